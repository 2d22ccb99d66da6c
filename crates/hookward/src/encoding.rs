//! Hex and base64.

use std::fmt;

use base64::Engine as _;
use base64::engine::general_purpose::{STANDARD_PAD_INDIFFERENT, URL_SAFE_NO_PAD_INDIFFERENT};

/// A way to write bytes as text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "toml", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "toml", serde(rename_all = "lowercase"))]
#[non_exhaustive]
pub enum Encoding {
    /// Hex digits, read in either case.
    #[default]
    Hex,
    /// Standard base64, read with or without padding.
    Base64,
    /// URL-safe base64, written without padding.
    Base64Url,
}

impl Encoding {
    pub(crate) const ALL: [Self; 3] = [Self::Hex, Self::Base64, Self::Base64Url];

    /// Decodes `text` into the start of `buffer`, if it is well formed and fits.
    #[inline]
    pub(crate) fn decode<'b>(self, text: &[u8], buffer: &'b mut [u8]) -> Option<&'b [u8]> {
        let length = match self {
            Self::Hex => {
                const_hex::decode_to_slice(text, buffer.get_mut(..text.len() / 2)?).ok()?;
                text.len() / 2
            }
            Self::Base64 => STANDARD_PAD_INDIFFERENT.decode_slice(text, buffer).ok()?,
            Self::Base64Url => URL_SAFE_NO_PAD_INDIFFERENT.decode_slice(text, buffer).ok()?,
        };
        buffer.get(..length)
    }

    /// For what is no secret, and may be of any length.
    pub(crate) fn to_bytes(self, text: &[u8]) -> Option<Vec<u8>> {
        let mut bytes = vec![0; text.len()];
        let length = self.decode(text, &mut bytes)?.len();
        bytes.truncate(length);
        Some(bytes)
    }

    pub(crate) fn encode(self, bytes: &[u8]) -> String {
        match self {
            Self::Hex => const_hex::encode(bytes),
            Self::Base64 => STANDARD_PAD_INDIFFERENT.encode(bytes),
            Self::Base64Url => URL_SAFE_NO_PAD_INDIFFERENT.encode(bytes),
        }
    }
}

impl fmt::Display for Encoding {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Hex => "hex",
            Self::Base64 => "base64",
            Self::Base64Url => "base64url",
        })
    }
}
