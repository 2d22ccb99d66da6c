use std::sync::LazyLock;

use arbitrary::{Result, Unstructured};
use bytes::Bytes;
use hookward::{Finding, Receiver, Verifier};

use crate::one_in;
use crate::receive::receive;
use crate::sender::{ALL, Sender};

type Lines = Vec<(String, Vec<u8>)>;

/// A verifier and a receiver, and the parts of a request that is signed with another key.
type Target = (Verifier, Receiver, Lines, Bytes);

static WITH_SECRETS: LazyLock<Vec<Target>> = LazyLock::new(|| targets(false));
pub static WITH_PUBLIC_KEYS: LazyLock<Vec<Target>> = LazyLock::new(|| targets(true));

fn targets(has_public_key: bool) -> Vec<Target> {
    let target = |sender: &Sender| {
        let request = sender.stranger().sign(sender.body("evt_1"));
        let lines = request
            .headers()
            .iter()
            .map(|(name, value)| (name.to_string(), value.as_bytes().to_vec()));
        (
            sender.verifier(),
            sender.receiver().build().unwrap(),
            lines.collect(),
            request.body().clone(),
        )
    };
    ALL.iter().filter(|sender| sender.has_public_key() == has_public_key).map(target).collect()
}

/// Arbitrary headers and bodies pass neither a verifier nor a receiver.
pub fn nothing_verifies_without_the_secret(data: &[u8]) {
    let _ = check(&WITH_SECRETS, &mut Unstructured::new(data));
}

pub fn check(targets: &[Target], input: &mut Unstructured<'_>) -> Result<()> {
    // Explaining takes as long as hundreds of inputs.
    let explains = one_in(1000, input.peek_bytes(input.len()).unwrap_or_default());
    let (verifier, receiver, template, forged) = input.choose(targets)?;
    let method = *input.choose(&["POST", "POST", "GET", "PUT"])?;
    let mut headers = template.clone();
    for _ in 0..input.int_in_range(0..=6)? {
        let index = input.choose_index(headers.len())?;
        let length = input.int_in_range(0..=96)?;
        let bytes = input.bytes(length.min(input.len()))?;
        let line = &mut headers[index];
        match input.int_in_range(0..=5)? {
            0 => line.1 = bytes.into(),
            1 => line.1.truncate(length),
            2 => line.1.extend(bytes),
            3 => drop(line.1.splice(length.min(line.1.len()).., bytes.iter().copied())),
            4 => {
                line.0 = (*input.choose(&[
                    "webhook-challenge",
                    "content-length",
                    "content-type",
                    "webhook-id",
                ])?)
                .into()
            }
            _ => {
                let name = line.0.to_uppercase();
                headers.push((name, bytes.into()));
            }
        }
    }
    let length = input.int_in_range(0..=80)?;
    let target =
        format!("/hook?{}", String::from_utf8_lossy(input.bytes(length.min(input.len()))?));
    // Some signatures are in the body, so half the time the bytes go into the forged one.
    let (edits, start, removed): (bool, u8, u8) = input.arbitrary()?;
    let mut body = if edits { forged.to_vec() } else { Vec::new() };
    let start = body.len().min(start.into());
    body.splice(
        start..body.len().min(start + usize::from(removed % 8)),
        input.bytes(input.len())?.to_vec(),
    );
    let body = &body[..];

    assert!(
        verifier.verify_request(method, &target, &headers, body).is_err(),
        "a forgery verified"
    );
    assert!(
        receive(receiver, method, &target, &headers, body).is_none(),
        "a forgery reached the handler"
    );
    if explains {
        let findings = verifier.explain(method, &target, &headers, body);
        let claims_no_match = |finding: &Finding| {
            matches!(finding, Finding::OtherSendersHeaders(_) | Finding::SenderSwitch { .. })
        };
        assert!(findings.iter().all(claims_no_match), "a forgery was explained: {findings:?}");
    }
    Ok(())
}
