use axum::response::IntoResponse;
use http::StatusCode;
use serde_json::{Value, json};

use super::{Answer, Call, Event, Logged, State, date};

pub(super) fn answer(state: &mut State, call: &Call<'_>) -> Option<Answer> {
    let bearer = call.head.headers.get("authorization");
    assert!(bearer.is_none_or(|value| value.as_bytes().starts_with(b"Bearer eyJ")), "it is no JWT");
    match (call.head.method.as_str(), call.path.strip_prefix(&["api", "v1", "webhooks", "dlq"])?) {
        ("GET", []) => {
            let size = state.page_size(call, "limit", 100);
            let offset = call.query.get("offset").map_or(0, |offset| offset.parse().unwrap());
            let is_listed = |logged: &Logged| {
                logged.status >= 300
                    && call
                        .query
                        .get("requeued")
                        .is_none_or(|own| *own == logged.is_requeued.to_string())
            };
            let all: Vec<(usize, &Logged)> =
                state.newest_before(None).filter(|(_, logged)| is_listed(logged)).collect();
            let results: Value = all.iter().skip(offset).take(size).map(dead_letter).collect();
            let pagination = json!({ "total": all.len(), "limit": size, "offset": offset, "has_more": offset + size < all.len() });
            Some((super::json(&json!({ "results": results, "pagination": pagination })), None))
        }
        ("POST", [id, "retry"]) => {
            let logged = state.log.get_mut(id.strip_prefix("dlq-")?.parse::<usize>().ok()?)?;
            if std::mem::replace(&mut logged.is_requeued, true) {
                return Some((StatusCode::BAD_REQUEST.into_response(), None));
            }
            Some((
                super::json(&json!({ "message": "requeued", "dlq_id": id })),
                Some(logged.event.clone()),
            ))
        }
        _ => None,
    }
}

fn dead_letter((place, Logged { event, is_requeued, .. }): &(usize, &Logged)) -> Value {
    json!({
        "dlq_id": format!("dlq-{place}"),
        "delivery_id": format!("delivery-{place}"),
        "webhook": { "id": if event.is_foreign { "9e0a-12" } else { "5d1c-77" } },
        "event_type": event.name,
        "event_id": format!("fence-{}", event.number),
        "queued_at": date(event.time),
        "last_attempt_at": date(event.time),
        "requeued": is_requeued,
    })
}

pub(super) fn payload(event: &Event) -> Value {
    json!({ "id": event.id(), "event": event.name, "data": { "event_id": format!("fence-{}", event.number) } })
}
