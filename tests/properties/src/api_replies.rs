use std::time::UNIX_EPOCH;

use bytes::Bytes;
use http::{HeaderValue, Response};

use crate::apis::{Api, GitHub, Paddle, SpatialFlow, Stripe};
use crate::origin::Origin;
use crate::sender::{SECRET, secret};

const ENDPOINT: &[u8] = br#"{"enabled_events":["invoice.*"],"api_version":"1"}"#;

/// The first line of `data` is a `Link` header, and the rest a body. Every sender's reader gets both.
pub fn no_reply_leads_off_the_origin(data: &[u8]) {
    let (link, body) = data.split_at(data.iter().position(|&byte| byte == b'\n').unwrap_or(0));
    let mut reply = Response::new(Bytes::copy_from_slice(body));
    reply
        .headers_mut()
        .extend(HeaderValue::from_bytes(link).map(|value| (http::header::LINK, value)));
    let stripe = || Stripe::new("we_1", secret(SECRET)).unwrap();
    let mut listing = stripe();
    listing.read_page(&Response::new(ENDPOINT.into()), UNIX_EPOCH).unwrap();
    let apis: [&mut dyn Api; 5] = [
        &mut GitHub::new("orgs/acme/hooks/1", secret(SECRET)).unwrap(),
        &mut stripe(),
        &mut listing,
        &mut Paddle::new("ntfset_1", secret(SECRET)).unwrap(),
        &mut SpatialFlow::new("w1", secret(SECRET)).unwrap(),
    ];
    for api in apis {
        match api.read_page(&reply, UNIX_EPOCH) {
            Ok(page) => check(api, page),
            Err(error) => {
                assert!(error.to_string().len() < 200 && !error.to_string().contains(SECRET))
            }
        }
    }
}

fn check(api: &dyn Api, page: crate::apis::Page) {
    let origin = Origin::new(api.base_url()).unwrap();
    if let Some(url) = page.next.and_then(|next| origin.resolve(next.uri()).ok()) {
        assert!(url.to_string().starts_with(&format!("{}/", api.base_url())), "{url}");
    }
    for event in page.events {
        if let Some(body) = event.body {
            assert!(serde_json::from_slice::<serde::de::IgnoredAny>(&body).is_ok());
        }
        // A write must go to the one path that it is meant for.
        if let Some(handle) = event.handle {
            let [own, usual] =
                [&*handle, "1"].map(|handle| api.redelivery(handle).unwrap().uri().clone());
            assert!(own.query().is_none() && !own.path().contains("/../"), "{own}");
            assert_eq!(own.path().split('/').count(), usual.path().split('/').count(), "{own}");
        }
    }
}
