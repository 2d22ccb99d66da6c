use super::prelude::*;

/// RevenueCat.
///
/// - **Secret:** the authorization header exactly as you typed it in the dashboard, with `Bearer`
///   if you typed that.
/// - **Not signed:** anything. The request carries the secret itself.
/// - **Type:** `/event/type`, such as `INITIAL_PURCHASE`.
/// - **Key:** the id, which each event has to itself. Evidence: its documents.
/// - **Retries:** 5 times in 155 minutes, unless it gets 200. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** its optional signature header, which is not checked.
/// - **Sources:** github.com/RevenueCat/docs.
pub fn revenuecat() -> Scheme {
    preset!({
        Scheme::builder("revenuecat")
            .credential(Credential::header("authorization"))
            .single_json_value()
            .key([Source::json("/event/id")])
            .key([Source::Body])
            .event_type(Source::json("/event/type"))
            .success_statuses([200])
            .retry_window(minutes(155))
    })
}
