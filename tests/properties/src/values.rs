//! Alters requests whose signatures cover decoded values, and not the body's bytes.

use std::io::Write;
use std::sync::LazyLock;

use arbitrary::{Result, Unstructured};
use hookward::{Delivery, Verifier};
use serde_json::{Value, json};

use crate::sender::{Sender, URL};

const NAMES: [&str; 5] = ["adyen", "braintree", "mailgun", "mandrill", "mercado-pago"];

/// These may wrap what they have signed.
const WRAPPERS: [&str; 3] = ["gitea", "nylas", "stream"];

const ADYEN_FIELDS: [&str; 8] = [
    "/pspReference",
    "/originalReference",
    "/merchantAccountCode",
    "/merchantReference",
    "/amount/value",
    "/amount/currency",
    "/eventCode",
    "/success",
];

static TARGETS: LazyLock<Vec<(Sender, Verifier)>> = LazyLock::new(|| {
    let target =
        |sender: Sender| (sender.clone(), sender.builder().without_tolerance().build().unwrap());
    NAMES.into_iter().chain(WRAPPERS).map(Sender::named).map(target).collect()
});

pub fn is_for(sender: &Sender) -> bool {
    NAMES.contains(&sender.scheme.name())
}

/// Whatever is done to a request, if it verifies, then another parser finds the signed values in it.
pub fn check(input: &mut Unstructured<'_>) -> Result<()> {
    let (sender, verifier) = input.choose(&TARGETS)?;
    let (name, text) = (sender.scheme.name(), format!("7{}", words(input)?));
    let item = |id: &str| json!({"NotificationRequestItem": {"pspReference": id, "merchantReference": text, "success": "false"}});
    let body = match name {
        "adyen" => json!({"notificationItems": [item("a"), item("b")]}).to_string().into_bytes(),
        "mailgun" => json!({"signature": {"token": text}}).to_string().into(),
        "gitea" => form_urlencoded::Serializer::new(String::new())
            .append_pair("payload", &text)
            .finish()
            .into(),
        "nylas" | "stream" => gzip(text.as_bytes()),
        _ => json!([text]).to_string().into(),
    };
    let query = "data.id=17&type=payment";
    let signer = sender.signer().header("x-request-id", "r");
    let signer = if name == "mercado-pago" { signer.url(format!("{URL}?{query}")) } else { signer };
    let request = signer.sign(body).unwrap();
    let read = |query: &[u8], body: &[u8]| {
        let target = format!("/hook?{}", String::from_utf8_lossy(query));
        let delivery = verifier.verify_request("POST", &target, request.headers(), body).ok()?;
        Some(signed_values(name, &delivery, &target["/hook?".len()..]))
    };
    let original = read(query.as_bytes(), request.body()).expect("the original was refused");

    let (mut query, mut body) = (query.as_bytes().to_vec(), request.body().to_vec());
    let edited = if name == "mercado-pago" { &mut query } else { &mut body };
    for _ in 0..input.int_in_range(1..=3)? {
        edit(input, edited)?;
    }
    let altered = read(&query, &body);
    assert!(
        altered.is_none_or(|values| values.iter().all(|value| original.contains(value))),
        "{name}: an altered value verified"
    );
    Ok(())
}

/// Made of what separates values, as random bytes would seldom move one.
fn words(input: &mut Unstructured<'_>) -> Result<String> {
    let words = [
        ":",
        ";",
        "&",
        "=",
        "|",
        "%3B",
        "%0A",
        "+",
        " ",
        "\"",
        "\\",
        ",",
        "0",
        "a",
        r#","success":"true""#,
    ];
    (0..input.int_in_range(0..=3)?).map(|_| input.choose(&words).copied()).collect()
}

/// Replaces, moves or copies a stretch.
pub fn edit(input: &mut Unstructured<'_>, bytes: &mut Vec<u8>) -> Result<()> {
    let start = input.int_in_range(0..=bytes.len())?;
    let stretch = start..bytes.len().min(start + input.int_in_range(0..=24)?);
    let piece: Vec<u8> = match input.int_in_range(0..=2)? {
        0 => return words(input).map(|words| drop(bytes.splice(stretch, words.into_bytes()))),
        1 => bytes.drain(stretch).collect(),
        _ => bytes[stretch].to_vec(),
    };
    let place = input.int_in_range(0..=bytes.len())?;
    bytes.splice(place..place, piece);
    Ok(())
}

/// One text for each signed thing.
fn signed_values(name: &str, delivery: &Delivery<'_>, query: &str) -> Vec<String> {
    let document: Value = serde_json::from_slice(delivery.body()).unwrap_or_default();
    let text = |value: Option<&Value>| match value {
        Some(Value::String(text)) => text.clone(),
        None | Some(Value::Null) => String::new(),
        Some(other) => other.to_string(),
    };
    let fields = |form: &[u8], wanted: &str| {
        let named = form_urlencoded::parse(form).filter(|(name, _)| name == wanted);
        named.map(|(_, value)| value.trim_end_matches('\n').to_owned()).collect()
    };
    let item = |item: &Value| {
        format!(
            "{:?}",
            ADYEN_FIELDS.map(|field| text(item["NotificationRequestItem"].pointer(field)))
        )
    };
    match name {
        "adyen" => {
            document["notificationItems"].as_array().into_iter().flatten().map(item).collect()
        }
        "mailgun" => ["/signature/timestamp", "/signature/token"]
            .map(|field| text(document.pointer(field)))
            .into(),
        "braintree" => fields(delivery.body(), "bt_payload"),
        "mercado-pago" => fields(query.as_bytes(), "data.id"),
        _ => vec![delivery.payload().escape_ascii().to_string()],
    }
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::none());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}
