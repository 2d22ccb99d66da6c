use super::prelude::*;

/// Ghost. Older releases, which leave the time unsigned, are refused.
///
/// - **Secret:** the webhook's secret.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** none. Give each type of event a route and a scope of its own.
/// - **Key:** what thin events allow. They may be equal, so it is the signed time and the body.
///   Evidence: its code.
/// - **Retries:** never, as its HTTP client retries no POST. It waits 2 s, and a 410 deletes the
///   webhook. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** that it never retries. Its code asks for 5 retries, which the client seems to
///   ignore.
/// - **Sources:** github.com/TryGhost/Ghost.
pub fn ghost() -> Scheme {
    preset!({
        Scheme::builder("ghost")
            .signature(
                hmac_sha256("x-ghost-signature", "{body}{timestamp}")
                    .prefix("sha256=")
                    .separator(", "),
            )
            .timestamp(Timestamp::entry("t=").format(TimeFormat::Milliseconds))
            .key([Source::Timestamp, Source::Body])
            .retries(Retries::Never)
    })
}
