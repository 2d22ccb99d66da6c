//! One binary for the suites, since each would otherwise link both frameworks again.

mod accounts;
mod batches;
mod behaviour;
mod bodies;
mod boundaries;
mod configuration;
mod downloads;
mod event_keys;
mod examples;
mod explain;
mod faults;
mod field_credentials;
mod filters;
mod former_keys;
mod handshake_sockets;
mod handshakes;
mod imports;
mod lambda;
mod limits;
mod manual;
mod payloads;
mod properties;
mod public_keys;
mod redis_faults;
mod redis_store;
mod released;
mod replies;
mod retries;
mod rules;
mod schemes;
mod secrets;
mod sender_habits;
mod senders_table;
mod settling;
mod signatures;
mod surface;
mod telemetry;
mod tenants;
mod tokens;
mod tower;
mod unreliable;
mod vectors;

use std::time::Duration;

use bytes::Bytes;
use http::Request;

const NODE: &str = env!("CARGO_BIN_EXE_node");

const fn seconds(count: u64) -> Duration {
    Duration::from_secs(count)
}

/// A Stripe delivery of the event with this id.
fn event(id: &str) -> Request<Bytes> {
    hookward_tests::sender::Sender::named("stripe")
        .sign(format!(r#"{{"id":"{id}","type":"paid"}}"#))
}

trait Edit {
    fn with_header(self, name: &'static str, value: &str) -> Self;
    fn with_body(self, body: impl Into<Bytes>) -> Self;
    fn at(self, uri: &str) -> Self;
    fn header(&self, name: &str) -> &str;
}

impl Edit for Request<Bytes> {
    fn with_header(mut self, name: &'static str, value: &str) -> Self {
        self.headers_mut().insert(name, value.parse().unwrap());
        self
    }

    fn with_body(self, body: impl Into<Bytes>) -> Self {
        self.map(|_| body.into())
    }

    fn at(mut self, uri: &str) -> Self {
        *self.uri_mut() = uri.parse().unwrap();
        self
    }

    fn header(&self, name: &str) -> &str {
        self.headers()[name].to_str().unwrap()
    }
}

#[track_caller]
fn assert_says<T: std::fmt::Debug>(result: Result<T, impl std::fmt::Display>, words: &str) {
    match result {
        Ok(value) => panic!("expected an error with {words:?}, and got {value:?}"),
        Err(error) => assert!(error.to_string().contains(words), "{words:?} is not in: {error}"),
    }
}
