//! Chooses the API for a source's `catch_up`.

use futures_util::future::BoxFuture;
use hookward::{Intake, Scheme};
use hookward_catch_up::{CatchUp, GitHub, Paddle, SpatialFlow, Stripe};
use hookward_sql::Inbox;

use super::Optional;
use crate::Failure;
use crate::config::settings;

pub fn new(scheme: &Scheme, settings: &settings::CatchUp) -> Result<CatchUp, Failure> {
    let (endpoint, token) = (&*settings.endpoint, settings.token.clone());
    let catch_up = match (scheme.name(), &settings.app_id) {
        ("github", Some(id)) if endpoint.trim_matches('/') == "app/hook" => {
            CatchUp::new(GitHub::app(id, token)?)
        }
        (_, Some(_)) => return Err(r#"app_id is only for GitHub's endpoint "app/hook""#.into()),
        ("github", _) => CatchUp::new(GitHub::new(endpoint, token)?),
        ("stripe", _) => CatchUp::new(Stripe::new(endpoint, token)?),
        ("paddle", _) => CatchUp::new(Paddle::new(endpoint, token)?),
        ("spatialflow", _) => CatchUp::new(SpatialFlow::new(endpoint, token)?),
        (other, _) => {
            return Err(format!(
                "{other} cannot be caught up; github, paddle, spatialflow and stripe can"
            )
            .into());
        }
    };
    let catch_up = catch_up.optional(settings.every, CatchUp::every);
    Ok(match &settings.api {
        Some(url) => catch_up.base_url(url)?,
        None => catch_up,
    })
}

/// Checks the settings now, and gives what runs for ever once it has the source's intake.
pub fn task(
    scheme: &Scheme,
    settings: &settings::CatchUp,
) -> Result<impl FnOnce(Intake, Inbox) -> BoxFuture<'static, ()> + use<>, Failure> {
    let catch_up = new(scheme, settings)?;
    Ok(move |intake, inbox| Box::pin(catch_up.run(intake, inbox)) as BoxFuture<'static, ()>)
}
