//! Plays a shop's past, its app and its sender.

use std::collections::HashSet;
use std::future::{Ready, ready};
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use axum::body::Body;
use axum::http::Response;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use hookward::inbox::Sink;
use hookward::{EventKey, Secret, Signer, senders};
use hookward_sql::{Event, Failure, Inbox};
use hookward_tower::IntakeService;
use serde_json::{Value, json};
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;
use tower_service::Service;

use crate::Error;

pub const SECRET: &str = "whsec_demo";
pub const ATTEMPTS: u32 = 3;

const TYPES: [&str; 5] =
    ["invoice.paid", "invoice.created", "charge.succeeded", "customer.updated", "invoice.paid"];

/// Billing fails on this type until a person retries the event.
const TROUBLE: &str = "invoice.payment_failed";
const ERROR: &str = "the application answered 500 Internal Server Error";
const REPLY: &str = r#"{"error":"no reminder template for locale de-CH"}"#;

pub fn app(inbox: &Inbox) -> impl FnOnce(Event) -> Ready<Result<(), Failure>> + Clone + use<> {
    let (is_billing, dead) =
        (inbox.scope() == "billing", Arc::new(Mutex::new(HashSet::<EventKey>::new())));
    move |event: Event| {
        let mut dead = dead.lock().expect("no handler panics");
        let is_new = event.order_key().is_some() && !dead.contains(&event.key());
        if !(is_billing && is_new && event.event_type() == Some(TROUBLE)) {
            return ready(Ok(()));
        }
        dead.extend((event.attempt() == ATTEMPTS).then_some(event.key()));
        let mut reply = Response::new(REPLY);
        *reply.status_mut() = axum::http::StatusCode::INTERNAL_SERVER_ERROR;
        event.record_reply(&reply);
        ready(Err(ERROR.into()))
    }
}

pub async fn keep_sending(mut intake: IntakeService) -> Result<(), Error> {
    let mut send = async |secret: &str, event: Value| {
        let request = Signer::new(senders::stripe(), Secret::from_text(secret)?)
            .url("/stripe")
            .sign(event.to_string())?;
        intake.call(request.map(Body::from)).await?;
        Ok::<(), Error>(())
    };
    for name in [TROUBLE, "invoice.updated", "invoice.paid"] {
        send(SECRET, event(name, 42)).await?;
    }
    send("whsec_another", event("invoice.paid", 7)).await?;
    loop {
        tokio::time::sleep(Duration::from_millis(fastrand::u64(1000..8000))).await;
        send(SECRET, event(TYPES[fastrand::usize(..5)], fastrand::u32(100..400))).await?;
    }
}

/// An export, since only an import can date events back.
pub fn past_day() -> Result<String, Error> {
    let mut lines: Vec<Value> = Vec::new();
    for minute in (1..24 * 60_u32).rev() {
        let is_bad_spell = (24..29).contains(&minute);
        let pace = if minute < 60 {
            12.0 + 5.0 * (f64::from(minute) / 7.0).sin()
        } else {
            6.0 + 5.0 * (f64::from(minute) / 230.0).cos()
        };
        for index in 0..(pace * (0.35 + fastrand::f64() * 0.3)) as u32 {
            let name =
                if is_bad_spell && index < 2 { TROUBLE } else { TYPES[fastrand::usize(..5)] };
            let time = SystemTime::now()
                - Duration::from_millis(u64::from(minute) * 60_000 - fastrand::u64(..60_000));
            let event = event(name, fastrand::u32(100..400));
            lines.push(line("analytics", &event, time, false)?);
            if name.starts_with("invoice.") {
                lines.push(line("billing", &event, time, name == TROUBLE)?);
            }
        }
    }
    lines.last_mut().ok_or("the day had no event")?["last"] = true.into();
    Ok(lines.iter().map(|line| format!("{line}\n")).collect())
}

fn line(scope: &str, event: &Value, time: SystemTime, is_dead: bool) -> Result<Value, Error> {
    let after = |seconds: u32| {
        OffsetDateTime::from(time + Duration::from_secs(seconds.into())).format(&Rfc3339)
    };
    let mut history: Vec<Value> = Vec::new();
    for attempt in (0..ATTEMPTS).filter(|_| is_dead) {
        let (at, microseconds) =
            (after(1 + attempt * attempt * 10)?, fastrand::u32(40_000..300_000));
        history.push(json!({ "at": at, "outcome": "failed", "microseconds": microseconds, "error": ERROR, "status": 500, "reply": REPLY }));
    }
    Ok(json!({
        "format": 1,
        "event_key": EventKey::from_bytes(fastrand::u128(..).to_be_bytes()).to_string(),
        "scope": scope,
        "state": if is_dead { "dead" } else { "done" },
        "received_at": after(0)?,
        "due_at": after(if is_dead { 41 } else { 604_800 })?,
        "expires_at": after(604_800)?,
        "attempts": history.len().max(1),
        "run": 1,
        "sender": "stripe",
        "event_id": event["id"],
        "event_type": event["type"],
        "last_error": is_dead.then_some(ERROR),
        "history": history,
        "head": "POST /stripe\ncontent-type: application/json",
        "body_base64": STANDARD.encode(event.to_string()),
    }))
}

fn event(name: &str, customer: u32) -> Value {
    let id = |prefix: &str| {
        prefix
            .chars()
            .chain(std::iter::repeat_with(fastrand::alphanumeric).take(14))
            .collect::<String>()
    };
    let object = json!({ "id": id("in_"), "customer": format!("cus_{customer}"), "amount_due": fastrand::u32(5..200) * 100, "currency": "chf" });
    json!({ "id": id("evt_"), "type": name, "livemode": false, "data": { "object": object } })
}
