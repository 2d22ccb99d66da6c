use super::prelude::*;

/// Clerk. It sends through [Svix](super::svix()).
///
/// - **Secret:** the signing secret, `whsec_…`, which is decoded.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** `/type`, such as `user.created`.
/// - **Key:** the id, which each event has to itself. Evidence: the specification.
/// - **Retries:** 8 attempts in about 28 hours.
/// - **Unconfirmed:** nothing that this relies on.
/// - **Sources:** `@clerk/backend` 3.27.0; github.com/clerk/clerk-docs.
pub fn clerk() -> Scheme {
    preset!(super::svix().to_builder().name("clerk"))
}
