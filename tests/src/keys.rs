//! Places that publish keys: a stand-in for `Fetch`, and an HTTPS server on loopback.

use std::convert::Infallible;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use bytes::Bytes;
use hookward::scheme::{Algorithm, Encoding, KeySource, Setting, Signature, Source, Token};
use hookward::{Fetch, Scheme};
use http::{Request, Response, Uri};
use http_body_util::Full;
use hyper::body::Incoming;
use hyper_util::rt::TokioIo;
use rustls::ServerConfig;
use serde_json::{Value, json};
use tokio::net::TcpListener;
use tokio_rustls::TlsAcceptor;

use crate::client::Failure;
use crate::sender::Sender;

/// Gives every URL one answer, and records what it is asked.
#[derive(Clone, Default)]
pub struct Publisher(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    reply: Response<Bytes>,
    delay: Duration,
    asked: Vec<String>,
}

impl Publisher {
    pub fn of(body: impl Into<Bytes>) -> Self {
        let publisher = Self::default();
        publisher.answer(200, body);
        publisher
    }

    pub fn answer(&self, status: u16, body: impl Into<Bytes>) -> &Self {
        self.0.lock().unwrap().reply =
            Response::builder().status(status).body(body.into()).unwrap();
        self
    }

    pub fn header(&self, name: &'static str, value: &str) {
        self.0.lock().unwrap().reply.headers_mut().insert(name, value.parse().unwrap());
    }

    pub fn delay(&self, delay: Duration) {
        self.0.lock().unwrap().delay = delay;
    }

    pub fn asked(&self) -> Vec<String> {
        self.0.lock().unwrap().asked.clone()
    }

    /// Serves HTTPS. Returns the URL of its keys, and the certificate to trust.
    pub async fn serve(&self) -> (String, String) {
        let identity = rcgen::generate_simple_self_signed(["127.0.0.1".into()]).unwrap();
        let provider = rustls::crypto::aws_lc_rs::default_provider();
        let key = identity.signing_key.serialize_der().try_into().unwrap();
        let config = ServerConfig::builder_with_provider(provider.into())
            .with_safe_default_protocol_versions()
            .unwrap()
            .with_no_client_auth()
            .with_single_cert(vec![identity.cert.der().clone()], key);
        let acceptor = TlsAcceptor::from(Arc::new(config.unwrap()));
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let (url, own) = (format!("https://{}/keys", listener.local_addr().unwrap()), self.clone());
        tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                let Ok(stream) = acceptor.accept(stream).await else { continue };
                let own = own.clone();
                let service = hyper::service::service_fn(move |request: Request<Incoming>| {
                    let own = own.clone();
                    async move { Ok::<_, Infallible>(own.reply(request.uri()).await.map(Full::new)) }
                });
                tokio::spawn(
                    hyper::server::conn::http1::Builder::new()
                        .serve_connection(TokioIo::new(stream), service),
                );
            }
        });
        (url, identity.cert.pem())
    }

    async fn reply(&self, url: &Uri) -> Response<Bytes> {
        let (reply, delay) = {
            let mut state = self.0.lock().unwrap();
            state.asked.push(url.to_string());
            (state.reply.clone(), state.delay)
        };
        tokio::time::sleep(delay).await;
        reply
    }
}

impl Fetch for Publisher {
    async fn get(&self, url: &Uri, _: usize) -> Result<Response<Bytes>, Failure> {
        Ok(self.reply(url).await)
    }
}

/// A sender whose tokens are signed with Ed25519 keys from the set at `url`.
pub fn scheme(url: &str) -> Scheme {
    let token = Token::new().body_hash("sha256", Encoding::Hex);
    Scheme::builder("acme")
        .signature(Signature::token(Algorithm::Ed25519, "acme-token", token))
        .key_source(KeySource::KeySet(url.into()))
        .setting(Setting::new("account", "Acme's billing page").binds(Source::claim("sub")))
        .build()
        .unwrap()
}

/// `sender` with the Ed25519 key of this number.
pub fn with_key(sender: &Sender, number: u8) -> Sender {
    Sender { signing_key: STANDARD.encode([number; 32]), ..sender.clone() }
}

/// The JWK Set of the Ed25519 keys with these numbers, which are also their ids.
pub fn key_set(numbers: &[u8]) -> String {
    let jwk = |number: &u8| {
        let public = hookward_properties::sender::ed25519_public_key(*number);
        json!({ "kty": "OKP", "crv": "Ed25519", "kid": number.to_string(), "x": URL_SAFE_NO_PAD.encode(public) })
    };
    json!({ "keys": numbers.iter().map(jwk).collect::<Value>() }).to_string()
}
