//! Can I try it on my laptop?

use http::StatusCode;
use http::header::CONTENT_DISPOSITION;

use super::{Answer, event};
use crate::problem::Problem;
use crate::reply::{reply, set};
use crate::visit::Visit;

/// The type is never the sender's, so that no browser runs what it gets.
pub(crate) async fn send(visit: &Visit) -> Answer {
    if !visit.user.sees_bodies {
        return Err(Problem::forbidden("Bodies are hidden from you, so you cannot download them."));
    }
    let (key, admin) = (visit.params.key()?, visit.inspector().admin());
    event::find(&admin, key).await?;
    let erased = || {
        Problem::missing(
            "Its body has been erased",
            "That happens some days after an event is done.",
        )
    };
    let body = admin.event(key).await?.ok_or_else(erased)?.body().clone();
    let (name, content) =
        if visit.params.choice("as", &[("body", true), ("event", false)])? == Some(true) {
            (format!("body-{key}.txt"), body)
        } else {
            let mut line = Vec::new();
            admin.keys([key]).export(&mut line).await?;
            (format!("event-{key}.jsonl"), line.into())
        };
    let mut response = reply(StatusCode::OK, "application/octet-stream", content);
    set(&mut response, CONTENT_DISPOSITION, &format!("attachment; filename=\"{name}\""));
    Ok(response)
}
