use super::prelude::*;

/// Azure Event Grid, in its own schema or as CloudEvents.
///
/// - **Secret:** a random token of your own. Add it to the endpoint's URL as `?token=…`. A header
///   is a [variation](SchemeBuilder::credential).
/// - **Not signed:** anything. The URL carries the secret itself, so keep it out of access logs.
/// - **Type:** each item's `/eventType`, or else its `/type`, such as
///   `Microsoft.Storage.BlobCreated`.
/// - **Key:** an id and the body, as each publisher chooses its own ids. Evidence: its documents.
/// - **Retries:** for 24 hours. **400, 401, 403 and 413 are not retried**, so set a dead-letter
///   store before you change the token.
/// - **Unconfirmed:** nothing that this relies on.
/// - **Sources:** learn.microsoft.com/azure/event-grid/delivery-and-retry;
///   learn.microsoft.com/azure/event-grid/end-point-validation-event-grid-events-schema.
pub fn azure_event_grid() -> Scheme {
    extended_preset!({
        let validation = Challenge::signed()
            .when(Source::json("/0/eventType"), "Microsoft.EventGrid.SubscriptionValidationEvent")
            .value(Source::json("/0/data/validationCode"))
            .answer(Answer::json(r#"{"validationResponse":"$value"}"#));
        let cloud_events_validation = Challenge::unsigned("OPTIONS")
            .value(Source::header("webhook-request-origin"))
            .answer(Answer::header("webhook-allowed-origin", "$value"));
        Scheme::builder("azure-event-grid")
            .credential(Credential::Field(Source::query("token")))
            .batch("")
            .key([Source::json("/id"), Source::CompactBody])
            .key([Source::CompactBody])
            .event_type(Source::json("/eventType"))
            .event_type(Source::json("/type"))
            .attempt(Source::header("aeg-delivery-count"))
            .challenge(validation)
            .challenge(cloud_events_validation)
            .success_statuses(200..=204)
            .retry_window(hours(24))
    })
}
