use serde_json::{Value, json};

use super::{Answer, Call, Event, State, VERSION, seconds};

pub(super) fn answer(state: &mut State, call: &Call<'_>) -> Option<Answer> {
    let place_of = |id: &str| {
        let number: u64 = id.strip_prefix("evt_")?.parse().ok()?;
        state.log.iter().rposition(|logged| logged.event.number == number)
    };
    match (call.head.method.as_str(), &call.path[..]) {
        ("GET", ["v1", "webhook_endpoints", "we_1"]) => {
            let endpoint = json!({
                "id": "we_1",
                "object": "webhook_endpoint",
                "api_version": state.pinned_version,
                "application": null,
                "enabled_events": ["invoice.paid", "invoice.voided"],
                "status": "enabled",
                "url": "https://hooks.example.com/stripe",
            });
            Some((super::json(&endpoint), None))
        }
        ("GET", ["v1", "events"]) => {
            let size = state.page_size(call, "limit", 100);
            let since = call.query.get("created[gte]").map_or(0, |time| time.parse().unwrap());
            let end = call.query.get("starting_after").map(|id| place_of(id).unwrap());
            let events = state.newest_before(end).map(|(_, logged)| &logged.event);
            let page: Vec<&Event> =
                events.take_while(|own| seconds(own.time) >= since).take(size + 1).collect();
            let data: Value = page.iter().take(size).map(|own| event(own, VERSION, 0)).collect();
            let list = json!({ "object": "list", "url": "/v1/events", "has_more": page.len() > size, "data": data });
            Some((super::json(&list), None))
        }
        ("POST", ["v1", "events", id, "retry"]) => {
            assert_eq!(call.body, b"webhook_endpoint=we_1");
            assert_eq!(call.head.headers["content-type"], "application/x-www-form-urlencoded");
            let own = &state.log[place_of(id)?].event;
            Some((super::json(&event(own, VERSION, 1)), Some(own.clone())))
        }
        _ => None,
    }
}

/// The list covers the whole account, so another endpoint's event is one of another type.
pub(super) fn event(event: &Event, version: &str, pending: u32) -> Value {
    json!({
        "id": event.id(),
        "object": "event",
        "api_version": version,
        "created": seconds(event.time),
        "data": { "object": { "id": "in_1", "object": "invoice", "customer": "cus_1" } },
        "livemode": false,
        "pending_webhooks": pending,
        "request": { "id": null, "idempotency_key": null },
        "type": if event.is_foreign { "charge.failed" } else { event.name },
    })
}
