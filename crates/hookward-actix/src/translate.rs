//! Between actix-web's requests and responses and the core's.

use std::task::Context;

use actix_web::dev::ServiceRequest;
use actix_web::error::PayloadError;
use actix_web::http::StatusCode;
use actix_web::web::Bytes;
use actix_web::{HttpMessage, HttpResponse};
use futures_util::StreamExt;
use hookward::Cause;
use hookward::adapter::NextChunk;

/// Takes the body out of `request`. With a limit, it is inflated up to that.
pub(crate) fn take_body(
    request: &mut ServiceRequest,
    #[cfg_attr(not(feature = "decompress"), expect(unused_variables))] limit: Option<usize>,
) -> impl FnMut(&mut Context<'_>) -> NextChunk + use<> {
    let mut payload = request.take_payload();
    #[cfg(feature = "decompress")]
    if let Some(limit) = limit {
        use actix_web::http::header::{CONTENT_ENCODING, CONTENT_LENGTH};
        let inflated = actix_web::dev::Decompress::from_headers(payload, request.headers());
        payload = inflated.limit(limit).boxed_local().into();
        // The encoding header has to go, or the extractors would inflate the body again.
        if request.headers_mut().remove(CONTENT_ENCODING).next().is_some() {
            request.headers_mut().remove(CONTENT_LENGTH);
        }
    }
    move |context| {
        payload.poll_next_unpin(context).map_err(|error| match error {
            PayloadError::Overflow => Cause::BodyTooLarge,
            _ => Cause::BodyUnreadable,
        })
    }
}

pub(crate) fn target(request: &ServiceRequest) -> &str {
    request.uri().path_and_query().map_or("/", |target| target.as_str())
}

/// actix-web has its own, older `http` types.
pub(crate) fn translate(reply: http::Response<Bytes>) -> HttpResponse {
    let (mut head, body) = reply.into_parts();
    let mut response = HttpResponse::build(translate_status(head.status));
    for (name, value) in &head.headers {
        response.append_header((name.as_str(), value.as_bytes()));
    }
    if let Some(cause) = head.extensions.remove::<Cause>() {
        response.extensions_mut().insert(cause);
    }
    response.body(body)
}

pub(crate) fn translate_status(status: http::StatusCode) -> StatusCode {
    StatusCode::from_u16(status.as_u16()).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR)
}
