use hookward::store::StoreError;
use http::StatusCode;

/// Why a page cannot be shown, or a change cannot be made, in words for its reader.
pub(crate) struct Problem {
    pub status: StatusCode,
    pub title: &'static str,
    pub message: String,
}

impl Problem {
    pub fn mistyped(message: impl Into<String>) -> Self {
        Self {
            status: StatusCode::BAD_REQUEST,
            title: "That cannot be understood",
            message: message.into(),
        }
    }

    pub fn forbidden(message: impl Into<String>) -> Self {
        Self {
            status: StatusCode::FORBIDDEN,
            title: "That is not allowed",
            message: message.into(),
        }
    }

    pub fn missing(title: &'static str, message: impl Into<String>) -> Self {
        Self { status: StatusCode::NOT_FOUND, title, message: message.into() }
    }

    pub fn database(message: impl Into<String>) -> Self {
        let title = "The database cannot be used just now";
        Self { status: StatusCode::SERVICE_UNAVAILABLE, title, message: message.into() }
    }
}

impl From<StoreError> for Problem {
    fn from(error: StoreError) -> Self {
        Self::database(error.to_string())
    }
}
