use super::prelude::*;
use crate::VerifyError;
use crate::scheme::rule::{Certificates, Draft, SenderRule, Signed, UnverifiedRequest};
use crate::scheme::setting::Settings;
use crate::verify::extended::key_request::is_id;

/// PayPal's REST webhooks. It needs the `certificates` feature.
///
/// - **Secret:** none. A receiver downloads the certificate that the request names, from PayPal's
///   API host. To verify offline, give that certificate.
/// - **Settings:** `webhook_id`, shown beside the URL on your app's page; and `environment`, which
///   is `live` unless you set `sandbox`.
/// - **Not signed:** **the body, in effect.** Only its CRC-32 is, and whoever has seen one
///   delivery's headers can fit another body under them. Never log those headers, and read the
///   event back from PayPal's API before you act on money.
/// - **Type:** `/event_type`, such as `PAYMENT.CAPTURE.COMPLETED`.
/// - **Key:** the body, which holds an id or a time of its own. Evidence: its documents.
/// - **Retries:** up to 25 times in 3 days.
/// - **Unconfirmed:** the live hosts and certificate name, which come from others' verifiers; and
///   whether a retry is signed afresh, so its age is not judged.
/// - **Sources:** `paypalrestsdk` 1.13.3; developer.paypal.com/api/rest/webhooks.
pub fn paypal() -> Scheme {
    extended_preset!({
        let signature = Signature::new(Algorithm::RsaSha256, "paypal-transmission-sig", MESSAGE);
        let environment = Setting::new(ENVIRONMENT, "live or sandbox").choices(["live", "sandbox"]);
        Scheme::builder("paypal")
        .signature(signature.encoding(Encoding::Base64).covers(Coverage::Nothing).rule(RULE))
        .timestamp(Timestamp::header("paypal-transmission-time").format(TimeFormat::Rfc3339))
        .key_source(KeySource::Certificate)
        .setting(Setting::new(
            WEBHOOK_ID,
            "the id beside the webhook's URL, on your app's page in PayPal's developer dashboard",
        ))
        .setting(environment.values(["live"]))
        // With `/id` as the key, a fitted body could use up another event's.
        .key([Source::CompactBody])
        .event_id(Source::json("/id"))
        .event_type(Source::json("/event_type"))
        .retry_window(hours(3 * 24))
    })
}

const MESSAGE: &str = "{header:paypal-transmission-id}|{timestamp}|{rule}";
const WEBHOOK_ID: &str = "webhook_id";
const ENVIRONMENT: &str = "environment";
const ALGORITHM: (&str, &str) = ("paypal-auth-algo", "SHA256withRSA");
const CERTIFICATE: &str = "paypal-cert-url";

pub(super) const RULE: Rule = Rule(&Checksum);

/// The message ends in the webhook's id, which is not in the request, and the body's checksum.
struct Checksum;

impl SenderRule for Checksum {
    fn name(&self) -> &'static str {
        "paypal"
    }

    fn message(&self) -> Option<(&'static str, Coverage)> {
        Some((MESSAGE, Coverage::Nothing))
    }

    fn read(&self, request: &UnverifiedRequest<'_>) -> Result<Vec<Signed>, VerifyError> {
        if request.header(ALGORITHM.0)?.is_some_and(|name| name != ALGORITHM.1) {
            return Err(VerifyError::WrongAlgorithm);
        }
        certificate_url(request)?;
        let checksum = checksum(request.body)?;
        let spellings =
            request.settings.values(WEBHOOK_ID).map(|id| format!("{id}|{checksum}").into());
        Ok(vec![Signed { spellings: spellings.collect(), signatures: None }])
    }

    fn prepare(&self, draft: &mut Draft) {
        let domain = domains(&draft.settings).next().unwrap_or_default();
        draft.supply_header(CERTIFICATE, &(certificates_on("api", domain) + "CERT-test"));
        draft.supply_header(ALGORITHM.0, ALGORITHM.1);
        draft.supply_header("paypal-transmission-id", "test");
    }

    fn settings(&self) -> &'static [&'static str] {
        &[WEBHOOK_ID, ENVIRONMENT]
    }

    fn certificates(&self) -> Option<Certificates> {
        Some(Certificates::Named)
    }

    fn key_url(&self, request: &UnverifiedRequest<'_>) -> Option<Result<String, VerifyError>> {
        Some(certificate_url(request))
    }

    fn trusts(&self, name: Option<&str>, settings: &Settings) -> bool {
        let Some(name) = name else { return true };
        domains(settings)
            .any(|domain| name.strip_prefix("messageverificationcerts.") == Some(domain))
    }
}

fn domains(settings: &Settings) -> impl Iterator<Item = &'static str> {
    let domain = |name: &str| if name == "sandbox" { "sandbox.paypal.com" } else { "paypal.com" };
    settings.values(ENVIRONMENT).map(domain)
}

fn certificates_on(host: &str, domain: &str) -> String {
    format!("https://{host}.{domain}/v1/notifications/certs/")
}

fn certificate_url(request: &UnverifiedRequest<'_>) -> Result<String, VerifyError> {
    let url = request.header(CERTIFICATE)?;
    let url = url.ok_or_else(|| VerifyError::MissingHeader { name: CERTIFICATE.into() })?;
    let is_under = |domain: &str| {
        let id = |host: &str| url.strip_prefix(&certificates_on(host, domain));
        id("api").or(id("api-m")).is_some_and(is_id)
    };
    if domains(request.settings).any(is_under) {
        Ok(url.into())
    } else if is_under("paypal.com") || is_under("sandbox.paypal.com") {
        Err(VerifyError::OtherAccount { setting: ENVIRONMENT.into() })
    } else {
        Err(VerifyError::UntrustedKey)
    }
}

#[cfg(feature = "certificates")]
fn checksum(body: &[u8]) -> Result<u32, VerifyError> {
    Ok(crc32fast::hash(body))
}

#[cfg(not(feature = "certificates"))]
fn checksum(_: &[u8]) -> Result<u32, VerifyError> {
    Err(crate::error::missing_feature("paypal", "certificates").into())
}
