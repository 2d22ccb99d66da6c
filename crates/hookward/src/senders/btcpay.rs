use super::prelude::*;

/// BTCPay Server.
///
/// - **Secret:** the webhook's secret.
/// - **Not signed:** the URL and the headers. There is no time of sending.
/// - **Type:** `/type`, such as `InvoiceSettled`.
/// - **Key:** the id, which each event has to itself. Evidence: its documents.
/// - **Retries:** 5xx, 408 and 429, 8 times in an hour, if automatic redelivery is on. Any other
///   status drops the event. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** nothing that this relies on.
/// - **Sources:** github.com/btcpayserver/btcpayserver.
pub fn btcpay() -> Scheme {
    preset!({
        Scheme::builder("btcpay")
            .signature(hmac_sha256("btcpay-sig", "{body}").prefix("sha256="))
            .single_json_value()
            // `/deliveryId` is new on each attempt.
            .key([Source::json("/originalDeliveryId")])
            .key([Source::Body])
            .event_type(Source::json("/type"))
            .retries(Retries::ServerErrorsAnd429)
            .retry_window(hours(1))
            .retries_change("/deliveryId")
            .retries_change("/isRedelivery")
    })
}
