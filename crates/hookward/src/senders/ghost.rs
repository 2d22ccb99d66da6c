use super::common::{hmac_sha256, preset};
use crate::scheme::{Scheme, SchemeBuilder, Source, TimeFormat, Timestamp};

/// Ghost. Older releases, which leave the time unsigned, are refused.
///
/// - **Secret:** the webhook's secret.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** none. Give each type of event a route and a scope of its own.
/// - **Key:** what thin events allow. They may be equal, so it is the signed time and the body.
///   Evidence: its code.
/// - **Retries:** up to 5 times, with the first signature. It waits 2 s, and a 410 deletes the
///   webhook. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** the schedule.
/// - **Sources:** github.com/TryGhost/Ghost.
pub fn ghost() -> Scheme {
    preset!(describe)
}

fn describe() -> SchemeBuilder {
    Scheme::builder("ghost")
        .signature(
            hmac_sha256("x-ghost-signature", "{body}{timestamp}").prefix("sha256=").separator(", "),
        )
        .timestamp(Timestamp::entry("t=").format(TimeFormat::Milliseconds))
        // A retry keeps its timestamp, and separate events may have the same body.
        .key([Source::Timestamp, Source::Body])
}
