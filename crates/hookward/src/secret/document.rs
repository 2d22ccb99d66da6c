//! Tells a key that is written as PEM or JSON from a shared secret, without reading it.

use memchr::memmem;

use crate::encoding::Encoding;

pub(crate) fn is_pem(text: &[u8]) -> bool {
    memmem::find(text, b"-----BEGIN").is_some()
}

/// A JWK, a JWK Set, or a reply that holds one.
pub(crate) fn is_json(text: &[u8]) -> bool {
    text.contains(&b'{')
        && [b"\"kty\"", b"\"keys"].iter().any(|word| memmem::find(text, *word).is_some())
}

pub(crate) fn is_public(text: &[u8]) -> bool {
    is_json(text) || (is_pem(text) && memmem::find(text, b"PRIVATE").is_none())
}

/// `bytes` as PEM, if they are one DER structure, as a `.cer` file is. The label is never trusted.
pub(super) fn from_der(bytes: &[u8]) -> Option<String> {
    let (length, rest) = match bytes {
        [0x30, 0x82, high, low, rest @ ..] => (u16::from_be_bytes([*high, *low]), rest),
        [0x30, 0x81, length, rest @ ..] | [0x30, length, rest @ ..] => ((*length).into(), rest),
        _ => return None,
    };
    (rest.len() == usize::from(length) && matches!(rest, [0x30 | 0x02, ..]) && !bytes.is_ascii())
        .then(|| format!("-----BEGIN DER-----{}-----END DER-----", Encoding::Base64.encode(bytes)))
}
