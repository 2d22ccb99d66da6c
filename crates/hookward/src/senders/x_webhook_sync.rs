use super::prelude::*;

/// Synchronous hooks with `x-webhook-*` headers, or a URL that gets both kinds.
///
/// A 200 lets the sender's operation go ahead, so a repeat or a filtered event gets 409. As with
/// [`x_webhook`](super::x_webhook()), this cannot tell a retry with a new timestamp from a new
/// event.
///
/// - **Secret:** the hook's secret.
/// - **Not signed:** the URL and the type.
/// - **Type:** the `x-webhook-event` header, such as `order_created`.
/// - **Key:** what thin events allow. They may be equal, so it is the signed time and the body.
///   Evidence: its documents.
/// - **Retries:** never, for a synchronous hook.
/// - **Unconfirmed:** whether a retry of an asynchronous hook has a new timestamp.
/// - **Sources:** the scheme's documented recipe.
pub fn x_webhook_sync() -> Scheme {
    preset!(super::x_webhook().to_builder().name("x-webhook-sync").synchronous(Synchronous::Always))
}
