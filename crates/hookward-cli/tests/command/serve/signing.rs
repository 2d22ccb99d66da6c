//! Signing toward the application.

use std::process::Command;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use hookward::ManualClock;
use hookward_tests::client::{self, ReplyExt};
use hookward_tests::database::Kind;
use hookward_tests::sender::{ALL, SECRET, Sender, URL};
use http::Request;
use serde_json::{Map, json};

use super::{BOTH, Site, header, route, source};
use crate::inbox::{inbox, until};
use crate::run;

const APP_SECRET: &str = "whsec_YW4gYXBwbGljYXRpb24ncyBvd24gc2VjcmV0";

/// `tests/run` installs the libraries.
fn library_accepts(library: &str, secret: &str, request: &Request<Bytes>) -> bool {
    let names = request.headers().keys().map(|name| name.as_str());
    let headers: Map<_, _> =
        names.map(|name| (name.into(), header(request, name).into())).collect();
    let request = json!({ "headers": headers, "body": str::from_utf8(request.body()).unwrap() });
    let mut python = Command::new("python3");
    python.args(["-c", include_str!("verify.py"), library, secret]);
    let outcome = run(&mut python, request.to_string());
    assert!(outcome.code == 0 || outcome.stderr.contains("VerificationError"), "{outcome:?}");
    outcome.code == 0
}

#[tokio::test]
async fn the_senders_own_libraries_accept_what_is_forwarded_days_later() {
    for kind in BOTH {
        let site = Site::new(kind).await;
        site.save("app.secret", APP_SECRET);
        let file = source("shop", "stripe")
            + "no_tolerance = true\n"
            + &route("same", "shop", "sign = { as = 'stripe', secret = { env = 'SECRET' } }")
            + &route(
                "standard",
                "shop",
                "sign.as = 'standard-webhooks'\nsign.secret.file = 'app.secret'",
            );
        let (_server, address) = site.serve(&file).await;
        let long_ago = SystemTime::now() - Duration::from_secs(3 * 86_400);
        let body = r#"{"id": "evt_1", "object": "event", "name": "Zoë"}"#;
        let signer = Sender::named("stripe").signer().time(long_ago).url("/shop");
        let original = signer.header("webhook-id", "the sender's").sign(body).unwrap();
        assert_eq!(client::send(address, original.clone()).await.code(), 200);

        let same = site.until("/same", 1).await.remove(0);
        let standard = site.until("/standard", 1).await.remove(0);
        assert_eq!([same.body(), standard.body()], [body; 2]);
        assert!(library_accepts("stripe", SECRET, &same));
        assert!(library_accepts("standardwebhooks", APP_SECRET, &standard));
        if kind == Kind::Sqlite {
            assert!(!library_accepts("stripe", SECRET, &original));
            assert!(!library_accepts("standardwebhooks", SECRET, &standard));
        }

        // An application that drops repeated ids has to take an operator's rerun.
        let key = header(&standard, "hookward-event-key");
        assert_eq!(header(&standard, "webhook-id"), key);
        until(&site.database, "done", 2).await;
        assert_eq!(inbox(&site.database, &format!("retry {key}")).await.code, 0);
        assert_eq!(header(&site.until("/standard", 2).await[1], "webhook-id"), format!("{key}-2"));
    }
}

#[tokio::test]
async fn every_sender_with_a_shared_secret_can_be_signed_as() {
    let site = Site::new(Kind::Sqlite).await;
    let senders: Vec<&Sender> = ALL.iter().filter(|sender| !sender.has_public_key()).collect();
    assert!(senders.len() > 120);
    let mut file = String::new();
    for sender in &senders {
        let name = sender.scheme.name();
        site.save(name, &sender.signing_key);
        file += &format!(
            "[sources.{name}]\nsender = '{name}'\nsecrets.file = '{name}'\nno_tolerance = true\n"
        );
        file += &format!("url = '{URL}'\n");
        file.extend(
            sender.account.iter().map(|(key, value)| format!("settings.{key} = '{value}'\n")),
        );
        file += &route(name, name, &format!("sign = {{ as = '{name}', secret.file = '{name}' }}"));
    }
    let (server, address) = site.serve(&file).await;

    let mut faults = Vec::new();
    for sender in senders {
        let name = sender.scheme.name();
        // Linear has its time in the body, which is passed on as it is.
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs().to_string();
        let mut request = sender.sign(sender.body("1").replace("1800000000", &now));
        let query = request.uri().query().map(|query| format!("?{query}")).unwrap_or_default();
        *request.uri_mut() = format!("/{name}{query}").parse().unwrap();
        let reply = client::send(address, request).await;
        assert!(reply.status().is_success(), "{name}: {}", server.stderr());
        let call = site.until(&format!("/{name}"), 1).await.remove(0);
        let verifier = sender.builder().clock(ManualClock::new(SystemTime::now())).build().unwrap();
        if let Err(error) = verifier.verify_request(
            call.method(),
            call.uri().to_string(),
            call.headers(),
            call.body(),
        ) {
            faults.push(format!("{name}: {error}"));
        }
    }
    assert_eq!(faults, [""; 0]);
}
