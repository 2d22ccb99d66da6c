//! What a body may have been before something on its way changed it.

use super::spelling::{self, Escapes};
use super::{Finding, Guess, peel};
use crate::json;
use crate::scheme::Encoding;
use crate::text::{self, UTF8_BOM};
use crate::verify::extended::payload;

/// Guesses stop after this many bytes, so that a large body gets only the likelier ones.
const MAX_BYTES: usize = 512 << 20;

const MAX_WRAPPINGS: usize = 8;

/// The first guess that `test` takes. Smaller changes come first, so that they get the blame.
pub(super) fn find<T>(
    body: &[u8],
    limit: usize,
    test: impl Fn(&[u8]) -> Option<T>,
) -> Option<(Vec<Finding>, T)> {
    let cores = peel(body.to_vec(), MAX_WRAPPINGS, |body| unwrapped(body, limit));
    let small = cores.iter().flat_map(|core| after(core, with_other_line_ends(&core.1)));
    let json = cores.iter().flat_map(|core| after(core, as_other_json(&core.1)));
    let forms = cores.iter().flat_map(|core| after(core, as_form(&core.1)));
    let mut bytes = 0;
    let is_affordable = |guess: &Guess<Vec<u8>>| {
        bytes += guess.1.len();
        bytes <= MAX_BYTES
    };
    let mut guesses = small.chain(json).chain(forms).take_while(is_affordable);
    guesses.find_map(|(findings, guess)| Some((findings, test(&guess)?)))
}

fn after(
    earlier: &Guess<Vec<u8>>,
    later: impl Iterator<Item = Guess<Vec<u8>>>,
) -> impl Iterator<Item = Guess<Vec<u8>>> {
    later.map(|(findings, body)| ([&earlier.0[..], &findings].concat(), body))
}

/// The body less each thing that may have been put around it.
fn unwrapped(body: &[u8], limit: usize) -> Vec<(Finding, Vec<u8>)> {
    let trimmed = body.trim_ascii();
    let digits: Vec<u8> = body.iter().copied().filter(|byte| !byte.is_ascii_whitespace()).collect();
    let string =
        |quote: &[u8]| serde_json::from_slice::<String>(&[quote, trimmed, quote].concat()).ok();
    let from_utf16 = || text::decode(body).ok().map(|text| text.as_bytes().to_vec());
    let recoded = match str::from_utf8(body) {
        _ if body.iter().take(4).any(|&byte| byte == 0) => from_utf16(),
        // Try UTF-8 that was read as Latin-1, and the reverse.
        Ok(text) => text.chars().map(|character| u8::try_from(character).ok()).collect(),
        Err(_) => Some(body.iter().map(|&byte| char::from(byte)).collect::<String>().into()),
    };
    let guesses = [
        (Finding::ByteOrderMarkAdded, body.strip_prefix(UTF8_BOM).map(Vec::from)),
        (Finding::BodyInGzip, payload::inflate(body, limit).ok().map(Vec::from)),
        (
            Finding::BodyInBase64,
            Encoding::Base64.to_bytes(&digits).or_else(|| Encoding::Base64Url.to_bytes(&digits)),
        ),
        (
            Finding::BodyInJsonString,
            string(b"").or_else(|| string(b"\"").filter(|_| body.contains(&b'\\'))).map(Vec::from),
        ),
        (Finding::CharacterSetChanged, recoded),
    ];
    guesses.into_iter().filter_map(|(finding, guess)| Some((finding, guess?))).collect()
}

/// The body itself, and every mix of other line ends, a final one and a lost byte-order mark.
fn with_other_line_ends(body: &[u8]) -> impl Iterator<Item = Guess<Vec<u8>>> {
    let changed = [&b"\n"[..], b"\r\n"].into_iter().map(|end| with_line_ends(body, end));
    let changed = changed.filter(move |changed| changed != body);
    let marked =
        std::iter::once_with(|| (vec![Finding::ByteOrderMarkLost], [UTF8_BOM, body].concat()));
    let bases = [(Vec::new(), body.to_vec())]
        .into_iter()
        .chain(changed.map(|body| (vec![Finding::LineEndsChanged], body)));
    let endings = |(findings, body): Guess<Vec<u8>>| {
        let shorter =
            [body.strip_suffix(b"\n"), body.strip_suffix(b"\r\n"), Some(body.trim_ascii())];
        let shorter = shorter.into_iter().flatten().filter(|shorter| shorter.len() < body.len());
        let with = |finding: Finding| [&findings[..], &[finding]].concat();
        let mut guesses = vec![(findings.clone(), body.clone())];
        guesses.extend(shorter.map(|shorter| (with(Finding::NewlineAdded), shorter.to_vec())));
        guesses.extend(
            [&b"\n"[..], b"\r\n"].map(|end| (with(Finding::NewlineLost), [&body, end].concat())),
        );
        guesses
    };
    bases.flat_map(endings).chain(marked)
}

fn with_line_ends(body: &[u8], end: &[u8]) -> Vec<u8> {
    let mut changed = Vec::with_capacity(body.len());
    for line in body.split_inclusive(|&byte| byte == b'\n') {
        match line.strip_suffix(b"\r\n").or(line.strip_suffix(b"\n")) {
            Some(text) => changed.extend(text.iter().chain(end)),
            None => changed.extend(line),
        }
    }
    changed
}

/// The document with each style of escapes, its own first; nothing if it is not JSON.
fn with_other_escapes(body: &[u8]) -> impl Iterator<Item = Guess<Vec<u8>>> {
    let is_json = !body.starts_with(UTF8_BOM) && json::is_valid(body);
    let styles = if is_json { Escapes::all_for(body) } else { Vec::new() };
    let others =
        styles.into_iter().map(|style| style.apply(body)).filter(move |other| other != body);
    let own = is_json.then(|| (Vec::new(), body.to_vec()));
    own.into_iter().chain(others.map(|other| (vec![Finding::JsonEscapesChanged], other)))
}

fn as_other_json(body: &[u8]) -> impl Iterator<Item = Guess<Vec<u8>>> {
    type Layout = fn(&[u8]) -> Option<Vec<u8>>;
    const LAYOUTS: [(Finding, Layout); 7] = [
        (Finding::JsonReformatted, |compact| Some(compact.into())),
        (Finding::BatchLineEndsLost, spelling::item_a_line),
        (Finding::JsonReformatted, |compact| spelling::spread(compact, None)),
        (Finding::JsonReformatted, |compact| spelling::spread(compact, Some(b"  "))),
        (Finding::JsonReformatted, |compact| spelling::spread(compact, Some(b"    "))),
        (Finding::JsonReformatted, |compact| spelling::spread(compact, Some(b"\t"))),
        (Finding::JsonReformatted, |compact| {
            Some(with_line_ends(&spelling::spread(compact, Some(b"  "))?, b"\r\n"))
        }),
    ];
    with_other_escapes(body).flat_map(|(findings, body)| {
        let compact = spelling::compact(&body);
        let own: Vec<_> =
            after(&(findings.clone(), Vec::new()), with_other_line_ends(&body)).collect();
        let laid_out = LAYOUTS
            .into_iter()
            .filter_map(move |(finding, lay_out)| Some((finding, lay_out(&compact)?)));
        own.into_iter().chain(laid_out.flat_map(move |(finding, text)| {
            let findings = [&findings[..], &[finding]].concat();
            [&b""[..], b"\n", b"\r\n"].map(|end| (findings.clone(), [&text, end].concat()))
        }))
    })
}

/// For a form that is shown decoded, or only as the JSON in its `payload` field.
fn as_form(body: &[u8]) -> impl Iterator<Item = Guess<Vec<u8>>> {
    let body = body.trim_ascii();
    let payloads = with_other_escapes(body.strip_prefix(b"payload=").unwrap_or(body));
    let payloads = payloads.flat_map(|(_, json)| [spelling::compact(&json), json]);
    let wrapped = payloads.flat_map(|json| spelling::forms(&[(b"payload", &json)]));
    let fields = body.split(|&byte| byte == b'&').take(1000).map(|field| {
        field.iter().position(|&byte| byte == b'=').map(|end| (&field[..end], &field[end + 1..]))
    });
    let whole = fields.collect::<Option<Vec<_>>>().map(|fields| spelling::forms(&fields));
    wrapped.chain(whole.into_iter().flatten()).map(|form| (vec![Finding::FormDecoded], form))
}
