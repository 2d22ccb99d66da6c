use std::sync::{Arc, Mutex};

use bytes::Bytes;
use hmac::{Hmac, KeyInit, Mac};
use hookward::{Receiver, Verifier, VerifierBuilder, senders};
use hookward_tests::client::{Reply, ReplyExt};
use hookward_tests::logs;
use hookward_tests::probe::{App, RECEIPT};
use hookward_tests::sender::{SECRET, Sender, secret};
use http::Request;
use serde_json::json;

use crate::Edit;

/// The reply to a request that must not reach the handler.
async fn answer(verifier: VerifierBuilder, request: Request<Bytes>) -> Reply {
    let app = App::new(Receiver::builder(verifier.build().unwrap()));
    let reply = app.send(request).await;
    assert_eq!(app.probe.runs(), 0);
    reply
}

fn get(query: &str) -> Request<Bytes> {
    Request::get(format!("/hook?{query}")).body(Bytes::new()).unwrap()
}

#[track_caller]
fn assert_inert(reply: &Reply, content_type: &str, body: &str) {
    assert_eq!((reply.code(), reply.text()), (200, body));
    assert!(reply.headers()["content-type"].to_str().unwrap().starts_with(content_type));
    assert_eq!(reply.headers()["x-content-type-options"], "nosniff");
}

#[tokio::test]
async fn signed_handshakes_are_answered_only_once_verified() {
    let tag = Hmac::<sha2::Sha256>::new_from_slice(SECRET.as_bytes())
        .unwrap()
        .chain_update("v0:1:{}")
        .finalize();
    let zoom =
        json!({ "plainToken": "v0:1:{}", "encryptedToken": const_hex::encode(tag.into_bytes()) })
            .to_string();
    for (name, body, content_type, expected) in [
        (
            "slack",
            r#"{"type":"url_verification","challenge":"a\"<b>"}"#,
            "application/json",
            r#"{"challenge":"a\"<b>"}"#,
        ),
        (
            "zoom",
            r#"{"event":"endpoint.url_validation","payload":{"plainToken":"v0:1:{}"}}"#,
            "application/json",
            &zoom,
        ),
        ("twitch", r#"{"challenge":"<script>"}"#, "text/plain", "<script>"),
        ("discord", r#"{"type":1}"#, "application/json", r#"{"type":1}"#),
    ] {
        let sender = Sender::named(name);
        let sign = |body| {
            sender
                .sign(body)
                .with_header("twitch-eventsub-message-type", "webhook_callback_verification")
        };
        assert_inert(&answer(sender.builder(), sign(body)).await, content_type, expected);
        assert_eq!(
            answer(sender.builder(), sign("{}").with_body(body)).await.code(),
            401,
            "{name}"
        );
    }
}

#[tokio::test]
async fn type_1_is_a_real_event_for_discord_events() {
    let sender = Sender::named("discord-events");
    let ping = answer(sender.builder(), sender.sign(r#"{"type":0}"#)).await;
    assert!(ping.code() == 204);
    assert!(ping.body().is_empty());
    assert!(ping.headers().contains_key("content-type"));
    let app = App::new(sender.receiver());
    assert_eq!((app.send(sender.sign(r#"{"type":1}"#)).await.code(), app.probe.runs()), (204, 1));
}

#[tokio::test]
async fn empty_batches_pass_the_checks_of_line_and_xero() {
    for sender in ["line", "xero"].map(Sender::named) {
        assert_eq!(answer(sender.builder(), sender.sign(r#"{"events":[]}"#)).await.code(), 200);
        assert_eq!(
            answer(sender.builder(), sender.sign("").with_body(r#"{"events":[]}"#)).await.code(),
            401
        );
    }
}

#[tokio::test]
async fn slacks_ssl_check_needs_no_signature() {
    let slack = Sender::named("slack");
    let unsigned = |body: &'static str| slack.sign(body).with_header("x-slack-signature", "");
    assert_eq!(answer(slack.builder(), unsigned("token=a&ssl_check=1")).await.code(), 200);
    assert_eq!(answer(slack.builder(), unsigned("command=pay")).await.code(), 401);
    assert_eq!(
        App::new(slack.receiver()).send(slack.sign("text=ssl_check%3D1")).await.text(),
        RECEIPT
    );
}

#[tokio::test]
async fn meta_needs_its_own_verify_token() {
    let meta = Sender::named("meta");
    let with_token = || meta.builder().verify_token(secret("my token"));
    let subscribe = |token: &str| {
        get(&format!("hub.mode=subscribe&hub.verify_token={token}&hub.challenge=123"))
    };
    assert_inert(&answer(with_token(), subscribe("my+token")).await, "text/plain", "123");
    for token in ["", "my", SECRET] {
        assert_eq!(answer(with_token(), subscribe(token)).await.code(), 401);
        assert_eq!(answer(meta.builder(), subscribe(token)).await.code(), 401);
    }
    let signed_with_token = Sender { signing_key: "my token".into(), ..meta.clone() }.sign("{}");
    assert_eq!(answer(with_token(), signed_with_token).await.code(), 401);
}

#[tokio::test]
async fn dropbox_gets_a_bounded_echo() {
    let dropbox = Sender::named("dropbox");
    assert_inert(
        &answer(dropbox.builder(), get("challenge=%3Cb%3E%0D%0A")).await,
        "text/plain",
        "<b>\r\n",
    );
    assert_eq!(
        answer(dropbox.builder(), get(&format!("challenge={}", "a".repeat(1025)))).await.cause(),
        "handshake_refused"
    );
    assert_eq!(answer(dropbox.builder(), get("")).await.code(), 405);
}

/// The expected values are those of the npm package standardwebhooks 1.4.2.
#[tokio::test]
async fn the_standard_webhooks_challenge_is_answered_as_its_library_does() {
    let challenge = || {
        Request::post("/").header("webhook-challenge", "are-you-there").body(Bytes::new()).unwrap()
    };
    let public = Sender::ed25519(senders::standard_webhooks());
    for (verifier, expected) in [
        (
            Sender::named("standard-webhooks").builder(),
            "v1,1kr0vFApYNhM2FFdJZmvVTzPPJDvDxpg9PpSoyGYbeU=",
        ),
        (public.builder().endpoint_id("ep_1"), "v2a,Mux9WSkPuxW9f3wakhz1a98IQlgKhuhfzD1/bxVKGsI="),
    ] {
        let reply = answer(verifier, challenge()).await;
        assert_eq!(
            (reply.code(), reply.headers()["webhook-challenge-response"].to_str().unwrap()),
            (204, expected)
        );
    }
    assert_eq!(answer(public.builder(), challenge()).await.cause(), "handshake_refused");
}

#[tokio::test]
async fn no_answer_to_xs_challenge_signs_a_delivery() {
    let app = App::new(Sender::named("x").receiver());
    for (token, is_answered) in [
        ("abc%3D", true),
        ("1", true),
        ("", true),
        ("%7B%7D", false),
        ("%22a%22", false),
        ("%5B%5D", false),
    ] {
        let reply = app.send(get(&format!("crc_token={token}"))).await;
        assert_eq!(reply.code() == 200, is_answered, "{token}");
        let answer: serde_json::Value = reply.text().parse().unwrap();
        if let Some(signature) = answer["response_token"].as_str() {
            let forged = Request::post("/").header("x-twitter-webhooks-signature", signature);
            let reply = app.send(forged.body(token.replace("%3D", "=").into()).unwrap()).await;
            assert_eq!(reply.cause(), "uncovered_body");
        }
    }
    assert_eq!(app.probe.runs(), 0);
}

#[tokio::test]
async fn notions_token_goes_only_to_whoever_asked_for_it() {
    logs::collect();
    let notion = Sender::named("notion");
    let stranger = Sender { signing_key: "secret_0ffered".into(), ..notion.clone() };
    let offer = stranger.sign(r#"{"verification_token":"secret_0ffered"}"#);
    let kept = Arc::new(Mutex::new(Vec::new()));
    let keep = kept.clone();
    let setup = Receiver::for_setup(notion.settings(), move |token| {
        keep.lock().unwrap().push(token.to_owned());
        Ok(())
    });
    let full_disk = Receiver::for_setup(notion.settings(), |_| Err(std::io::Error::other("full")));
    for (receiver, status) in [(notion.receiver(), 401), (setup, 200), (full_disk, 503)] {
        let app = App::new(receiver);
        assert_eq!(app.send(offer.clone()).await.code(), status);
        assert_eq!((app.send(stranger.sign("{}")).await.code(), app.probe.runs()), (401, 0));
    }
    assert_eq!(*kept.lock().unwrap(), ["secret_0ffered"]);
    assert!(logs::with("0ffered").is_empty());
    assert!(!logs::with("for_setup").is_empty());
}

#[tokio::test]
async fn a_receiver_for_setup_answers_before_there_is_a_secret_or_a_url() {
    let app = App::new(Receiver::for_setup(Verifier::builder(senders::mandrill()), |_| Ok(())));
    assert_eq!(app.send(Request::head("/").body(Bytes::new()).unwrap()).await.code(), 200);
    assert_eq!(app.send(Sender::named("mandrill").sign("[1]")).await.code(), 401);
}

#[tokio::test]
async fn an_event_that_quotes_a_ping_is_not_taken_for_one() {
    for (name, body) in
        [("woocommerce", r#"{"note":"a&webhook_id=1"}"#), ("slack", r#"{"text":"a&ssl_check=1&"}"#)]
    {
        let sender = Sender::named(name);
        assert_eq!(App::new(sender.receiver()).send(sender.sign(body)).await.text(), RECEIPT);
    }
}
