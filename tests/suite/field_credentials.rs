//! Credentials in the query or the body.

use bytes::Bytes;
use hookward::{Receiver, Scheme, Verifier, senders};
use hookward_tests::client::ReplyExt;
use hookward_tests::logs;
use hookward_tests::probe::App;
use hookward_tests::sender::{SECRET, Sender, secret};
use http::Request;

use crate::assert_says;

fn unsigned(method: &str, target: &str, body: &str) -> Request<Bytes> {
    Request::builder().method(method).uri(target).body(body.to_owned().into()).unwrap()
}

#[test]
fn a_token_in_our_own_public_url_lets_nobody_in() {
    let (scheme, none) = (senders::docker_hub(), [("", ""); 0]);
    let url = format!("https://example.com/hook?token={SECRET}");
    let verifier = Verifier::builder(scheme.clone()).secret(secret(SECRET)).public_url(&url);
    let verifier = verifier.build().unwrap();
    assert_says(verifier.verify(&none[..], "{}"), "call verify_request");
    assert_says(verifier.verify_request("POST", "", &none[..], "{}"), "call verify_request");
    assert_says(
        verifier.verify_request("POST", "/hook", &none[..], "{}"),
        "query:token is missing",
    );

    let once = |url| {
        hookward::verify_request(&scheme, &secret(SECRET), "POST", url, &none[..], "{}").is_ok()
    };
    assert_eq!([once(&*url), once("/hook?token=other"), once("/hook")], [true, false, false]);
}

#[test]
fn only_the_credential_leaves_a_target() {
    for (target, left) in
        [("/a?token=s", "/a"), ("/a?x=%20+&t%6Fken=s&tokens=1", "/a?x=%20+&tokens=1"), ("/a", "/a")]
    {
        assert_eq!(senders::docker_hub().without_credential(target), left);
        assert_eq!(senders::stripe().without_credential(target), target);
    }
}

#[tokio::test]
async fn a_credential_in_each_item_reaches_no_payload_key_or_log() {
    logs::collect();
    let verifier = Verifier::builder(senders::microsoft_graph());
    let verifier = verifier.secret(secret("state-one")).secret(secret("state-two"));
    let app = App::new(Receiver::builder(verifier.build().unwrap()));
    let batch = |state: &str| {
        let item = |id| format!(r#"{{"id":"{id}","clientState":"{state}"}}"#);
        unsigned("POST", "/", &format!(r#"{{"value":[{},{}]}}"#, item(1), item(2)))
    };
    assert_eq!(app.send(batch("state-two")).await.cause(), "none");
    let webhook = app.probe.last();
    let payload = r#"{"value":[{"id":"1","clientState":null},{"id":"2","clientState":null}]}"#;
    assert_eq!((&*webhook.fresh_body(), webhook.secret_index()), (payload.as_bytes(), 1));
    assert_eq!(app.send(batch("state-one")).await.cause(), "duplicate");
    assert_eq!(app.send(batch("state-three")).await.cause(), "wrong_credential");
    assert_eq!(logs::with("state-t"), [""; 0]);
}

#[tokio::test]
async fn a_subscription_is_validated_only_with_the_token() {
    let check = r#"[{"eventType":"Microsoft.EventGrid.SubscriptionValidationEvent","data":{"validationCode":"c"}}]"#;
    let app = App::new(Sender::named("azure-event-grid").receiver());
    assert_eq!(app.send(unsigned("POST", "/?token=other", check)).await.code(), 401);
}

#[test]
fn a_field_that_could_leak_or_prove_nothing_is_refused() {
    let signature = "[[signatures]]\nalgorithm = 'hmac-sha256'\nheader = 's'\nmessage = '{body}'";
    for (field, rest, words) in [
        ("header:x-token", "", "a query parameter or a JSON pointer"),
        ("json:token", "", "not a JSON pointer"),
        ("query:", "", "credential: field"),
        ("query:token", "keys = [['query:token']]", "no other use"),
        ("json:/token", "gzip = true", "inside gzip"),
        ("query:token", signature, "on top of a signature"),
    ] {
        let text = format!("name = 'acme'\ncredential = {{ field = '{field}' }}\n{rest}");
        assert_says(Scheme::from_toml(&text), words);
    }
}
