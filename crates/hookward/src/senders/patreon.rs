use super::prelude::*;

/// Patreon.
///
/// - **Secret:** the webhook's secret. It needs the `md5` feature.
/// - **Not signed:** the type, which is a header. There is no time.
/// - **Type:** the `x-patreon-event` header, such as `members:update`.
/// - **Key:** what thin events allow. A pledge that goes up, down and up sends one body twice, so
///   there is none. Evidence: its documents.
/// - **Retries:** it queues what fails, and sends it when you unpause the webhook.
/// - **Unconfirmed:** the statuses and the schedule.
/// - **Sources:** github.com/Patreon/platform-documentation.
pub fn patreon() -> Scheme {
    preset!({
        Scheme::builder("patreon")
            .signature(Signature::new(Algorithm::HmacMd5, "x-patreon-signature", "{body}"))
            .key([Source::NoKey])
            .event_type(Source::header("x-patreon-event"))
    })
}
