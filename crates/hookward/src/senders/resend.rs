use super::prelude::*;

/// Resend. It sends through [Svix](super::svix()).
///
/// - **Secret:** the signing secret, `whsec_…`, which is decoded.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** `/type`, such as `email.delivered`.
/// - **Key:** the id, which each event has to itself. Evidence: the specification.
/// - **Retries:** 8 attempts in about 28 hours.
/// - **Unconfirmed:** whether a 2xx other than 200 counts.
/// - **Sources:** `resend` 6.45.0 on npm; resend.com/docs/webhooks.
pub fn resend() -> Scheme {
    preset!(super::svix().to_builder().name("resend").success_statuses([200]))
}
