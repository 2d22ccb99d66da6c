use std::sync::LazyLock;

use arbitrary::{Result, Unstructured};
use hookward::scheme::{Credential, Source};
use hookward::{Receiver, Scheme, Verifier};
use serde_json::Value;

use crate::receive::receive;
use crate::sender::{SECRET, Sender};

const POINTERS: [&str; 5] = ["/id", "/data/id", "/0/id", "/data/1", "/a~1b~0"];
const HEADERS: [(&str, &str); 1] = [("x-key", SECRET)];

static ID_READERS: LazyLock<[Verifier; 5]> = LazyLock::new(|| {
    POINTERS
        .map(|pointer| Sender::of(keyed().key([Source::json(pointer)]).build().unwrap()).verifier())
});

static SPLITTERS: LazyLock<[(&str, Receiver); 2]> = LazyLock::new(|| {
    ["", "/data"].map(|pointer| {
        (
            pointer,
            Sender::of(keyed().batch(pointer).without_dedupe().build().unwrap())
                .receiver()
                .build()
                .unwrap(),
        )
    })
});

static SURFSIGHT: LazyLock<(Sender, Verifier)> = LazyLock::new(|| {
    let sender = Sender::named("surfsight");
    (sender.clone(), sender.verifier())
});

/// Reading an id, splitting a batch and removing white space all agree with `serde_json::Value`,
/// on the bytes themselves and on a document grown from them.
pub fn json_agrees_with_serde(data: &[u8]) {
    check(data);
    let mut document = String::new();
    if grow(&mut Unstructured::new(data), &mut document, 0).is_ok() {
        check(document.as_bytes());
    }
}

fn check(document: &[u8]) {
    let text = document.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(document);
    // Of two equal names, `Value` keeps the last and we the first.
    let tree =
        serde_json::from_slice::<Value>(text).ok().filter(|tree| members(tree) == colons(text));

    for (pointer, verifier) in POINTERS.iter().zip(&*ID_READERS) {
        let delivery = verifier.verify(&HEADERS, document).unwrap();
        let id = delivery.event_id();
        match tree.as_ref().map(|tree| tree.pointer(pointer)) {
            Some(Some(Value::String(text))) if !text.is_empty() => {
                assert_eq!(id.as_deref(), Some(&**text))
            }
            Some(Some(number @ Value::Number(_))) => {
                assert_eq!(&id.unwrap().parse::<Value>().unwrap(), number)
            }
            Some(_) => assert_eq!(id, None),
            None => {}
        }
    }

    for (pointer, receiver) in &*SPLITTERS {
        let webhook = receive(receiver, "POST", "/", &HEADERS, document);
        let items = webhook.as_ref().map(|webhook| webhook.items::<Value>());
        match tree.as_ref().map(|tree| (tree, tree.pointer(pointer))) {
            Some((_, Some(Value::Array(elements)))) => {
                assert_eq!(&items.transpose().unwrap().unwrap_or_default(), elements)
            }
            Some((tree, _)) => assert_eq!(items.unwrap().unwrap(), std::slice::from_ref(tree)),
            None if serde_json::from_slice::<serde::de::IgnoredAny>(text).is_err() => {
                let expected = values_in_a_row(text).filter(|_| pointer.is_empty());
                assert!(
                    webhook.unwrap().raw_items().eq(expected.unwrap_or_else(|| vec![document])),
                    "values in a row are an item each, and what else is not JSON is one item"
                );
            }
            None => {}
        }
    }

    if let Some(tree) = tree {
        let compact = without_white_space(document);
        assert_eq!(
            serde_json::from_slice::<Value>(&compact[document.len() - text.len()..]).unwrap(),
            tree
        );
        let (sender, verifier) = &*SURFSIGHT;
        assert!(
            verifier.verify(sender.sign(compact).headers(), document).is_ok(),
            "white space was removed differently"
        );
    }
}

/// The values, if `text` is nothing but two or more of them and none is an array.
fn values_in_a_row(text: &[u8]) -> Option<Vec<&[u8]>> {
    let json = std::str::from_utf8(text).ok()?;
    let mut reader = serde_json::Deserializer::from_str(json).into_iter::<serde::de::IgnoredAny>();
    let (mut values, mut start) = (Vec::new(), 0);
    while let Some(value) = reader.next() {
        value.ok()?;
        values.push(text[start..reader.byte_offset()].trim_ascii_start());
        start = reader.byte_offset();
    }
    (values.len() > 1 && values.iter().all(|value| !value.starts_with(b"["))).then_some(values)
}

/// The slow, plain way: `serde_json` says where each string ends.
pub fn without_white_space(document: &[u8]) -> Vec<u8> {
    let mut kept = Vec::new();
    let mut rest = document;
    while let Some(&byte) = rest.first() {
        let length = if byte == b'"' { string_length(rest) } else { 1 };
        if !b" \t\r\n".contains(&byte) {
            kept.extend(&rest[..length]);
        }
        rest = &rest[length..];
    }
    kept
}

fn string_length(text: &[u8]) -> usize {
    let mut values =
        serde_json::Deserializer::from_slice(text).into_iter::<serde::de::IgnoredAny>();
    if let Some(Ok(_)) = values.next() { values.byte_offset() } else { text.len() }
}

fn colons(mut text: &[u8]) -> usize {
    let mut count = 0;
    while let Some(&byte) = text.first() {
        count += usize::from(byte == b':');
        text = &text[if byte == b'"' { string_length(text) } else { 1 }..];
    }
    count
}

fn members(tree: &Value) -> usize {
    match tree {
        Value::Object(object) => object.len() + object.values().map(members).sum::<usize>(),
        Value::Array(array) => array.iter().map(members).sum(),
        _ => 0,
    }
}

fn grow(input: &mut Unstructured<'_>, out: &mut String, depth: usize) -> Result<()> {
    const NAMES: [&str; 6] =
        [r#""id""#, r#""data""#, r#""\u0069d""#, r#""a/b~""#, r#""0""#, r#""i d""#];
    const SCALARS: [&str; 10] = [
        "null",
        "true",
        "-0.50",
        "1e3",
        "18446744073709551617",
        r#""""#,
        r#""a b""#,
        r#""\" \\""#,
        r#""\u00e9\/""#,
        r#""é ]""#,
    ];
    out.push_str(input.choose(&["", "", " ", "\r\n\t"])?);
    let kind = if depth < 4 { input.int_in_range(0..=2)? } else { 2 };
    if kind == 2 {
        out.push_str(input.choose(&SCALARS)?);
        return Ok(());
    }
    out.push(['{', '['][kind]);
    for index in 0..input.int_in_range(0..=3)? {
        out.push_str(if index > 0 { " ," } else { "" });
        if kind == 0 {
            out.push_str(input.choose(&NAMES)?);
            out.push(':');
        }
        grow(input, out, depth + 1)?;
    }
    out.push(['}', ']'][kind]);
    Ok(())
}

fn keyed() -> hookward::scheme::SchemeBuilder {
    Scheme::builder("keyed").credential(Credential::header("x-key"))
}
