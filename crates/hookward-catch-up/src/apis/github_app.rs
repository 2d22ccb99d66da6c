//! Makes the token with which a GitHub App logs in.

use std::sync::Arc;
use std::time::SystemTime;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use hookward::Secret;
use hookward::recovery::expose;
use rustls::SignatureScheme::RSA_PKCS1_SHA256;
use rustls::crypto::aws_lc_rs::sign::any_supported_type;
use rustls::pki_types::PrivateKeyDer;
use rustls::pki_types::pem::PemObject;
use rustls::sign::Signer;

use super::{Error, seconds};

pub struct App {
    id: String,
    signer: Arc<dyn Signer>,
}

impl App {
    pub fn new(id: &str, private_key: &Secret) -> Result<Self, Error> {
        // An environment file may have quoted the key, or joined its lines.
        let pem = String::from_utf8_lossy(expose(private_key)).replace("\\n", "\n");
        let der = PrivateKeyDer::from_pem_slice(pem.trim_matches(['"', '\'']).as_bytes()).ok();
        let signer =
            der.and_then(|der| any_supported_type(&der).ok()?.choose_scheme(&[RSA_PKCS1_SHA256]));
        let signer = signer
            .ok_or_else(|| Error::new("an App's token must be its RSA private key, in PEM"))?;
        Ok(Self { id: id.into(), signer: signer.into() })
    }

    /// It is dated a minute back, for GitHub's clock, and may last ten minutes at the most.
    pub fn token(&self) -> Result<Secret, Error> {
        let now = seconds(SystemTime::now());
        let claims =
            serde_json::json!({ "iss": self.id, "iat": now.saturating_sub(60), "exp": now + 300 });
        let parts = [r#"{"alg":"RS256","typ":"JWT"}"#, &claims.to_string()]
            .map(|part| URL_SAFE_NO_PAD.encode(part));
        let message = parts.join(".");
        let signature = self.signer.sign(message.as_bytes()).ok();
        let token =
            signature.map(|signature| format!("{message}.{}", URL_SAFE_NO_PAD.encode(signature)));
        token
            .and_then(|token| Secret::from_bytes(token).ok())
            .ok_or_else(|| Error::new("the App's key cannot sign"))
    }
}
