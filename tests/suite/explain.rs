use hookward::scheme::{Algorithm, Encoding};
use hookward::{Finding, Scheme};
use hookward_tests::sender::{ALL, NOW, SECRET, Sender, at};

use crate::seconds;

/// What `ours` finds in a request that it refuses.
fn findings(ours: &Sender, request: &http::Request<bytes::Bytes>, body: &str) -> Vec<Finding> {
    let verifier = ours.verifier();
    assert!(verifier.verify(request.headers(), body).is_err());
    let findings = verifier.explain("POST", "/hook", request.headers(), body);
    assert!(verifier.verify(request.headers(), body).is_err(), "explaining accepts nothing");
    let signature =
        request.headers().values().find(|value| value.is_sensitive()).unwrap().to_str().unwrap();
    let shown: String = findings.iter().map(|finding| format!("{finding} {finding:?}")).collect();
    assert!(!shown.contains(&signature[signature.len() - 16..]) && !shown.contains(SECRET));
    findings
}

fn variant(name: &str, edits: &[(&str, &str)]) -> Sender {
    let toml = edits
        .iter()
        .fold(Sender::named(name).scheme.to_toml(), |toml, (from, to)| toml.replace(from, to));
    Sender::of(Scheme::from_toml(&toml).unwrap())
}

#[test]
fn a_changed_body_is_recognised() {
    let github = Sender::named("github");
    let compact = r#"{"a":[1.50,{}],"b":"x, y: {"}"#;
    let indented = "{\n  \"a\": [\n    1.50,\n    {}\n  ],\n  \"b\": \"x, y: {\"\n}";
    for (signed, received, finding) in [
        ("a=1", "a=1\n", Finding::NewlineAdded),
        ("a=1", "a=1\r\n", Finding::NewlineAdded),
        ("a=1\n", "a=1", Finding::NewlineLost),
        ("a\nb\n", "a\r\nb\r\n", Finding::LineEndsChanged),
        ("a\r\nb", "a\nb", Finding::LineEndsChanged),
        (compact, indented, Finding::JsonReformatted),
        (indented, compact, Finding::JsonReformatted),
        (r#"{"a": [1.50, {}], "b": "x, y: {"}"#, compact, Finding::JsonReformatted),
    ] {
        assert_eq!(findings(&github, &github.sign(signed), received), [finding], "{signed:?}");
    }
    assert_eq!(findings(&github, &github.sign("a=1"), "a=2"), []);
    assert_eq!(
        findings(&github, &github.sign("[]"), &("[".repeat(100_000) + &"]".repeat(100_000))),
        []
    );
}

#[test]
fn a_wrong_setting_is_recognised() {
    let (github, samsara) = (Sender::named("github"), Sender::named("samsara"));
    let decoding = ("encoding = \"hex\"", "encoding = \"hex\"\nkey_encoding = \"base64\"");
    let (base64, sha512) = (("\"hex\"", "\"base64\""), ("hmac-sha256", "hmac-sha512"));
    let explained =
        |edits: &[(&str, &str)]| findings(&github, &variant("github", edits).sign("{}"), "{}");
    assert_eq!(explained(&[decoding]), [Finding::SecretNeedsDecoding(Encoding::Base64)]);
    assert_eq!(explained(&[sha512]), [Finding::OtherAlgorithm(Algorithm::HmacSha512)]);
    assert_eq!(
        explained(&[base64, sha512]),
        [Finding::OtherEncoding(Encoding::Base64), Finding::OtherAlgorithm(Algorithm::HmacSha512)]
    );
    let as_text = variant("samsara", &[("key_encoding = \"base64\"", "")]);
    assert_eq!(findings(&samsara, &as_text.sign("{}"), "{}"), [Finding::SecretIsText]);
    let prefixed = Sender { verifying_key: format!("whsec_{SECRET}"), ..github.clone() };
    assert_eq!(findings(&prefixed, &github.sign("{}"), "{}"), [Finding::SecretHasPrefix]);
}

#[test]
fn another_sender_is_named() {
    let (stripe, paddle) = (Sender::named("stripe"), Sender::named("paddle"));
    assert_eq!(
        findings(&stripe, &paddle.sign("{}"), "{}"),
        [Finding::OtherSender("paddle".into())]
    );
    assert_eq!(
        findings(&stripe, &paddle.sign("[]"), "{}"),
        [Finding::OtherSendersHeaders(vec!["paddle".into()])]
    );
}

#[test]
fn the_signed_url_is_found() {
    let square = Sender::named("square");
    for url in [
        "http://hooks.example.com/hook",
        "https://hooks.example.com:443/hook",
        "http://hooks.example.com/hook/",
    ] {
        assert_eq!(
            findings(&square, &square.signer().url(url).sign("{}").unwrap(), "{}"),
            [Finding::OtherUrl(url.into())]
        );
    }
}

#[test]
fn the_time_is_explained() {
    let stripe = Sender::named("stripe");
    let sent = |time: u64| stripe.signer().time(at(time)).sign("{}").unwrap();
    assert_eq!(findings(&stripe, &sent(NOW - 900), "{}"), [Finding::TimestampBehind(seconds(900))]);
    assert_eq!(
        findings(&stripe, &sent(NOW + 900), "{}\n"),
        [Finding::NewlineAdded, Finding::TimestampAhead(seconds(900))]
    );
    for name in ["stripe", "x-webhook"] {
        let in_milliseconds = variant(name, &[("\"seconds\"", "\"milliseconds\"")]);
        assert_eq!(
            findings(&Sender::named(name), &in_milliseconds.sign("{}"), "{}"),
            [Finding::TimestampInMilliseconds]
        );
        assert_eq!(
            findings(&in_milliseconds, &Sender::named(name).sign("{}"), "{}"),
            [Finding::TimestampInSeconds]
        );
    }
}

#[test]
fn every_preset_can_explain_a_setting_or_a_body_that_was_changed() {
    for sender in ALL.iter().filter(|sender| sender.scheme.algorithms().next().is_some()) {
        let (name, request) = (sender.scheme.name(), sender.sign(sender.body("a")));
        let (verifier, body) = match name {
            // Neither the bytes around what these sign nor their hash can be at fault.
            "amazon-sns" | "app-store" | "google-pubsub" | "wix" => continue,
            // These sign values and not bytes, so a newline changes nothing.
            "adyen" | "braintree" | "mailgun" | "mercado-pago" | "surfsight" | "zoom" => {
                let own = ["hmac-sha1", "hmac-sha256", "hmac-sha512"];
                let scheme = variant(name, &own.map(|own| (own, "hmac-md5"))).scheme;
                (Sender { scheme, ..sender.clone() }.verifier(), request.body().to_vec())
            }
            _ => (sender.verifier(), [request.body(), &b"\n"[..]].concat()),
        };
        let findings = verifier.explain("POST", request.uri(), request.headers(), &body);
        assert!(
            matches!(findings[..], [Finding::NewlineAdded | Finding::OtherAlgorithm(_)]),
            "{name}: {findings:?}"
        );
    }
}
