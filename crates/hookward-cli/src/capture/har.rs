//! An HTTP Archive, as browsers and proxies export it.

use serde::Deserialize;
use serde_json::value::RawValue;

use super::{Capture, cut_short, from_base64, read};

pub const FORMAT: &str = "a HAR file";

const MAX_LISTED: usize = 20;

#[derive(Deserialize)]
struct Log {
    entries: Vec<Entry>,
}

#[derive(Deserialize)]
struct Entry {
    request: Request,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Request {
    method: String,
    url: String,
    #[serde(default)]
    headers: Vec<Pair>,
    post_data: Option<Posted>,
    body_size: Option<Box<RawValue>>,
}

#[derive(Deserialize)]
struct Pair {
    name: String,
    #[serde(default)]
    value: String,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Posted {
    text: String,
    encoding: Option<String>,
    params: Vec<Pair>,
}

pub fn parse(log: &str, entry: Option<usize>) -> Result<Capture, String> {
    let Log { mut entries } = read(log, "HAR file")?;
    let Request { method, url, headers, post_data, body_size } = match (entry, entries.len()) {
        (_, 0) => return Err("the HAR file holds no request".into()),
        (None, 1) => entries.remove(0).request,
        (Some(number), count) if (1..=count).contains(&number) => {
            entries.swap_remove(number - 1).request
        }
        _ => return Err(choices(&entries)),
    };
    let Posted { text, encoding, params } = post_data.unwrap_or_default();
    let body = match encoding.as_deref() {
        Some("base64") => from_base64(&text)?,
        _ if text.is_empty() => {
            let fields = params.iter().map(|field| (&field.name, &field.value));
            form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish().into()
        }
        _ => text.into(),
    };
    let has_body = body_size.and_then(|size| size.get().parse::<f64>().ok()) > Some(0.0);
    let lack =
        (body.is_empty() && has_body).then(|| cut_short("its body was left out of the export"));
    let headers = headers.into_iter().map(|line| (line.name, line.value.into())).collect();
    Ok(Capture { format: FORMAT, method, target: url, headers, body, lack }.measured())
}

fn choices(entries: &[Entry]) -> String {
    let describe = |(index, Entry { request }): (usize, &Entry)| {
        // The rest of a URL may hold a password or a token.
        let url = request.url.parse::<http::Uri>().unwrap_or_default();
        format!("{}: {:.16} {:.80}", index + 1, request.method, url.path())
    };
    let listed: Vec<String> = entries.iter().enumerate().take(MAX_LISTED).map(describe).collect();
    format!(
        "the HAR file holds {} requests; choose one with --entry N ({})",
        entries.len(),
        listed.join(", ")
    )
}
