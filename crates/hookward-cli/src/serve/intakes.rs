//! Makes each source's intake. Every way into the inbox goes through one, so all give the same keys.

use hookward::inbox::Route as InboxRoute;
use hookward::{Intake, ReceiverBuilder};
use hookward_sql::{Inbox, Quarantine};

use super::fields;
use crate::Failure;
use crate::config::settings::{Route, Settings, Source};
use crate::support::Optional;

#[derive(Default)]
pub struct Intakes {
    /// Every route's inbox shares this one's connections.
    pub inbox: Option<Inbox>,
}

pub struct Opened {
    pub intake: Intake,
    /// One for each of the source's routes, of which there is one at least.
    pub inboxes: Vec<Inbox>,
    pub has_quarantine: bool,
}

impl Intakes {
    pub async fn open(
        &mut self,
        settings: &Settings,
        source: &Source,
        receiver: ReceiverBuilder,
    ) -> Result<Opened, Failure> {
        let (mut inboxes, mut routes) = (Vec::new(), Vec::new());
        for route in &source.routes {
            let inbox = self.inbox_of(settings, route).await?;
            inboxes.push(inbox.clone());
            let fields = Some(route.fields.clone()).filter(|fields| !fields.is_empty());
            let route =
                InboxRoute::new(inbox).optional(route.wanted_types(), InboxRoute::event_types);
            routes.push(route.optional(fields, |route, fields| {
                route.only_if(move |event| fields::all_match(&event.bytes, &fields))
            }));
        }
        let quarantine = quarantine(source, &inboxes[0]).await;
        let has_quarantine = quarantine.is_some();
        let intake = receiver
            .optional(quarantine, ReceiverBuilder::quarantine)
            .fan_out(&source.name, routes)?;
        Ok(Opened { intake, inboxes, has_quarantine })
    }

    async fn inbox_of(&mut self, settings: &Settings, route: &Route) -> Result<Inbox, Failure> {
        let mut inbox = match (&self.inbox, &settings.fixed.inbox) {
            (Some(first), _) => first.with_scope(&route.name).await?,
            (None, Some(url)) => self.inbox.insert(Inbox::open(url, &route.name).await?).clone(),
            (None, None) => return Err("a route that does not run in place needs an inbox".into()),
        };
        if !route.order_by.is_empty() {
            inbox = inbox.order_by(&route.order_by)?;
        }
        if let Some(pointer) = &route.version_by {
            inbox = inbox.version_by(pointer)?;
        }
        Ok(inbox)
    }
}

/// Old tables are no reason to turn genuine deliveries away.
async fn quarantine(source: &Source, inbox: &Inbox) -> Option<Quarantine> {
    let caps = source.quarantine?;
    let quarantine = inbox.quarantine().await.inspect_err(|error| {
        tracing::warn!(source = source.name, error = ?error.to_string(), "THE QUARANTINE IS OFF until that is mended and the settings are reloaded");
    });
    Some(
        (quarantine.ok()?)
            .optional(caps.max_bytes, Quarantine::max_refused_bytes)
            .optional(caps.max_count, Quarantine::max_refused)
            .optional(caps.keep, Quarantine::keep_refused),
    )
}
