use super::prelude::*;

/// HubSpot apps and workflows, with signature version 3.
///
/// An app's events run once. A workflow's step has no id, so its retry, which has a new timestamp,
/// runs again.
///
/// - **Secret:** the app's client secret. Set the public URL too, which is signed.
/// - **Not signed:** the other headers.
/// - **Type:** each item's `/subscriptionType`, such as `contact.creation`.
/// - **Key:** an id and the body, as the id is not unique. A workflow's step has the signed time
///   instead. Evidence: its documents.
/// - **Retries:** 10 times in a day for an app; for 3 days for a workflow, but no 4xx except 429.
/// - **Unconfirmed:** whether escapes in the path are decoded before signing, so both are tried.
/// - **Sources:** `@hubspot/api-client` 14.0.1; developers.hubspot.com/docs/api/webhooks.
pub fn hubspot() -> Scheme {
    preset!({
        let signature = hmac_sha256("x-hubspot-signature-v3", "{method}{url}{body}{timestamp}");
        Scheme::builder("hubspot")
            .signature(signature.encoding(Encoding::Base64).url_rule(UrlRule::DecodePunctuation))
            .timestamp(
                Timestamp::header("x-hubspot-request-timestamp").format(TimeFormat::Milliseconds),
            )
            .tolerance(TOLERANCE)
            .methods(["POST", "GET"])
            .batch("")
            // An app's event: `eventId` is not unique, and a retry changes only `attemptNumber`.
            .key([
                Source::SignedUrl,
                Source::body_without("/attemptNumber"),
                Source::json("/eventId"),
            ])
            // A workflow's step has no id, and may well send the same thing again.
            .key([Source::Timestamp, Source::SignedUrl, Source::body_without("/attemptNumber")])
            .former_key([Source::body_without("/attemptNumber")])
            .event_type(Source::json("/subscriptionType"))
            .attempt(Source::json("/0/attemptNumber"))
            // Workflows retry for three days, and drop an event on any other 4xx.
            .retries(Retries::ServerErrorsAnd429)
            .retry_window(hours(72))
    })
}
