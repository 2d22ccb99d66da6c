use super::prelude::*;

/// Veriff.
///
/// - **Secret:** the integration's shared secret key.
/// - **Not signed:** the URL and the headers. There is no time of sending.
/// - **Type:** none. Decisions go to a URL of their own.
/// - **Key:** what thin events allow. It is the body for decisions. Other events have no time, and
///   no key. Evidence: its code.
/// - **Retries:** on a schedule that is not known. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** the retries, and whether it also sends `vrf-hmac-signature`.
/// - **Sources:** github.com/Veriff/js-integration-demo; devdocs.veriff.com.
pub fn veriff() -> Scheme {
    preset!({
        Scheme::builder("veriff")
            .signature(hmac_sha256("x-hmac-signature", "{body}"))
            .key([Source::has("/verification/decisionTime"), Source::Body])
            .key([Source::NoKey])
    })
}
