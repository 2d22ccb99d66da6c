use super::prelude::*;

/// Grafana alerting, with its default signature header and no timestamp header.
///
/// A reminder may be identical to the alert before it, so this cannot tell a repeat from a new
/// event, and runs them all. If you name a timestamp header, write a scheme whose message is
/// `{timestamp}:{body}`.
///
/// - **Secret:** the contact point's HMAC secret.
/// - **Not signed:** the URL and the headers. There is no time of sending.
/// - **Type:** `/status`, such as `firing`.
/// - **Key:** what thin events allow. They may be equal, so there is none. Evidence: its documents.
/// - **Retries:** never. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** whether a reminder repeats a body exactly.
/// - **Sources:** github.com/grafana/alerting.
pub fn grafana() -> Scheme {
    preset!({
        Scheme::builder("grafana")
            .signature(hmac_sha256("x-grafana-alerting-signature", "{body}"))
            .without_dedupe()
            .event_type(Source::json("/status"))
            .methods(["POST", "PUT"])
            .retries(Retries::Never)
    })
}
