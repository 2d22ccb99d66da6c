//! What the overview shows until the first event has come.

use maud::{Markup, html};

use crate::html::parts::command;
use crate::html::text::{self, SHORT};
use crate::visit::Visit;

pub(super) fn card(visit: &Visit) -> Markup {
    let sources = &visit.console.settings.sources;
    html! {
        section.card.welcome {
            h2 { "Waiting for the first event" }
            p.muted { "It appears here by itself." }
            @for source in sources {
                h3 { (text::line(source.name(), SHORT)) }
                p { "Give the sender this URL, or the public one that leads to it:" }
                (command(&source.url))
                p {
                    "Or send a test, with the source’s secret in "
                    code { "WEBHOOK_SECRET" }
                    ":"
                }
                (command(&test_command(source.sender(), &source.url)))
            }
            @if sources.is_empty() {
                p {
                    "Give your sender the URL at which your receiver listens. Or send a test \
                     there, with the secret in "
                    code { "WEBHOOK_SECRET" }
                    ":"
                }
                (command(&test_command("SENDER", "URL")))
            }
        }
    }
}

fn test_command(sender: &str, url: &str) -> String {
    let how = match hookward::senders::by_name(sender) {
        Some(_) => format!("--sender {sender}"),
        None if sender == "SENDER" => "--sender SENDER".into(),
        None => "--scheme SCHEME.toml".into(),
    };
    let url = url.replace('\'', "%27");
    format!(
        "echo '{{\"id\":\"evt_test\",\"type\":\"test\"}}' | hookward send {how} --secret-env WEBHOOK_SECRET --body - '{url}'"
    )
}
