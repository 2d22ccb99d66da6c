use axum::response::IntoResponse;
use http::StatusCode;
use serde_json::{Value, json};

use super::{Answer, Call, Logged, State, date};

/// No 64-bit float can hold these ids.
const FIRST_ID: usize = 3_804_004_623_172_239_367;

pub(super) fn answer(state: &mut State, call: &Call<'_>) -> Option<Answer> {
    assert!(call.head.headers.contains_key("user-agent"));
    let rest = match call.path[..] {
        ["repos", "acme", "shop", "hooks", "12345", ref rest @ ..]
        | ["orgs", "acme", "hooks", "12345", ref rest @ ..]
        | ["app", "hook", ref rest @ ..] => rest,
        _ => return None,
    };
    match (call.head.method.as_str(), rest) {
        ("GET", ["deliveries"]) => Some((list(state, call), None)),
        ("POST", ["deliveries", id, "attempts"]) => {
            let logged = state.log.get(id.parse::<usize>().ok()?.checked_sub(FIRST_ID)?)?;
            Some((
                (StatusCode::ACCEPTED, super::json(&json!({}))).into_response(),
                Some(logged.event.clone()),
            ))
        }
        _ => None,
    }
}

fn list(state: &State, call: &Call<'_>) -> axum::response::Response {
    let size = state.page_size(call, "per_page", 100);
    let end = call.query.get("cursor").map(|cursor| cursor["v1_".len()..].parse().unwrap());
    let own = state.newest_before(end).filter(|(_, logged)| !logged.event.is_foreign);
    let page: Vec<(usize, &Logged)> = own.take(size + 1).collect();
    let mut reply = super::json(&page.iter().take(size).map(attempt).collect());
    if page.len() > size {
        let url = format!("{}{}?per_page={size}", state.url, call.head.uri.path());
        let links =
            format!(r#"<{url}>; rel="prev", <{url}&cursor=v1_{}>; rel="next""#, page[size - 1].0);
        reply.headers_mut().insert("link", links.parse().unwrap());
    }
    reply
}

fn attempt((place, logged): &(usize, &Logged)) -> Value {
    json!({
        "id": FIRST_ID + place,
        "guid": logged.event.id(),
        "delivered_at": date(logged.event.time),
        "redelivery": logged.is_redelivery,
        "duration": 0.27,
        "status": if logged.status < 300 { "OK" } else { "failed to connect to host" },
        "status_code": logged.status,
        "event": logged.event.name,
        "action": null,
        "installation_id": null,
        "repository_id": 77,
        "throttled_at": null,
    })
}
