//! Static credentials.

use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use crate::crypto::key::equal;
use crate::scheme::{Credential, Encoding};

/// A credential's hash. Comparing hashes takes the same time whatever the credential's length.
pub(crate) struct Fingerprint(Zeroizing<[u8; 32]>);

impl Fingerprint {
    pub fn of(credential: &[u8]) -> Self {
        Self(Zeroizing::new(Sha256::digest(credential).into()))
    }

    pub fn matches(&self, other: &Self) -> bool {
        equal(&*self.0, &*other.0)
    }
}

/// The fingerprint of the credential in a header's value.
pub(super) fn presented(kind: &Credential, value: &[u8]) -> Option<Fingerprint> {
    match kind {
        Credential::Bearer => after_word(value, "bearer").map(Fingerprint::of),
        Credential::Basic => {
            let encoded = after_word(value, "basic")?;
            let mut buffer = Zeroizing::new(vec![0; encoded.len()]);
            Encoding::Base64.decode(encoded, &mut buffer).map(Fingerprint::of)
        }
        Credential::Header(_) | Credential::Field(_) => Some(Fingerprint::of(value)),
    }
}

/// The header's value that presents `secret`.
pub(crate) fn present(kind: &Credential, secret: &[u8]) -> Vec<u8> {
    match kind {
        Credential::Bearer => [b"Bearer ", secret].concat(),
        Credential::Basic => format!("Basic {}", Encoding::Base64.encode(secret)).into(),
        Credential::Header(_) | Credential::Field(_) => secret.into(),
    }
}

/// What follows the authentication scheme's name, which may be in any case (RFC 9110, 11.1).
pub(crate) fn after_word<'a>(value: &'a [u8], word: &str) -> Option<&'a [u8]> {
    let (name, rest) = value.split_at_checked(word.len())?;
    (name.eq_ignore_ascii_case(word.as_bytes()) && rest.starts_with(b" "))
        .then(|| rest.trim_ascii())
}
