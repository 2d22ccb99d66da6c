//! What a sender does besides signing: how it logs in, retries, reads replies and
//! publishes its keys.

use super::Source;

/// Where a sender puts a static credential.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "toml", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "toml", serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum Credential {
    /// `Authorization: Bearer <secret>`.
    Bearer,
    /// `Authorization: Basic …`. The secret is `user:password`.
    Basic,
    /// The whole value of this header.
    Header(String),
    /// A [query parameter](Source::Query), or a [JSON string](Source::Json) in the body or in every
    /// item of its batch. The [payload](crate::Delivery::payload) has `null` in its place, and an
    /// inbox stores neither. Access logs often show a query: keep it out of yours.
    Field(Source),
}

impl Credential {
    /// A credential that is the whole value of the header `name`.
    pub fn header(name: impl Into<String>) -> Self {
        Self::Header(name.into())
    }

    pub(crate) fn header_name(&self) -> Option<&str> {
        match self {
            Self::Bearer | Self::Basic => Some("authorization"),
            Self::Header(name) => Some(name),
            Self::Field(_) => None,
        }
    }
}

/// Which failed deliveries a sender tries again. A receiver picks statuses that keep the event alive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "toml", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "toml", serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum Retries {
    /// Every status but success.
    AnyFailure,
    /// 5xx and 429. Any other 4xx drops the event.
    #[cfg_attr(feature = "toml", serde(rename = "server-errors-and-429"))]
    ServerErrorsAnd429,
    /// 5xx only.
    ServerErrors,
    /// None, unless a person resends.
    Never,
}

/// When a sender acts on the handler's reply.
///
/// To such a request a receiver never makes a success of its own, which would pass for the
/// handler's: a repeat or a filtered event gets 409.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "toml", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "toml", serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum Synchronous {
    /// The reply only acknowledges.
    Never,
    /// For form bodies, as with Slack's commands.
    Forms,
    /// For every request.
    Always,
}

/// Where a receiver that is given no secret gets the sender's public keys.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "toml", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "toml", serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum KeySource {
    /// The JWK Set at this HTTPS URL.
    KeySet(String),
    /// The certificate that each request names, at a URL that the scheme's [`Rule`](super::Rule)
    /// allows.
    Certificate,
    /// The function given to `ReceiverBuilder::keys_with`, for the token's `kid`.
    Function,
}
