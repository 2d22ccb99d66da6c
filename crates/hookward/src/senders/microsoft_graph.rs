use super::prelude::*;

/// Microsoft Graph's change and lifecycle notifications.
///
/// A batch can mix subscriptions, and is refused if any item has an unknown `clientState`. Give those
/// of all the subscriptions that point here. Encrypted resource data is passed on as it came, and its
/// `validationTokens` are not checked.
///
/// - **Secret:** the `clientState` that you gave the subscription.
/// - **Not signed:** anything. Each item carries the secret itself.
/// - **Type:** each item's `/changeType`, such as `created`, or else its `/lifecycleEvent`.
/// - **Key:** what thin events allow. It is the item where that has an id or an ETag. Others only
///   say that a resource has changed, and have no key. Evidence: its documents.
/// - **Retries:** for 4 hours. It waits 3 s, and drops the events of an endpoint that is often
///   slower. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** that a retry keeps an item as it was.
/// - **Sources:** learn.microsoft.com/graph/change-notifications-delivery-webhooks.
pub fn microsoft_graph() -> Scheme {
    extended_preset!({
        let validation = Challenge::unsigned("POST").value(Source::query("validationToken"));
        Scheme::builder("microsoft-graph")
            .credential(Credential::Field(Source::json("/clientState")))
            .batch("/value")
            .single_json_value()
            .key([Source::json("/id"), Source::CompactBody])
            .key([Source::has("/resourceData/@odata.etag"), Source::CompactBody])
            .key([Source::NoKey])
            .event_type(Source::json("/changeType"))
            .event_type(Source::json("/lifecycleEvent"))
            .challenge(validation.answer(Answer::text("$value")))
            .retry_window(hours(4))
    })
}
