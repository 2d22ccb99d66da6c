//! A working set of keys for any scheme.

use std::sync::LazyLock;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use bytes::Bytes;
use hookward::scheme::{Algorithm, Setting};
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

pub const TOPIC: &str = "arn:aws:sns:eu-west-2:123456789012:orders";

/// A private key and its certificates, for the sender and for a stranger.
const RSA: [&str; 2] =
    [include_str!("../keys/sender-rsa.pem"), include_str!("../keys/stranger-rsa.pem")];
const CHAIN: [&str; 2] =
    [include_str!("../keys/sender-chain.pem"), include_str!("../keys/stranger-chain.pem")];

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
    /// The values of the scheme's settings.
    pub account: Vec<(String, &'static str)>,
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
        let with_last_certificate = |files: [&str; 2]| {
            let pem = files[usize::from(seed != 7)];
            (pem.to_owned(), pem[pem.rfind("-----BEGIN").unwrap()..].to_owned())
        };
        let (signing_key, verifying_key) = if toml.contains(r#"algorithm = "rsa-"#) {
            with_last_certificate(RSA)
        } else if toml.contains(r#"rule = "app-store""#) {
            with_last_certificate(CHAIN)
        } else if prefers_ed25519 || is_only(Algorithm::Ed25519) {
            let (private, public) = (encode(&[seed; 32]), encode(&ed25519_public_key(seed)));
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
        let value = |setting: &Setting| match setting.name() {
            "topic" => Some(TOPIC),
            "app_id" => Some("1234"),
            _ if !setting.is_required() => None,
            "environment" => Some("Production"),
            _ => Some("ours"),
        };
        let account = scheme
            .settings()
            .filter_map(|setting| Some((setting.name().into(), value(setting)?)))
            .collect();
        Self { scheme, signing_key, verifying_key, endpoint_id: None, account }
    }

    /// The same sender, with this as the only value of a setting.
    pub fn with(&self, name: &str, value: &'static str) -> Self {
        let others = self.account.iter().filter(|setting| setting.0 != name).cloned();
        Self { account: others.chain([(name.into(), value)]).collect(), ..self.clone() }
    }

    pub fn has_public_key(&self) -> bool {
        self.signing_key != self.verifying_key
    }

    /// A verifier's settings, with no secret.
    pub fn settings(&self) -> VerifierBuilder {
        let builder =
            Verifier::builder(self.scheme.clone()).public_url(URL).clock(ManualClock::new(at(NOW)));
        self.account.iter().fold(builder, |builder, (name, value)| builder.setting(name, *value))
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
        let signer =
            self.account.iter().fold(signer, |signer, (name, value)| signer.setting(name, *value));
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
            "amazon-sns" => format!(r#"{{"MessageId":"{id}"}}"#),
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

pub fn ed25519_public_key(seed: u8) -> [u8; 32] {
    ed25519_dalek::SigningKey::from_bytes(&[seed; 32]).verifying_key().to_bytes()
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
