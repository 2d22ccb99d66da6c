//! Turns secrets into keys, each bound to the signatures that it may verify.

use std::sync::Arc;

use zeroize::Zeroizing;

use super::credential::Fingerprint;
use super::extended::account;
#[cfg(any(feature = "ecdsa", feature = "ed25519", feature = "rsa"))]
use super::public_keys;
use crate::crypto::key::Key;
use crate::crypto::{KeyBytes, KeyInfo};
use crate::error::ensure;
use crate::scheme::plan::template::Part;
use crate::scheme::setting::Settings;
use crate::scheme::{Credential, Encoding, Signature};
use crate::secret::document;
use crate::{ConfigError, Scheme, Secret};

/// Standard Webhooks' mark for a public key, which no scheme may take for a shared secret.
const PUBLIC_KEY_PREFIX: &[u8] = b"whpk_";

/// The secrets and identity of one endpoint, as they were given.
#[derive(Clone, Debug, Default)]
pub(crate) struct Material {
    pub secrets: Vec<Secret>,
    pub credentials: Vec<Secret>,
    pub verify_token: Option<Secret>,
    pub endpoint_id: Option<String>,
    /// Names and values.
    pub settings: Vec<(String, String)>,
}

/// The default has no keys and so accepts nothing.
#[derive(Default)]
pub(crate) struct Keys {
    pub material: Material,
    pub signing: Arc<[BoundKey]>,
    pub credentials: Vec<Fingerprint>,
    pub settings: Settings,
}

pub(crate) struct BoundKey {
    /// Position among the secrets.
    pub secret: usize,
    /// Position among the scheme's signatures.
    pub signature: usize,
    pub key: Key,
    pub info: Option<Box<KeyInfo>>,
}

impl BoundKey {
    /// Whether this can be the key that a token names. One with no id can be any.
    pub fn may_be(&self, id: Option<&str>) -> bool {
        let own = self.info.as_ref().and_then(|info| info.id.as_deref());
        own.zip(id).is_none_or(|(own, id)| own == id)
    }
}

/// Which half of a key pair is wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    Verify,
    Sign,
}

impl Keys {
    pub fn new(scheme: &Scheme, material: Material) -> Result<Self, ConfigError> {
        let credentials =
            material.credentials_for(scheme)?.iter().map(|secret| Fingerprint::of(secret.expose()));
        let credentials = credentials.collect();
        Ok(Self { credentials, ..Self::without_credentials(scheme, material)? })
    }

    /// For a scheme whose credential someone else checks.
    pub fn without_credentials(scheme: &Scheme, material: Material) -> Result<Self, ConfigError> {
        let settings = account::settings(scheme, &material.settings)?;
        let secrets = if scheme.spec().signatures.is_empty() {
            &[][..]
        } else if scheme.key_source().is_some() {
            &material.secrets
        } else {
            material.required_secrets()?
        };
        let mut signing = Vec::new();
        for (index, secret) in secrets.iter().enumerate() {
            signing.extend(read(scheme, secret, index, material.endpoint_id.as_deref()).map_err(
                |error| error.at(format_args!("secret {} for {}", index + 1, scheme.name())),
            )?);
        }
        Ok(Self { material, signing: signing.into(), credentials: Vec::new(), settings })
    }
}

/// The keys of the `index`th secret.
pub(crate) fn read(
    scheme: &Scheme,
    secret: &Secret,
    index: usize,
    endpoint_id: Option<&str>,
) -> Result<Vec<BoundKey>, ConfigError> {
    let mut keys = Vec::new();
    for position in bind(scheme, secret, endpoint_id, Role::Verify)? {
        let signature = &scheme.spec().signatures[position];
        let bound = |(key, info): (Key, Option<KeyInfo>)| BoundKey {
            secret: index,
            signature: position,
            key,
            info: info.map(Box::new),
        };
        if !signature.algorithm.feature().1 {
            return Err(signature.algorithm.unavailable());
        }
        #[cfg(any(feature = "ecdsa", feature = "ed25519", feature = "rsa"))]
        if !signature.algorithm.is_symmetric() {
            keys.extend(public_keys::read(signature, secret)?.into_iter().map(bound));
            continue;
        }
        for bytes in decode(signature, secret, Role::Verify)? {
            keys.push(bound((Key::new(signature.algorithm, &bytes)?, None)));
        }
    }
    Ok(keys)
}

impl Material {
    /// The values that the scheme's credential may have.
    pub fn credentials_for(&self, scheme: &Scheme) -> Result<&[Secret], ConfigError> {
        let spec = scheme.spec();
        let is_on_top = spec.credential.is_some() && !spec.signatures.is_empty();
        ensure(
            is_on_top || self.credentials.is_empty(),
            "a credential is given, but the scheme has none on top of a signature",
        )?;
        ensure(
            !is_on_top || !self.credentials.is_empty(),
            "the scheme requires a credential on top of its signature, and none is given",
        )?;
        let values =
            if spec.signatures.is_empty() { self.required_secrets()? } else { &self.credentials };
        ensure(
            spec.credential != Some(Credential::Basic)
                || values.iter().all(|value| value.expose().contains(&b':')),
            "a Basic credential is written user:password",
        )?;
        ensure(
            spec.credential != Some(Credential::Bearer)
                || values
                    .iter()
                    .all(|value| super::credential::after_word(value.expose(), "bearer").is_none()),
            "give the bearer token without the word Bearer",
        )?;
        Ok(values)
    }

    fn required_secrets(&self) -> Result<&[Secret], ConfigError> {
        ensure(!self.secrets.is_empty(), "no secret is given")?;
        Ok(&self.secrets)
    }
}

/// The positions of the signatures that `secret` is for. There is at least one.
pub(crate) fn bind(
    scheme: &Scheme,
    secret: &Secret,
    endpoint_id: Option<&str>,
    role: Role,
) -> Result<Vec<usize>, ConfigError> {
    let signatures = &scheme.spec().signatures;
    let select = |test: &dyn Fn(&Signature) -> bool| -> Vec<usize> {
        (0..signatures.len()).filter(|&index| test(&signatures[index])).collect()
    };
    let marked_for =
        |role: Role| select(&|signature| unprefixed(signature, secret, role).is_some());

    let mut bound = marked_for(role);
    if bound.is_empty() {
        ensure(
            marked_for(Role::Sign).is_empty(),
            "it is a private key; verify with the public key",
        )?;
        ensure(
            marked_for(Role::Verify).is_empty(),
            "it is a public key; sign with the private key",
        )?;
        let is_public = document::is_public(secret.expose());
        bound = select(&|signature| signature.algorithm.is_symmetric() != is_public);
    }
    if bound.is_empty() {
        bound = select(&|_| true);
    }
    if bound.iter().any(|&index| signatures[index].algorithm.is_symmetric()) {
        check_shared(secret)?;
    }

    let (with_id, without_id): (Vec<usize>, Vec<usize>) = bound
        .into_iter()
        .partition(|&index| scheme.plan().recipes[index].parts.contains(&Part::EndpointId));
    match endpoint_id {
        Some(id) if !with_id.is_empty() => {
            ensure(
                !id.is_empty() && !id.contains('.'),
                "the endpoint id cannot be empty or contain a dot",
            )?;
            Ok(with_id)
        }
        _ if without_id.is_empty() => {
            Err(ConfigError::new("its signature covers an endpoint id, and none is given"))
        }
        _ => Ok(without_id),
    }
}

fn check_shared(secret: &Secret) -> Result<(), ConfigError> {
    let text = secret.expose();
    ensure(
        !text.starts_with(PUBLIC_KEY_PREFIX),
        "it is a public key (whpk_), and anyone could forge an HMAC with that",
    )?;
    ensure(
        !document::is_public(text),
        "it is a public key or certificate, and anyone could forge an HMAC with that",
    )?;
    ensure(
        !(secret.is_text() && text.contains(&b'\n')),
        "it is a private key, and this sender uses a shared secret",
    )
}

/// The keys that this signature reads `secret` as. There is at least one.
pub(crate) fn decode(
    signature: &Signature,
    secret: &Secret,
    role: Role,
) -> Result<Vec<KeyBytes>, ConfigError> {
    if let Some(keys) = signature.rule.and_then(|rule| rule.0.keys(secret.expose())) {
        return keys;
    }
    ensure(
        !(secret.is_text() && has_version_tag(secret.expose())),
        "it has a version tag such as `v1,` before `whsec_`; remove the tag",
    )?;
    let unprefixed = unprefixed(signature, secret, role);
    let text = unprefixed.unwrap_or(secret.expose());
    let usual = (!signature.algorithm.is_symmetric()).then_some(Encoding::Base64);
    match signature.key_encoding.or(usual) {
        Some(encoding) if secret.is_text() || unprefixed.is_some() => {
            let prefix = signature
                .key_prefix
                .as_deref()
                .filter(|_| unprefixed.is_none() && role == Role::Verify);
            decode_as(encoding, text).map_err(|error| with_hint(error, text, prefix))
        }
        _ => not_empty(text),
    }
    .map(|key| vec![key])
}

pub(crate) fn decode_as(encoding: Encoding, text: &[u8]) -> Result<KeyBytes, ConfigError> {
    let mut buffer = Zeroizing::new(vec![0; text.len()]);
    not_empty(encoding.decode(text, &mut buffer).ok_or_else(|| {
        ConfigError::new(format!("the scheme decodes it as {encoding}, and it is not {encoding}"))
    })?)
}

/// Says what may have kept `text` from decoding. No request could, as no verifier gets built.
#[cold]
fn with_hint(error: ConfigError, text: &[u8], missing_prefix: Option<&str>) -> ConfigError {
    let has = |mark: &str| memchr::memmem::find(text, mark.as_bytes()).is_some();
    let is_named = text
        .windows(2)
        .any(|pair| matches!(pair, [b'=' | b':', next] if !b"=,; \\".contains(next)));
    let hint = match missing_prefix {
        _ if has("#") => "it seems to have a comment after it",
        _ if has("{") => "it seems to be inside a JSON object",
        _ if has("\\") => "it seems to have a literal escape, such as \\n for a newline",
        _ if has(",") || has("[") || has(";") => {
            "it seems to be a list of several; give each by itself"
        }
        _ if is_named || has(": ") => "it seems to have a variable's name in front",
        Some(prefix) => {
            return ConfigError::new(format!("{error}; the signing secret starts with {prefix}"));
        }
        None => return error,
    };
    ConfigError::new(format!("{error}; {hint}"))
}

fn not_empty(key: &[u8]) -> Result<KeyBytes, ConfigError> {
    ensure(!key.is_empty(), "it has nothing after its prefix").map(|()| key.to_vec().into())
}

fn has_version_tag(text: &[u8]) -> bool {
    text.windows(6).position(|word| word == b"whsec_").is_some_and(|start| {
        matches!(text[..start].trim_ascii_end(), [b'v', b'0'..=b'9', .., b',' | b'=' | b':'])
    })
}

fn unprefixed<'s>(signature: &Signature, secret: &'s Secret, role: Role) -> Option<&'s [u8]> {
    let is_private = role == Role::Sign && !signature.algorithm.is_symmetric();
    let prefix = if is_private { &signature.signing_key_prefix } else { &signature.key_prefix };
    secret.expose().strip_prefix(prefix.as_ref()?.as_bytes())
}
