use super::prelude::*;

/// Globe Tracker.
///
/// It can add an event id at a path that you choose; then [prefer that
/// key](SchemeBuilder::prefer_key).
///
/// - **Secret:** the API key, without the word `Bearer`. Its other kinds of credential are a
///   [variation](SchemeBuilder::credential).
/// - **Not signed:** anything. The request carries the credential itself.
/// - **Type:** none.
/// - **Key:** what thin events allow. It is the item. An update of an asset, whose `/id` is text,
///   may have no time, and has no key. Evidence: its documents.
/// - **Retries:** 5xx and 429. Any other 4xx drops the event for good, a wrong credential included.
/// - **Unconfirmed:** for how long it retries.
/// - **Sources:** Globe Tracker's webhook documentation.
pub fn globe_tracker() -> Scheme {
    preset!({
        Scheme::builder("globe-tracker")
            .credential(Credential::Bearer)
            .batch("")
            // Not `/id`, which every update of an asset repeats.
            .key([Source::is("/id", "*"), Source::NoKey])
            .key([Source::CompactBody])
            .retries(Retries::ServerErrorsAnd429)
    })
}
