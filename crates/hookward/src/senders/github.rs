use super::prelude::*;

/// GitHub.
///
/// - **Secret:** the webhook's secret.
/// - **Not signed:** the id and the type, which are headers. There is no time.
/// - **Type:** the `x-github-event` header, such as `pull_request`, with `/action` as its subtype.
/// - **Key:** an id and the body, as the id is not signed. Evidence: its documents.
/// - **Retries:** never, except by hand. It waits 10 s. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** nothing that this relies on.
/// - **Sources:** `@octokit/webhooks-methods` 6.0.0; docs.github.com/en/webhooks.
pub fn github() -> Scheme {
    preset!({
        Scheme::builder("github")
            .signature(hmac_sha256("x-hub-signature-256", "{body}").prefix("sha256="))
            // Separate events can have the same body, so the unsigned id has to count.
            .key([Source::header("x-github-delivery"), Source::Body])
            .event_type(Source::header("x-github-event"))
            .event_subtype(Source::json("/action"))
            .body_limit(25 << 20)
            .retries(Retries::Never)
    })
}
