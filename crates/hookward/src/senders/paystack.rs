use super::prelude::*;

/// Paystack.
///
/// - **Secret:** the secret API key, `sk_…`, whole.
/// - **Not signed:** the URL and the headers. There is no time of sending.
/// - **Type:** `/event`, such as `charge.success`.
/// - **Key:** what thin events allow. It is the body where there is a `/data/id`. Refunds and
///   failed identifications may have no key. Evidence: its documents.
/// - **Retries:** for 72 hours, unless it gets 200; in test mode, for 10.
/// - **Unconfirmed:** the schedule is known at second hand.
/// - **Sources:** github.com/PaystackOSS/doc-code-snippets; paystack.com/docs/payments/webhooks.
pub fn paystack() -> Scheme {
    preset!({
        Scheme::builder("paystack")
            .signature(Signature::new(Algorithm::HmacSha512, "x-paystack-signature", "{body}"))
            .single_json_value()
            // `/data/id` names a resource, which several events share.
            .key([Source::has("/data/id"), Source::Body])
            .key([Source::NoKey])
            .event_type(Source::json("/event"))
            .success_statuses([200])
            .retry_window(hours(72))
    })
}
