//! Turns secrets into keys, each bound to the signatures that it may verify.

use zeroize::Zeroizing;

use super::algorithm::Key;
use super::credential::Fingerprint;
use crate::error::ensure;
use crate::scheme::rule::KeyBytes;
use crate::scheme::template::Part;
use crate::scheme::{Credential, Encoding, Signature};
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
}

/// The default has no keys and so accepts nothing.
#[derive(Default)]
pub(crate) struct Keys {
    pub material: Material,
    pub signing: Vec<BoundKey>,
    pub credentials: Vec<Fingerprint>,
}

pub(crate) struct BoundKey {
    /// Position among the secrets.
    pub secret: usize,
    /// Position among the scheme's signatures.
    pub signature: usize,
    pub key: Key,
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
        let signatures = &scheme.spec().signatures;
        let secrets = if signatures.is_empty() { &[][..] } else { material.required_secrets()? };
        let mut signing = Vec::new();
        for (index, secret) in secrets.iter().enumerate() {
            let at = |error: ConfigError| {
                error.at(format_args!("secret {} for {}", index + 1, scheme.name()))
            };
            for signature in
                bind(scheme, secret, material.endpoint_id.as_deref(), Role::Verify).map_err(at)?
            {
                for bytes in decode(&signatures[signature], secret, Role::Verify).map_err(at)? {
                    let key = Key::new(signatures[signature].algorithm, &bytes).map_err(at)?;
                    signing.push(BoundKey { secret: index, signature, key });
                }
            }
        }
        Ok(Self { material, signing, credentials: Vec::new() })
    }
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
        bound = select(&|signature| signature.algorithm.is_symmetric());
    }
    if bound.is_empty() {
        bound = select(&|_| true);
    }
    ensure(
        !secret.expose().starts_with(PUBLIC_KEY_PREFIX)
            || bound.iter().all(|&index| !signatures[index].algorithm.is_symmetric()),
        "it is a public key (whpk_), and anyone could forge an HMAC with that",
    )?;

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
    match signature.key_encoding {
        Some(encoding) if secret.is_text() || unprefixed.is_some() => decode_as(encoding, text),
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
