use super::prelude::*;

/// Xendit.
///
/// - **Secret:** the account's webhook verification token.
/// - **Not signed:** anything. The request carries the secret itself.
/// - **Type:** `/event`, such as `payment.succeeded`.
/// - **Key:** the body, which holds an id or a time of its own. Evidence: its documents.
/// - **Retries:** 6 times, the first after 15 minutes.
/// - **Unconfirmed:** over what time it retries, its `webhook-id` header, and the type outside its
///   Payments API.
/// - **Sources:** docs.xendit.co/webhook; github.com/xendit/xendit-node.
pub fn xendit() -> Scheme {
    preset!({
        Scheme::builder("xendit")
            .credential(Credential::header("x-callback-token"))
            .single_json_value()
            .key([Source::Body])
            .event_type(Source::json("/event"))
    })
}
