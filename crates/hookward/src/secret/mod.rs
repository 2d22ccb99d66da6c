pub(crate) mod document;
mod placeholder;

use std::env::{self, VarError};
use std::fmt;
use std::path::Path;

use zeroize::Zeroizing;

use crate::error::{ConfigError, ensure};
use crate::text;

/// A signing secret, public key or credential. It is wiped on drop and never printed.
///
/// Give it as the sender's dashboard shows it. The scheme decides whether it is decoded.
///
/// ```
/// use hookward::Secret;
///
/// assert!(Secret::from_text("whsec_c2VjcmV0\r\n").is_ok());
/// assert!(Secret::from_text("\"whsec_c2VjcmV0\"").is_err());
/// ```
#[derive(Clone)]
pub struct Secret {
    bytes: Zeroizing<Vec<u8>>,
    is_text: bool,
}

impl Secret {
    /// Takes pasted text, less any white space or byte-order mark around it.
    ///
    /// A public key may be PEM, a certificate, a JWK or a JWK Set. These may span lines, and PEM is
    /// read however an environment file has quoted or joined them.
    ///
    /// # Errors
    /// If the text is blank, is wrapped in quotes, or spans lines. Each would otherwise show up
    /// much later, as a signature mismatch. Also if it is a placeholder such as `${SECRET}`, with
    /// which anyone could sign.
    pub fn from_text(text: impl AsRef<str>) -> Result<Self, ConfigError> {
        let is_padding = |c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}');
        let text = text.as_ref().trim_matches(is_padding);
        ensure(!text.is_empty(), "the secret is empty or blank")?;
        if document::is_pem(text.as_bytes()) || document::is_json(text.as_bytes()) {
            return Ok(Self { bytes: Zeroizing::new(text.into()), is_text: true });
        }
        ensure(!is_quoted(text), "the secret is wrapped in quotes; remove them")?;
        ensure(
            !text.contains(char::is_control),
            "the secret has a line break or control character inside it",
        )?;
        if let Some(fault) = placeholder::fault(text) {
            return Err(ConfigError::new(fault));
        }
        Ok(Self { bytes: Zeroizing::new(text.into()), is_text: true })
    }

    /// Takes the key itself: nothing is trimmed, and nothing is decoded unless the bytes start with
    /// the scheme's key prefix. Where a scheme has both kinds of key, these bytes are the HMAC key.
    ///
    /// # Errors
    /// If there are no bytes.
    pub fn from_bytes(bytes: impl AsRef<[u8]>) -> Result<Self, ConfigError> {
        let bytes = bytes.as_ref();
        ensure(!bytes.is_empty(), "the secret is empty")?;
        Ok(Self { bytes: Zeroizing::new(bytes.into()), is_text: false })
    }

    /// Reads an environment variable, as [`from_text`](Self::from_text) does.
    ///
    /// # Errors
    /// If the variable is not set or holds no usable secret.
    pub fn from_env(name: impl AsRef<str>) -> Result<Self, ConfigError> {
        let name = name.as_ref();
        match env::var(name).map(Zeroizing::new) {
            Ok(text) => Self::from_text(&*text).map_err(|error| error.at(name)),
            Err(VarError::NotUnicode(_)) => Err(ConfigError::new("not UTF-8 text").at(name)),
            Err(VarError::NotPresent) if is_variable_name(name) => {
                Err(ConfigError::new(format!("the environment variable {name} is not set")))
            }
            // `$SECRET` written for `SECRET` must not put the secret in a log.
            Err(VarError::NotPresent) => Err(ConfigError::new(
                "the environment variable is not set; give its name, not its value",
            )),
        }
    }

    /// Reads a UTF-8 or UTF-16 file, as [`from_text`](Self::from_text) does, or a key or
    /// certificate in DER.
    ///
    /// # Errors
    /// If the file cannot be read or holds no usable secret.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self, ConfigError> {
        let path = path.as_ref();
        let read = |bytes: Zeroizing<Vec<u8>>| match document::from_der(&bytes) {
            Some(pem) => Self::from_text(&*Zeroizing::new(pem)),
            None => Self::from_text(&*text::decode(&bytes)?),
        };
        text::read(path).and_then(read).map_err(|error| {
            if path.to_string_lossy().starts_with("whsec_") && !path.exists() {
                error.at("the secret file (give its path, not the secret)")
            } else {
                error.at(path.display())
            }
        })
    }

    pub(crate) fn expose(&self) -> &[u8] {
        &self.bytes
    }

    pub(crate) fn is_text(&self) -> bool {
        self.is_text
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("Secret(..)")
    }
}

fn is_quoted(text: &str) -> bool {
    [('"', '"'), ('\'', '\''), ('`', '`'), ('“', '”'), ('‘', '’')]
        .iter()
        .any(|&(open, close)| text.strip_prefix(open).is_some_and(|rest| rest.ends_with(close)))
}

fn is_variable_name(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_uppercase())
        && name.bytes().all(|byte| matches!(byte, b'A'..=b'Z' | b'0'..=b'9' | b'_'))
}
