use super::prelude::*;
use crate::VerifyError;
use crate::scheme::rule::{SenderRule, Signed, UnverifiedRequest};

/// Coinbase Developer Platform.
///
/// - **Secret:** the subscription's secret.
/// - **Not signed:** the URL; and the other headers, as `v0` alone suffices.
/// - **Type:** `/type`, or else `/eventType`, such as `onchain.activity.detected`.
/// - **Key:** an id and the body, as no promise about the id was found. Evidence: second hand.
/// - **Retries:** on a schedule that is not known. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** the retries, and that a retry keeps its id. The id and type are known at
///   second hand.
/// - **Sources:** docs.cdp.coinbase.com/webhooks/verify-signatures; github.com/hook0/hook0.
pub fn coinbase_cdp() -> Scheme {
    extended_preset!({
        let signature = |version: &str| hmac_sha256(HEADER, MESSAGE).prefix(version).rule(RULE);
        Scheme::builder("coinbase-cdp")
            .signature(signature("v0="))
            .signature(signature("v1="))
            .timestamp(Timestamp::entry("t="))
            .tolerance(TOLERANCE)
            .single_json_value()
            .key([Source::json("/id"), Source::Body])
            .key([Source::Body])
            .former_key([Source::json("/id")])
            .event_id(Source::json("/id"))
            .event_id(Source::json("/eventId"))
            .event_id(Source::json("/eventID"))
            .event_type(Source::json("/type"))
            .event_type(Source::json("/eventType"))
    })
}

const HEADER: &str = "x-hook0-signature";
const MESSAGE: &str = "{timestamp}.{rule}{body}";

/// Real requests list three.
const MAX_LISTED: usize = 32;

pub(super) const RULE: Rule = Rule(&ListedHeaders);

/// `v1` also covers the headers that its `h=` entry names. `v0` covers none.
struct ListedHeaders;

impl SenderRule for ListedHeaders {
    fn name(&self) -> &'static str {
        "coinbase-cdp"
    }

    fn message(&self) -> Option<(&'static str, Coverage)> {
        Some((MESSAGE, Coverage::Whole))
    }

    fn read(&self, request: &UnverifiedRequest<'_>) -> Result<Vec<Signed>, VerifyError> {
        // The body begins at the first brace. Otherwise a `v1` would pass as the `v0` of a longer body.
        if !request.body.starts_with(b"{") {
            return Err(VerifyError::MalformedBody);
        }
        if request.prefix != "v1=" {
            return Ok(Signed::one(""));
        }
        let lines = request.lines(HEADER).filter_map(|line| str::from_utf8(line).ok());
        let list = lines
            .flat_map(|line| line.split(','))
            .find_map(|entry| entry.trim_start().strip_prefix("h="));
        let list = list
            .filter(|list| !list.contains(['.', '{']))
            .ok_or(VerifyError::MalformedSignature)?;
        let names: Vec<&str> = list.split_whitespace().take(MAX_LISTED + 1).collect();
        if names.len() > MAX_LISTED {
            return Err(VerifyError::TooManySignatures);
        }
        // Dots join the values, so they have one reading only while a single known one has any.
        let dotted = names
            .iter()
            .position(|name| *name == "x-event-type")
            .unwrap_or(names.len().saturating_sub(1));
        let value = |(index, name): (usize, &&str)| match request.header(name)?.unwrap_or_default()
        {
            value if value.contains('{') || (index != dotted && value.contains('.')) => {
                Err(VerifyError::MalformedSignature)
            }
            value => Ok(value),
        };
        let values =
            names.iter().enumerate().map(value).collect::<Result<Vec<&str>, VerifyError>>()?;
        Ok(Signed::one(format!("{list}.{}.", values.join("."))))
    }
}
