//! Reads `serve`'s file into settings. All that it needs from outside comes through a [`Host`].

mod recovery;
mod route;
mod section;
pub mod settings;
mod source;
mod values;
pub mod words;

use std::net::{Ipv4Addr, SocketAddr};
use std::path::Path;

use hookward::{Scheme, Secret};
use toml::de::DeTable;

use self::section::{Reader, Section};
use self::settings::{Access, CatchUp, Certificate, Fixed, Settings};
use self::source::Draft;

#[derive(Debug)]
pub struct Fault {
    pub line: usize,
    pub message: String,
}

/// Where a value is kept that the file only names.
#[derive(Clone, Copy)]
pub enum Place<'a> {
    Variable(&'a str),
    File(&'a str),
}

/// The machine. A path is as the file has it, and may be relative to [`folder`](Self::folder).
pub trait Host {
    fn folder(&self) -> &Path;
    fn secret(&self, place: Place<'_>) -> Result<Secret, String>;
    fn text(&self, place: Place<'_>) -> Result<String, String>;
    fn scheme(&self, path: &str) -> Result<Scheme, String>;
    fn check_certificate(&self, certificate: &Certificate) -> Result<(), String>;
    fn check_catch_up(&self, scheme: &Scheme, catch_up: &CatchUp) -> Result<(), String>;
}

/// Gives every fault, in the order of the lines.
pub fn read(bytes: &[u8], host: &dyn Host) -> Result<Settings, Vec<Fault>> {
    let text = decode(bytes);
    let reader = Reader::new(&text, host);
    let (table, errors) = DeTable::parse_recoverable(&text);
    // The parser's own message would quote the line, which may have a secret on it.
    for error in &errors {
        let offset = error.span().map_or(0, |span| span.start);
        let line = text.split('\n').nth(reader.line_at(offset) - 1).unwrap_or_default();
        reader.add_fault(offset, format!("{}{}", error.message(), typing_hint(line)));
    }
    let settings = errors.is_empty().then(|| read_top(reader.top(table.get_ref())));
    let mut faults = reader.take_faults();
    match settings {
        Some(settings) if faults.is_empty() => return Ok(settings),
        Some(_) => {}
        // One slip of syntax sets off several errors on its line.
        None => faults.dedup_by_key(|fault| fault.line),
    }
    Err(faults)
}

/// Windows's shells save UTF-16. Other bytes that are not UTF-8 do no harm in a comment.
pub fn decode(bytes: &[u8]) -> String {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let units: Vec<u16> = bytes.as_chunks().0.iter().copied().map(unit).collect();
        String::from_utf16_lossy(&units)
    };
    let text = match bytes {
        [0xFF, 0xFE, ..] | [1..=127, 0, ..] => utf16(u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=127, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into(),
    };
    text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n")
}

fn typing_hint(line: &str) -> &'static str {
    if line.contains(['“', '”', '‘', '’']) {
        "; use straight quotes"
    } else if line.contains(['\u{a0}', '\u{200b}', '\u{feff}']) {
        "; the line has a no-break or invisible space"
    } else if line.contains('\\') {
        r"; put text with a \ in single quotes"
    } else {
        ""
    }
}

fn read_top(mut top: Section<'_>) -> Settings {
    let host = top.reader.host;
    let database = |kinds: &[&str], hint: &str, url: String| {
        let is_known = kinds.iter().any(|kind| url.starts_with(kind));
        if is_known { Ok(anchored(url, host.folder())) } else { Err(format!("write {hint}")) }
    };
    let bind = top.get("bind", values::address).unwrap_or((Ipv4Addr::LOCALHOST, 8080).into());
    let inbox = top.get("inbox", |value| {
        let kinds = ["sqlite:", "postgres://", "postgresql://"];
        database(&kinds, "sqlite:PATH or postgres://…", values::url(value, host)?)
    });
    let store = top.get("store", |value| {
        let kinds = ["sqlite:", "postgres", "redis", "valkey", "unix:"];
        database(&kinds, "redis://…, sqlite:PATH or postgres://…", values::url(value, host)?)
    });
    let logs_json = top.get("log", |value| match values::text(value) {
        Ok(format @ ("text" | "json")) => Ok(format == "json"),
        _ => Err(r#"write "text" or "json"; RUST_LOG sets the level"#.into()),
    });
    let (admin, access) = top.section("admin").and_then(|admin| read_admin(admin, bind)).unzip();
    let fixed = Fixed {
        bind,
        reuse_port: top.get("reuse_port", values::flag).unwrap_or(false),
        admin,
        store: store.or(inbox.clone()),
        inbox,
        logs_json: logs_json.unwrap_or(false),
    };
    let health_path = top.get("health_path", |value| values::path(values::text(value)?));
    Settings {
        fixed,
        access: access.unwrap_or_default(),
        certificate: top.section("tls").and_then(read_tls),
        stop_delay: top
            .get("stop_delay", |value| values::seconds(value, 0.0..=3600.0))
            .unwrap_or_default(),
        sources: read_sources(&mut top, health_path.as_deref()),
        health_path,
    }
}

fn read_sources(top: &mut Section<'_>, health_path: Option<&str>) -> Vec<settings::Source> {
    let mut drafts: Vec<Draft<'_>> = Vec::new();
    for (name, section) in top.named_sections("sources") {
        let mut draft = Draft::read(name, section);
        if let Some(path) = &draft.path {
            if let Some(other) = drafts.iter().find(|other| other.path.as_ref() == Some(path)) {
                let name = other.name;
                draft.section.fault("path", format!("the source {name:?} is served there already"));
            } else if health_path.is_some_and(|own| own.trim_end_matches('/') == path) {
                draft.section.fault("path", "this is the health_path too");
            }
        }
        drafts.push(draft);
    }
    if drafts.is_empty() {
        top.fault("sources", "there is none; `hookward init SENDER` prints a file to start from");
    }
    for (name, section) in top.named_sections("routes") {
        route::read(name, section, &mut drafts);
    }
    let needs_inbox = |draft: &Draft<'_>| draft.has_route && !draft.runs_in_place;
    if !top.has("inbox") && drafts.iter().any(needs_inbox) {
        top.fault("inbox", r#"this is missing; write inbox = "sqlite:hooks.db" at the top"#);
    }
    drafts.into_iter().filter_map(Draft::finish).collect()
}

fn read_admin(mut admin: Section<'_>, public: SocketAddr) -> Option<(SocketAddr, Access)> {
    let host = admin.reader.host;
    let bind = admin.get("bind", values::address).unwrap_or((Ipv4Addr::LOCALHOST, 8081).into());
    let name = |value| Ok(words::host_name(values::text(value)?)?);
    let access = Access {
        password: admin.get("password", |value| values::secret(value, host)),
        hosts: admin.get("hosts", |value| values::list(value, name)).unwrap_or_default(),
        is_read_only: admin.get("read_only", values::flag).unwrap_or(false),
        hides_bodies: admin.get("hide_bodies", values::flag).unwrap_or(false),
    };
    if admin.has("hosts") && !admin.has("password") {
        admin.fault("hosts", r#"under a name, the console needs password = { env = "NAME" }"#);
    }
    if !bind.ip().to_canonical().is_loopback() && !admin.has("password") {
        admin.fault("bind", r#"beyond loopback, this needs password = { env = "NAME" }"#);
    }
    let overlaps =
        bind.ip() == public.ip() || bind.ip().is_unspecified() || public.ip().is_unspecified();
    if overlaps && bind.port() == public.port() && bind.port() != 0 {
        admin.fault("bind", "senders are served on this port; use another");
    }
    admin.is_sound().then_some((bind, access))
}

fn read_tls(mut tls: Section<'_>) -> Option<Certificate> {
    let host = tls.reader.host;
    let path = |value| values::text(value).map(|path| host.folder().join(path));
    let chain = tls.require("cert", "name the PEM file with the certificate's chain", path);
    let key = tls.require("key", "name the PEM file with the private key", path);
    let certificate = Certificate { chain: chain?, key: key? };
    host.check_certificate(&certificate).map_err(|message| tls.own_fault(message)).ok()?;
    Some(certificate)
}

/// Makes an SQLite URL's path relative to `folder`, and not to where the command was started.
fn anchored(url: String, folder: &Path) -> String {
    let path = url.strip_prefix("sqlite://").or(url.strip_prefix("sqlite:"));
    let Some(path) = path.filter(|path| Path::new(path).is_relative() && !path.starts_with(':'))
    else {
        return url;
    };
    let folder = folder.to_string_lossy().replace('%', "%25").replace('?', "%3F");
    format!("sqlite:{}", Path::new(&folder).join(path).display())
}
