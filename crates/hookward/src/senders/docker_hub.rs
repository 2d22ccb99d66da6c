use super::prelude::*;

/// Docker Hub.
///
/// - **Secret:** a random token of your own. Add it to the webhook's URL as `?token=…`.
/// - **Not signed:** anything. The URL carries the secret itself, so keep it out of access logs.
/// - **Type:** none. Every event is a push.
/// - **Key:** what thin events allow. It is the body where that has `/push_data/pushed_at`, which
///   is to the second. Others have no key. Evidence: its documents.
/// - **Retries:** perhaps never. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** the retries and the timeout.
/// - **Sources:** docs.docker.com/docker-hub/repos/manage/webhooks.
pub fn docker_hub() -> Scheme {
    extended_preset!({
        Scheme::builder("docker-hub")
            .credential(Credential::Field(Source::query("token")))
            .single_json_value()
            .key([Source::has("/push_data/pushed_at"), Source::Body])
            .key([Source::NoKey])
    })
}
