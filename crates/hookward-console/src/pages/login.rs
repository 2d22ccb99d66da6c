use std::time::SystemTime;

use bytes::Bytes;
use http::header::{RETRY_AFTER, SET_COOKIE};
use http::request::Parts;
use http::{Method, Response, StatusCode};
use maud::html;

use crate::access::password::{Password, Verdict};
use crate::html::layout;
use crate::html::parts::{Tone, hidden, notice};
use crate::params::{Params, own_link};
use crate::reply::{redirect, set};

pub(crate) fn respond(password: &Password, head: &Parts, params: &Params) -> Response<Bytes> {
    if head.method != Method::POST {
        return form(params, StatusCode::OK, None);
    }
    match password.check(params.get("password").unwrap_or_default()) {
        Verdict::Right => {
            let (page, query) = own_link(params.get("next"));
            let mut response = redirect(&query.link(page));
            set(&mut response, SET_COOKIE, &password.cookie(&head.headers, SystemTime::now()));
            response
        }
        Verdict::Wrong => {
            tracing::warn!("a wrong password was given to the console");
            form(params, StatusCode::FORBIDDEN, Some("That is not the password."))
        }
        Verdict::TooMany => {
            let message = "There have been too many wrong passwords. Try again in a few seconds.";
            let mut response = form(params, StatusCode::TOO_MANY_REQUESTS, Some(message));
            set(&mut response, RETRY_AFTER, "5");
            response
        }
    }
}

pub(crate) fn sign_out() -> Response<Bytes> {
    let mut response = redirect("./login");
    set(&mut response, SET_COOKIE, &Password::cleared_cookie());
    response
}

fn form(params: &Params, status: StatusCode, message: Option<&str>) -> Response<Bytes> {
    let content = html! {
        form.card.login method="post" action="login" {
            h1 { "Sign in" }
            @if let Some(message) = message {
                div role="alert" { (notice(Tone::Bad, message)) }
            }
            (hidden(&params.only(&["next"])))
            label {
                span { "Password" }
                input type="password" name="password" autocomplete="current-password" required autofocus;
            }
            button.primary { "Sign in" }
        }
    };
    layout::frame(None, status, "Sign in", content)
}
