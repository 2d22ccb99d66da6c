use super::prelude::*;
use crate::ConfigError;
use crate::crypto::KeyBytes;
use crate::scheme::rule::SenderRule;

/// EasyPost.
///
/// - **Secret:** the webhook's secret. One that is not ASCII needs the `nfkd` feature.
/// - **Not signed:** the URL and the headers. There is no time of sending.
/// - **Type:** `/description`, such as `tracker.updated`.
/// - **Key:** the id, which each event has to itself. Evidence: its code.
/// - **Retries:** after any failure, and in the end it may disable the webhook.
/// - **Unconfirmed:** the schedule, the timeout, and that a retry keeps its id.
/// - **Sources:** `@easypost/api` 8.9.0; docs.easypost.com/docs/webhooks.
pub fn easypost() -> Scheme {
    preset!({
        Scheme::builder("easypost")
            .signature(
                hmac_sha256("x-hmac-signature", "{body}").prefix("hmac-sha256-hex=").rule(RULE),
            )
            .single_json_value()
            .key([Source::json("/id")])
            .key([Source::Body])
            .event_type(Source::json("/description"))
    })
}

pub(super) const RULE: Rule = Rule(&Normalised);

/// The key is the secret in Unicode form NFKD, which leaves ASCII as it is.
struct Normalised;

impl SenderRule for Normalised {
    fn name(&self) -> &'static str {
        "easypost"
    }

    fn keys(&self, secret: &[u8]) -> Option<Result<Vec<KeyBytes>, ConfigError>> {
        let text = str::from_utf8(secret).ok().filter(|text| !text.is_ascii())?;
        Some(normalise(text).map(|key| vec![key]))
    }
}

#[cfg(feature = "nfkd")]
fn normalise(text: &str) -> Result<KeyBytes, ConfigError> {
    Ok(unicode_normalization::UnicodeNormalization::nfkd(text)
        .collect::<String>()
        .into_bytes()
        .into())
}

#[cfg(not(feature = "nfkd"))]
fn normalise(_: &str) -> Result<KeyBytes, ConfigError> {
    Err(crate::error::missing_feature("a secret that is not ASCII", "nfkd"))
}
