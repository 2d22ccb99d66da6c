use super::prelude::*;

/// Mailgun events, and inbound routes that post a form, URL-encoded or multipart.
///
/// Keep bodies out of logs, since each holds such a signature, and check what matters with the
/// Events API.
///
/// - **Secret:** the HTTP webhook signing key; for a subaccount's events, the parent's will do.
/// - **Not signed:** **the whole event**, with its id and type. Only a timestamp and a random token
///   are signed, so whoever has seen one delivery can send any body for a day.
/// - **Type:** `/event-data/event`, such as `delivered`.
/// - **Key:** the body, which holds an id or a time of its own. Evidence: its documents.
/// - **Retries:** 6 times in 8 hours, unless it gets 200 or 406; a delivery notice, never. Give it
///   an inbox from `hookward-sql`.
/// - **Unconfirmed:** whether a retry has a new token. That does not matter for an event, but a
///   form's retry would run again.
/// - **Sources:** documentation.mailgun.com/docs/mailgun/user-manual/webhooks;
///   github.com/mailgun/mailgun-go.
pub fn mailgun() -> Scheme {
    extended_preset!({
        let signature = |field: Source, message: &str| {
            Signature::in_body(Algorithm::HmacSha256, field, message).covers(Coverage::Nothing)
        };
        Scheme::builder("mailgun")
            .signature(signature(Source::json("/signature/signature"), IN_JSON))
            .signature(signature(Source::json("/signature/parent-signature"), IN_JSON))
            .signature(signature(Source::form("signature"), "{timestamp}{form:token}"))
            .timestamp(Timestamp::fields([
                Source::json("/signature/timestamp"),
                Source::form("timestamp"),
            ]))
            // Three times its retries. Without one, a captured signature would serve for ever.
            .tolerance(hours(24))
            .single_json_value()
            // The id is not signed, and is unique only within a day. A key of the token alone would let
            // a forged body use up a real event's.
            .key([Source::body_without("/signature")])
            .event_type(Source::json("/event-data/event"))
            .event_id(Source::json("/event-data/id"))
            // Inbound mail has up to 25 MB, and its text comes in several forms.
            .body_limit(64 << 20)
            .success_statuses([200])
            .retry_window(hours(8))
    })
}

const IN_JSON: &str = "{timestamp}{json:/signature/token}";
