use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use hookward_tests::sender::Sender;
use serde_json::{Value, json};

use crate::{Outcome, hookward, run};

const BODY: &str = r#"{"a":"it's â $5!"}"#;
const NAME: &str = "X-Hub-Signature-256";

fn signature() -> String {
    Sender::named("github").sign(BODY).headers()[NAME].to_str().unwrap().into()
}

fn verify(options: &str, capture: impl AsRef<[u8]>) -> Outcome {
    run(
        &mut hookward(&format!(
            "verify --json --sender github --secret-env SECRET --request - {options}"
        )),
        capture,
    )
}

fn har_entry(body: &str) -> Value {
    let headers =
        json!([{"name": ":authority", "value": "a"}, {"name": NAME, "value": signature()}]);
    json!({"request": {"method": "POST", "url": "https://a.example/hook?token=hunter2", "headers": headers, "postData": {"text": body}}})
}

/// Each format's name, and a capture in it.
fn captures() -> Vec<(&'static str, String)> {
    let (mac, length) = (signature(), BODY.len());
    let second = json!({"version": "2.0", "rawPath": "/", "headers": {NAME.to_lowercase(): mac}, "body": STANDARD.encode(BODY), "isBase64Encoded": true});
    vec![
        (
            "HTTP request",
            format!("POST /hook HTTP/1.1\n{NAME}: {mac}\nContent-Length: {length}\n\n{BODY}"),
        ),
        ("headers", format!(":method: POST\ncontent-length: {length}\n{NAME}: {mac}\n\n{BODY}")),
        (
            "GitHub",
            format!(
                "Request\nResponse 200\nHeaders\n\nRequest URL: https://a.example\nRequest method: POST\n{NAME}: {mac}\n\nPayload\n\n{BODY}"
            ),
        ),
        (
            "(1.0)",
            format!(
                "{:#}",
                json!({"httpMethod": "POST", "headers": null, "multiValueHeaders": {NAME: [mac]}, "body": BODY})
            ),
        ),
        ("(2.0)", format!("2026-01-01T00:00:00.000Z\tINFO\t{second}")),
        ("HAR", format!("{:#}", json!({"log": {"entries": [har_entry(BODY)]}}))),
        (
            "curl",
            format!(
                r#"curl 'https://a.example' \{0}  -H '{NAME}: {mac}' \{0}  --data-raw $'{{"a":"it\'s \u00e2 $5\041"}}'"#,
                '\n'
            ),
        ),
        (
            "curl",
            format!(
                r#"$ curl -sSXPOST -o out a.example --header "{NAME}: {mac}" -d'{{"a":"it'\''s â $5!"}}'"#
            ),
        ),
        (
            "curl",
            format!(
                r#"curl ^"https://a.example^" ^{0}  -H ^"{NAME}: {mac}^" ^{0}  --data-raw ^"^{{^\^"a^\^":^\^"it's â ^$5^!^\^"^}}^""#,
                '\n'
            ),
        ),
    ]
}

#[test]
fn every_format_is_told_apart_however_it_was_saved() {
    for (format, capture) in captures() {
        let windows = format!("\u{feff}{}\r\n", capture.replace('\n', "\r\n"));
        let utf16 = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in [
            capture.clone().into(),
            format!("\n{capture}\n").into(),
            format!("```text\n{capture}\n```\n").into(),
            windows.into_bytes(),
            utf16,
        ] {
            let outcome = verify("", bytes);
            assert!(outcome.code == 0, "{capture}: {outcome:?}");
            assert!(outcome.stderr.contains(format), "{capture}: {outcome:?}");
            assert!(outcome.json()["request_format"].as_str().unwrap().contains(format));
        }
        assert_eq!(verify("", capture.replace("sha256=", "sha256=0")).code, 1, "{capture}");
    }
}

#[test]
fn a_capture_that_is_cut_short_too_large_or_unknown_says_so() {
    let cut = captures()
        .into_iter()
        .map(|(_, text)| (text.as_bytes()[..text.len() - 4].to_vec(), "cut short"));
    let others = [
        ("POST / HTTP/1.1\nHost: a\n".to_owned(), "cut short"),
        ("POST / HTTP/1.1\nTransfer-Encoding: chunked\n\n9\n{}".into(), "cut short"),
        ("a: b\n".repeat(5000), "too large"),
        (format!("{{{}", " ".repeat(64 << 20)), "too large"),
        (BODY.into(), "give it with --body"),
        ("<html>".into(), "no known format"),
        (r#"{"headers": "hunter2"}"#.into(), "no known format"),
        (String::new(), "empty"),
        ("a: b\rc: d\r\r{}".into(), "CR alone"),
    ];
    for (capture, words) in cut.chain(others.map(|(text, words)| (text.into(), words))) {
        let outcome = verify("", &capture);
        assert!(outcome.code == 2, "{words}: {outcome:?}");
        assert!(outcome.stderr.contains(words), "{words}: {outcome:?}");
        assert!(!outcome.stderr.contains("hunter2"), "{words}: {outcome:?}");
    }
}

#[test]
fn a_body_that_the_page_rewrote_is_explained_and_still_refused() {
    let indented = format!("{:#}", BODY.parse::<Value>().unwrap());
    let page = format!(
        "Request URL: https://a.example\n{NAME}: {}\nPayload\n{indented}\nResponse\n",
        signature()
    );
    let outcome = verify("", page);
    assert_eq!(
        (outcome.code, &outcome.json()["findings"][0]["finding"]),
        (1, &json!("json_reformatted"))
    );
}

#[test]
fn a_har_file_with_several_requests_needs_a_choice() {
    let har = json!({"log": {"entries": [har_entry("{}"), har_entry(BODY)]}}).to_string();
    let outcome = verify("", &har);
    assert!(outcome.stderr.contains("--entry N (1: POST /hook, 2: POST /hook)"), "{outcome:?}");
    assert_eq!(
        [0, 1, 2, 3].map(|entry| verify(&format!("--entry {entry}"), &har).code),
        [2, 1, 0, 2]
    );
}

#[test]
fn nothing_in_a_curl_command_is_run_or_opened() {
    let folder = tempfile::tempdir().unwrap();
    let [body, made] = ["body", "made"].map(|name| folder.path().join(name).display().to_string());
    std::fs::write(&body, BODY).unwrap();
    let start = format!("curl http://127.0.0.1:1 -H '{NAME}: {}'", signature());
    for (rest, code, words) in [
        (format!("--data-binary @{body}"), 2, "never opened"),
        (format!("-T {body}"), 2, "never opened"),
        (format!("-K {body}"), 2, "never opened"),
        (format!("-d \"$(touch {made})\""), 2, "never expanded or run"),
        (format!("-d `touch {made}`"), 2, "never expanded or run"),
        (format!("-d a -o {made}; touch {made}"), 1, "curl"),
    ] {
        let outcome = verify("", format!("{start} {rest}"));
        assert!(outcome.code == code, "{rest}: {outcome:?}");
        assert!(outcome.stderr.contains(words), "{rest}: {outcome:?}");
    }
    assert!(!std::fs::exists(made).unwrap());
    assert_eq!(verify(&format!("--body {body}"), format!("{start} -d @elsewhere")).code, 0);
}

#[test]
fn a_lambda_event_gives_the_url_that_was_signed() {
    let request = Sender::named("twilio")
        .signer()
        .url("https://a.example/live/sms?z=1&a=x%2Fy")
        .sign("Body=hi")
        .unwrap();
    let headers: Value = request
        .headers()
        .iter()
        .map(|(name, value)| (name.as_str(), value.to_str().unwrap()))
        .collect();
    let event = format!(
        r#"{{"path":"/sms","queryStringParameters":{{"z":"1","a":"x/y"}},"headers":{headers},"body":"Body=hi",
            "requestContext":{{"domainName":"a.example","path":"/live/sms"}}}}"#
    );
    assert_eq!(
        run(&mut hookward("verify --sender twilio --secret-env SECRET --request -"), event).code,
        0
    );
}

#[test]
fn one_header_option_may_hold_many_lines() {
    for end in ["\n", "\r\n"] {
        let block =
            ["POST /hook HTTP/1.1", "Accept: */*", &format!("  {NAME}: {}", signature()), ""]
                .join(end);
        let outcome = run(
            hookward("verify --sender github --secret-env SECRET --body - -H").arg(block),
            BODY,
        );
        assert_eq!(outcome.code, 0, "{outcome:?}");
    }
}

#[test]
fn the_largest_inputs_stay_within_a_cap_on_memory_and_time() {
    let filled = |start: &str, piece: &str, end: &str| {
        format!("{start}{}{end}", piece.repeat((8 << 20) / piece.len()))
    };
    let capped = |options: &str, input: String| {
        let script = format!(
            "ulimit -d {} && ulimit -t 60 && exec \"$0\" verify --sender github {options}",
            768 << 10
        );
        let mut command = std::process::Command::new("sh");
        run(command.args(["-c", &script, env!("CARGO_BIN_EXE_hookward")]).env("SECRET", "a"), input)
    };
    let har = r#"{"log":{"entries":[{"request":{"method":"POST","url":"/","headers":["#;
    for (options, input, words) in [
        ("--secret-env SECRET --request /dev/zero", String::new(), "too large"),
        ("--secret-file /dev/zero --body -", String::new(), "larger than 64 KiB"),
        (
            "--secret-env SECRET --request -",
            filled(har, r#"{"name":""},"#, r#"{"name":""}]}}]}}"#),
            "too large",
        ),
        (
            "--secret-env SECRET --request -",
            filled(r#"{"multiValueHeaders":{"a":["#, "\"\",", "\"\"]}}"),
            "not a sound",
        ),
        ("--secret-env SECRET --request -", filled(r#"{"headers":"#, "[", ""), "cut short"),
        ("--secret-env SECRET --request -", filled("curl", " -Ha:b", ""), "too large"),
    ] {
        let outcome = capped(options, input);
        assert!(outcome.code == 2, "{words}: {outcome:?}");
        assert!(outcome.stderr.contains(words), "{words}: {outcome:?}");
    }
}
