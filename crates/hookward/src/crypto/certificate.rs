//! The little that is read of an X.509 certificate.

use std::ops::RangeInclusive;

use p256::ecdsa::signature::hazmat::PrehashVerifier;
use p256::pkcs8::DecodePublicKey;
use sha2::{Digest, Sha256, Sha384};
use x509_cert::der::asn1::ObjectIdentifier;
use x509_cert::der::{Decode, Encode};
use x509_cert::ext::pkix::BasicConstraints;

const ECDSA_WITH_SHA256: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.2.840.10045.4.3.2");
const ECDSA_WITH_SHA384: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.2.840.10045.4.3.3");

pub(crate) struct Certificate(x509_cert::Certificate);

impl Certificate {
    pub fn parse(der: &[u8]) -> Option<Self> {
        x509_cert::Certificate::from_der(der).ok().map(Self)
    }

    /// As SubjectPublicKeyInfo.
    pub fn public_key(&self) -> Vec<u8> {
        self.0.tbs_certificate().subject_public_key_info().to_der().unwrap_or_default()
    }

    /// In seconds since 1970.
    pub fn valid(&self) -> RangeInclusive<u64> {
        let dates = self.0.tbs_certificate().validity();
        dates.not_before.to_unix_duration().as_secs()..=dates.not_after.to_unix_duration().as_secs()
    }

    /// The subject's common name, or else nothing.
    pub fn name(&self) -> String {
        let name = self.0.tbs_certificate().subject().common_name().ok().flatten();
        name.map(|name| name.value().into()).unwrap_or_default()
    }

    pub fn has_extension(&self, id: &str) -> bool {
        let mut extensions = self.0.tbs_certificate().extensions().into_iter().flatten();
        extensions.any(|extension| ObjectIdentifier::new(id) == Ok(extension.extn_id))
    }

    pub fn is_authority(&self) -> bool {
        let constraints = self.0.tbs_certificate().get_extension::<BasicConstraints>();
        matches!(constraints, Ok(Some((_, BasicConstraints { ca: true, .. }))))
    }

    /// Only for issuers on P-256 or P-384.
    pub fn is_issued_by(&self, issuer: &Self) -> bool {
        self.0.tbs_certificate().issuer() == issuer.0.tbs_certificate().subject()
            && self.is_signed_by(&issuer.public_key()).is_some()
    }

    fn is_signed_by(&self, key: &[u8]) -> Option<()> {
        let content = self.0.tbs_certificate();
        let signature = self.0.signature().as_bytes()?;
        let hash = match content.signature().oid {
            ECDSA_WITH_SHA256 => Sha256::digest(content.to_der().ok()?).to_vec(),
            ECDSA_WITH_SHA384 => Sha384::digest(content.to_der().ok()?).to_vec(),
            _ => return None,
        };
        if let Ok(key) = p384::ecdsa::VerifyingKey::from_public_key_der(key) {
            return key
                .verify_prehash(&hash, &p384::ecdsa::Signature::from_der(signature).ok()?)
                .ok();
        }
        let key = p256::ecdsa::VerifyingKey::from_public_key_der(key).ok()?;
        key.verify_prehash(&hash, &p256::ecdsa::Signature::from_der(signature).ok()?).ok()
    }
}
