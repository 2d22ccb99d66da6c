use super::prelude::*;

/// Flutterwave, version 3.
///
/// - **Secret:** the secret hash that you chose in the dashboard.
/// - **Not signed:** anything. The request carries the secret itself.
/// - **Type:** `/event`, such as `charge.completed`.
/// - **Key:** what thin events allow. It is the body where that has an id. `subscription.cancelled`
///   has no key. Evidence: its documents.
/// - **Retries:** 3 times in 90 minutes, and only if you turn that on. Give it an inbox from
///   `hookward-sql`.
/// - **Unconfirmed:** how version 4 signs, so it has no preset.
/// - **Sources:** github.com/Flutterwave/Woocommerce; developer.flutterwave.com/docs/webhooks.
pub fn flutterwave() -> Scheme {
    preset!({
        Scheme::builder("flutterwave")
            .credential(Credential::header("verif-hash"))
            .single_json_value()
            .key([Source::has("/data/id"), Source::Body])
            .key([Source::has("/id"), Source::Body])
            .key([Source::NoKey])
            .event_type(Source::json("/event"))
            .success_statuses([200])
            .retry_window(minutes(90))
    })
}
