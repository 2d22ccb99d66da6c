//! Tokens, and the forms that public keys come in.

use axum::body::Body;
use axum::routing::post;
use axum::{Json, Router};
use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use hookward::{Scheme, Secret, senders};
use hookward_tests::client::{ReplyExt, collect};
use hookward_tests::probe::App;
use hookward_tests::sender::{ALL, NOW, Sender, at, secret};
use hookward_tests::{keys, vectors};
use hookward_tower::WebhookLayer;
use serde_json::{Value, json};
use tower::ServiceExt;

use crate::secrets::encodings;
use crate::signatures::mac;
use crate::{Edit, assert_says};

/// The token in a header or the body.
fn token_in(request: &http::Request<bytes::Bytes>) -> Option<String> {
    let texts =
        request.headers().values().map(|value| value.as_bytes()).chain([&request.body()[..]]);
    let mut words = texts.flat_map(|text| str::from_utf8(text).unwrap().split([' ', '"']));
    words.find(|word| word.starts_with("eyJhbGci")).map(Into::into)
}

#[test]
fn no_token_chooses_its_own_algorithm() {
    let mut checked = 0;
    for sender in ALL.iter() {
        let (verifier, request) = (sender.verifier(), sender.sign(sender.body("a")));
        let Some(token) = token_in(&request) else { continue };
        let payload = token.split('.').nth(1).unwrap();
        let key = if sender.has_public_key() { &sender.verifying_key } else { "" };
        for algorithm in [json!("none"), json!("None"), json!(null), json!("HS256"), json!("PS256")]
        {
            let start = format!(
                "{}.{payload}",
                URL_SAFE_NO_PAD.encode(json!({ "alg": algorithm }).to_string())
            );
            for tag in [Vec::new(), mac(key.as_bytes(), &start)] {
                let forged = format!("{start}.{}", URL_SAFE_NO_PAD.encode(tag));
                let swap = |text: &[u8]| str::from_utf8(text).unwrap().replace(&token, &forged);
                let headers: Vec<_> = request
                    .headers()
                    .iter()
                    .map(|(name, value)| (name.as_str(), swap(value.as_bytes())))
                    .collect();
                let error = verifier.verify(&headers, &swap(request.body())).unwrap_err();
                let is_own = algorithm == "HS256" && !sender.has_public_key();
                assert_eq!(error.label(), if is_own { "mismatch" } else { "wrong_algorithm" });
            }
        }
        checked += 1;
    }
    assert_eq!(checked, 10);
}

#[test]
fn a_key_of_the_wrong_kind_is_an_error_at_start_up() {
    let (wise, apple) = (Sender::named("wise"), Sender::named("app-store"));
    let certificate = &*wise.verifying_key;
    for (name, key, fault) in [
        ("netlify", certificate, "anyone could forge"),
        ("github", &keys::key_set(&[1]), "anyone could forge"),
        ("github", &wise.signing_key, "this sender uses a shared secret"),
        ("wise", &wise.signing_key, "it is a private key"),
        ("wise", &apple.verifying_key, "not an RSA public key"),
        ("wise", &keys::key_set(&[1]), "no signing key for"),
        ("wise", &certificate[..300], "cut short"),
        ("wise", r#"{"kty":"RSA","n":"wQ","e":"AQAB"}"#, "2,048"),
        ("app-store", &Sender::named("plaid").verifying_key, "root certificate"),
    ] {
        assert_says(Sender::named(name).settings().secret(secret(key)).build(), fault);
    }
}

#[test]
fn pem_is_read_however_it_was_stored() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let is_pem = |vector: &vectors::Vector| {
        vector.name.ends_with(": plain") && vector.secrets[0].contains("-----BEGIN")
    };
    let samples: Vec<_> = vectors::own().into_iter().filter(is_pem).collect();
    assert!(samples.len() >= 6);
    for vector in samples {
        let pem = vector.secrets[0].trim();
        let digits: String = pem.lines().filter(|line| !line.starts_with('-')).collect();
        let texts = [
            pem.replace('\n', "\r\n"),
            pem.replace('\n', " "),
            pem.replace('\n', ""),
            pem.replace('\n', "\\n"),
            pem.replace('\n', "\\\\n"),
            pem.replace('\n', "\n    "),
            format!("\"{}\\r\\n\"", pem.replace('\n', "\\r\\n")),
            format!("export KEY='{pem}' # live"),
            STANDARD.encode(pem),
            digits.clone(),
        ];
        for bytes in texts
            .map(String::into_bytes)
            .into_iter()
            .chain(encodings(pem))
            .chain([STANDARD.decode(digits).unwrap()])
        {
            std::fs::write(&file, &bytes).unwrap();
            let verifier = vector.verifier(senders::by_name(&vector.sender).unwrap());
            verifier.replace_secrets([Secret::from_file(&file).unwrap()]).unwrap();
            assert!(
                verifier.verify(&vector.headers, &vector.body).is_ok(),
                "{}",
                bytes.escape_ascii()
            );
        }
    }
}

#[tokio::test]
async fn the_handler_reads_the_signed_payload_and_nothing_beside_it() {
    let apple = Sender::named("app-store");
    let request =
        apple.sign(r#"{"notificationUUID":"u1","notificationType":"REFUND","subtype":"X"}"#);
    let body = format!(
        r#"{{"notificationUUID":"u2","notificationType":"DID_RENEW",{}"#,
        &str::from_utf8(request.body()).unwrap()[1..]
    );
    let request = request.with_body(body);
    let app = App::new(apple.receiver().event_types(["REFUND.X"]));
    app.send(request.clone()).await;
    let webhook = app.probe.last();
    assert_eq!(
        (webhook.event_id().unwrap(), webhook.event_type().unwrap()),
        ("u1".into(), "REFUND".into())
    );
    assert_eq!(webhook.json::<Value>().unwrap()["notificationUUID"], "u1");

    let handler = post(async |Json(event): Json<Value>| event["notificationType"].to_string());
    let router =
        Router::new().fallback(handler).layer(WebhookLayer::new(apple.receiver().build().unwrap()));
    let reply = collect(router.oneshot(request.map(Body::from)).await.unwrap()).await.unwrap();
    assert_eq!(reply.text(), "\"REFUND\"");

    let vector = vectors::own().into_iter().find(|vector| vector.name == "wix: plain").unwrap();
    let delivery = vector.verifier(senders::wix()).verify(&vector.headers, &vector.body).unwrap();
    let event: Value = serde_json::from_slice(delivery.payload()).unwrap();
    assert!(event["data"]["slug"] == "created");
    assert!(event["identity"]["identityType"] == "APP");
}

#[test]
fn a_token_is_good_for_its_lifetime_and_the_tolerance() {
    let livekit = Sender::named("livekit");
    for (time, expected) in [
        (NOW - 601, Err("stale")),
        (NOW - 600, Ok(())),
        (NOW + 300, Ok(())),
        (NOW + 301, Err("future")),
    ] {
        let request = livekit.signer().time(at(time)).sign("{}").unwrap();
        let verdict = livekit.verifier().verify(request.headers(), "{}").map(drop);
        assert_eq!(verdict.map_err(|error| error.label()), expected);
    }
}

#[tokio::test]
async fn a_key_that_is_newer_than_the_given_ones_gives_503() {
    let acme = Sender::of(keys::scheme("https://keys.acme.example"));
    let app = App::new(Sender { verifying_key: keys::key_set(&[1]), ..acme.clone() }.receiver());
    let reply = app.send(keys::with_key(&acme, 2).signer().key_id("2").sign("{}").unwrap()).await;
    assert_eq!((reply.code(), reply.cause()), (503, "unknown_key"));
    let request = acme.sign("{}");
    assert_says(
        acme.settings().build().unwrap().verify(request.headers(), "{}"),
        "downloads nothing",
    );
}

#[test]
fn an_unsafe_token_scheme_is_refused() {
    for (name, from, to, fault) in [
        ("google-pubsub", "covers = \"nothing\"", "", "it does not cover the body"),
        ("google-pubsub", "rsa-sha256", "hmac-sha256", "needs a public-key algorithm"),
        ("netlify", "hmac-sha256", "hmac-sha1", "no token is signed with this"),
        ("amazon-sns", "name = \"topic\"", "name = \"arn\"", "needs one named \"topic\""),
        ("fal", "binds = \"header:x-fal-webhook-user-id\"", "", "binds nothing"),
    ] {
        let toml = senders::by_name(name).unwrap().to_toml();
        assert!(toml.contains(from), "{from} is not in {toml}");
        assert_says(Scheme::from_toml(&toml.replace(from, to)), fault);
    }
}
