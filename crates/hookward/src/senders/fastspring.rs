use super::prelude::*;

/// FastSpring.
///
/// - **Secret:** the webhook's HMAC secret.
/// - **Not signed:** the URL and the headers. There is no time of sending.
/// - **Type:** each item's `/type`, such as `order.completed`.
/// - **Key:** the id, which each event has to itself. Evidence: its documents.
/// - **Retries:** 12 times in 7 days, under the same id. A manual retry has a new id, and runs.
/// - **Unconfirmed:** the schedule is known at second hand.
/// - **Sources:** developer.fastspring.com/reference/message-security;
///   developer.fastspring.com/docs/webhooks-overview.
pub fn fastspring() -> Scheme {
    preset!({
        Scheme::builder("fastspring")
            .signature(hmac_sha256("x-fs-signature", "{body}").encoding(Encoding::Base64))
            .batch("/events")
            .key([Source::json("/id")])
            .key([Source::CompactBody])
            .event_type(Source::json("/type"))
            // A 202 would acknowledge only the ids that the reply lists.
            .success_statuses([200])
            .retry_window(hours(7 * 24))
    })
}
