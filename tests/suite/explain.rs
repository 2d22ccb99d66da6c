use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use hookward::scheme::{Algorithm, Encoding};
use hookward::{Finding, Scheme};
use hookward_tests::sender::{ALL, NOW, SECRET, Sender, at};

use crate::seconds;

/// What `ours` finds in a request that it refuses.
fn findings(
    ours: &Sender,
    request: &http::Request<bytes::Bytes>,
    body: impl AsRef<[u8]>,
) -> Vec<Finding> {
    let (verifier, body) = (ours.verifier(), body.as_ref());
    assert!(verifier.verify(request.headers(), body).is_err());
    let findings = verifier.explain("POST", "/hook", request.headers(), body);
    assert!(verifier.verify(request.headers(), body).is_err(), "explaining accepts nothing");
    let signature =
        request.headers().values().find(|value| value.is_sensitive()).unwrap().to_str().unwrap();
    let shown: String = findings.iter().map(|finding| format!("{finding} {finding:?}")).collect();
    assert!(!shown.contains(&signature[signature.len() - 16..]));
    assert!(!shown.contains(SECRET));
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
        findings(&github, &github.sign("[]"), "[".repeat(100_000) + &"]".repeat(100_000)),
        []
    );
}

#[test]
fn a_rewritten_body_gets_its_real_cause() {
    use Finding::*;
    let github = Sender::named("github");
    let (plain, indented) = (r#"{"a":"x/â<😀 *~"}"#, "{\n  \"a\": \"x/â<😀 *~\"\n}");
    let form = "payload=%7B%22a%22%3A%22x%2F%C3%A2%3C%F0%9F%98%80+%2A~%22%7D";
    let quoted = serde_json::to_string(plain).unwrap();
    let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let cases: [(&str, Vec<u8>, &[Finding]); 21] = [
        (r#"{"a":"x\/â<😀 *~"}"#, plain.into(), &[JsonEscapesChanged]),
        (r#"{"a":"x/\u00e2<\ud83d\ude00 *~"}"#, plain.into(), &[JsonEscapesChanged]),
        (r#"{"a":"x/â\u003c😀 *~"}"#, plain.into(), &[JsonEscapesChanged]),
        (
            r#"{"a":"x\/\u00e2\u003C\ud83d\ude00 *~"}"#,
            indented.into(),
            &[JsonEscapesChanged, JsonReformatted],
        ),
        (plain, r#"{"a":"x\/\u00E2<😀 *~"}"#.into(), &[JsonEscapesChanged]),
        (form, indented.into(), &[FormDecoded]),
        (form, format!("payload={plain}\n").into(), &[FormDecoded]),
        ("a=x+y&b=%2F", "a=x y&b=/".into(), &[FormDecoded]),
        (plain, (STANDARD.encode(plain) + "\n").into(), &[BodyInBase64]),
        (plain, quoted.clone().into(), &[BodyInJsonString]),
        (plain, quoted.trim_matches('"').into(), &[BodyInJsonString]),
        (plain, crate::payloads::gzip(plain.as_bytes()), &[BodyInGzip]),
        (
            plain,
            STANDARD.encode(crate::payloads::gzip(plain.as_bytes())).into(),
            &[BodyInBase64, BodyInGzip],
        ),
        (
            "[{\"a\":1},\r\n{\"b\":[2,3]}]\r\n",
            r#"[{"a":1},{"b":[2,3]}]"#.into(),
            &[BatchLineEndsLost],
        ),
        (plain, format!("\u{feff}{plain}").into(), &[ByteOrderMarkAdded]),
        (plain, format!("\u{feff}{plain}\r\n").into(), &[ByteOrderMarkAdded, NewlineAdded]),
        ("\u{feff}{}", "{}".into(), &[ByteOrderMarkLost]),
        (indented, indented.replace('\n', "\r\n").into(), &[LineEndsChanged]),
        (
            indented,
            (indented.replace('\n', "\r\n") + "\r\n").into(),
            &[LineEndsChanged, NewlineAdded],
        ),
        (plain, utf16(&format!("\u{feff}{plain}")), &[CharacterSetChanged]),
        ("â", "Ã¢".into(), &[CharacterSetChanged]),
    ];
    for (signed, received, expected) in cases {
        assert_eq!(
            findings(&github, &github.sign(signed.to_owned()), &received),
            expected,
            "{}",
            received.escape_ascii()
        );
    }
    let bomb = crate::payloads::gzip(&[0; 1 << 20]).repeat(1000);
    assert_eq!(findings(&Sender::named("stripe"), &crate::event("a"), bomb), []);
}

#[test]
fn something_around_the_secret_is_named() {
    use Finding::*;
    let in_base64 = STANDARD.encode(format!("{SECRET}\n"));
    let cases: [(&str, &[Finding], &str); 16] = [
        ("$ # live", &[SecretHasComment], "comment"),
        ("\"$\" # live", &[SecretHasComment], "comment"),
        ("old,$", &[SecretInList], "list"),
        ("$; old", &[SecretInList], "list"),
        (r#"["old","$"]"#, &[SecretInList], "list"),
        ("['old', '$']", &[SecretInList], "list"),
        ("NAME=$", &[SecretHasName], "name"),
        ("export NAME=\"$\"", &[SecretHasName], "name"),
        ("name: $", &[SecretHasName], "name"),
        ("NAME='$' # live", &[SecretHasComment, SecretHasName], "comment"),
        (r#"{"secret":"$"}"#, &[SecretInJson], "JSON"),
        ("$\\n", &[SecretHasEscape], "escape"),
        ("$\\r\\n", &[SecretHasEscape], "escape"),
        ("$\"", &[SecretHasStrayCharacters], "not base64"),
        (&in_base64, &[SecretInBase64], ""),
        (
            &format!(r#"{{"data":{{"hook":"{in_base64}"}}}}"#),
            &[SecretInJson, SecretInBase64],
            "JSON",
        ),
    ];
    for (text, expected, hint) in cases {
        let ours =
            |name| Sender { verifying_key: text.replace('$', SECRET), ..Sender::named(name) };
        for name in ["stripe", "gitlab"] {
            assert_eq!(
                findings(&ours(name), &Sender::named(name).sign("{}"), "{}"),
                expected,
                "{text}"
            );
        }
        // A secret that is decoded fails at start-up.
        match ours("svix").builder().build().map_err(|error| error.to_string()) {
            Err(error) => {
                assert!(error.contains(hint) && !error.contains(SECRET), "{text}: {error}")
            }
            Ok(_) => assert_eq!(
                findings(&ours("svix"), &Sender::named("svix").sign("{}"), "{}"),
                expected
            ),
        }
        assert_eq!(
            findings(&ours("stripe"), &Sender::named("stripe").stranger().sign("{}"), "{}"),
            []
        );
    }
}

#[test]
fn the_wrong_kind_of_secret_is_named() {
    for (name, key, wanted) in [
        (
            "stripe",
            "sk_test_4eC39Hq",
            "an API key. Give the endpoint's signing secret, which starts with whsec_",
        ),
        ("stripe", "we_1Mr5jULk", "id. Give the endpoint's signing secret"),
        ("slack", "xoxb-12-34", "signing secret"),
    ] {
        let ours = Sender { verifying_key: key.into(), ..Sender::named(name) };
        let found = findings(&ours, &Sender::named(name).sign("{}"), "{}");
        assert!(found.len() == 1, "{found:?}");
        assert!(found[0].to_string().contains(wanted), "{found:?}");
        assert!(!format!("{0} {0:?}", found[0]).contains(key));
    }
    let paystack = Sender { verifying_key: "sk_test_4eC39Hq".into(), ..Sender::named("paystack") };
    assert_eq!(findings(&paystack, &Sender::named("paystack").sign("{}"), "{}"), []);
}

#[test]
fn a_wrong_setting_is_recognised() {
    let (github, samsara) = (Sender::named("github"), Sender::named("samsara"));
    let decoding = ("encoding = \"hex\"", "encoding = \"hex\"\nkey_encoding = \"base64\"");
    let (base64, sha512) = (("\"hex\"", "\"base64\""), ("hmac-sha256", "hmac-sha512"));
    let explained =
        |edits: &[(&str, &str)]| findings(&github, &variant("github", edits).sign("{}"), "{}");
    let binary = |sender: Sender| Sender {
        signing_key: "/////w==".into(),
        verifying_key: "/////w==".into(),
        ..sender
    };
    let decoded = binary(variant("github", &[decoding])).sign("{}");
    assert_eq!(
        findings(&binary(github.clone()), &decoded, "{}"),
        [Finding::SecretNeedsDecoding(Encoding::Base64)]
    );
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
