use std::sync::LazyLock;

use arbitrary::{Result, Unstructured};
use bytes::Bytes;
use hookward::scheme::Coverage;
use hookward::{Scheme, Secret, Signer, Verifier, VerifyError, senders};
use http::Request;

use crate::sender::{NOW, Sender, at, sample_body};

/// No preset's text has this in it.
const MARK: &str = "Zq7Xk9Wv";

static FILES: LazyLock<Vec<String>> =
    LazyLock::new(|| senders::all().map(|scheme| scheme.to_toml()).collect());

/// Secrets and scheme files are either read faithfully or refused.
pub fn configuration_is_read_or_refused(data: &[u8]) {
    let Some((kind, rest)) = data.split_first() else { return };
    let text = String::from_utf8_lossy(rest);
    match kind % 4 {
        0 => check_secret(&text),
        1 => check_scheme(&text),
        2 => mixed_file(&mut Unstructured::new(rest)).iter().for_each(|file| check_scheme(file)),
        _ => check_public_key(&text),
    }
}

/// Padding changes nothing, a secret verifies its own signatures, and no message shows it.
fn check_secret(text: &str) {
    let middle = text.char_indices().nth(text.chars().count() / 2).map_or(0, |(index, _)| index);
    let text = format!("{}{MARK}{}", &text[..middle], &text[middle..]);
    let (secret, padded) =
        match (Secret::from_text(&text), Secret::from_text(format!("\u{feff} {text}\r\n"))) {
            (Ok(secret), Ok(padded)) => (secret, padded),
            (Err(error), Err(_)) => {
                return assert!(!error.to_string().contains(MARK), "an error shows the secret");
            }
            _ => panic!("padding decided whether a secret is read"),
        };
    for sender in ["stripe", "standard-webhooks", "samsara"].map(Sender::named) {
        let request = Signer::new(sender.scheme.clone(), secret.clone()).time(at(NOW)).sign("{}");
        match (sender.settings().secret(padded.clone()).build(), request) {
            (Ok(verifier), Ok(request)) => {
                assert!(verifier.verify(request.headers(), "{}").is_ok())
            }
            (verifier, request) => assert!(
                !format!("{verifier:?}{request:?}").contains(MARK),
                "an error shows the secret"
            ),
        }
    }
}

/// A scheme that loads prints back equal, accepts what it signs, and refuses another body.
fn check_scheme(text: &str) {
    let Ok(scheme) = Scheme::from_toml(text) else { return };
    let printed = scheme.to_toml();
    assert_eq!(Scheme::from_toml(&printed).as_ref(), Ok(&scheme));
    let is_slow = ["\"rsa-", "\"ecdsa-", "\"ed25519"].iter().any(|start| printed.contains(start));
    if is_slow && !crate::one_in(50, text.as_bytes()) {
        return;
    }
    let signs = scheme.coverage() == Coverage::Whole;
    let sender = Sender::of(scheme);
    let (Ok(verifier), Ok(request)) =
        (sender.builder().without_tolerance().build(), sender.signer().sign(sender.body("a")))
    else {
        return;
    };
    let verify = |body: &[u8]| {
        verifier.verify_request(request.method(), request.uri(), request.headers(), body).map(drop)
    };
    let is_unclear = |error: &VerifyError| {
        matches!(error, VerifyError::ConflictingHeader { .. } | VerifyError::AmbiguousUrl)
    };
    // Some templates leave it open where a field ends.
    let refusal = verify(request.body()).err().filter(|error| !is_unclear(error));
    assert_eq!(refusal, None, "a scheme refuses its own signature:\n{text}");
    assert!(
        !signs || verify(sample_body("b").as_bytes()).is_err(),
        "a scheme does not cover the body:\n{text}"
    );
}

/// One preset's file, with some lines dropped and some taken from others.
fn mixed_file(input: &mut Unstructured<'_>) -> Result<String> {
    let mut lines: Vec<&str> = input.choose(&FILES)?.lines().collect();
    for _ in 0..input.int_in_range(0..=4)? {
        let index = input.choose_index(lines.len())?;
        let name = lines[index].split('=').next().unwrap_or_default();
        lines[index] =
            input.choose(&FILES)?.lines().find(|line| line.starts_with(name)).unwrap_or_default();
    }
    Ok(lines.join("\n"))
}

/// PEM, certificates and JWKs are read or refused, and none but the sender's own verifies.
fn check_public_key(text: &str) {
    static TARGETS: LazyLock<Vec<(Sender, Request<Bytes>)>> = LazyLock::new(|| {
        let target = |sender: Sender| {
            let forged = sender.stranger().sign("{}").map(|_| Bytes::new());
            (sender, forged)
        };
        ["wise", "plaid", "telnyx", "app-store"].map(Sender::named).map(target).into()
    });
    let Ok(secret) = Secret::from_text(text) else { return };
    let (sender, forged) = &TARGETS[text.len() % TARGETS.len()];
    if let Ok(verifier) = sender.settings().secret(secret.clone()).build() {
        assert!(
            verifier.verify(forged.headers(), forged.body()).is_err(),
            "a key accepts anything"
        );
    }
    let is_shared = Verifier::builder(senders::github()).secret(secret).build().is_ok();
    assert!(
        !(is_shared && text.contains("-----BEGIN PUBLIC") && !text.contains("PRIVATE")),
        "a public key serves as an HMAC key"
    );
}
