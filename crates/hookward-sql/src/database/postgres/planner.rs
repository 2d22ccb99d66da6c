//! How hookward's statements keep Postgres's planner from making them slow. A queue's tables go from
//! empty to huge in seconds, so their statistics are nearly always wrong.
//!
//! | Left alone, Postgres | So hookward | Where |
//! | --- | --- | --- |
//! | may scan the table for an `IN (…)`, or run a subquery with a limit more than once | collects the keys in an array first | [`AMONG`] |
//! | plans each call anew once it sees the values, which takes longer than storing an event | hides them in subqueries | [`PARAMETER`] |
//! | keeps a plan that scans a table because that was empty | prepares its statements again | [`PLAN_LIFE`] |
//! | turns `NOT EXISTS` and `IN` into joins that are planned for ten rows, and take quadratic time on ten thousand | writes `(…) IS NULL` and `(…) IS TRUE` | `queue/insert.rs` |
//! | keeps such a scanning plan inside a trigger, which we cannot prepare again | sets `enable_seqscan = off` on the trigger | `migrations/` |
//! | keeps the index entries of finished events while any transaction is open, and each claim reads them | claims from where the last claim ended | `since`, in `queue/lease.rs` |
//!
//! `tests/sql/planner.rs` has a test for each row.

use std::time::Duration;

pub(super) const AMONG: (&str, &str) = ("= ANY(ARRAY(", "))");

pub(super) const PARAMETER: (&str, &str) = ("(SELECT $", ")");

/// The time that a connection spends in calls before its statements are prepared again.
pub(super) const PLAN_LIFE: Duration = Duration::from_millis(250);
