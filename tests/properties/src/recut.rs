//! Cuts a signed message anew in every way that its template allows.

use std::sync::LazyLock;

use arbitrary::{Result, Unstructured};
use hookward::{Scheme, Verifier, senders};

use crate::sender::{NOW, Sender, URL, secret};

const ORIGIN: &str = "https://hooks.example.com";

/// Shapes that no preset with a shared secret has, with the format of their timestamp.
const TEMPLATES: &[(&str, &str)] = &[
    ("{header:x-id}.{body}", ""),
    ("{header:x-id}{body}", ""),
    ("{body}.{header:x-id}", ""),
    ("{body}{header:x-id}", ""),
    ("{header:x-id}::{header:x-kind}::{body}", ""),
    ("{header:x-id}{method}{body}", ""),
    ("{method}{body}", ""),
    ("{url}.{body}", ""),
    ("{header:x-id}{timestamp}{body}", "seconds"),
    ("{header:x-id}{timestamp}.{body}", "milliseconds"),
    ("{timestamp}.{header:x-id}.{body}", "seconds"),
    ("{header:x-id}.{timestamp}.{body}", "rfc3339"),
    ("{timestamp}0{body}", "seconds"),
    ("{body}.{timestamp}.{header:x-id}", "seconds"),
    ("{header:x-kind}.{body}{timestamp}{header:x-id}", "rfc3339"),
];

struct Target {
    sender: Sender,
    verifier: Verifier,
    /// Literal text and fields, in turn.
    template: Vec<String>,
    time: String,
    /// Whether the verifier would read this URL from a request, and not put its own in its place.
    reads: fn(&str) -> bool,
}

static TARGETS: LazyLock<Vec<Target>> = LazyLock::new(|| {
    let custom = TEMPLATES.iter().map(|(message, format)| {
        let time = match *format {
            "" => String::new(),
            _ => format!("timestamp = {{ format = '{format}', from.header = 'x-time' }}"),
        };
        let signature =
            format!("algorithm = 'hmac-sha256'\nheader = 'x-mac'\nmessage = '{message}'");
        Scheme::from_toml(&format!("name = 'custom'\n{time}\n[[signatures]]\n{signature}")).unwrap()
    });
    let mut targets = Vec::new();
    // The cuts do not depend on the algorithm, so the slow ones would add nothing.
    for sender in
        senders::all().chain(custom).map(Sender::of).filter(|sender| !sender.has_public_key())
    {
        let toml = sender.scheme.to_toml();
        let Some(message) = toml.lines().find_map(|line| line.strip_prefix("message = ")) else {
            continue;
        };
        // With the body alone there is nothing to cut, and a signed form marks none of its fields.
        // Fields that are not headers are left to `values`.
        let is_skipped =
            ["{form", "{payload}", "{rule}", "{json:"].iter().any(|field| message.contains(field));
        if message == r#""{body}""# || is_skipped {
            continue;
        }
        let template: Vec<String> =
            message.trim_matches('"').split(['{', '}']).map(Into::into).collect();
        let builder =
            Verifier::builder(sender.scheme.clone()).secret(secret(&sender.verifying_key));
        let by_origin = message.contains("{url}").then(|| builder.clone().public_origin(ORIGIN));
        let any: fn(&str) -> bool = |url| url.starts_with(ORIGIN) && url.len() > ORIGIN.len();
        let with_whole: fn(&str) -> bool = match toml.contains("url_rule") {
            true => |url| url.split('?').next() == Some(URL),
            false => |url| url == URL,
        };
        let by_origin = by_origin.map(|builder| (builder, any));
        for (builder, reads) in by_origin.into_iter().chain([(builder.public_url(URL), with_whole)])
        {
            let verifier = builder.without_tolerance().build().unwrap();
            targets.push(Target {
                sender: sender.clone(),
                verifier,
                template: template.clone(),
                time: time_text(&toml, &template),
                reads,
            });
        }
    }
    targets
});

/// Of all the ways to cut one signed message, at most one verifies.
pub fn check(input: &mut Unstructured<'_>) -> Result<()> {
    let Target { sender, verifier, template, time, reads } = input.choose(&TARGETS)?;
    // Made of what marks the end of a field, as random bytes would never hold a timestamp.
    let words = [time, time, ".", ":", "::", "0", "a", "?", "{", "}", "[1]", "GET", ORIGIN, "/"];
    let mut text = |most: usize| -> Result<String> {
        (0..input.int_in_range(0..=most)?).map(|_| input.choose(&words).copied()).collect()
    };
    let (id, query, body) = (format!("e{}", text(2)?), text(2)?, text(6)?);
    let url = if query.is_empty() { URL.into() } else { format!("{URL}?{query}") };
    let mut signer = sender.signer().url(&url);
    for name in template.iter().filter_map(|field| field.strip_prefix("header:")) {
        signer = signer.header(name, &id);
    }
    let request = signer.sign(body.clone()).unwrap();

    let value = |(index, piece): (usize, &String)| match piece.as_str() {
        _ if index % 2 == 0 => piece.clone(),
        "body" => body.clone(),
        "timestamp" => time.clone(),
        "url" => url.clone(),
        "method" => "POST".into(),
        _ => id.clone(),
    };
    let message: String = template.iter().enumerate().map(value).collect();
    let lines: Vec<(&str, &str)> = request
        .headers()
        .iter()
        .map(|(name, value)| (name.as_str(), value.to_str().unwrap()))
        .collect();
    let fields: Vec<&str> = template.iter().skip(1).step_by(2).map(String::as_str).collect();
    let place = |wanted: &str| {
        fields.iter().position(|field| field.strip_prefix("header:").unwrap_or(field) == wanted)
    };
    let [at_method, at_url, at_body, at_time] = ["method", "url", "body", "timestamp"].map(place);
    // For each line, its own field, or else its text around the timestamp.
    let sources: Vec<_> =
        lines.iter().map(|(name, value)| (place(name), value.split_once(time))).collect();
    let verifies = |cut: &Vec<&str>| {
        let line = |index: usize| {
            let value: String = match (sources[index], at_time) {
                ((Some(own), _), _) => cut[own].into(),
                ((_, Some((before, after))), Some(time)) => [before, cut[time], after].concat(),
                _ => lines[index].1.into(),
            };
            (lines[index].0, value)
        };
        let or = |place: Option<usize>, usual| place.map_or(usual, |index| cut[index]);
        let headers: Vec<(&str, String)> = (0..lines.len()).map(line).collect();
        reads(or(at_url, URL))
            && verifier
                .verify_request(or(at_method, "POST"), or(at_url, URL), &headers, or(at_body, ""))
                .is_ok()
    };
    let accepted: Vec<Vec<&str>> = cuts(template, &message).into_iter().filter(verifies).collect();
    assert!(accepted.len() < 2, "{} verified cut two ways: {accepted:?}", sender.scheme.name());
    Ok(())
}

/// The timestamp as this sender writes it.
fn time_text(toml: &str, template: &[String]) -> String {
    match template.iter().any(|field| field == "timestamp") {
        true if toml.contains("rfc3339") => "2027-01-15T08:00:00Z".into(),
        true if toml.contains("iso8601") => "2027-01-15T08:00:00".into(),
        true if toml.contains("milliseconds") => format!("{NOW}000"),
        _ => NOW.to_string(),
    }
}

/// Every list of field values that `template` joins into `message`.
fn cuts<'m>(template: &[String], message: &'m str) -> Vec<Vec<&'m str>> {
    let Some(message) = message.strip_prefix(&template[0]) else { return Vec::new() };
    let [_, field, rest @ ..] = template else {
        return if message.is_empty() { vec![Vec::new()] } else { Vec::new() };
    };
    let may_be = |text: &str| match field.as_str() {
        "timestamp" => {
            let is_date = text.starts_with("2027-") && (19..=20).contains(&text.len());
            is_date || (text.len() <= 14 && text.parse::<u64>().is_ok())
        }
        "url" => text.starts_with(ORIGIN),
        "method" => (3..=8).contains(&text.len()),
        _ => true,
    };
    let splits = (0..=message.len()).map(|length| message.split_at(length));
    (splits.filter(|(text, _)| may_be(text)))
        .flat_map(|(text, after)| {
            cuts(rest, after).into_iter().map(move |cut| [&[text], &cut[..]].concat())
        })
        .collect()
}
