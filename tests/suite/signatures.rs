use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use hmac::{Hmac, KeyInit, Mac};
use hookward::{Secret, Signer, Verifier, VerifyError, senders};
use hookward_tests::sender::{ALL, NOW, SECRET, Sender, URL, at, secret};
use sha2::Sha256;

use crate::{Edit, assert_says, event, seconds};

/// Made without our signer, which would refuse some of these messages.
pub fn mac(key: &[u8], message: &str) -> Vec<u8> {
    Hmac::<Sha256>::new_from_slice(key)
        .unwrap()
        .chain_update(message)
        .finalize()
        .into_bytes()
        .to_vec()
}

pub fn hex_mac(message: &str) -> String {
    const_hex::encode(mac(SECRET.as_bytes(), message))
}

fn label<T>(result: Result<T, VerifyError>) -> &'static str {
    result.map_or_else(|error| error.label(), |_| "accepted")
}

fn stripe(lines: &[&str]) -> &'static str {
    let headers: Vec<_> = lines.iter().map(|line| ("Stripe-Signature", line)).collect();
    label(Sender::named("stripe").verifier().verify(&headers, "{}"))
}

#[test]
fn every_preset_accepts_its_signer_and_no_change_to_a_signed_part() {
    for sender in ALL.iter() {
        let (name, body) = (sender.scheme.name(), sender.body("evt_1"));
        let (verifier, request) = (sender.verifier(), sender.sign(body.clone()));
        let verify = |verifier: &Verifier, method: &str, request: &http::Request<bytes::Bytes>| {
            verifier
                .verify_request(method, request.uri(), request.headers(), request.body())
                .is_ok()
        };
        assert!(verify(&verifier, "POST", &request), "{name}");
        if sender.scheme.algorithms().next().is_none() {
            continue;
        }
        // In base64, these change the same character, wherever it falls among three bytes.
        let edits =
            [("evt_1", "evt_2"), ("dF8x", "dF8y"), ("dnRfM", "dnRfN"), ("ZXZ0Xz", "ZXZ1Xz")];
        let text = str::from_utf8(request.body()).unwrap().to_owned();
        let altered = edits.iter().fold(text, |text, (from, to)| text.replace(from, to));
        assert_eq!(
            verify(&verifier, "POST", &request.clone().with_body(altered)),
            ["google-pubsub", "mercado-pago"].contains(&name),
            "{name}: body"
        );

        let toml = sender.scheme.to_toml();
        let moved = sender.builder().public_url(format!("{URL}2")).build().unwrap();
        let signs_url =
            toml.contains("{url}") || ["contentful", "messagebird", "qstash"].contains(&name);
        assert_eq!(verify(&moved, "POST", &request), !signs_url, "{name}: URL");
        assert_eq!(
            verify(&verifier, "PUT", &request),
            !toml.contains("{method}"),
            "{name}: method"
        );
        let elsewhere = sender.builder().endpoint_id("ep_2").build().unwrap();
        assert!(
            sender.endpoint_id.is_none() || !verify(&elsewhere, "POST", &request),
            "{name}: endpoint id"
        );

        let other = sender.signer().id("msg_2").time(at(NOW + 1)).sign(body).unwrap();
        for (header, value) in
            other.headers().iter().filter(|(header, value)| request.headers()[*header] != *value)
        {
            let mut changed = request.clone();
            let value = match value.is_sensitive() {
                true => request
                    .header(header.as_str())
                    .replace("1800000000", "1800000001")
                    .parse()
                    .unwrap(),
                false => value.clone(),
            };
            if changed.headers_mut().insert(header, value.clone()) != Some(value) {
                let is_signed = name == "contentful"
                    || !toml.contains(&format!("\"header:{header}\""))
                    || toml.contains(&format!("{{header:{header}}}"));
                assert_eq!(verify(&verifier, "POST", &changed), !is_signed, "{name}: {header}");
            }
        }
    }
}

#[test]
fn bodies_are_verified_as_raw_bytes() {
    let bodies: [&[u8]; 6] =
        ["\"🦀\"".as_bytes(), br#""\u00e9""#, br#""a\/b""#, b"\xff\xfe\0", b"", b"\xEF\xBB\xBF{}"];
    let verifier = Sender::named("github").verifier();
    for (index, body) in bodies.iter().enumerate() {
        let tag = Hmac::<Sha256>::new_from_slice(SECRET.as_bytes())
            .unwrap()
            .chain_update(body)
            .finalize();
        let headers =
            [("x-hub-signature-256", format!("sha256={}", const_hex::encode(tag.into_bytes())))];
        assert!(
            bodies
                .iter()
                .enumerate()
                .all(|(other, body)| verifier.verify(&headers, body).is_ok() == (other == index))
        );
    }
}

#[test]
fn a_signature_is_decoded_and_compared_whole() {
    let good = hex_mac(&format!("{NOW}.{{}}"));
    assert_eq!(stripe(&[&format!("t={NOW},  v1={}", good.to_uppercase())]), "accepted");
    for bad in [
        "",
        &good[..62],
        &good[..32],
        &format!("{good}00"),
        &format!("0x{}", &good[2..]),
        &format!("0x{good}"),
    ] {
        assert_eq!(stripe(&[&format!("t={NOW},v1={bad}")]), "malformed_signature", "{bad}");
    }
    for index in 0..64 {
        let mut bad = good.clone();
        bad.replace_range(index..=index, if &good[index..=index] == "0" { "1" } else { "0" });
        assert_eq!(stripe(&[&format!("t={NOW},v1={bad}")]), "mismatch");
    }
    assert_eq!(stripe(&[]), "missing_header");
    let unpadded = STANDARD.encode(mac(SECRET.as_bytes(), "{}")).replace('=', "");
    assert!(
        Sender::named("line").verifier().verify(&[("x-line-signature", unpadded)], "{}").is_ok()
    );
}

#[test]
fn a_valid_signature_is_found_among_others() {
    let (time, good, bad) = (
        format!("t={NOW}"),
        format!("v1={}", hex_mac(&format!("{NOW}.{{}}"))),
        format!("v1={}", hex_mac("")),
    );
    assert_eq!(stripe(&[&format!("{time},{good},{bad}")]), "accepted");
    assert_eq!(stripe(&[&format!("v0=x,{bad},v1=junk,payload=y,{good},{time}")]), "accepted");
    assert_eq!(stripe(&[&format!("{time},{bad}"), &format!("{time},{good}")]), "accepted");
    assert_eq!(stripe(&[&format!("{time},{bad}, {time},{good}")]), "accepted");
    assert_eq!(stripe(&[&format!("{time},{good}"), "t=1"]), "malformed_timestamp");
    assert_eq!(stripe(&[&good]), "malformed_timestamp");
    let among =
        |count: usize| stripe(&[&format!("{time},{good}{}", format!(",{bad}").repeat(count - 1))]);
    assert_eq!(
        [among(16), among(17), among(5000)],
        ["accepted", "too_many_signatures", "too_many_signatures"]
    );
}

#[test]
fn repeated_ids_and_timestamps_must_agree() {
    let sender = Sender::named("svix");
    let request = sender.sign("{}");
    let with_line = |name: &'static str, value: &str| {
        let mut headers = request.headers().clone();
        headers.append(name, value.parse().unwrap());
        label(sender.verifier().verify(&headers, "{}"))
    };
    assert_eq!(
        [with_line("svix-id", "msg_1"), with_line("svix-timestamp", &NOW.to_string())],
        ["accepted"; 2]
    );
    assert_eq!(
        [with_line("svix-id", "msg_2"), with_line("svix-timestamp", "1")],
        ["conflicting_header"; 2]
    );
    let joined = |name, value: &str| {
        sender.verifier().verify(request.clone().with_header(name, value).headers(), "{}").is_ok()
    };
    assert!(joined("svix-id", "msg_1, msg_1"));
    assert!(joined("svix-timestamp", &format!("{NOW},{NOW}")));
    assert!(!joined("svix-id", "msg_1, msg_2"));
    assert!(!joined("svix-timestamp", &format!("{NOW}, 1")));
    assert!(joined("svix-signature", &format!("v1,AAAA, {}", request.header("svix-signature"))));
}

#[test]
fn a_public_key_is_never_an_hmac_key() {
    let sender = Sender::ed25519(senders::standard_webhooks());
    let public = &sender.verifying_key;
    for key in [public.as_bytes(), &public.as_bytes()[5..], &STANDARD.decode(&public[5..]).unwrap()]
    {
        let forged = format!("v1,{}", STANDARD.encode(mac(key, &format!("msg_1.{NOW}.{{}}"))));
        let request = sender.sign("{}").with_header("webhook-signature", &forged);
        assert_eq!(
            sender.verifier().verify(request.headers(), "{}").unwrap_err(),
            VerifyError::MalformedSignature
        );
        let from_bytes =
            sender.settings().secret(Secret::from_bytes(public).unwrap()).build().unwrap();
        assert_eq!(
            from_bytes.verify(request.headers(), "{}").unwrap_err(),
            VerifyError::MalformedSignature
        );
    }
    assert_says(Verifier::builder(senders::stripe()).secret(secret(public)).build(), "public key");
    assert_says(Signer::new(senders::svix(), secret(public)).sign("{}"), "private key");
    let bound = sender.builder().endpoint_id("ep_1").build().unwrap();
    assert_eq!(
        bound.verify(sender.sign("{}").headers(), "{}").unwrap_err(),
        VerifyError::MalformedSignature,
        "v1a does not cover the endpoint id"
    );
    let identity = format!("01{}", "00".repeat(31));
    assert_says(
        Verifier::builder(senders::discord()).secret(secret(&identity)).build(),
        "not a sound",
    );
}

#[test]
fn a_public_key_that_lost_its_prefix_verifies_no_genuine_delivery() {
    let sender = Sender::ed25519(senders::standard_webhooks());
    let verifier = sender.settings().secret(secret(&sender.verifying_key[5..])).build().unwrap();
    assert_eq!(label(verifier.verify(sender.sign("{}").headers(), "{}")), "malformed_signature");
}

#[test]
fn twilio_refuses_a_body_that_nothing_covers() {
    let sender = Sender::named("twilio");
    let (verifier, empty) = (sender.verifier(), sender.sign(""));
    let as_form = empty
        .clone()
        .with_header("content-type", "application/x-www-form-urlencoded; charset=utf-8");
    assert_eq!(label(verifier.verify(empty.headers(), "")), "accepted");
    assert_eq!(label(verifier.verify(empty.headers(), r#"{"pay":1}"#)), "uncovered_body");
    assert_eq!(label(verifier.verify(as_form.headers(), "&=&")), "uncovered_body");
    assert_eq!(label(verifier.verify(as_form.headers(), "pay=1")), "mismatch");
    assert_eq!(
        label(verifier.verify(as_form.headers(), &"a=b&".repeat(10_001))),
        "too_many_fields"
    );
}

#[test]
fn twilio_urls_are_tried_as_its_library_tries_them() {
    for (signed, public) in [
        ("https://example.com/in?a=it%27s%20so", "https://example.com/in?a=it's+so"),
        ("https://example.com/in?City=L'Aquila", "https://example.com/in?City=L%27Aquila"),
        ("https://example.com:443/in?a=it's%20(so)", "https://example.com/in?a=it%27s+%28so%29"),
        ("https://example.com/in?a=it%27s+so", "https://example.com/in?a=it's+so"),
        ("https://example.com/in?a=it's+so", "https://example.com/in?a=it%27s+so"),
        ("https://example.com/in?a=1&a=3&b=", "https://example.com/in?a=1&b&a=3"),
        ("https://example.com/?a=1", "https://user:pass@EXAMPLE.com?a=1#rc=3"),
    ] {
        let tag = Hmac::<sha1::Sha1>::new_from_slice(SECRET.as_bytes())
            .unwrap()
            .chain_update(signed)
            .finalize();
        let headers = [("x-twilio-signature", STANDARD.encode(tag.into_bytes()))];
        assert!(
            hookward::verify_request(
                &senders::twilio(),
                &secret(SECRET),
                "GET",
                public,
                &headers,
                ""
            )
            .is_ok(),
            "{public}"
        );
    }
}

#[test]
fn digits_cannot_move_between_timestamp_and_body() {
    let verifier = Sender::named("x-webhook").builder().without_tolerance().build().unwrap();
    let message = "180000000042 items";
    let signature = STANDARD.encode(mac(SECRET.as_bytes(), message));
    for split in 1..=12 {
        let (time, body) = message.split_at(split);
        let headers = [("x-webhook-signature", &*signature), ("x-webhook-timestamp", time)];
        assert_eq!(
            label(verifier.verify(&headers, body)),
            if split == 10 { "accepted" } else { "malformed_timestamp" }
        );
    }
}

#[test]
fn a_body_cannot_move_into_the_id() {
    let sender = Sender::named("standard-webhooks");
    let genuine = sender.sign(format!("note.{NOW}.evil"));
    let shifted = genuine.with_header("webhook-id", &format!("msg_1.{NOW}.note"));
    assert_eq!(label(sender.verifier().verify(shifted.headers(), "evil")), "conflicting_header");
    let dotted = sender.signer().id("orders.42").sign("{}").unwrap();
    assert!(sender.verifier().verify(dotted.headers(), "{}").is_ok());
}

#[test]
fn the_window_is_two_sided_and_gives_the_skew() {
    let at_time = |time: &str| {
        let headers =
            [("stripe-signature", format!("t={time},v1={}", hex_mac(&format!("{time}.{{}}"))))];
        Sender::named("stripe").verifier().verify(&headers, "{}").map(drop)
    };
    assert_eq!([NOW - 300, NOW + 300].map(|time| at_time(&time.to_string())), [Ok(()), Ok(())]);
    assert!(
        matches!(at_time(&(NOW - 301).to_string()), Err(VerifyError::Stale { skew, .. }) if skew == seconds(301))
    );
    assert!(
        matches!(at_time(&(NOW + 301).to_string()), Err(VerifyError::Future { skew, .. }) if skew == seconds(301))
    );
    assert_eq!(
        [&format!("{NOW}000"), "9999999999999999999", "0"].map(|time| label(at_time(time))),
        ["future", "future", "stale"]
    );
    for time in ["-1", "+1800000000", "01800000000", "1800000000.5", "1e9", &"9".repeat(40)] {
        assert_eq!(label(at_time(time)), "malformed_timestamp", "{time}");
    }
    assert_eq!(
        stripe(&[&format!("t=1,v1={}", hex_mac(""))]),
        "mismatch",
        "stale always means authentic"
    );
}

#[test]
fn late_retries_can_be_let_in() {
    let sender = Sender::named("stripe");
    let late = sender.signer().time(at(NOW - 7200)).sign("{}").unwrap();
    let verdict = |builder: hookward::VerifierBuilder| {
        label(builder.build().unwrap().verify(late.headers(), "{}"))
    };
    assert_eq!(verdict(sender.builder()), "stale");
    assert_eq!(verdict(sender.builder().tolerance(seconds(7200))), "accepted");
    assert_eq!(verdict(sender.builder().without_tolerance()), "accepted");
    for name in [
        "sanity",
        "zoom",
        "discord",
        "discord-events",
        "sendgrid",
        "zendesk",
        "samsara",
        "spatialflow",
    ] {
        assert_eq!(senders::by_name(name).unwrap().tolerance(), None, "{name} documents no window");
    }
}

#[test]
fn a_delivery_tells_what_was_signed() {
    let request = event("evt_1");
    let delivery = Sender::named("stripe")
        .verifier()
        .verify(request.headers(), request.body())
        .unwrap()
        .into_owned();
    drop(request);
    assert_eq!(
        (delivery.event_id().as_deref(), delivery.event_type().as_deref()),
        (Some("evt_1"), Some("paid"))
    );
    assert!(delivery.is_event_id_signed());
    assert!(delivery.is_event_type_signed());
    assert_eq!((delivery.timestamp(), delivery.tenant()), (Some(at(NOW)), None));

    let request = Sender::named("github").sign("{}").with_header("x-github-event", "push");
    let delivery =
        hookward::verify(&senders::github(), &secret(SECRET), request.headers(), "{}").unwrap();
    assert_eq!(
        (delivery.event_id().as_deref(), delivery.event_type().as_deref()),
        (Some("msg_1"), Some("push"))
    );
    assert!(!delivery.is_event_id_signed());
    assert!(!delivery.is_event_type_signed());

    let body = r#"{"event":"done","evaluation_id":"eval_1"}"#;
    let (flowbeacon, spatialflow) = (Sender::named("flowbeacon"), Sender::named("spatialflow"));
    assert_eq!(
        flowbeacon
            .verifier()
            .verify(flowbeacon.sign(body).headers(), body)
            .unwrap()
            .event_id()
            .unwrap(),
        "eval_1"
    );
    let request = spatialflow.sign(body).with_header("x-sf-attempt", "3");
    assert_eq!(spatialflow.verifier().verify(request.headers(), body).unwrap().attempt(), Some(3));
}
