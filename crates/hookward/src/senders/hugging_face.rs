use super::prelude::*;

/// The Hugging Face Hub.
///
/// Two changes of settings may have the same body, so this cannot tell a repeat from a new event,
/// and runs them all.
///
/// - **Secret:** the webhook's secret.
/// - **Not signed:** anything. The request carries the secret itself.
/// - **Type:** `/event/scope`, such as `discussion`, with `/event/action` as its subtype.
/// - **Key:** what thin events allow. They may be equal, so there is none. Evidence: its documents.
/// - **Retries:** only by hand. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** whether separate events can be identical.
/// - **Sources:** github.com/huggingface/hub-docs.
pub fn hugging_face() -> Scheme {
    preset!({
        Scheme::builder("hugging-face")
            .credential(Credential::header("x-webhook-secret"))
            .without_dedupe()
            .single_json_value()
            .event_type(Source::json("/event/scope"))
            .event_subtype(Source::json("/event/action"))
            .retries(Retries::Never)
    })
}
