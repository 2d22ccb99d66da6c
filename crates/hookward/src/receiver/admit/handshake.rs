//! Answers the requests by which senders check an endpoint.

use bytes::Bytes;
use hmac::{Hmac, Mac};
use http::{HeaderValue, Response, StatusCode};
use serde_json::json;
use sha2::Sha256;

use crate::receiver::reply::{JSON, TEXT, empty, typed};
use crate::scheme::template::Part;
use crate::scheme::{Encoding, Handshake};
use crate::verify::algorithm::keyed;
use crate::verify::capture::Request;
use crate::verify::credential::Fingerprint;
use crate::verify::engine::Proof;
use crate::verify::keys::{self, Keys, Role};
use crate::verify::message::Message;
use crate::verify::{form, url};
use crate::{Cause, Scheme};

/// Real challenges have under a hundred bytes. The bound keeps an endpoint from hosting others' text.
const MAX_CHALLENGE: usize = 1024;

type Answer = Result<Response<Bytes>, Cause>;

/// A handshake that comes with no signature and is answered from the request's head.
pub(crate) enum Unsigned {
    Dropbox { challenge: String },
    Meta { challenge: String, token: String },
    StandardWebhooks { challenge: Vec<u8> },
}

impl Unsigned {
    pub fn find(scheme: &Scheme, request: &Request<'_>) -> Option<Self> {
        let parameter =
            |name: &str| form::field(url::split_query(request.target?).1.as_bytes(), name);
        match (scheme.handshake()?, request.method) {
            (Handshake::Dropbox, "GET") => {
                Some(Self::Dropbox { challenge: parameter("challenge")? })
            }
            (Handshake::Meta, "GET") if parameter("hub.mode")? == "subscribe" => Some(Self::Meta {
                challenge: parameter("hub.challenge")?,
                token: parameter("hub.verify_token").unwrap_or_default(),
            }),
            (Handshake::StandardWebhooks, "POST") => {
                let challenge =
                    request.headers.named(scheme.plan(), Handshake::CHALLENGE_HEADER)?;
                Some(Self::StandardWebhooks { challenge: challenge.into() })
            }
            _ => None,
        }
    }

    pub fn answer(self, scheme: &Scheme, keys: &Keys) -> Answer {
        match self {
            Self::Dropbox { challenge } => echo(challenge),
            Self::Meta { challenge, token } => {
                let ours =
                    keys.material.verify_token.as_ref().map(|ours| Fingerprint::of(ours.expose()));
                let is_right =
                    ours.is_some_and(|ours| ours.matches(&Fingerprint::of(token.as_bytes())));
                if is_right { echo(challenge) } else { Err(Cause::HandshakeRefused) }
            }
            Self::StandardWebhooks { challenge } => {
                let proof =
                    prove_key(scheme, keys, bounded(&challenge)?).ok_or(Cause::HandshakeRefused)?;
                let mut reply = empty(StatusCode::NO_CONTENT);
                reply.headers_mut().insert("webhook-challenge-response", proof);
                Ok(reply)
            }
        }
    }
}

/// Whether this may be Slack's `ssl_check`, which has no signature and shows only in the body.
pub(crate) fn may_be_ssl_check(scheme: &Scheme, request: &Request<'_>) -> bool {
    scheme.handshake() == Some(Handshake::Slack) && form::is_form(scheme.plan(), request)
}

pub(crate) fn ssl_check(scheme: &Scheme, request: &Request<'_>) -> Option<Response<Bytes>> {
    let is_check = may_be_ssl_check(scheme, request)
        && request.body.len() <= MAX_CHALLENGE
        && form::field(request.body, "ssl_check")? == "1";
    is_check.then(|| empty(StatusCode::OK))
}

/// Answers a handshake that has been verified.
pub(crate) fn signed(
    scheme: &Scheme,
    keys: &Keys,
    request: &Request<'_>,
    proof: &Proof,
) -> Option<Answer> {
    let text = |pointer: &str| crate::json::scalar(request.body, pointer);
    let as_json = |value: serde_json::Value| typed(StatusCode::OK, JSON, value.to_string());
    Some(match scheme.handshake()? {
        Handshake::Slack if text("/type")? == "url_verification" => {
            bounded(text("/challenge")?.into_owned())
                .map(|challenge| as_json(json!({ "challenge": challenge })))
        }
        Handshake::Twitch
            if request.headers.named(scheme.plan(), Handshake::TWITCH_TYPE_HEADER)?
                == b"webhook_callback_verification" =>
        {
            echo(text("/challenge")?.into_owned())
        }
        // This reply is a MAC of the caller's text under the signing key, so it waits for the proof.
        Handshake::Zoom if text("/event")? == "endpoint.url_validation" => {
            let key = keys.signing.iter().find(|key| key.secret == proof.secret)?;
            bounded(text("/payload/plainToken")?.into_owned()).map(|token| {
                let tag = key.key.digest(&Message::new(&[Part::Text(token.clone())], request));
                as_json(
                    json!({ "plainToken": token, "encryptedToken": Encoding::Hex.encode(&tag) }),
                )
            })
        }
        Handshake::DiscordInteractions if text("/type")? == "1" => {
            Ok(as_json(json!({ "type": 1 })))
        }
        Handshake::DiscordEvents if text("/type")? == "0" => {
            Ok(typed(StatusCode::NO_CONTENT, JSON, ""))
        }
        _ => return None,
    })
}

/// MACs the challenge under a key derived from the first secret, so that nobody can use the answer
/// as a delivery's signature.
fn prove_key(scheme: &Scheme, keys: &Keys, challenge: &[u8]) -> Option<HeaderValue> {
    let first = keys.signing.first()?;
    let signature = &scheme.spec().signatures[first.signature];
    let mut key =
        keys::decode(signature, &keys.material.secrets[first.secret], Role::Verify).ok()?;
    if !signature.algorithm.is_hmac() {
        key.push(b'.');
        key.extend(keys.material.endpoint_id.as_ref()?.bytes());
    }
    let hmac = |key: &[u8], text: &[u8]| keyed::<Hmac<Sha256>>(key).chain_update(text).finalize();
    let tag = hmac(hmac(&key, b"wev-v1").as_bytes(), challenge).into_bytes();
    let version = if signature.algorithm.is_hmac() { "v1" } else { "v2a" };
    format!("{version},{}", Encoding::Base64.encode(&tag)).try_into().ok()
}

fn echo(challenge: String) -> Answer {
    Ok(typed(StatusCode::OK, TEXT, bounded(challenge)?))
}

fn bounded<T: AsRef<[u8]>>(challenge: T) -> Result<T, Cause> {
    if challenge.as_ref().len() <= MAX_CHALLENGE {
        Ok(challenge)
    } else {
        Err(Cause::HandshakeRefused)
    }
}
