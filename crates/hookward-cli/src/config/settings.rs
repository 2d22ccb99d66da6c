//! What a process is to do, whether `listen`'s flags or `serve`'s file said it. A limit that is
//! `None` has the library's default.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use hookward::{Receiver, ReceiverBuilder, Secret, Signer, Verifier};

use super::words;

pub struct Settings {
    pub fixed: Fixed,
    pub access: Access,
    pub certificate: Option<Certificate>,
    pub health_path: Option<String>,
    /// How long deliveries are still taken after a signal to stop, at the least.
    pub stop_delay: Duration,
    pub sources: Vec<Source>,
}

/// What a reload cannot change.
pub struct Fixed {
    pub bind: SocketAddr,
    pub reuse_port: bool,
    pub admin: Option<SocketAddr>,
    pub inbox: Option<String>,
    /// Where routes that run in place keep their records. With none, that is memory.
    pub store: Option<String>,
    pub logs_json: bool,
}

/// Who may use the console, and for what.
#[derive(Default)]
#[allow(dead_code, reason = "a build without the `console` feature only checks it")]
pub struct Access {
    pub password: Option<Secret>,
    pub hosts: Vec<String>,
    pub is_read_only: bool,
    pub hides_bodies: bool,
}

pub struct Certificate {
    pub chain: PathBuf,
    pub key: PathBuf,
}

/// One sender's endpoint.
pub struct Source {
    pub name: String,
    /// It has no slash at its end, so the root is empty.
    pub path: String,
    /// Whether the paths below `path` lead here too.
    pub takes_subpaths: bool,
    pub verifier: Verifier,
    pub decompress: bool,
    pub confirm_subscriptions: bool,
    pub max_body: Option<usize>,
    pub retention: Option<Duration>,
    pub quarantine: Option<Quarantine>,
    pub catch_up: Option<CatchUp>,
    /// If so, there is one route, and its reply goes to the sender.
    pub runs_in_place: bool,
    pub routes: Vec<Route>,
}

/// The caps on refused requests.
#[derive(Clone, Copy, Default)]
pub struct Quarantine {
    pub max_bytes: Option<u64>,
    pub max_count: Option<u64>,
    pub keep: Option<Duration>,
}

/// How to reach the sender's API.
#[allow(dead_code, reason = "a build without the `catch-up` feature only refuses it")]
pub struct CatchUp {
    pub token: Secret,
    pub endpoint: String,
    pub app_id: Option<String>,
    pub api: Option<String>,
    pub every: Option<Duration>,
}

/// Which of a source's events go where.
pub struct Route {
    /// This is its scope too.
    pub name: String,
    /// With none, every type is passed on.
    pub types: Vec<String>,
    /// Each JSON pointer must lead to one of its values.
    pub fields: Vec<(String, Vec<String>)>,
    /// With none, events are printed.
    pub forward: Option<Forward>,
    /// With none, no order is kept.
    pub order_by: Vec<String>,
    pub version_by: Option<String>,
    /// If so, this process only stores its events.
    pub lacks_worker: bool,
    pub limits: Limits,
}

#[derive(Clone, PartialEq)]
pub struct Limits {
    /// The most events that are passed on at once.
    pub concurrency: Option<usize>,
    /// How long the application has to answer.
    pub timeout: Option<Duration>,
    pub max_attempts: Option<u32>,
    pub backoff: Option<Duration>,
    pub max_backoff: Option<Duration>,
    pub rate: Option<f64>,
    pub skips_dead: bool,
    pub lease: Option<Duration>,
    pub keep_bodies: Option<Duration>,
}

pub struct Forward {
    pub url: http::Uri,
    pub keeps_path: bool,
    pub signing: Option<Signing>,
    /// An event is dead at once if the application answers with one of these.
    pub gives_up_on: Vec<u16>,
}

#[derive(Clone)]
pub struct Signing {
    pub signer: Signer,
    /// Whether it signs as the source's own sender, whose headers then keep their meaning.
    pub is_as_sender: bool,
    /// With none, the application's URL is signed.
    pub url: Option<PublicUrl>,
}

/// The URL as a sender has it.
#[derive(Clone)]
pub enum PublicUrl {
    Whole(String),
    /// What comes before each request's own path and query.
    Origin(String),
}

impl Settings {
    /// The keys that only a restart can change, and that differ in `next`.
    pub fn changes_that_need_a_restart(&self, next: &Self) -> Vec<&'static str> {
        let (old, new) = (&self.fixed, &next.fixed);
        let changes = [
            ("bind", old.bind != new.bind),
            ("reuse_port", old.reuse_port != new.reuse_port),
            ("admin.bind", old.admin != new.admin),
            ("inbox", old.inbox != new.inbox),
            ("store", old.store != new.store),
            ("log", old.logs_json != new.logs_json),
            ("tls", self.certificate.is_some() != next.certificate.is_some()),
        ];
        changes.into_iter().filter_map(|(key, has_changed)| has_changed.then_some(key)).collect()
    }

    /// The source of this name, or all if there is none.
    pub fn sources_named(&self, name: Option<&str>) -> Result<Vec<&Source>, String> {
        let names = || self.sources.iter().map(|source| &*source.name);
        if let Some(name) = name.filter(|name| names().all(|own| own != *name)) {
            let hint =
                words::nearest(name, names()).map(|known| format!("; did you mean {known:?}?"));
            return Err(format!("the file has no source {name:?}{}", hint.unwrap_or_default()));
        }
        Ok(self
            .sources
            .iter()
            .filter(|source| name.is_none_or(|name| name == source.name))
            .collect())
    }

    pub fn routes(&self) -> impl Iterator<Item = &Route> {
        self.sources.iter().flat_map(|source| &source.routes)
    }
}

impl Route {
    pub fn wanted_types(&self) -> Option<&[String]> {
        Some(&self.types[..]).filter(|types| !types.is_empty())
    }
}

impl Source {
    pub fn receiver(&self) -> ReceiverBuilder {
        let mut receiver = Receiver::builder(self.verifier.clone());
        if let Some(bytes) = self.max_body {
            receiver = receiver.body_limit(bytes);
        }
        if let Some(retention) = self.retention {
            receiver = receiver.retention(retention);
        }
        if self.confirm_subscriptions { receiver.confirm_subscriptions() } else { receiver }
    }
}
