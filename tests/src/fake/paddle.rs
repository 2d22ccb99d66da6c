use std::time::SystemTime;

use serde_json::{Value, json};
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;

use super::{Answer, Call, Event, Logged, State, date};

pub(super) fn answer(state: &mut State, call: &Call<'_>) -> Option<Answer> {
    (call.head.method == "GET" && call.path == ["notifications"]).then_some(())?;
    assert!(call.query["order_by"].eq_ignore_ascii_case("id[ASC]"));
    let size = state.page_size(call, "per_page", 200);
    let from = SystemTime::from(OffsetDateTime::parse(&call.query["from"], &Rfc3339).unwrap());
    let start =
        call.query.get("after").map_or(0, |id| id["ntf_".len()..].parse::<usize>().unwrap() + 1);
    let is_listed = |event: &Event| {
        let is_asked_for =
            call.query.get("notification_setting_id").is_none_or(|id| id == destination(event));
        is_asked_for && !event.is_hidden && event.time >= from
    };
    let listed =
        state.log.iter().enumerate().skip(start).filter(|(_, logged)| is_listed(&logged.event));
    let page: Vec<(usize, &Logged)> = listed.take(size + 1).collect();
    let data: Vec<Value> = page.iter().take(size).map(notification).collect();
    let mut query = call.query.clone();
    query.extend(data.last().map(|last| ("after".into(), last["id"].as_str().unwrap().into())));
    let query = form_urlencoded::Serializer::new(String::new()).extend_pairs(query).finish();
    let pagination = json!({
        "per_page": size,
        "next": format!("{}/notifications?{query}", state.url),
        "has_more": page.len() > size,
        "estimated_total": state.log.len(),
    });
    Some((
        super::json(
            &json!({ "data": data, "meta": { "request_id": "r", "pagination": pagination } }),
        ),
        None,
    ))
}

fn destination(event: &Event) -> &'static str {
    if event.is_foreign { "ntfset_2" } else { "ntfset_1" }
}

fn notification((place, Logged { event, status, .. }): &(usize, &Logged)) -> Value {
    let id = format!("ntf_{place:08}");
    json!({
        "id": id,
        "type": event.name,
        "status": if *status == 200 { "delivered" } else { "failed" },
        "payload": payload(event, &id),
        "occurred_at": date(event.time),
        "origin": "event",
        "times_attempted": 1,
        "notification_setting_id": destination(event),
    })
}

pub(super) fn payload(event: &Event, notification: &str) -> Value {
    json!({
        "event_id": event.id(),
        "event_type": event.name,
        "occurred_at": date(event.time),
        "notification_id": notification,
        "data": { "id": "txn_1" },
    })
}
