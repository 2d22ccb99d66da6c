use std::fmt;
use std::time::Duration;

use crate::scheme::{Algorithm, Encoding};

/// A reason for a refusal, proved by a signature that then matches unless its page says otherwise.
/// Its `Display` says what to change.
///
/// No finding holds a signature or a secret.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Finding {
    /// The body matches without its final line end.
    NewlineAdded,
    /// The body matches with a final line end.
    NewlineLost,
    /// The body matches with other line ends.
    LineEndsChanged,
    /// The body matches with other white space between its JSON tokens.
    JsonReformatted,
    /// The secret matches when decoded this way.
    SecretNeedsDecoding(Encoding),
    /// The secret's whole text matches as the key.
    SecretIsText,
    /// The secret's text matches as the key, less its `whsec_`.
    SecretHasPrefix,
    /// The signature matches in this encoding.
    OtherEncoding(Encoding),
    /// The signature matches with this algorithm.
    OtherAlgorithm(Algorithm),
    /// The request verifies with the preset of this name.
    OtherSender(String),
    /// The request has the signature header of these presets, though not with these secrets.
    OtherSendersHeaders(Vec<String>),
    /// The signature matches for this URL.
    OtherUrl(String),
    /// The timestamp is fresh in milliseconds, and the scheme reads seconds.
    TimestampInMilliseconds,
    /// The timestamp is fresh in seconds, and the scheme reads milliseconds.
    TimestampInSeconds,
    /// The signature is right, and the timestamp lies this far behind our clock.
    TimestampBehind(Duration),
    /// The signature is right, and the timestamp lies this far ahead of our clock.
    TimestampAhead(Duration),
    /// The body matches without its byte-order mark.
    ByteOrderMarkAdded,
    /// The body matches with a byte-order mark.
    ByteOrderMarkLost,
    /// The body matches once it is UTF-8 again.
    CharacterSetChanged,
    /// The body matches with other escapes in its JSON strings.
    JsonEscapesChanged,
    /// The body matches with a CRLF after each item of its array.
    BatchLineEndsLost,
    /// The body matches once it is encoded as a form.
    FormDecoded,
    /// The body matches once it is decoded from base64.
    BodyInBase64,
    /// The body matches once it is read as a JSON string.
    BodyInJsonString,
    /// The body matches once it is inflated. Finding this needs the `gzip` feature.
    BodyInGzip,
    /// The secret matches without a comment after it.
    SecretHasComment,
    /// The secret matches without a variable's name in front.
    SecretHasName,
    /// The secret matches without a written-out line end, such as `\n`.
    SecretHasEscape,
    /// The secret matches without a quote, bracket or punctuation mark at its ends.
    SecretHasStrayCharacters,
    /// One part of the secret matches.
    SecretInList,
    /// A string inside the secret, which is JSON, matches.
    SecretInJson,
    /// The secret matches once it is decoded from base64 into text.
    SecretInBase64,
    /// Nothing matches, and the secret starts as another kind of value does. No match proves this.
    #[non_exhaustive]
    WrongKindOfSecret {
        /// What it looks like, such as an API key.
        given: &'static str,
        /// What the sender signs with.
        wanted: &'static str,
    },
    /// The request shows that a switch at the sender is set to something that the preset does not
    /// take. No match proves this.
    #[non_exhaustive]
    SenderSwitch {
        /// Which switch, and what to do.
        advice: &'static str,
    },
}

impl Finding {
    /// A short, stable name for the variant, for scripts.
    pub fn label(&self) -> &'static str {
        match self {
            Self::NewlineAdded => "newline_added",
            Self::NewlineLost => "newline_lost",
            Self::LineEndsChanged => "line_ends_changed",
            Self::JsonReformatted => "json_reformatted",
            Self::SecretNeedsDecoding(_) => "secret_needs_decoding",
            Self::SecretIsText => "secret_is_text",
            Self::SecretHasPrefix => "secret_has_prefix",
            Self::OtherEncoding(_) => "other_encoding",
            Self::OtherAlgorithm(_) => "other_algorithm",
            Self::OtherSender(_) => "other_sender",
            Self::OtherSendersHeaders(_) => "other_senders_headers",
            Self::OtherUrl(_) => "other_url",
            Self::TimestampInMilliseconds => "timestamp_in_milliseconds",
            Self::TimestampInSeconds => "timestamp_in_seconds",
            Self::TimestampBehind(_) => "timestamp_behind",
            Self::TimestampAhead(_) => "timestamp_ahead",
            Self::ByteOrderMarkAdded => "byte_order_mark_added",
            Self::ByteOrderMarkLost => "byte_order_mark_lost",
            Self::CharacterSetChanged => "character_set_changed",
            Self::JsonEscapesChanged => "json_escapes_changed",
            Self::BatchLineEndsLost => "batch_line_ends_lost",
            Self::FormDecoded => "form_decoded",
            Self::BodyInBase64 => "body_in_base64",
            Self::BodyInJsonString => "body_in_json_string",
            Self::BodyInGzip => "body_in_gzip",
            Self::SecretHasComment => "secret_has_comment",
            Self::SecretHasName => "secret_has_name",
            Self::SecretHasEscape => "secret_has_escape",
            Self::SecretHasStrayCharacters => "secret_has_stray_characters",
            Self::SecretInList => "secret_in_list",
            Self::SecretInJson => "secret_in_json",
            Self::SecretInBase64 => "secret_in_base64",
            Self::WrongKindOfSecret { .. } => "wrong_kind_of_secret",
            Self::SenderSwitch { .. } => "sender_switch",
        }
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        const RAW: &str = "Verify the bytes exactly as they arrived";
        match self {
            Self::NewlineAdded => {
                write!(out, "A newline was added to the body, as editors and `echo` do. {RAW}.")
            }
            Self::NewlineLost => {
                write!(out, "The body lost its final newline, as `$(…)` and `curl -d` do. {RAW}.")
            }
            Self::LineEndsChanged => {
                write!(out, "The body's line ends changed between LF and CRLF. {RAW}.")
            }
            Self::JsonReformatted => {
                write!(out, "The JSON was re-indented after signing. {RAW}, before any parsing.")
            }
            Self::SecretNeedsDecoding(encoding) => write!(
                out,
                "The sender decodes the secret as {encoding}. Set the scheme's key_encoding to that, \
                 and its key_prefix if the secret has one."
            ),
            Self::SecretIsText => write!(
                out,
                "The sender uses the secret's whole text as the key. Remove the scheme's key_encoding and key_prefix."
            ),
            Self::SecretHasPrefix => write!(
                out,
                "The sender uses the text after whsec_ as the key. Set the scheme's key_prefix, and no key_encoding."
            ),
            Self::OtherEncoding(encoding) => {
                write!(
                    out,
                    "The signature is written in {encoding}. Set the scheme's encoding to that."
                )
            }
            Self::OtherAlgorithm(algorithm) => {
                write!(
                    out,
                    "The sender signs with {algorithm}. Set the scheme's algorithm to that."
                )
            }
            Self::OtherSender(name) => {
                write!(out, "The signature matches as the sender `{name}`. Use that preset.")
            }
            Self::OtherSendersHeaders(names) => write!(
                out,
                "The request has the signature header of `{}`. Use that preset, with its own secret.",
                names.join("` or `")
            ),
            Self::OtherUrl(url) => {
                write!(out, "The sender signed the URL {url:?}. Make that the public URL.")
            }
            Self::TimestampInMilliseconds => {
                write!(
                    out,
                    "The timestamp counts milliseconds. Set its format in the scheme to that."
                )
            }
            Self::TimestampInSeconds => {
                write!(out, "The timestamp counts seconds. Set its format in the scheme to that.")
            }
            Self::TimestampBehind(skew) => write!(
                out,
                "The signature is right, but its time is {} s behind our clock. Check both clocks; \
                 for a late retry or an old capture, widen the tolerance or set the clock to when it arrived.",
                skew.as_secs()
            ),
            Self::TimestampAhead(skew) => write!(
                out,
                "The signature is right, but its time is {} s ahead of our clock. Check both clocks.",
                skew.as_secs()
            ),
            Self::ByteOrderMarkAdded => {
                write!(out, "A byte-order mark was added to the body, as some editors do. {RAW}.")
            }
            Self::ByteOrderMarkLost => {
                write!(out, "The body lost its byte-order mark when it was read as text. {RAW}.")
            }
            Self::CharacterSetChanged => {
                write!(out, "The body was converted between UTF-8 and UTF-16 or Latin-1. {RAW}.")
            }
            Self::JsonEscapesChanged => write!(
                out,
                "The JSON was parsed and written again, which changed escapes such as \\/ or \\u00e2. {RAW}."
            ),
            Self::BatchLineEndsLost => {
                write!(out, "The batch lost the CRLF line ends after its items. {RAW}.")
            }
            Self::FormDecoded => write!(
                out,
                "The sender signed a URL-encoded form, such as payload=…, and this is its decoded content. {RAW}."
            ),
            Self::BodyInBase64 => write!(
                out,
                "The body is still in base64, as gateways and logs pass it on. Decode it first."
            ),
            Self::BodyInJsonString => write!(
                out,
                "The body is inside a JSON string, with its quotes escaped. Take it out of the string first."
            ),
            Self::BodyInGzip => write!(
                out,
                "The body was compressed with gzip after it was signed. Decompress it first."
            ),
            Self::SecretHasComment => {
                write!(out, "The secret has a comment after it. Remove the comment.")
            }
            Self::SecretHasName => write!(
                out,
                "The secret has a variable's name in front, as in NAME=value. Give only the value."
            ),
            Self::SecretHasEscape => write!(
                out,
                "The secret ends in a literal escape for a newline, such as \\n. Remove it."
            ),
            Self::SecretHasStrayCharacters => write!(
                out,
                "The secret has a stray quote, bracket or punctuation mark at one end. Remove it."
            ),
            Self::SecretInList => write!(
                out,
                "The secret is a list of several, such as a comma-separated one or a JSON array. Give each as a secret of its own."
            ),
            Self::SecretInJson => {
                write!(out, "The secret is inside a JSON object. Give only the value.")
            }
            Self::SecretInBase64 => write!(
                out,
                "The secret is still in base64, as Kubernetes stores it. Decode it first."
            ),
            Self::WrongKindOfSecret { given, wanted } => {
                write!(out, "The secret looks like {given}. Give {wanted}.")
            }
            Self::SenderSwitch { advice } => out.write_str(advice),
        }
    }
}
