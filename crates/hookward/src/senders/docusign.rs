use super::prelude::*;

/// Docusign Connect, with JSON bodies.
///
/// - **Secret:** any one of the Connect keys, used as text.
/// - **Not signed:** the URL and the headers. There is no time of sending.
/// - **Type:** `/event`, such as `envelope-completed`.
/// - **Key:** the body, which holds an id or a time of its own. Evidence: its documents.
/// - **Retries:** any status from 400 up, for 15 days.
/// - **Unconfirmed:** that a retry differs only in `retryCount`.
/// - **Sources:** github.com/docusign/code-examples-node;
///   developers.docusign.com/platform/webhooks/connect.
pub fn docusign() -> Scheme {
    preset!({
        Scheme::builder("docusign")
            .signature(
                hmac_sha256("x-docusign-signature-1", "{body}")
                    .encoding(Encoding::Base64)
                    .more_headers("x-docusign-signature-"),
            )
            .single_json_value()
            // An envelope's id is shared by its events.
            .key([Source::body_without("/retryCount")])
            .event_type(Source::json("/event"))
            .attempt(Source::json("/retryCount"))
            // A body may include the documents.
            .body_limit(64 << 20)
            .retry_window(hours(15 * 24))
    })
}
