//! Reads a URL that may have been written for libpq.
//!
//! sqlx ignores the options that it does not know, whatever they promise, and logs their values.

use sqlx::postgres::PgConnectOptions;

use crate::database::errors::lasting;

/// The options that sqlx honours.
const KNOWN: &str = "application_name dbname host hostaddr options password port ssl-ca ssl-cert \
                     ssl-key ssl-mode ssl-root-cert sslcert sslkey sslmode sslrootcert \
                     statement-cache-capacity user";

/// Options that ask for no more than we do anyway, at these values.
const MET: &[(&str, &[&str])] = &[
    ("channel_binding", &["disable", "prefer"]),
    ("client_encoding", &["utf8", "utf-8"]),
    ("gssencmode", &["disable", "prefer"]),
    ("pgbouncer", &["true", "false"]),
    ("sslnegotiation", &["postgres"]),
    ("sslsni", &["1"]),
    // Opening checks that the one host can be written.
    ("target_session_attrs", &["any", "primary", "read-write"]),
];

/// Options for which our own timeouts and pings stand in.
const TIMING: &str = "connect_timeout keepalives keepalives_count keepalives_idle \
                      keepalives_interval tcp_user_timeout";

const SEVERAL_HOSTS: &str = "it has several hosts; give one name that follows the primary";

pub(super) fn parse(url: &str) -> sqlx::Result<PgConnectOptions> {
    let (start, query) = url.split_once('?').unwrap_or((url, ""));
    let authority = start.split('/').nth(2).unwrap_or_default();
    if authority.rsplit('@').next().is_some_and(|hosts| hosts.contains(',')) {
        return Err(lasting(SEVERAL_HOSTS));
    }
    let mut kept = Vec::new();
    for pair in query.split('&').filter(|pair| !pair.is_empty()) {
        let (name, value) = pair.split_once('=').unwrap_or((pair, ""));
        let is_in = |names: &str| names.split(' ').any(|known| known == name);
        let is_met = |(own, values): &(&str, &[&str])| {
            *own == name && values.iter().any(|met| met.eq_ignore_ascii_case(value))
        };
        if ["host", "hostaddr", "port"].contains(&name) && value.contains(',') {
            return Err(lasting(SEVERAL_HOSTS));
        } else if is_in(KNOWN) || name.starts_with("options[") || name.starts_with("options%5B") {
            kept.push(pair);
        } else if is_in(TIMING) {
            tracing::warn!(option = name, "hookward uses its own timeouts in place of this option");
        } else if !MET.iter().any(is_met) {
            // After an unescaped `?` in a password, the "name" would be a part of it.
            return Err(lasting(if query.contains('@') && !start.contains('@') {
                "write a ? in the password as %3F".into()
            } else if pair == name {
                "it has an option with no value".into()
            } else {
                format!("hookward cannot honour its option {name:?}; remove that")
            }));
        }
    }
    format!("{start}?{}", kept.join("&")).parse()
}
