//! Writes a signature that is a token.

use http::HeaderValue;
use http::header::CONTENT_TYPE;
use serde_json::{Map, Value, json};
use sha2::{Digest, Sha256};

use super::{Signer, add_sensitive, random_id};
use crate::crypto::KeyBytes;
use crate::scheme::plan::template::Part;
use crate::scheme::rule::Draft;
use crate::scheme::{Encoding, Place, Signature, Source, Token};
use crate::verify::message::Message;
use crate::verify::request::Request;
use crate::verify::request::url::{self, PublicUrl};
use crate::{ConfigError, json};

const LIFETIME_SECONDS: u64 = 300;

impl Signer {
    pub(super) fn add_token(
        &self,
        signature: &Signature,
        token: &Token,
        draft: &mut Draft,
        url: &str,
        chain: &[KeyBytes],
        sign: impl Fn(&Message<'_>) -> Result<Vec<u8>, ConfigError>,
    ) -> Result<(), ConfigError> {
        if token.signs_url() {
            PublicUrl::Whole(url.into()).check()?;
        }
        let claims = self.claims(token, draft, &url::spellings(signature.url_rule, url)[0]);
        let payload = match signature.field {
            None if token.detached => draft.body.to_vec(),
            None => Value::Object(claims).to_string().into(),
            Some(_) => {
                claims
                    .into_iter()
                    .for_each(|(name, value)| draft.supply(&format!("/{name}"), value));
                draft.body.to_vec()
            }
        };
        let encode = |bytes: &[u8]| Encoding::Base64Url.encode(bytes);
        let header = encode(self.token_header(signature, chain).as_bytes());
        let payload = encode(&payload);
        let signed = format!("{header}.{payload}");
        let signed = Request { body: signed.as_bytes(), ..Request::EMPTY };
        let tag = encode(&sign(&Message::new(&[Part::Body], &signed))?);
        let text = format!("{header}.{}.{tag}", if token.detached { "" } else { &payload });
        match &signature.field {
            None => {
                let word = if token.bearer { "Bearer " } else { "" };
                return add_sensitive(
                    &mut draft.headers,
                    &signature.header,
                    format!("{word}{text}").as_bytes(),
                );
            }
            Some(Source::Json(pointer)) => {
                draft.body = json::edit::set(b"{}", pointer, text).unwrap_or_default().into();
            }
            Some(_) => {
                draft.headers.insert(CONTENT_TYPE, HeaderValue::from_static("text/plain"));
                draft.body = text.into();
            }
        }
        Ok(())
    }

    fn token_header(&self, signature: &Signature, chain: &[KeyBytes]) -> String {
        let mut header = json!({ "alg": signature.algorithm.token_name() });
        if let Some(id) = &self.key_id {
            header["kid"] = json!(id);
        }
        if !chain.is_empty() {
            header["x5c"] = chain.iter().map(|der| Encoding::Base64.encode(der)).collect();
        }
        header.to_string()
    }

    /// Everything that a verifier will ask of the token.
    fn claims(&self, token: &Token, draft: &Draft, url: &str) -> Map<String, Value> {
        let mut claims = Map::new();
        let mut set = |name: &str, value: Value| drop(claims.insert(name.into(), value));
        for (name, values) in &token.claims {
            let text = values.first().cloned().unwrap_or_else(random_id);
            set(name, text.parse::<bool>().map_or(text.into(), Value::from));
        }
        for setting in self.scheme.settings() {
            if let (Some(Source::Claim(name)), Some(value)) =
                (&setting.binds, draft.settings.values(&setting.name).next())
            {
                set(name, value.into());
            }
        }
        let hash =
            |encoding: &Encoding, bytes: &[u8]| encoding.encode(&Sha256::digest(bytes)).into();
        if let Some((name, encoding)) = &token.body_hash
            && !(token.empty_body_has_no_hash && draft.body.is_empty())
        {
            set(name, hash(encoding, &draft.body));
        }
        if let Some(name) = &token.url {
            set(name, url.into());
        }
        token
            .url_hash
            .iter()
            .for_each(|(name, encoding)| set(name, hash(encoding, url.as_bytes())));
        let now = draft.time.as_secs();
        let timestamp = self.scheme.spec().timestamp.as_ref();
        match timestamp.map(|timestamp| (&timestamp.place, timestamp.format)) {
            Some((Place::Claim(name), format)) => {
                let text = format.write(draft.time).unwrap_or_default();
                set(name, text.parse::<u64>().map_or(text.into(), Value::from));
            }
            Some((Place::Lifetime, _)) => {
                let times =
                    [("iat", now), ("nbf", now), ("exp", now.saturating_add(LIFETIME_SECONDS))];
                times.into_iter().for_each(|(name, seconds)| set(name, seconds.into()));
            }
            _ => {}
        }
        claims
    }
}
