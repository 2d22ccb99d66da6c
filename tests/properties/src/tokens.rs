//! Edits requests whose signature is a token, or covers values that were picked from the body.

use std::sync::LazyLock;

use arbitrary::{Result, Unstructured};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use bytes::Bytes;
use hookward::{Delivery, Verifier};
use http::Request;
use serde_json::Value;

use crate::sender::{ALL, Sender};
use crate::values::edit;

pub struct Target {
    name: &'static str,
    verifier: Verifier,
    request: Request<Bytes>,
    signed: String,
}

static WITH_SECRETS: LazyLock<Vec<Target>> = LazyLock::new(|| targets(false));
pub static WITH_PUBLIC_KEYS: LazyLock<Vec<Target>> = LazyLock::new(|| targets(true));

pub fn is_for(sender: &Sender) -> bool {
    ["amazon-sns", "paypal", "wise"].contains(&sender.scheme.name())
        || sender.scheme.to_toml().contains("[signatures.token")
}

fn targets(has_public_key: bool) -> Vec<Target> {
    let target = |sender: &'static Sender| {
        let (name, verifier) = (sender.scheme.name(), sender.verifier());
        let request = sender.sign(r#"{"id":"a","Message":"b\nSubject\nc","data":{"id":"d"}}"#);
        let delivery = verifier.verify(request.headers(), request.body()).expect(name);
        Target { name, signed: signed(name, &delivery), verifier, request }
    };
    let senders = ALL.iter().filter(|sender| sender.has_public_key() == has_public_key);
    senders.filter(|sender| is_for(sender)).map(target).collect()
}

/// However a token or its request is edited, what verifies is what was signed.
pub fn an_edited_token_says_nothing_new(data: &[u8]) {
    let _ = check(&WITH_SECRETS, &mut Unstructured::new(data));
}

pub fn check(targets: &[Target], input: &mut Unstructured<'_>) -> Result<()> {
    let Target { name, verifier, request, signed: original } = input.choose(targets)?;
    let lines =
        request.headers().iter().map(|(name, value)| (name.as_str(), value.as_bytes().to_vec()));
    let (mut headers, mut body): (Vec<(&str, Vec<u8>)>, _) =
        (lines.collect(), request.body().to_vec());
    for _ in 0..input.int_in_range(1..=3)? {
        let place = input.int_in_range(0..=headers.len())?;
        let bytes = headers.get_mut(place).map_or(&mut body, |line| &mut line.1);
        if input.arbitrary()? { edit_decoded(input, bytes)? } else { edit(input, bytes)? }
    }
    if let Ok(delivery) = verifier.verify(&headers, &body) {
        assert_eq!(signed(name, &delivery), *original, "{name}: an edited request verified");
    }
    Ok(())
}

/// Edits the JSON in one part of a token, which edits of its base64 would only break.
fn edit_decoded(input: &mut Unstructured<'_>, bytes: &mut Vec<u8>) -> Result<()> {
    let starts: Vec<usize> =
        (0..bytes.len()).filter(|&at| bytes[at..].starts_with(b"eyJ")).collect();
    let start = *input.choose(&starts)?;
    let end = start + bytes[start..].iter().take_while(|byte| !b".\"".contains(byte)).count();
    let mut json = URL_SAFE_NO_PAD.decode(&bytes[start..end]).unwrap_or_default();
    match input.arbitrary()? {
        true => edit(input, &mut json)?,
        false => json = input.arbitrary::<&[u8]>()?.to_vec(),
    }
    bytes.splice(start..end, URL_SAFE_NO_PAD.encode(json).into_bytes());
    Ok(())
}

/// What the handler may trust, as another parser reads it.
fn signed(name: &str, delivery: &Delivery<'_>) -> String {
    let content = match name {
        "amazon-sns" => {
            let body: Value = serde_json::from_slice(delivery.body()).unwrap();
            let names = ["Message", "MessageId", "Subject", "Timestamp", "TopicArn", "Type"];
            format!("{:?}", names.map(|name| &body[name]))
        }
        "google-pubsub" | "paypal" => String::new(),
        _ => delivery.payload().escape_ascii().to_string(),
    };
    format!("{:?} {content}", delivery.timestamp())
}
