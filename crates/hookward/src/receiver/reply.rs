//! Puts each cause in the terms that the sender understands.

use std::time::Duration;

use bytes::Bytes;
use http::header::{ALLOW, CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE, X_CONTENT_TYPE_OPTIONS};
use http::{HeaderValue, Response, StatusCode};

use crate::scheme::{Credential, Retries};
use crate::{Cause, Scheme, VerifyError};

pub(crate) type Replacer = Box<dyn Fn(&Cause, Response<Bytes>) -> Response<Bytes> + Send + Sync>;

pub(super) const JSON: &str = "application/json";
pub(super) const TEXT: &str = "text/plain; charset=utf-8";

pub(crate) struct Replies {
    pub scheme: Scheme,
    pub retry_after: Duration,
    pub replacer: Option<Replacer>,
    /// With no handler, as in an intake, a success of ours cannot pass for the handler's answer.
    pub has_handler: bool,
}

/// The facts about a request that change the reply to it.
#[derive(Clone, Copy, Default)]
pub(crate) struct ReplyContext {
    pub has_valid_credential: bool,
    pub is_synchronous: bool,
}

impl Replies {
    pub fn to(&self, cause: &Cause, context: ReplyContext) -> Response<Bytes> {
        let spec = self.scheme.spec();
        let (drops_on_4xx, retries_429) = match spec.retries {
            _ if !spec.retried_statuses.is_empty() => (true, spec.retried_statuses.contains(&429)),
            Retries::AnyFailure => (false, true),
            Retries::ServerErrorsAnd429 => (true, true),
            Retries::ServerErrors => (true, false),
            Retries::Never => (false, false),
        };
        match cause {
            // These faults are ours, such as a feature that is off or an old key, so the sender
            // must retry.
            Cause::Refused(VerifyError::Config(_) | VerifyError::UnknownKey) => {
                self.try_later(StatusCode::SERVICE_UNAVAILABLE)
            }
            Cause::Refused(VerifyError::MissingHeader { .. })
                if spec.rules().any(|rule| rule.0.may_omit_signature()) =>
            {
                self.try_later(StatusCode::SERVICE_UNAVAILABLE)
            }
            Cause::Refused(_)
            | Cause::UnknownTenant
            | Cause::HandshakeRefused
            | Cause::SecretOffered => self.refusal(),
            Cause::MethodNotAllowed => {
                let mut reply =
                    json(StatusCode::METHOD_NOT_ALLOWED, r#"{"status":"method_not_allowed"}"#);
                if let Ok(methods) = self.scheme.spec().methods.join(", ").try_into() {
                    reply.headers_mut().insert(ALLOW, methods);
                }
                reply
            }
            Cause::BodyTooLarge if !(context.has_valid_credential && drops_on_4xx) => {
                json(StatusCode::PAYLOAD_TOO_LARGE, r#"{"status":"too_large"}"#)
            }
            Cause::Handshake => self.success(r#"{"status":"ok"}"#),
            Cause::Duplicate => self.acknowledge(context, r#"{"status":"already_processed"}"#),
            Cause::Ignored => self.acknowledge(context, r#"{"status":"ignored"}"#),
            Cause::Stored => self.acknowledge(context, r#"{"status":"accepted"}"#),
            Cause::Dead => self.acknowledge(context, r#"{"status":"dead"}"#),
            Cause::Panicked => json(StatusCode::INTERNAL_SERVER_ERROR, r#"{"status":"failed"}"#),
            Cause::TooManyHandlers if retries_429 => self.try_later(StatusCode::TOO_MANY_REQUESTS),
            Cause::TooManyHandlers
            | Cause::BodyTooLarge
            | Cause::BodyTooSlow
            | Cause::BodyDropped
            | Cause::BodyUnreadable
            | Cause::InProgress
            | Cause::StoreUnavailable
            | Cause::LookupUnavailable
            | Cause::KeyUnavailable
            | Cause::ConfirmationFailed
            | Cause::RunLimit
            | Cause::ShuttingDown => self.try_later(StatusCode::SERVICE_UNAVAILABLE),
        }
    }

    /// Lets the user replace a reply, and attaches its cause.
    pub fn finish(&self, cause: Cause, mut reply: Response<Bytes>) -> Response<Bytes> {
        if let Some(replace) = &self.replacer {
            let status = reply.status();
            let may_succeed =
                status.is_success() || matches!(cause, Cause::Duplicate | Cause::Ignored);
            reply = replace(&cause, reply);
            if reply.status().is_success() && !may_succeed {
                tracing::error!(
                    cause = cause.label(),
                    "a replaced reply cannot be 2xx here, as the event would be lost"
                );
                *reply.status_mut() = status;
            }
        }
        if let Some(status) = self.retried_status(reply.status()) {
            *reply.status_mut() = status;
            let asked = reply.headers().get(RETRY_AFTER);
            let asked = asked.and_then(|value| value.to_str().ok()?.parse().ok());
            self.set_retry_after(&mut reply, asked);
        }
        reply.extensions_mut().insert(cause);
        reply
    }

    /// A handler's 2xx, or in its place one that the sender counts as success.
    #[inline]
    pub fn accepted_status(&self, status: StatusCode) -> StatusCode {
        match self.scheme.spec().success_statuses.as_slice() {
            accepted @ [preferred, ..] if !accepted.contains(&status.as_u16()) => {
                checked(*preferred)
            }
            _ => status,
        }
    }

    /// The reply to send in place of a handler's failure that the sender would not retry.
    pub fn to_failure(&self, status: StatusCode) -> Option<Response<Bytes>> {
        self.retried_status(status).map(|status| self.try_later(status))
    }

    /// For a sender that retries only some statuses, the one that stands for this passing fault.
    fn retried_status(&self, status: StatusCode) -> Option<StatusCode> {
        let retried = &self.scheme.spec().retried_statuses;
        let preferred = *retried.first()?;
        let is_passing = status.is_server_error() || status == StatusCode::TOO_MANY_REQUESTS;
        let is_retried = retried.contains(&status.as_u16());
        is_passing.then(|| if is_retried { status } else { checked(preferred) })
    }

    fn set_retry_after(&self, reply: &mut Response<Bytes>, asked: Option<u64>) {
        let ours = self.retry_after.as_secs() + u64::from(self.retry_after.subsec_nanos() > 0);
        match self.scheme.spec().max_retry_after_seconds.unwrap_or(u64::MAX) {
            0 => reply.headers_mut().remove(RETRY_AFTER),
            longest => {
                reply.headers_mut().insert(RETRY_AFTER, asked.unwrap_or(ours).min(longest).into())
            }
        };
    }

    fn acknowledge(&self, context: ReplyContext, body: &'static str) -> Response<Bytes> {
        if !context.is_synchronous {
            self.success(body)
        } else if self.has_handler {
            json(StatusCode::CONFLICT, body)
        } else {
            // Slack would show any text to whoever typed the command.
            empty(StatusCode::OK)
        }
    }

    fn success(&self, body: &'static str) -> Response<Bytes> {
        let spec = self.scheme.spec();
        let status =
            spec.success_statuses.first().map_or(StatusCode::OK, |&status| checked(status));
        let usual =
            || if status == StatusCode::NO_CONTENT { empty(status) } else { json(status, body) };
        self.prescribed_success(status).unwrap_or_else(usual)
    }

    /// For a sender that takes only one body as success.
    #[inline]
    pub fn prescribed_success(&self, status: StatusCode) -> Option<Response<Bytes>> {
        let spec = self.scheme.spec();
        let text = spec.success_body.clone().map(|text| typed(status, TEXT, text));
        text.or_else(|| spec.empty_reply.then(|| empty(status)))
    }

    fn refusal(&self) -> Response<Bytes> {
        let spec = self.scheme.spec();
        let status = checked(spec.refusal_status);
        let mut reply =
            if spec.empty_reply { empty(status) } else { json(status, r#"{"status":"refused"}"#) };
        // Some clients send a Basic credential only after this challenge.
        let challenge = match spec.credential {
            Some(Credential::Basic) => r#"Basic realm="webhook""#,
            Some(Credential::Bearer) => "Bearer",
            _ => return reply,
        };
        reply.headers_mut().insert(WWW_AUTHENTICATE, HeaderValue::from_static(challenge));
        reply
    }

    fn try_later(&self, status: StatusCode) -> Response<Bytes> {
        let mut reply = json(status, r#"{"status":"try_later"}"#);
        self.set_retry_after(&mut reply, None);
        reply
    }
}

pub(super) fn empty(status: StatusCode) -> Response<Bytes> {
    let mut reply = Response::new(Bytes::new());
    *reply.status_mut() = status;
    reply
}

/// A reply that no browser will take for anything but `content_type`.
pub(super) fn typed(
    status: StatusCode,
    content_type: &'static str,
    body: impl Into<Bytes>,
) -> Response<Bytes> {
    let mut reply = empty(status).map(|_| body.into());
    reply.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
    reply.headers_mut().insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    reply
}

fn json(status: StatusCode, body: &'static str) -> Response<Bytes> {
    typed(status, JSON, body)
}

pub(super) fn checked(status: u16) -> StatusCode {
    StatusCode::from_u16(status).expect("building a scheme checks its statuses")
}
