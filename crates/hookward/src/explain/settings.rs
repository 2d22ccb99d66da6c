//! What the settings may have been meant to be.

use http::Uri;

use super::Finding;
use crate::Scheme;
use crate::scheme::{Algorithm, Encoding, Signature};
use crate::verify::engine::Engine;
use crate::verify::request::url::{self, PublicUrl};

const SECRET_PREFIX: &str = "whsec_";

/// Engines that differ from this one by the findings beside them, the smallest changes first.
pub(super) fn variations(engine: &Engine, target: &str) -> Vec<(Vec<Finding>, Engine)> {
    let spec = engine.scheme.spec();
    let mut variations = Vec::new();
    for (index, signature) in spec.signatures.iter().enumerate() {
        for (findings, changed) in signatures(signature) {
            let mut spec = spec.clone();
            spec.signatures[index] = changed;
            if let Ok(scheme) = Scheme::from_spec(spec) {
                variations.push((findings, Engine { scheme, ..engine.clone() }));
            }
        }
    }
    for url in urls(engine, target).unwrap_or_default() {
        let changed = Engine { url: Some(PublicUrl::Whole(url.clone())), ..engine.clone() };
        variations.push((vec![Finding::OtherUrl(url)], changed));
    }
    variations.sort_by_key(|(findings, _)| findings.len());
    variations
}

/// Every mix of another encoding, hash and key form.
fn signatures(signature: &Signature) -> Vec<(Vec<Finding>, Signature)> {
    let encodings = Encoding::ALL.map(Finding::OtherEncoding);
    let hashes = Algorithm::HMACS.map(Finding::OtherAlgorithm);
    let keys = [
        Finding::SecretIsText,
        Finding::SecretHasPrefix,
        Finding::SecretNeedsDecoding(Encoding::Base64),
        Finding::SecretNeedsDecoding(Encoding::Hex),
    ];
    // A public key must never be tried as an HMAC key, not even to explain.
    let choices: &[&[Finding]] = if signature.algorithm.is_symmetric() {
        &[&encodings, &hashes, &keys]
    } else {
        &[&encodings]
    };

    let mut all = vec![(Vec::new(), signature.clone())];
    for &choice in choices {
        for (findings, base) in all.clone() {
            let changed = choice.iter().map(|finding| (finding, corrected(base.clone(), finding)));
            all.extend(changed.filter(|(_, changed)| *changed != base).map(
                |(finding, changed)| (findings.iter().chain([finding]).cloned().collect(), changed),
            ));
        }
    }
    all.split_off(1)
}

fn corrected(signature: Signature, finding: &Finding) -> Signature {
    match *finding {
        Finding::OtherEncoding(encoding) => signature.encoding(encoding),
        Finding::OtherAlgorithm(algorithm) => Signature { algorithm, ..signature },
        Finding::SecretIsText => Signature { key_prefix: None, key_encoding: None, ..signature },
        Finding::SecretHasPrefix => {
            Signature { key_encoding: None, ..signature.key_prefix(SECRET_PREFIX) }
        }
        Finding::SecretNeedsDecoding(encoding) => {
            signature.key_prefix(SECRET_PREFIX).key_encoding(encoding)
        }
        _ => signature,
    }
}

/// Every mix of http or https, a port or none, a final slash or none, and either query or none.
fn urls(engine: &Engine, target: &str) -> Option<Vec<String>> {
    let signature =
        engine.scheme.spec().signatures.first().filter(|_| engine.scheme.plan().signs_url())?;
    let url: Uri =
        engine.url.as_ref()?.resolve(signature.url_rule, Some(target)).ok()?.parse().ok()?;
    let target: Uri = target.parse().unwrap_or_default();
    let host = url.host()?;
    let path = url.path().trim_end_matches('/');

    let mut urls = Vec::new();
    for scheme in ["https", "http"] {
        for port in [url.port_u16(), None, Some(url::default_port(scheme)), target.port_u16()] {
            for query in [url.query(), None, target.query()] {
                let port = port.map(|port| format!(":{port}")).unwrap_or_default();
                let query = query.map(|query| format!("?{query}")).unwrap_or_default();
                for slash in ["", "/"] {
                    let url = format!("{scheme}://{host}{port}{path}{slash}{query}");
                    if !urls.contains(&url) {
                        urls.push(url);
                    }
                }
            }
        }
    }
    Some(urls)
}
