//! Reads public and private keys in the forms that senders and `openssl` hand out.

use super::keys::{self, Role};
#[cfg(feature = "certificates")]
use crate::crypto::certificate::Certificate;
use crate::crypto::key::Key;
use crate::crypto::pem::{self, Block};
use crate::crypto::{KeyBytes, KeyInfo, jwk};
use crate::error::{ConfigError, ensure};
use crate::scheme::Signature;
use crate::scheme::rule::Certificates;
use crate::secret::{Secret, document};

type Found = (Key, Option<KeyInfo>);

/// The keys in `secret`. There is at least one.
pub(super) fn read(signature: &Signature, secret: &Secret) -> Result<Vec<Found>, ConfigError> {
    let text = unwrapped(signature, secret, Role::Verify)?;
    if document::is_json(&text) {
        return jwk::read(signature.algorithm, &text);
    }
    let blocks = blocks(text)?;
    ensure(
        blocks.iter().all(|block| !block.is_private),
        "it is a private key; verify with the public key",
    )?;
    let are_roots =
        signature.rule.is_some_and(|rule| rule.0.certificates() == Some(Certificates::Chained));
    // What follows a certificate is its issuers, whose keys sign no deliveries.
    let count = if blocks[0].is_certificate && !are_roots { 1 } else { blocks.len() };
    blocks.iter().take(count).map(|block| key(signature, block, are_roots)).collect()
}

/// The private key in `secret`, and any certificates that come with it.
pub(crate) fn read_private(
    signature: &Signature,
    secret: &Secret,
) -> Result<(KeyBytes, Vec<KeyBytes>), ConfigError> {
    let text = unwrapped(signature, secret, Role::Sign)?;
    ensure(!document::is_json(&text), "it is a JWK; sign with a private key in PEM")?;
    let (certificates, mut keys): (Vec<Block>, Vec<Block>) =
        blocks(text)?.into_iter().partition(|block| block.is_certificate);
    keys.sort_by_key(|block| block.is_private);
    let key = keys
        .pop()
        .ok_or_else(|| ConfigError::new("it is a certificate; sign with the private key"))?;
    Ok((key.der, certificates.into_iter().map(|block| block.der).collect()))
}

/// A document as it is, and otherwise what the text decodes to, which may be a document again.
fn unwrapped(signature: &Signature, secret: &Secret, role: Role) -> Result<KeyBytes, ConfigError> {
    if document::is_pem(secret.expose()) || document::is_json(secret.expose()) {
        return Ok(secret.expose().to_vec().into());
    }
    Ok(keys::decode(signature, secret, role)?.remove(0))
}

/// There is at least one.
fn blocks(text: KeyBytes) -> Result<Vec<Block>, ConfigError> {
    if !document::is_pem(&text) {
        return Ok(vec![Block { is_private: false, is_certificate: false, der: text }]);
    }
    let blocks = pem::blocks(&text)?;
    ensure(!blocks.is_empty(), "its PEM holds no key").map(|()| blocks)
}

#[cfg(feature = "certificates")]
fn key(signature: &Signature, block: &Block, is_root: bool) -> Result<Found, ConfigError> {
    let Some(certificate) = Certificate::parse(&block.der) else {
        ensure(!block.is_certificate, "it is not a sound X.509 certificate")?;
        ensure(!is_root, "give the sender's root certificate, and not a key")?;
        return Ok((Key::new(signature.algorithm, &block.der)?, None));
    };
    if is_root {
        return Ok((Key::Root(certificate.into()), None));
    }
    let info = KeyInfo { id: None, name: Some(certificate.name()), valid: certificate.valid() };
    Ok((Key::new(signature.algorithm, &certificate.public_key())?, Some(info)))
}

#[cfg(not(feature = "certificates"))]
fn key(signature: &Signature, block: &Block, _: bool) -> Result<Found, ConfigError> {
    if block.is_certificate {
        return Err(crate::error::missing_feature("a certificate", "certificates"));
    }
    Ok((Key::new(signature.algorithm, &block.der)?, None))
}
