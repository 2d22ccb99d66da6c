//! Deliveries that our own signer did not make.

use std::path::{Path, PathBuf};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use bytes::Bytes;
use hookward::{ManualClock, Scheme, Verifier, VerifierBuilder};
use http::Request;
use serde_json::Value;

use crate::sender::{at, secret};

pub struct Vector {
    pub name: String,
    pub sender: String,
    pub secrets: Vec<String>,
    pub now: u64,
    pub method: String,
    pub url: String,
    pub endpoint_id: Option<String>,
    pub settings: Vec<(String, String)>,
    pub headers: Vec<(String, String)>,
    pub body: Vec<u8>,
    pub is_authentic: bool,
    pub event_id: Option<String>,
    pub event_type: Option<String>,
    pub oracle: String,
}

impl Vector {
    /// A verifier for `scheme` with this vector's secrets, settings and time.
    pub fn verifier(&self, scheme: Scheme) -> Verifier {
        let secrets = self.secrets.iter().map(|text| secret(text));
        let builder = secrets.fold(Verifier::builder(scheme), VerifierBuilder::secret);
        let builder = self.endpoint_id.iter().fold(builder, VerifierBuilder::endpoint_id);
        let builder = self
            .settings
            .iter()
            .fold(builder, |builder, (name, value)| builder.setting(name, value));
        builder
            .public_url(&self.url)
            .clock(ManualClock::new(at(self.now)))
            .build()
            .expect(&self.name)
    }

    /// Checks the id and the type, where the vector names them.
    #[track_caller]
    pub fn assert_labels(&self, id: Option<&str>, event_type: Option<&str>) {
        for (found, expected) in [(id, &self.event_id), (event_type, &self.event_type)] {
            let is_named = self.is_authentic && expected.is_some();
            assert!(
                !is_named || found == expected.as_deref(),
                "{}: {found:?}, not {expected:?}",
                self.name
            );
        }
    }

    pub fn request(&self) -> Request<Bytes> {
        let start = Request::builder().method(&*self.method).uri(&self.url);
        let head = self.headers.iter().fold(start, |head, (name, value)| head.header(name, value));
        head.body(self.body.clone().into()).unwrap()
    }
}

/// The sender whose vectors serve for this preset. Some presets share another's signature.
pub fn lender(preset: &str) -> &str {
    match preset {
        "discord-events" => "discord",
        "twilio-event-streams" => "twilio",
        own => own,
    }
}

/// The vectors in `tests/vectors`.
pub fn own() -> Vec<Vector> {
    let directory = Path::new(env!("CARGO_MANIFEST_DIR")).join("vectors");
    ["first-senders", "sdk", "payments", "services", "public-keys", "credentials"]
        .iter()
        .flat_map(|name| read(&directory.join(format!("{name}.jsonl"))))
        .collect()
}

/// Our own, and those in the file that `HOOKWARD_EXTRA_VECTORS` names.
pub fn all() -> Vec<Vector> {
    let extra = std::env::var_os("HOOKWARD_EXTRA_VECTORS").map(PathBuf::from);
    own().into_iter().chain(extra.iter().flat_map(|path| read(path))).collect()
}

fn read(path: &Path) -> Vec<Vector> {
    let parse = |line: &str| {
        let vector: Value = line.parse().unwrap();
        let text = |name: &str| vector[name].as_str().unwrap().to_owned();
        Vector {
            name: format!("{}: {}", text("sender"), text("case")),
            sender: text("sender"),
            secrets: serde_json::from_value(vector["secrets"].clone()).unwrap(),
            now: vector["now"].as_u64().unwrap(),
            method: text("method"),
            url: text("url"),
            endpoint_id: vector["endpoint_id"].as_str().map(Into::into),
            settings: (vector["settings"].as_object().into_iter().flatten())
                .map(|(name, value)| (name.clone(), value.as_str().unwrap().into()))
                .collect(),
            headers: serde_json::from_value(vector["headers"].clone()).unwrap(),
            body: STANDARD.decode(text("body_base64")).unwrap(),
            is_authentic: text("expect") == "accept",
            event_id: vector["event_id"].as_str().map(Into::into),
            event_type: vector["event_type"].as_str().map(Into::into),
            oracle: text("oracle"),
        }
    };
    std::fs::read_to_string(path).unwrap().lines().map(parse).collect()
}
