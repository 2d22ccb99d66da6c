use std::fmt;
use std::sync::Arc;

use hookward::{Intake, Secret, recovery};
use hookward_sql::Admin;
use hookward_sql::inspect::Inspector;
use tokio::sync::Semaphore;

use crate::access::guard;
use crate::access::password::Password;
use crate::change::jobs::Jobs;
use crate::chart::Charts;

/// Each may hold a body in memory.
const PAGES_AT_ONCE: usize = 4;

/// The pages of every inbox in one database. Cloning it is cheap, and clones share their work.
///
/// It shows what senders sent and can run it again, so serve it over TLS.
#[derive(Clone)]
#[must_use]
pub struct Console {
    pub(crate) shared: Arc<Shared>,
    pub(crate) settings: Arc<Settings>,
}

pub(crate) struct Shared {
    pub inspector: Inspector,
    /// With none, the app says who the user is.
    pub password: Option<Password>,
    pub turns: Semaphore,
    pub charts: Charts,
    pub jobs: Jobs,
}

#[derive(Clone, Default)]
pub(crate) struct Settings {
    pub hosts: Vec<String>,
    pub is_read_only: bool,
    pub hides_bodies: bool,
    pub sources: Vec<Source>,
}

#[derive(Clone)]
pub(crate) struct Source {
    pub intake: Intake,
    pub url: String,
}

impl Console {
    /// A console that asks for this password. Make it long and random, as it also signs the cookie.
    ///
    /// `admin` only names the database: **what it selects plays no part.**
    pub fn with_password(admin: Admin, password: Secret) -> Self {
        Self::new(&admin, Some(Password::new(&password)))
    }

    /// A console that leaves the login to your middleware. That puts a [`User`](crate::User) in the
    /// extensions of each request that it lets in, and any other request is refused.
    ///
    /// `admin` only names the database: **what it selects plays no part.**
    pub fn behind_login(admin: Admin) -> Self {
        Self::new(&admin, None)
    }

    /// The names under which browsers reach it, such as `ops.example.com`. Without them it answers
    /// only `localhost` and IP addresses, as a stranger can point any other name at it.
    ///
    /// Give each in full: there are no wildcards, and what is not a name matches no request.
    pub fn hosts(mut self, names: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let names = names.into_iter().filter_map(|name| guard::host_name(name.as_ref()));
        Arc::make_mut(&mut self.settings).hosts.extend(names);
        self
    }

    /// Lets nobody change anything.
    pub fn read_only(mut self) -> Self {
        Arc::make_mut(&mut self.settings).is_read_only = true;
        self
    }

    /// Does [`User::hide_bodies`](crate::User::hide_bodies) for everybody.
    pub fn hide_bodies(mut self) -> Self {
        Arc::make_mut(&mut self.settings).hides_bodies = true;
        self
    }

    /// Adds a source, and the URL that its sender is to be given. Only then can the console explain
    /// and release what that has in the quarantine.
    pub fn source(mut self, intake: Intake, url: impl Into<String>) -> Self {
        Arc::make_mut(&mut self.settings).sources.push(Source { intake, url: url.into() });
        self
    }

    fn new(admin: &Admin, password: Option<Password>) -> Self {
        let shared = Shared {
            inspector: Inspector::new(admin),
            password,
            turns: Semaphore::new(PAGES_AT_ONCE),
            charts: Charts::default(),
            jobs: Jobs::default(),
        };
        Self { shared: shared.into(), settings: Arc::default() }
    }
}

impl fmt::Debug for Console {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Console")
            .field("hosts", &self.settings.hosts)
            .finish_non_exhaustive()
    }
}

impl Settings {
    pub fn source(&self, name: &str) -> Option<&Source> {
        self.sources.iter().find(|source| source.name() == name)
    }
}

impl Source {
    pub fn name(&self) -> &str {
        recovery::source(&self.intake)
    }

    pub fn sender(&self) -> &str {
        recovery::scheme(&self.intake).name()
    }

    pub fn feeds(&self, route: &str) -> bool {
        recovery::scopes(&self.intake).contains(&route)
    }
}
