//! Draws the chart. Sizes are attributes in percent, as the CSP allows no `style`.

use maud::{Markup, html};

use super::text::{self, number, plural};
use crate::chart::Chart;

pub(crate) fn draw(chart: &Chart) -> Markup {
    let most = chart.bars.iter().map(|(_, bar)| bar.received).max().unwrap_or(0);
    let received: u64 = chart.bars.iter().map(|(_, bar)| bar.received).sum();
    let dead: u64 = chart.bars.iter().map(|(_, bar)| bar.dead).sum();
    let width = 100.0 / chart.bars.len() as f64;
    let percent = |share: f64| format!("{share:.2}%");
    // One event must be seen beside thousands.
    let height = |count: u64| (100.0 * count as f64 / most.max(1) as f64).clamp(3.0, 100.0);
    let step = text::duration(chart.bars[1].0.duration_since(chart.bars[0].0).unwrap_or_default());
    html! {
        p.legend {
            span {
                span.swatch {}
                strong { (number(received)) }
                " received"
            }
            span {
                span.swatch.dead {}
                strong { (number(dead)) }
                " of them dead"
            }
            @if most > 0 {
                span.muted { "at most " (number(most)) " in " (step) }
            }
        }
        svg.chart
            role="img"
            aria-label={ "A chart of " (plural(received, "event", "events")) " by their time of arrival" }
        {
            defs {
                pattern
                    #stripes
                    width="5"
                    height="5"
                    patternUnits="userSpaceOnUse"
                    patternTransform="rotate(45)"
                {
                    rect.ground width="5" height="5" {}
                    rect.stripe width="1.5" height="5" {}
                }
            }
            @for (index, (start, bar)) in chart.bars.iter().enumerate() {
                g {
                    title {
                        (text::duration(chart.counted_at.duration_since(*start).unwrap_or_default()))
                        " ago: "
                        (number(bar.received))
                        " received, "
                        (number(bar.dead))
                        " dead"
                    }
                    @for (class, count) in [("received", bar.received), ("dead", bar.dead)] {
                        @if count > 0 {
                            rect
                                class=(class)
                                rx="2"
                                x=(percent((index as f64 + 0.12) * width))
                                width=(percent(width * 0.76))
                                y=(percent(100.0 - height(count)))
                                height=(percent(height(count))) {}
                        }
                    }
                }
            }
        }
        p.axis { (text::time(chart.bars[0].0)) (text::time(chart.counted_at)) }
    }
}
