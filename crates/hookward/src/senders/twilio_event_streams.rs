use super::prelude::*;
use super::twilio::signed;

/// Twilio Event Streams, with a webhook sink.
///
/// - **Secret:** the account's auth token, or a shared key's secret. Set the public URL too, which
///   is signed.
/// - **Not signed:** the headers. There is no time.
/// - **Type:** each item's `/type`, such as `com.twilio.messaging.message.delivered`.
/// - **Key:** the id, which each event has to itself. A sink's test event has its own in
///   `/data/test_id`. Evidence: its documents.
/// - **Retries:** for 4 hours, in batches that may be regrouped.
/// - **Unconfirmed:** nothing that this relies on.
/// - **Sources:** twilio.com/docs/events/event-delivery-and-duplication.
pub fn twilio_event_streams() -> Scheme {
    preset!({
        signed(Scheme::builder("twilio-event-streams"))
            .batch("")
            // A sink's test event has the account's SID as its id.
            .key([Source::json("/data/test_id"), Source::json("/id")])
            .key([Source::json("/id")])
            .key([Source::CompactBody])
            .event_type(Source::json("/type"))
            .retry_window(hours(4))
    })
}
