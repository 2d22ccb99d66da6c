use super::prelude::*;

/// GitLab's secret token. For its signing token, use
/// [`standard_webhooks`](super::standard_webhooks()).
///
/// - **Secret:** the webhook's secret token.
/// - **Not signed:** anything. The request carries the secret itself.
/// - **Type:** the `x-gitlab-event` header, such as `Push Hook`.
/// - **Key:** the id in `idempotency-key`. Old releases send none, and their events have no key.
///   Evidence: its documents.
/// - **Retries:** perhaps never. Four failures in a row disable the hook. Give it an inbox from
///   `hookward-sql`.
/// - **Unconfirmed:** the timeout, and whether it retries by itself.
/// - **Sources:** docs.gitlab.com/user/project/integrations/webhooks.
pub fn gitlab() -> Scheme {
    preset!({
        Scheme::builder("gitlab")
            .credential(Credential::header("x-gitlab-token"))
            // Not `x-gitlab-event-uuid`, which hooks that trigger one another share.
            .key([Source::header("idempotency-key")])
            .key([Source::NoKey])
            .event_type(Source::header("x-gitlab-event"))
            .body_limit(25 << 20)
            .success_statuses([200, 201])
            .retries(Retries::Never)
    })
}
