//! Reads PEM as people paste it. The strict parsers refuse what environment files make of it.

use memchr::memmem;
use zeroize::Zeroizing;

use super::KeyBytes;
use crate::encoding::Encoding;
use crate::error::{ConfigError, ensure};

const DASHES: &[u8] = b"-----";

pub(crate) struct Block {
    pub is_private: bool,
    pub is_certificate: bool,
    pub der: KeyBytes,
}

/// Every block in `text` but a curve's parameters. What lies between them is skipped.
pub(crate) fn blocks(mut text: &[u8]) -> Result<Vec<Block>, ConfigError> {
    let cut_short = || ConfigError::new("its PEM has no END line, so it was cut short");
    let mut blocks = Vec::new();
    while let Some((_, rest)) = split(text, b"-----BEGIN") {
        let (label, rest) = split(rest, DASHES).ok_or_else(cut_short)?;
        let (content, rest) = split(rest, b"-----END").ok_or_else(cut_short)?;
        let says = |word: &[u8]| memmem::find(label, word).is_some();
        ensure(
            !says(b"ENCRYPTED") && memmem::find(content, b"Proc-Type").is_none(),
            "it is an encrypted private key",
        )?;
        if !says(b"PARAMETERS") {
            let is_private = says(b"PRIVATE");
            let is_certificate = says(b"CERTIFICATE");
            blocks.push(Block { is_private, is_certificate, der: decode(content)? });
        }
        text = rest;
    }
    Ok(blocks)
}

fn split<'t>(text: &'t [u8], mark: &[u8]) -> Option<(&'t [u8], &'t [u8])> {
    memmem::find(text, mark).map(|start| (&text[..start], &text[start + mark.len()..]))
}

/// Skips line breaks, their escapes, and the quotes that joining lines leaves behind.
fn decode(content: &[u8]) -> Result<KeyBytes, ConfigError> {
    let mut digits = Zeroizing::new(Vec::with_capacity(content.len()));
    let mut is_escaped = false;
    for character in String::from_utf8_lossy(content).chars() {
        let is_break = character.is_whitespace() || (is_escaped && matches!(character, 'n' | 'r'));
        is_escaped = character == '\\';
        if !(is_break || is_escaped || matches!(character, '"' | '\'')) {
            digits.push(u8::try_from(character).unwrap_or_default());
        }
    }
    let mut buffer = Zeroizing::new(vec![0; digits.len()]);
    let der = Encoding::Base64.decode(&digits, &mut buffer).filter(|der| !der.is_empty());
    der.map(|der| der.to_vec().into())
        .ok_or_else(|| ConfigError::new("the text between its PEM lines is not base64"))
}
