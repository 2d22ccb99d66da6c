//! Makes what a handler takes, for its unit tests. The event's id is the body's `/id`.
//!
//! ```
//! let webhook = hookward::testing::webhook("invoice.paid", r#"{"id":"evt_1"}"#);
//! assert_eq!(webhook.event_type().unwrap(), "invoice.paid");
//! ```

use std::time::Duration;

use bytes::Bytes;

use super::admit::events::Selector;
use super::admit::key::KeyMaker;
use crate::inbox::Arrival;
use crate::scheme::{Algorithm, Signature, Source};
use crate::{Scheme, Secret, Signer, Verifier, Webhook};

/// A webhook with this type and body. `.into()` turns it into an adapter's extractor.
///
/// # Panics
/// If the type could not be a header's value.
pub fn webhook(event_type: &str, body: impl Into<Bytes>) -> Webhook {
    deliver("test", event_type, body.into()).expect("the type is one line of text")
}

/// The same event as an intake would give it to the inbox named `scope`.
///
/// # Panics
/// As [`webhook`].
pub fn arrival(scope: &str, event_type: &str, body: impl Into<Bytes>) -> Arrival {
    let webhook = deliver(scope, event_type, body.into()).expect("the type is one line of text");
    let headers = [("content-type", "application/json")];
    let head = Arrival::head("POST", "/", &headers[..], &webhook, true);
    head.with_events(&webhook, webhook.events()).expect("every event has a key")
}

fn deliver(scope: &str, name: &str, body: Bytes) -> Result<Webhook, Box<dyn std::error::Error>> {
    let scheme = Scheme::builder("test")
        .signature(Signature::new(Algorithm::HmacSha256, "x-signature", "{body}"))
        .key([Source::json("/id")])
        .key([Source::Body])
        .event_type(Source::header("x-event-type"))
        .build()?;
    let secret = Secret::from_text("known to everyone")?;
    let request =
        Signer::new(scheme.clone(), secret.clone()).header("x-event-type", name).sign(body)?;
    let verifier = Verifier::builder(scheme).secret(secret).build()?;
    let delivery = verifier.verify(request.headers(), request.body())?.into_owned();
    let selector = Selector {
        filter: None,
        keys: Some(KeyMaker::new(scope, None)),
        max_items: 1,
        retention: Duration::from_secs(24 * 3600),
    };
    let events = selector.select(&delivery, &mut |_| {})?;
    Ok(Webhook::new(delivery, events))
}
