use super::common::preset;
use crate::scheme::{Algorithm, Scheme, SchemeBuilder, Signature, Source};

/// Patreon.
///
/// - **Secret:** the webhook's secret. It needs the `md5` feature.
/// - **Not signed:** the type, which is a header. There is no time.
/// - **Type:** the `x-patreon-event` header, such as `members:update`.
/// - **Retries:** it queues what fails, and sends it when you unpause the webhook.
/// - **Unconfirmed:** the statuses and the schedule.
/// - **Sources:** github.com/Patreon/platform-documentation.
pub fn patreon() -> Scheme {
    preset!(describe)
}

fn describe() -> SchemeBuilder {
    Scheme::builder("patreon")
        .signature(Signature::new(Algorithm::HmacMd5, "x-patreon-signature", "{body}"))
        // The body is the resource, so events of two types can have the same one.
        .key([Source::header("x-patreon-event"), Source::Body])
        .event_type(Source::header("x-patreon-event"))
        .without_event_id()
}
