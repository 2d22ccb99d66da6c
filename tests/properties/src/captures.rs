use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::json;

use crate::capture::{Capture, header_lines};

/// Any file is read or refused, and any bytes survive as a body in every format that can hold them.
pub fn captures_are_read_or_refused(bytes: &[u8]) {
    if let Ok(capture) = Capture::parse(bytes, None) {
        // Encoding a form, or decoding UTF-16, at most triples it.
        assert!(capture.body.len() <= 5 * bytes.len());
    }
    let lines = header_lines(&String::from_utf8_lossy(bytes)).unwrap_or_default();
    assert!(lines.iter().all(|(name, value)| !format!("{name}{value}").contains(['\n', '\r'])));
    for file in files(bytes) {
        let capture = Capture::parse(&file, None).unwrap();
        let signature =
            capture.headers.iter().find(|line| line.0 == "x-mac").map(|line| &line.1[..]);
        assert_eq!(
            (&*capture.method, &*capture.target, signature, &*capture.body, capture.lack),
            ("POST", "/hook", Some(&b"a b"[..]), bytes, None),
            "{}",
            capture.format
        );
    }
}

fn files(body: &[u8]) -> Vec<Vec<u8>> {
    let end = if body.len().is_multiple_of(2) { "\n" } else { "\r\n" };
    let head = |line: &str| {
        format!("POST /hook HTTP/1.1{end}x-mac: a b{end}{line}{end}{end}").into_bytes()
    };
    let chunk = |piece: &[u8]| {
        [format!("{:x}{end}", piece.len()).as_bytes(), piece, end.as_bytes()].concat()
    };
    let curl = |data: String| {
        format!("curl /hook \\{end} -H 'x-mac: a b' --data-raw {data}{end}").into_bytes()
    };
    let base64 = STANDARD.encode(body);
    let lambda = json!({"rawPath": "/hook", "headers": {"x-mac": "a b"}, "body": base64, "isBase64Encoded": true});
    let mut files = vec![
        [&head("Host: a"), body].concat(),
        [&head(&format!("Content-Length: {}", body.len())), body, end.as_bytes()].concat(),
        [head("Transfer-Encoding: chunked"), body.chunks(7).flat_map(chunk).collect(), chunk(b"")]
            .concat(),
        curl(format!("$'{}'", body.escape_ascii())),
        lambda.to_string().into(),
    ];
    if let Ok(text) = str::from_utf8(body) {
        let request = json!({"method": "POST", "url": "/hook", "headers": [{"name": "x-mac", "value": "a b"}], "postData": {"text": text}});
        files.push(json!({"log": {"entries": [{"request": request}]}}).to_string().into());
        files.push(curl(format!("'{}'", text.replace('\'', r"'\''"))));
    }
    files
}
