use super::prelude::*;

/// Wise. It needs the `rsa` feature.
///
/// A request with `X-Test-Notification: true` gets 200 and never runs, as that header is not signed.
///
/// - **Secret:** the public key in Wise's documentation, in PEM. The sandbox has its own.
/// - **Settings:** `subscription_id`, for each subscription that points here.
/// - **Not signed:** the URL and the other headers, `X-Delivery-Id` included.
/// - **Type:** `/event_type`, such as `transfers#state-change`.
/// - **Key:** what thin events allow. It is the body, less `/sent_at` where `/data/occurred_at`
///   dates it. A retry of `transfers#active-cases` may run again. Evidence: its documents.
/// - **Retries:** 25 times in two weeks.
/// - **Unconfirmed:** whether a retry changes `/sent_at`, so it is not judged.
/// - **Sources:** github.com/transferwise/digital-signatures-examples; docs.wise.com.
pub fn wise() -> Scheme {
    extended_preset!({
        let subscription = Setting::new(
            "subscription_id",
            "the id that Wise returned when the subscription was made",
        );
        Scheme::builder("wise")
            .signature(
                Signature::new(Algorithm::RsaSha256, "x-signature-sha256", "{body}")
                    .encoding(Encoding::Base64),
            )
            .setting(subscription.binds(Source::json("/subscription_id")))
            .key([Source::has("/data/occurred_at"), Source::body_without("/sent_at")])
            .key([Source::Body])
            .former_key([Source::is("/event_type", "transfers#active-cases"), Source::NoKey])
            .former_key([Source::body_without("/sent_at")])
            .event_type(Source::json("/event_type"))
            .challenge(
                Challenge::unsigned("POST").when(Source::header("x-test-notification"), "true"),
            )
            .success_statuses([200])
            .retry_window(hours(14 * 24))
    })
}
