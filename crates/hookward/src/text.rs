//! Reads text files as editors and shells save them.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use zeroize::Zeroizing;

use crate::error::{ConfigError, ensure};

pub(crate) const UTF8_BOM: &[u8] = b"\xEF\xBB\xBF";

/// The limit is far above any secret or scheme. It keeps a path such as `/dev/zero` from filling
/// memory.
const FILE_LIMIT: usize = 64 * 1024;

/// Reads a file into memory that is wiped on drop.
pub(crate) fn read(path: &Path) -> Result<Zeroizing<Vec<u8>>, ConfigError> {
    // The buffer is sized up front, because growing would leave an unwiped copy behind.
    let mut bytes = Zeroizing::new(Vec::with_capacity(FILE_LIMIT + 1));
    File::open(path)
        .and_then(|file| file.take(FILE_LIMIT as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| ConfigError::new(error.to_string()))?;
    ensure(bytes.len() <= FILE_LIMIT, "the file is larger than 64 KiB")?;
    Ok(bytes)
}

pub(crate) fn decode(bytes: &[u8]) -> Result<Zeroizing<String>, ConfigError> {
    let text = match bytes {
        [0xFF, 0xFE, rest @ ..] => decode_utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => decode_utf16(rest, u16::from_be_bytes),
        // Text has no NUL, so one beside the first character marks UTF-16 with no byte-order mark.
        [1..=255, 0, ..] => decode_utf16(bytes, u16::from_le_bytes),
        [0, 1..=255, ..] => decode_utf16(bytes, u16::from_be_bytes),
        _ => str::from_utf8(bytes.strip_prefix(UTF8_BOM).unwrap_or(bytes))
            .ok()
            .map(|text| Zeroizing::new(text.to_owned())),
    };
    text.ok_or_else(|| ConfigError::new("the file is neither UTF-8 nor UTF-16 text"))
}

fn decode_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Option<Zeroizing<String>> {
    let (pairs, []) = bytes.as_chunks::<2>() else { return None };
    let mut text = Zeroizing::new(String::with_capacity(pairs.len() * 3));
    for character in char::decode_utf16(pairs.iter().copied().map(unit)) {
        text.push(character.ok()?);
    }
    Some(text)
}
