//! A working set of keys for any scheme.

use std::sync::LazyLock;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use bytes::Bytes;
use hookward::scheme::Algorithm;
use hookward::{
    ManualClock, Receiver, ReceiverBuilder, Scheme, Secret, Signer, Verifier, VerifierBuilder,
    senders,
};
use http::Request;
use p256::pkcs8::{EncodePrivateKey, EncodePublicKey};

pub const URL: &str = "https://hooks.example.com/hook";

/// The time on every fixture's clock, in Unix seconds.
pub const NOW: u64 = 1_800_000_000;

/// Valid as text and as base64.
pub const SECRET: &str = "c2hhcmVkIHNlY3JldCBmb3IgdGVzdHMh";

/// Every preset, and the public-key forms of Standard Webhooks.
pub static ALL: LazyLock<Vec<Sender>> = LazyLock::new(|| {
    let v1a = Sender::ed25519(senders::standard_webhooks());
    let v2a = Sender { endpoint_id: Some("ep_1"), ..v1a.clone() };
    senders::all().map(Sender::of).chain([v1a, v2a]).collect()
});

#[derive(Clone, Debug)]
pub struct Sender {
    pub scheme: Scheme,
    pub signing_key: String,
    pub verifying_key: String,
    pub endpoint_id: Option<&'static str>,
}

impl Sender {
    pub fn named(name: &str) -> Self {
        Self::of(senders::by_name(name).expect("a preset"))
    }

    pub fn of(scheme: Scheme) -> Self {
        Self::from_seed(scheme, false, 7)
    }

    pub fn ed25519(scheme: Scheme) -> Self {
        Self::from_seed(scheme, true, 7)
    }

    fn from_seed(scheme: Scheme, prefers_ed25519: bool, seed: u8) -> Self {
        let toml = scheme.to_toml();
        let is_hex = toml.contains(r#"key_encoding = "hex""#);
        let encode =
            |bytes: &[u8]| if is_hex { const_hex::encode(bytes) } else { STANDARD.encode(bytes) };
        let is_only = |wanted: Algorithm| {
            scheme.algorithms().next().is_some() && scheme.algorithms().all(|other| other == wanted)
        };
        let (signing_key, verifying_key) = if prefers_ed25519 || is_only(Algorithm::Ed25519) {
            let public = ed25519_dalek::SigningKey::from_bytes(&[seed; 32]).verifying_key();
            let (private, public) = (encode(&[seed; 32]), encode(public.as_bytes()));
            match toml.contains("whpk_") {
                true => (format!("whsk_{private}"), format!("whpk_{public}")),
                false => (private, public),
            }
        } else if is_only(Algorithm::EcdsaP256) {
            let key = p256::SecretKey::from_slice(&[seed; 32]).unwrap();
            let public = key.public_key().to_public_key_der().unwrap();
            (encode(key.to_pkcs8_der().unwrap().as_bytes()), encode(public.as_bytes()))
        } else {
            let text = if seed == 7 { SECRET } else { "b3RoZXIgc2VjcmV0" };
            let secret = match () {
                () if is_hex => const_hex::encode(text),
                () if toml.contains(r#"credential = "basic""#) => format!("user:{text}"),
                () => text.into(),
            };
            (secret.clone(), secret)
        };
        Self { scheme, signing_key, verifying_key, endpoint_id: None }
    }

    /// A verifier's settings, with no secret.
    pub fn settings(&self) -> VerifierBuilder {
        Verifier::builder(self.scheme.clone()).public_url(URL).clock(ManualClock::new(at(NOW)))
    }

    pub fn builder(&self) -> VerifierBuilder {
        let builder = self.settings().secret(secret(&self.verifying_key));
        self.endpoint_id.into_iter().fold(builder, VerifierBuilder::endpoint_id)
    }

    pub fn verifier(&self) -> Verifier {
        self.builder().build().unwrap()
    }

    pub fn receiver(&self) -> ReceiverBuilder {
        Receiver::builder(self.verifier())
    }

    pub fn signer(&self) -> Signer {
        let signer =
            Signer::new(self.scheme.clone(), secret(&self.signing_key)).url(URL).time(at(NOW));
        self.endpoint_id.into_iter().fold(signer, Signer::endpoint_id)
    }

    /// Signs `body` under one fixed header id.
    pub fn sign(&self, body: impl Into<Bytes>) -> Request<Bytes> {
        self.signer().id("msg_1").sign(body).unwrap()
    }

    /// A body that this sender can sign, about the event with this id.
    pub fn body(&self, id: &str) -> String {
        match self.scheme.name() {
            "adyen" => format!(
                r#"{{"notificationItems":[{{"NotificationRequestItem":{{"pspReference":"{id}"}}}}]}}"#
            ),
            "mailgun" => {
                format!(r#"{{"signature":{{"token":"{id}"}},"event-data":{{"id":"{id}"}}}}"#)
            }
            _ => sample_body(id),
        }
    }

    /// The same sender with a key that differs throughout, so that no edit turns one into the other.
    pub fn stranger(&self) -> Self {
        Self {
            endpoint_id: self.endpoint_id,
            ..Self::from_seed(self.scheme.clone(), self.signing_key.starts_with("whsk_"), 9)
        }
    }
}

pub fn secret(text: &str) -> Secret {
    Secret::from_text(text).unwrap()
}

pub fn at(seconds: u64) -> SystemTime {
    UNIX_EPOCH + Duration::from_secs(seconds)
}

/// A body that suits nearly every preset: Linear's must hold the time.
pub fn sample_body(id: &str) -> String {
    format!(r#"{{"id":"{id}","webhookTimestamp":{NOW}000}}"#)
}
