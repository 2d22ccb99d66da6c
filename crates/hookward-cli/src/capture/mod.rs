//! Reads a captured request, in whichever format. Nothing in it is run, opened or called.

mod curl;
mod har;
mod head;
mod lambda;
mod panel;
mod raw;
mod shell;

use serde_json::value::RawValue;

/// Bounds the memory taken before parsing. Servers allow about a hundred.
const MAX_HEADERS: usize = 4096;

/// For the formats that take several times their size to parse.
const MAX_TEXT_BYTES: usize = 64 << 20;

const UNKNOWN: &str = "the request is in no known format: it does not start with a line such as `POST /hook HTTP/1.1` \
    or a header, and is no curl command, HAR file, AWS Lambda event or GitHub delivery";

#[derive(Debug, Default)]
pub struct Capture {
    /// In words for a person.
    pub format: &'static str,
    pub method: String,
    /// The path and query, the whole URL, or nothing.
    pub target: String,
    pub headers: Vec<(String, Vec<u8>)>,
    pub body: Vec<u8>,
    /// A sign that the body is not all there. Tools rewrite bodies and keep their lengths, so it
    /// counts only if nothing else explains a refusal.
    pub lack: Option<String>,
}

impl Capture {
    /// `entry` counts from 1, and chooses among a HAR file's requests.
    pub fn parse(bytes: &[u8], entry: Option<usize>) -> Result<Self, String> {
        let decoded = from_utf16(bytes)?;
        let bytes = decoded.as_ref().map_or(bytes, String::as_bytes);
        let bytes = bytes.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(bytes).trim_ascii_start();
        let bytes = unfenced(bytes).unwrap_or(bytes);
        let capture = if bytes.is_empty() {
            return Err("the request is empty".into());
        } else if ends_lines_in_cr(bytes) {
            return Err("the request's lines end in CR alone; save it with LF or CRLF".into());
        } else if curl::is_command(bytes) {
            curl::parse(text(bytes)?)?
        } else if let Some(start) = json_start(bytes) {
            from_json(text(&bytes[start..])?, entry)?
        } else if panel::is_delivery(bytes) {
            panel::parse(text(bytes)?)?
        } else {
            raw::parse(bytes)?
        };
        match entry {
            Some(2..) if capture.format != har::FORMAT => {
                Err("it holds only one request; leave out --entry".into())
            }
            _ if capture.headers.len() > MAX_HEADERS => Err(too_many_headers()),
            _ => Ok(capture),
        }
    }

    fn header(&self, name: &str) -> Option<&str> {
        let (_, value) = self.headers.iter().find(|line| line.0.eq_ignore_ascii_case(name))?;
        str::from_utf8(value).ok()
    }

    /// Notes a body that is shorter than its `Content-Length`.
    fn measured(mut self) -> Self {
        let declared = self.header("content-length").and_then(|length| length.parse::<u64>().ok());
        let found = self.body.len() as u64;
        if let Some(declared) = declared.filter(|&declared| declared > found && self.lack.is_none())
        {
            self.lack = Some(cut_short(&format!(
                "its body has {found} of the {declared} bytes that it declares"
            )));
        }
        self
    }
}

/// The lines of one `-H`, which may be a whole pasted block. `None` if one is no header.
pub fn header_lines(text: &str) -> Option<Vec<(String, String)>> {
    let is_header = |line: &&str| {
        !line.is_empty() && head::request_line(line.as_bytes()).is_none() && !panel::is_label(line)
    };
    let read = |line: &str| {
        head::header(line.as_bytes())
            .map(|(name, value)| (name, String::from_utf8_lossy(&value).into()))
    };
    text.split(['\n', '\r']).map(str::trim).filter(is_header).map(read).collect()
}

fn cut_short(sign: &str) -> String {
    format!("the request is cut short: {sign}")
}

fn too_many_headers() -> String {
    format!("the request is too large: it has over {MAX_HEADERS} headers")
}

fn text(bytes: &[u8]) -> Result<&str, String> {
    if bytes.len() > MAX_TEXT_BYTES {
        return Err("the request is too large: over 64 MiB".into());
    }
    str::from_utf8(bytes).map_err(|error| match error.error_len() {
        None => cut_short("it ends inside a character"),
        Some(_) => "the request is neither UTF-8 nor UTF-16 text; save it as UTF-8".into(),
    })
}

/// PowerShell's `>` writes this.
fn from_utf16(bytes: &[u8]) -> Result<Option<String>, String> {
    let unit: fn([u8; 2]) -> u16 = match bytes {
        [0xFF, 0xFE, ..] | [1..=255, 0, ..] => u16::from_le_bytes,
        [0xFE, 0xFF, ..] | [0, 1..=255, ..] => u16::from_be_bytes,
        _ => return Ok(None),
    };
    let (pairs, rest) = bytes.as_chunks::<2>();
    let text = char::decode_utf16(pairs.iter().copied().map(unit)).collect::<Result<String, _>>();
    let text = text.ok().filter(|_| rest.is_empty());
    text.map(Some)
        .ok_or_else(|| "the request looks like UTF-16, and is damaged or cut short".into())
}

/// What lies inside a Markdown code block, as chats and tickets hold it.
fn unfenced(bytes: &[u8]) -> Option<&[u8]> {
    let inside = bytes.strip_prefix(b"```")?.trim_ascii_end().strip_suffix(b"\n```")?;
    let inside = &inside[inside.iter().position(|&byte| byte == b'\n')?..];
    Some(inside.strip_suffix(b"\r").unwrap_or(inside).trim_ascii_start())
}

fn ends_lines_in_cr(bytes: &[u8]) -> bool {
    let text = bytes.trim_ascii_end();
    !text.starts_with(b"{")
        && !curl::is_command(text)
        && text.contains(&b'\r')
        && !text.contains(&b'\n')
}

/// A log puts a time and a level in front of a Lambda event.
fn json_start(bytes: &[u8]) -> Option<usize> {
    let line = bytes.split(|&byte| byte == b'\n').next()?;
    let is_logged = line.first()?.is_ascii_digit() || line.starts_with(b"[INFO]");
    line.iter().position(|&byte| byte == b'{').filter(|&start| start == 0 || is_logged)
}

fn from_json(text: &str, entry: Option<usize>) -> Result<Capture, String> {
    #[derive(serde::Deserialize)]
    struct Outline<'t> {
        #[serde(borrow)]
        log: Option<&'t RawValue>,
        headers: Option<&'t RawValue>,
        #[serde(rename = "multiValueHeaders")]
        lists: Option<&'t RawValue>,
        #[serde(rename = "requestContext")]
        context: Option<&'t RawValue>,
    }
    match read(text, "HAR file or Lambda event")? {
        Outline { log: Some(log), .. } => har::parse(log.get(), entry),
        Outline { headers: None, lists: None, context: None, .. } => {
            Err(format!("{UNKNOWN}. If this is only the body, give it with --body"))
        }
        _ => lambda::parse(text),
    }
}

/// The parser's own message could quote a credential.
fn read<'t, T: serde::Deserialize<'t>>(text: &'t str, what: &str) -> Result<T, String> {
    serde_json::from_str(text).map_err(|error| match error {
        _ if error.is_eof() => cut_short("its JSON does not end"),
        _ if error.is_data() => {
            format!("the request is in no known format: it is not a sound {what}")
        }
        _ => format!(
            "the request is in no known format: its JSON breaks at line {}, column {}",
            error.line(),
            error.column()
        ),
    })
}

fn from_base64(text: &str) -> Result<Vec<u8>, String> {
    use base64::Engine;
    let decoded = base64::engine::general_purpose::STANDARD.decode(text.trim());
    decoded.map_err(|_| "the body is marked as base64, and is damaged or cut short".into())
}
