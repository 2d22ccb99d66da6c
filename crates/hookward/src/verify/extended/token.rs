//! Signatures that are JWS tokens (RFC 7515).

use std::borrow::Cow;

use super::claims::Claims;
use crate::VerifyError;
use crate::json;
use crate::json::strict::{self, Object};
use crate::scheme::plan::template::Part;
use crate::scheme::{Encoding, Place, Signature, Source, Token};
use crate::verify::credential::after_word;
use crate::verify::engine::{Engine, Extra, Proof, first_proof};
use crate::verify::keys::{BoundKey, Keys};
use crate::verify::message::Message;
use crate::verify::request::url::{self, PublicUrl};
use crate::verify::request::{Request, conflicting};

/// A token's header is read before anything is proved. The longest carries three certificates.
const MAX_HEADER_BYTES: usize = 16 << 10;

/// A token with the right algorithm, which is not verified yet.
pub(crate) struct Jws<'t> {
    #[cfg_attr(
        not(feature = "certificates"),
        expect(dead_code, reason = "only a chain is read later")
    )]
    header: Vec<u8>,
    pub key_id: Option<String>,
    /// Empty if it is detached.
    pub payload: Vec<u8>,
    signed: Cow<'t, [u8]>,
    signature: Vec<u8>,
}

impl<'t> Jws<'t> {
    pub fn parse(
        text: &'t [u8],
        signature: &Signature,
        token: &Token,
    ) -> Result<Self, VerifyError> {
        let decode =
            |part: &[u8]| Encoding::Base64Url.to_bytes(part).ok_or(VerifyError::MalformedSignature);
        let mut dots = memchr::memchr_iter(b'.', text);
        let (Some(first), Some(second), None) = (dots.next(), dots.next(), dots.next()) else {
            return Err(VerifyError::MalformedSignature);
        };
        if first > MAX_HEADER_BYTES {
            return Err(VerifyError::TooManySignatures);
        }
        let header = decode(&text[..first])?;
        let members = Object::parse(&header).ok_or(VerifyError::MalformedSignature)?;
        if members.string("alg").as_deref() != signature.algorithm.token_name() {
            return Err(VerifyError::WrongAlgorithm);
        }
        // `crit` names extensions that must be understood, and we support none.
        if members.raw("crit").is_some() || token.detached != (second == first + 1) {
            return Err(VerifyError::MalformedSignature);
        }
        Ok(Self {
            key_id: members.string("kid").map(Cow::into_owned),
            payload: decode(&text[first + 1..second])?,
            signed: text[..second].into(),
            signature: decode(&text[second + 1..])?,
            header,
        })
    }
}

impl Engine {
    /// The token's text, as the `index`th signature says where it is.
    pub(crate) fn find_token<'r>(
        &self,
        index: usize,
        token: &Token,
        request: &Request<'r>,
    ) -> Result<Cow<'r, [u8]>, VerifyError> {
        let plan = self.scheme.plan();
        let recipe = &plan.recipes[index];
        match &self.scheme.spec().signatures[index].field {
            Some(field @ Source::Json(pointer)) => match strict::scalar(request.body, pointer)? {
                Some(text) => Ok(text.into_owned().into_bytes().into()),
                None => Err(VerifyError::MissingField { name: field.to_string() }),
            },
            Some(_) => Ok(request.body.trim_ascii().into()),
            None => {
                self.check_signature_header(recipe, request.headers)?;
                // A proxy may have repeated the line, or joined it to its copy.
                let lines = request.headers.lines(recipe.header);
                let mut copies =
                    lines.flat_map(|line| line.split(|&byte| byte == b',')).map(<[u8]>::trim_ascii);
                let first = copies.next().unwrap_or_default();
                if copies.any(|copy| copy != first) {
                    return Err(conflicting(plan, recipe.header));
                }
                let text = if token.bearer { after_word(first, "bearer") } else { Some(first) };
                text.map(Into::into).ok_or(VerifyError::MalformedSignature)
            }
        }
    }

    pub(crate) fn try_token(
        &self,
        keys: &Keys,
        index: usize,
        token: &Token,
        request: &Request<'_>,
    ) -> Result<Proof, VerifyError> {
        let signature = &self.scheme.spec().signatures[index];
        let text = self.find_token(index, token, request)?;
        let mut jws = Jws::parse(&text, signature, token)?;
        let is_named =
            |key: &&BoundKey| key.signature == index && key.may_be(jws.key_id.as_deref());
        let named: Vec<&BoundKey> = keys.signing.iter().filter(is_named).collect();
        if named.is_empty() {
            return Err(VerifyError::UnknownKey);
        }
        if token.detached {
            jws.signed.to_mut().extend(Encoding::Base64Url.encode(request.body).bytes());
        }
        let mut proof = first_proof(named.into_iter().map(|key| self.try_token_key(key, &jws)))?;
        let mut extra = Extra::default();
        if signature.field.is_some() {
            let opened = signature.rule.map(|rule| rule.0.open(&jws.payload)).transpose()?;
            extra.payload = Some(opened.unwrap_or_else(|| jws.payload.clone()).into());
        }
        if !token.detached {
            let claims = Claims::parse(&jws.payload)?;
            claims.check(token, request.body)?;
            if token.signs_url() {
                self.check_token_url(signature, token, &claims, request, &mut extra)?;
            }
            self.read_token_time(&claims, &mut proof, &mut extra)?;
        }
        if let Some(timestamp) = &self.scheme.spec().timestamp
            && let Place::Json(pointer) = &timestamp.place
        {
            let text = json::scalar(extra.payload.as_deref().unwrap_or(request.body), pointer);
            proof.timestamp = text.and_then(|text| timestamp.format.parse(text.as_bytes()));
        }
        Ok(Proof { extra: Some(Extra { claims: jws.payload, ..extra }.into()), ..proof })
    }

    fn try_token_key(&self, bound: &BoundKey, jws: &Jws<'_>) -> Result<Proof, VerifyError> {
        let key = &bound.key;
        #[cfg(feature = "certificates")]
        let leaf = self.leaf_key(bound, jws)?;
        #[cfg(feature = "certificates")]
        let key = leaf.as_ref().unwrap_or(key);
        let signed = Request { body: &jws.signed, ..Request::EMPTY };
        if !key.accepts_token(&Message::new(&[Part::Body], &signed), &jws.signature) {
            return Err(VerifyError::Mismatch);
        }
        self.check_dates(bound)?;
        Ok(Proof { secret: bound.secret, ..Proof::default() })
    }

    /// Where `bound` is a root, the key that it vouches for through the token's own chain.
    #[cfg(feature = "certificates")]
    fn leaf_key(
        &self,
        bound: &BoundKey,
        jws: &Jws<'_>,
    ) -> Result<Option<crate::crypto::key::Key>, VerifyError> {
        use crate::crypto::key::Key;

        let signature = &self.scheme.spec().signatures[bound.signature];
        let (Key::Root(root), Some(rule)) = (&bound.key, signature.rule) else { return Ok(None) };
        let leaf = rule.0.leaf(&jws.header, &jws.payload, root, self.now().as_secs());
        let key = leaf.and_then(|leaf| Key::new(signature.algorithm, &leaf.public_key()).ok());
        key.map(Some).ok_or(VerifyError::UntrustedKey)
    }

    fn check_token_url(
        &self,
        signature: &Signature,
        token: &Token,
        claims: &Claims<'_>,
        request: &Request<'_>,
        extra: &mut Extra,
    ) -> Result<(), VerifyError> {
        let called =
            PublicUrl::required(self.url.as_ref())?.resolve(signature.url_rule, request.target)?;
        let mut spellings = url::spellings(signature.url_rule, &called);
        let position = spellings.iter().position(|url| claims.check_url(token, url).is_ok());
        extra.signed_url = spellings.swap_remove(position.unwrap_or(0));
        extra.called_url = called;
        claims.check_url(token, &extra.signed_url)
    }

    fn read_token_time(
        &self,
        claims: &Claims<'_>,
        proof: &mut Proof,
        extra: &mut Extra,
    ) -> Result<(), VerifyError> {
        let Some(timestamp) = &self.scheme.spec().timestamp else { return Ok(()) };
        match &timestamp.place {
            Place::Claim(name) => {
                let time = claims
                    .values(name)
                    .first()
                    .and_then(|text| timestamp.format.parse(text.as_bytes()));
                proof.timestamp = Some(time.ok_or(VerifyError::MalformedTimestamp)?);
            }
            Place::Lifetime => {
                let (issued, lifetime) = claims.lifetime()?;
                (proof.timestamp, extra.lifetime) = (issued, Some(lifetime));
            }
            _ => {}
        }
        Ok(())
    }
}
