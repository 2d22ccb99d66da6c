use super::prelude::*;

/// QuickBooks Online.
///
/// A body in the older format, with `eventNotifications`, is one event with no id or type.
///
/// - **Secret:** the app's verifier token.
/// - **Not signed:** the URL and the headers. There is no time of sending.
/// - **Type:** each item's `/type`, such as `qbo.invoice.updated.v1`.
/// - **Key:** the id, which each event has to itself. Evidence: its documents.
/// - **Retries:** with no stated end, unless it gets 200 within 3 s. Later events may wait.
/// - **Unconfirmed:** that a retry keeps its id.
/// - **Sources:** github.com/intuit/QuickBooks-V3-Java-SDK;
///   developer.intuit.com/app/developer/qbo/docs/develop/webhooks.
pub fn quickbooks() -> Scheme {
    preset!({
        Scheme::builder("quickbooks")
            .signature(hmac_sha256("intuit-signature", "{body}").encoding(Encoding::Base64))
            .batch("")
            .key([Source::json("/id")])
            .key([Source::CompactBody])
            .event_type(Source::json("/type"))
            .success_statuses([200])
    })
}
