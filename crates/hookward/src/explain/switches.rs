//! Switches at a sender that make it send what its preset refuses.

use super::{Case, Finding};
use crate::verify::engine::Engine;
use crate::verify::request::form;

/// A preset, a header and the start of its value that give the switch away, and what to do.
const SWITCHES: &[(&str, &str, &str, &str)] = &[
    (
        "amazon-sns",
        "x-amz-sns-rawdelivery",
        "true",
        "The subscription has raw message delivery on, which leaves out the signature. Turn RawMessageDelivery off.",
    ),
    ("adyen", "content-type", form::CONTENT_TYPE, ADYEN_METHOD),
    ("adyen", "content-type", "text/xml", ADYEN_METHOD),
    (
        "buildkite",
        "x-buildkite-token",
        "",
        "The webhook sends its token as it is. In its Token setting, choose the signature.",
    ),
    (
        "lago",
        "x-lago-signature-algorithm",
        "jwt",
        "The endpoint signs with a JWT. Set its signature algorithm to HMAC.",
    ),
    (
        "recurly",
        "content-type",
        "application/xml",
        "The endpoint sends XML, which is not signed. Set its format to JSON.",
    ),
];

const ADYEN_METHOD: &str = "The webhook's method is HTTP POST, a form, or SOAP. Set it to JSON.";

const GRAFANA_TIMESTAMP: &str = "The contact point has a timestamp header, which is signed too. \
    Leave that field empty, or write a scheme whose message is {timestamp}:{body}.";

pub(super) fn find(case: &Case<'_>, engine: &Engine) -> Option<Finding> {
    let sender = engine.scheme.name();
    let has = |name: &str, start: &str| {
        let mut lines = case.headers.iter().filter(|line| line.0.eq_ignore_ascii_case(name));
        lines.any(|line| line.1.trim_ascii().to_ascii_lowercase().starts_with(start.as_bytes()))
    };
    let shown = SWITCHES.iter().find(|(own, name, start, _)| *own == sender && has(name, start));
    let advice = shown.map(|switch| switch.3).or_else(|| {
        (sender == "grafana" && signs_a_time(case, engine)).then_some(GRAFANA_TIMESTAMP)
    })?;
    Some(Finding::SenderSwitch { advice })
}

/// Grafana's user names the header, so any that holds seconds since 1970 may be it.
fn signs_a_time(case: &Case<'_>, engine: &Engine) -> bool {
    let values = case.headers.iter().map(|line| line.1.trim_ascii());
    let times = values.filter(|value| value.len() == 10 && value.iter().all(u8::is_ascii_digit));
    times.take(8).any(|time| case.attempt(engine, &[time, b":", case.body].concat()).is_ok())
}
