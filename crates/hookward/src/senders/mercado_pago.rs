use super::prelude::*;
use crate::VerifyError;
use crate::scheme::rule::{SenderRule, Signed, UnverifiedRequest};
use crate::verify::extended;
use crate::verify::request::form;

/// Mercado Pago.
///
/// Trust only the query's `data.id`: fetch that resource from the API. Call
/// [`verify_request`](crate::Verifier::verify_request), or set the public URL, so that the query is
/// known. QR code notifications are not signed, and are refused.
///
/// - **Secret:** the application's secret signature.
/// - **Not signed:** **the whole body**, with its id and type. Only the query's `data.id`, the
///   request id and the time are signed.
/// - **Type:** `/action`, such as `payment.updated`.
/// - **Key:** an id and the body, as the id names a resource. Evidence: its documents.
/// - **Retries:** every 15 minutes, and later less often, unless it gets 200 or 201 within 22 s.
/// - **Unconfirmed:** for how long it retries, whether a retry keeps its body, and the case in
///   which `data.id` is signed, so both are tried.
/// - **Sources:** `mercadopago` 3.6.1 on npm; mercadopago.com.br/developers.
pub fn mercado_pago() -> Scheme {
    extended_preset!({
        Scheme::builder("mercado-pago")
            .signature(
                hmac_sha256("x-signature", MESSAGE)
                    .prefix("v1=")
                    .covers(Coverage::Nothing)
                    .rule(RULE),
            )
            .timestamp(Timestamp::entry("ts=").format(TimeFormat::Unix))
            .single_json_value()
            // Several events share `data.id`, and the request id may be new on a retry.
            .key([Source::query("data.id"), Source::CompactBody])
            .key([Source::CompactBody])
            .event_type(Source::json("/action"))
            .event_id(Source::json("/id"))
            .success_statuses([200, 201])
    })
}

const MESSAGE: &str = "{rule}ts:{timestamp};";

pub(super) const RULE: Rule = Rule(&Manifest);

/// A part with no value is left out, label and all.
struct Manifest;

impl SenderRule for Manifest {
    fn name(&self) -> &'static str {
        "mercado-pago"
    }

    fn message(&self) -> Option<(&'static str, Coverage)> {
        Some((MESSAGE, Coverage::Nothing))
    }

    fn read(&self, request: &UnverifiedRequest<'_>) -> Result<Vec<Signed>, VerifyError> {
        let query = request.query.ok_or_else(extended::no_target)?;
        let id = form::only_field(query.as_bytes(), "data.id")?.unwrap_or_default();
        let request_id = request.header("x-request-id")?.unwrap_or_default();
        if id.contains(';') || request_id.contains(';') {
            return Err(VerifyError::MalformedBody);
        }
        let part = |label: &str, value: &str| match value {
            "" => String::new(),
            _ => format!("{label}:{value};"),
        };
        let spell = |id: &str| (part("id", id) + &part("request-id", request_id)).into_bytes();
        let mut spellings = vec![spell(&id), spell(&id.to_ascii_lowercase())];
        spellings.dedup();
        Ok(vec![Signed { spellings, signatures: None }])
    }
}
