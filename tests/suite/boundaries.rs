//! Bytes that move between signed fields. The `alteration` property tries many more.

use hookward::Scheme;
use hookward::scheme::{Algorithm, SchemeBuilder, Signature, Source, Timestamp};
use hookward_tests::client::ReplyExt;
use hookward_tests::probe::App;
use hookward_tests::sender::{NOW, Sender, URL};

use crate::{Edit, assert_says};

fn signature(message: &str) -> Signature {
    Signature::new(Algorithm::HmacSha256, "x-mac", message)
}

fn scheme(signature: Signature) -> SchemeBuilder {
    Scheme::builder("acme").signature(signature).key([Source::header("x-id")])
}

/// Signs `genuine`, an id and a body, and says whether `sent` verifies under that signature.
fn verifies(sender: &Sender, genuine: (&str, &str), sent: (&str, &str)) -> bool {
    let request = sender.signer().id(genuine.0).sign(genuine.1.to_owned()).unwrap();
    sender.verifier().verify(request.with_header("x-id", sent.0).headers(), sent.1).is_ok()
}

#[tokio::test]
async fn a_time_in_a_twitch_body_cannot_become_the_timestamp() {
    let twitch = Sender::named("twitch");
    let (app, later) = (App::new(twitch.receiver()), "2027-01-15T08:00:05Z");
    let genuine = twitch.sign(format!(r#"{{"at":"{later}","n":1}}"#));
    let id = format!(r#"msg_1{}{{"at":""#, genuine.header("twitch-eventsub-message-timestamp"));
    let shifted = (genuine.clone().with_body(r#"","n":1}"#))
        .with_header("twitch-eventsub-message-id", &id)
        .with_header("twitch-eventsub-message-timestamp", later);
    assert_eq!(app.send(genuine).await.code(), 200);
    assert_eq!((app.send(shifted).await.code(), app.probe.runs()), (401, 1));
}

#[test]
fn a_header_cannot_trade_bytes_with_the_body() {
    for (message, genuine, shifted) in [
        ("{header:x-id}.{body}", ("a", r#"{"n":1.5}"#), (r#"a.{"n":1"#, "5}")),
        ("{header:x-id}.{body}", ("a.b", "{}"), ("a", "b.{}")),
        ("{header:x-id}.{body}", ("a", "n=1.5"), ("a.n=1", "5")),
        ("{header:x-id}{body}", ("ab", "[[1]]"), ("ab[", "[1]]")),
        ("{header:x-id}{body}", ("ab", "{}"), ("ab{}", "")),
        ("{body}.{header:x-id}", ("a", r#"{"n":1.5}"#), ("5}.a", r#"{"n":1"#)),
        ("{body}{header:x-id}", ("ab", "{}\n"), ("b", "{}\na")),
    ] {
        let sender = Sender::of(scheme(signature(message)).build().unwrap());
        assert!(verifies(&sender, genuine, genuine), "{message} refused {genuine:?}");
        assert!(!verifies(&sender, genuine, shifted), "{message} took {shifted:?}");
    }
}

#[test]
fn ids_that_senders_use_pass() {
    let timed = |message| scheme(signature(message)).timestamp(Timestamp::header("x-time"));
    let custom = [
        scheme(signature("{header:x-id}.{body}")),
        scheme(signature("{header:x-id}:{body}")),
        scheme(signature("{body}{header:x-id}")),
        timed("{header:x-id}{timestamp}{body}"),
        timed("{timestamp}.{header:x-id}.{body}"),
    ];
    let custom = custom.map(|scheme| Sender::of(scheme.build().unwrap()));
    for sender in custom.into_iter().chain(["twitch", "svix"].map(Sender::named)) {
        for id in ["befa7b53-d79d-478f-86b9-120f112b0441", "orders.42", "urn:e:7", "Zm9v+/8=", "9"]
        {
            let request = sender.signer().id(id).sign(r#"{"n":1.5,"at":"a:b"}"#).unwrap();
            let verdict = sender.verifier().verify(request.headers(), request.body());
            assert!(verdict.is_ok(), "{id} under {:?}", sender.scheme);
        }
    }
}

#[test]
fn the_end_of_an_id_cannot_become_the_timestamp() {
    let sender = Sender::named("svix");
    let genuine = sender.signer().id("orders.42").sign("{}").unwrap();
    let shifted = genuine.with_header("svix-id", "orders").with_header("svix-timestamp", "42");
    let verifier = sender.builder().without_tolerance().build().unwrap();
    let error = verifier.verify(shifted.headers(), &format!("{NOW}.{{}}")).unwrap_err();
    assert!(
        error.to_string().contains("svix-id header has conflicting values, or runs into"),
        "{error}"
    );
}

#[test]
fn a_url_cannot_trade_bytes_with_the_body() {
    for name in ["hubspot", "square"] {
        let sender = Sender::named(name);
        let verifier = sender.builder().public_origin("https://hooks.example.com").build().unwrap();
        let request = sender.signer().url(format!("{URL}?ids[0]=a")).sign("[[1],2]").unwrap();
        let verdict = |target: &str, body: &str| {
            let verdict = verifier.verify_request("POST", target, request.headers(), body);
            verdict.map_or_else(|error| error.label(), |_| "accepted")
        };
        assert_eq!(verdict("/hook?ids[0]=a", "[[1],2]"), "accepted");
        for (target, body) in [
            ("/hook?ids[0]=a[", "[1],2]"),
            ("/hook?ids[0]=a[[1],2]", ""),
            ("/hook?ids", "[0]=a[[1],2]"),
            ("/hook", "?ids[0]=a[[1],2]"),
        ] {
            assert_eq!(verdict(target, body), "ambiguous_url", "{name}: {target}");
        }
    }
}

#[test]
fn fields_with_nothing_between_them_need_a_length() {
    assert_says(scheme(signature("{header:x-id}{header:x-kind}.{body}")).build(), "header_lengths");
    assert_says(scheme(signature("{body}.{header:x-id}.{body}")).build(), "two copies");
    assert_says(scheme(signature("{body}").header_length("x-id", 2)).build(), "has no header");

    let (form, shifted) = (("ab", "n=1"), ("abn", "=1"));
    let bare = Sender::of(scheme(signature("{header:x-id}{body}")).build().unwrap());
    assert!(!verifies(&bare, form, form));
    assert!(!verifies(&bare, form, shifted));
    let sized = scheme(signature("{header:x-id}{body}").header_length("X-Id", 2)).build().unwrap();
    assert_eq!(Scheme::from_toml(&sized.to_toml()).unwrap(), sized);
    let sized = Sender::of(sized);
    assert!(verifies(&sized, form, form));
    assert!(!verifies(&sized, form, shifted));
}
