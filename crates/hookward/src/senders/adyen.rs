use serde::de::IgnoredAny;

use super::prelude::*;
use crate::VerifyError;
use crate::json::{self, strict};
use crate::scheme::rule::{SenderRule, Signed, UnverifiedRequest};

/// Adyen's standard webhooks.
///
/// Every item of a batch is checked. Adyen can send a Basic [credential](SchemeBuilder::credential)
/// as well, which then vouches for the rest.
///
/// - **Secret:** the webhook's HMAC key, which is decoded as hex. During a rotation, give both.
/// - **Not signed:** **most of the body.** Each item signs only `pspReference`,
///   `originalReference`, `merchantAccountCode`, `merchantReference`, `amount`, `eventCode` and
///   `success`. Do not trust `live`, `eventDate`, `reason` or `additionalData`. There is no time.
/// - **Type:** each item's `/NotificationRequestItem/eventCode`, such as `AUTHORISATION`.
/// - **Key:** the id that a reference, a type, an outcome and an account make together. Evidence:
///   its documents.
/// - **Retries:** three quick times, and then for 30 days, while later events wait.
/// - **Unconfirmed:** whether it still wants `[accepted]`, so every success has that body.
/// - **Sources:** `@adyen/api-library` 32.3.0; docs.adyen.com/development-resources/webhooks.
pub fn adyen() -> Scheme {
    extended_preset!({
        let signature = Signature::in_body(Algorithm::HmacSha256, place(0), MESSAGE);
        let field = |name: &str| Source::json(format!("/NotificationRequestItem/{name}"));
        Scheme::builder("adyen")
            .signature(
                signature
                    .encoding(Encoding::Base64)
                    .key_encoding(Encoding::Hex)
                    .covers(Coverage::Part)
                    .rule(RULE),
            )
            .batch("/notificationItems")
            // A duplicate has these in common, and may differ elsewhere. Accounts share a report's name.
            .key(["pspReference", "eventCode", "success", "merchantAccountCode"].map(field))
            .key([Source::CompactBody])
            .former_key([
                Source::is("/NotificationRequestItem/eventCode", "REPORT_AVAILABLE"),
                Source::NoKey,
            ])
            .former_key(["pspReference", "eventCode", "success"].map(field))
            .event_type(field("eventCode"))
            .without_event_id()
            .success_body("[accepted]")
            .retry_window(hours(30 * 24))
            .retries_change("/NotificationRequestItem/eventDate")
    })
}

const MESSAGE: &str = "{rule}";
const ITEMS: &str = "/notificationItems";
const SIGNATURE: &str = "/NotificationRequestItem/additionalData/hmacSignature";

/// Far above Adyen's own batches. It bounds the work done for an unknown caller.
const MAX_ITEMS: usize = 1000;

const SIGNED: [&str; 8] = [
    "/NotificationRequestItem/pspReference",
    "/NotificationRequestItem/originalReference",
    "/NotificationRequestItem/merchantAccountCode",
    FREE_TEXT,
    "/NotificationRequestItem/amount/value",
    "/NotificationRequestItem/amount/currency",
    "/NotificationRequestItem/eventCode",
    "/NotificationRequestItem/success",
];

/// Colons are not escaped. While only this value has any, the joined text has one reading.
const FREE_TEXT: &str = "/NotificationRequestItem/merchantReference";

pub(super) const RULE: Rule = Rule(&EachItem);

/// Each item has a signature of its own, over eight of its values.
struct EachItem;

impl SenderRule for EachItem {
    fn name(&self) -> &'static str {
        "adyen"
    }

    fn message(&self) -> Option<(&'static str, Coverage)> {
        Some((MESSAGE, Coverage::Part))
    }

    fn signs(&self, source: &Source) -> bool {
        matches!(source, Source::Json(pointer) if SIGNED.contains(&pointer.as_str()))
    }

    fn read(&self, request: &UnverifiedRequest<'_>) -> Result<Vec<Signed>, VerifyError> {
        let array = strict::find(request.body, ITEMS)?.ok_or(VerifyError::MalformedBody)?;
        let counted: Vec<IgnoredAny> =
            serde_json::from_str(array).map_err(|_| VerifyError::MalformedBody)?;
        if counted.len() > MAX_ITEMS {
            return Err(VerifyError::TooManySignatures);
        }
        let spans = json::elements(array.as_bytes(), "").filter(|spans| !spans.is_empty());
        spans
            .ok_or(VerifyError::MalformedBody)?
            .into_iter()
            .map(|span| read_item(array[span].as_bytes()))
            .collect()
    }

    fn place(&self, index: usize) -> Option<Source> {
        Some(place(index))
    }
}

fn place(index: usize) -> Source {
    Source::json(format!("{ITEMS}/{index}{SIGNATURE}"))
}

fn read_item(item: &[u8]) -> Result<Signed, VerifyError> {
    let value = |pointer: &str| match strict::scalar(item, pointer)?.unwrap_or_default() {
        value if value.contains(':') && pointer != FREE_TEXT => Err(VerifyError::MalformedBody),
        value => Ok(value),
    };
    let values = SIGNED.into_iter().map(value).collect::<Result<Vec<_>, VerifyError>>()?;
    let signatures = strict::scalar(item, SIGNATURE)?.into_iter().map(Into::into).collect();
    Ok(Signed { spellings: vec![values.join(":").into()], signatures: Some(signatures) })
}
