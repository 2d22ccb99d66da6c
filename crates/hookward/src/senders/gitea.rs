use super::prelude::*;

/// Gitea and Forgejo, with a hook that uses POST.
///
/// A form delivery has its JSON in the field `payload`, and the handler gets that.
///
/// - **Secret:** the webhook's secret.
/// - **Not signed:** the id and the type, which are headers. There is no time.
/// - **Type:** the `x-gitea-event` header, such as `issues`, with `/action` as its subtype.
/// - **Key:** an id and the body, as the id is not signed. Evidence: its documents.
/// - **Retries:** never, except by hand. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** whether Forgejo still sends Gitea's headers, so both are read.
/// - **Sources:** github.com/go-gitea/gitea.
pub fn gitea() -> Scheme {
    extended_preset!({
        Scheme::builder("gitea")
            .signature(hmac_sha256("x-gitea-signature", "{payload}"))
            .fallback_header("x-gitea-signature", "x-forgejo-signature")
            .fallback_header("x-gitea-delivery", "x-forgejo-delivery")
            .fallback_header("x-gitea-event", "x-forgejo-event")
            .payload_field("payload")
            .key([Source::header("x-gitea-delivery"), Source::Body])
            .event_type(Source::header("x-gitea-event"))
            .event_subtype(Source::json("/action"))
            .body_limit(25 << 20)
            .retries(Retries::Never)
    })
}
