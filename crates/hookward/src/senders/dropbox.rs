use super::prelude::*;

/// Dropbox.
///
/// Separate notifications can be identical, so this cannot tell a retry from a new one, and runs
/// them all. The handshake is a GET.
///
/// - **Secret:** the app secret.
/// - **Not signed:** the URL and the headers. There is no time.
/// - **Type:** none.
/// - **Key:** what thin events allow. They may be equal, so there is none. Evidence: its documents.
/// - **Retries:** for about 10 minutes, unless it gets 200. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** the timeout.
/// - **Sources:** github.com/dropbox/mdwebhook; dropbox.com/developers/reference/webhooks.
pub fn dropbox() -> Scheme {
    preset!({
        Scheme::builder("dropbox")
            .signature(hmac_sha256("x-dropbox-signature", "{body}"))
            .without_dedupe()
            .handshake(Handshake::Dropbox)
            .success_statuses([200])
            .retry_window(minutes(10))
    })
}
