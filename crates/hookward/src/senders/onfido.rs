use super::prelude::*;

/// Onfido.
///
/// - **Secret:** the webhook's token.
/// - **Not signed:** the URL and the headers. There is no time of sending.
/// - **Type:** `/payload/action`, such as `workflow_run.completed`.
/// - **Key:** what thin events allow. It is the body where that has a time of completion, which is
///   to the second. Others, and updates of a watchlist, have no key. Evidence: its code.
/// - **Retries:** on a schedule that is not known. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** the retries. The header's name is known at second hand.
/// - **Sources:** `@onfido/api` 6.2.0.
pub fn onfido() -> Scheme {
    preset!({
        Scheme::builder("onfido")
            .signature(hmac_sha256("x-sha2-signature", "{body}"))
            .single_json_value()
            // `/payload/object/id` names a resource, which several events share.
            .key([
                Source::is("/payload/action", "watchlist_monitor.matches_updated"),
                Source::NoKey,
            ])
            .key([Source::has("/payload/object/completed_at_iso8601"), Source::Body])
            .key([Source::NoKey])
            .event_type(Source::json("/payload/action"))
    })
}
