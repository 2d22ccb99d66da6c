use super::prelude::*;

/// Chargebee.
///
/// - **Secret:** the webhook's Basic credential, as `user:password`.
/// - **Not signed:** anything. The request carries the secret itself.
/// - **Type:** `/event_type`, such as `subscription_renewed`.
/// - **Key:** the id, which each event has to itself. Evidence: its documents.
/// - **Retries:** 7 times in 3 days and 7 hours.
/// - **Unconfirmed:** the timeout.
/// - **Sources:** `chargebee` 3.33.0 on npm; apidocs.chargebee.com/docs/api/events.
pub fn chargebee() -> Scheme {
    preset!({
        Scheme::builder("chargebee")
            .credential(Credential::Basic)
            .single_json_value()
            .key([Source::json("/id")])
            .key([Source::Body])
            .event_type(Source::json("/event_type"))
            .retry_window(hours(79))
    })
}
