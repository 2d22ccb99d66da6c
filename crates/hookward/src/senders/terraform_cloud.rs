use super::prelude::*;

/// HCP Terraform notifications.
///
/// - **Secret:** the notification's token.
/// - **Not signed:** the URL and the headers. There is no time of sending.
/// - **Type:** `/notifications/0/trigger`, or else `/trigger`, such as `run:errored`.
/// - **Key:** what thin events allow. It is the body for runs. Others, such as the reminders before
///   an auto-destroy, have no key. Evidence: its documents.
/// - **Retries:** perhaps never. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** the retries.
/// - **Sources:** github.com/hashicorp/terraform-docs-common.
pub fn terraform_cloud() -> Scheme {
    preset!({
        Scheme::builder("terraform-cloud")
            .signature(Signature::new(
                Algorithm::HmacSha512,
                "x-tfe-notification-signature",
                "{body}",
            ))
            .single_json_value()
            // Not `/run_id`, which all of a run's events share.
            .key([Source::has("/run_id"), Source::Body])
            .key([Source::NoKey])
            .event_type(Source::json("/notifications/0/trigger"))
            .event_type(Source::json("/trigger"))
            .challenge(
                Challenge::signed().when(Source::json("/notifications/0/trigger"), "verification"),
            )
            .challenge(Challenge::signed().when(Source::json("/trigger"), "verification"))
    })
}
