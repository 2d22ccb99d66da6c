//! Holds what an inbox and its handlers left behind to the promises.

use std::collections::{HashMap, HashSet};
use std::ops::{ControlFlow, Range};

use hookward_sql::{Admin, State, Summary, sqlx};

use super::{Doom, order_key};
use crate::database::Application;
use crate::fault::history::Sent;
use crate::fault::traffic::Traffic;
use crate::on_either;

#[derive(Debug, Default)]
pub struct Report {
    pub events: u64,
    pub sent: Sent,
    pub kills: usize,
    pub freezes: usize,
    pub database_crashes: usize,
    pub pauses: usize,
    pub outages: usize,
    pub aborts: usize,
    /// An earlier release's intake keeps no order, so the events that it stored are not held to one.
    pub has_old_nodes: bool,
    pub done: usize,
    pub dead: usize,
    /// Those that were dropped by the operator, as they held a key.
    pub dropped: usize,
    /// Those of the dead and the dropped that were doomed.
    pub doomed: usize,
    /// The pairs of events of one key in which one was acknowledged before the other was sent.
    pub ordered_pairs: usize,
    pub never_acknowledged: usize,
    pub lost: usize,
    pub stored_twice: usize,
    pub forgeries_stored: i64,
    pub rows_twice: usize,
    pub done_without_row: usize,
    pub row_without_done: usize,
    pub overlaps: usize,
    pub misordered: usize,
    pub stranded: usize,
    pub started_while_paused: usize,
}

impl Report {
    pub fn keeps_promises(&self) -> bool {
        let events = self.never_acknowledged + self.lost + self.stored_twice;
        let rows = self.rows_twice + self.done_without_row + self.row_without_done;
        let order = self.overlaps + self.misordered + self.stranded + self.started_while_paused;
        events + rows + order == 0 && self.forgeries_stored == 0
    }
}

/// An ordered event that has committed.
struct Turn {
    first_sent: u64,
    acknowledged: u64,
    /// When its handler ran, up to its commit. An earlier release's worker does not record that.
    time: Option<Range<u64>>,
}

pub async fn check(
    (mut report, pauses): (Report, Vec<Range<u64>>),
    traffic: &Traffic,
    admin: &Admin,
    application: &Application,
) -> Report {
    let (acknowledged, sent) = traffic.finish();
    report.sent = sent;
    let mut states: HashMap<u64, State> = HashMap::new();
    let mut ordered: HashSet<u64> = HashSet::new();
    let note = |event: Summary| {
        let number = event.event_id.unwrap().parse().unwrap();
        report.stored_twice += usize::from(states.insert(number, event.state).is_some());
        ordered.extend((event.order_key.is_some() || !report.has_old_nodes).then_some(number));
        ControlFlow::Continue(())
    };
    admin.list(note).await.unwrap();
    let dropped: HashSet<i64> =
        application.numbers("SELECT event FROM dropped").await.into_iter().collect();
    let commits = application.numbers("SELECT event FROM effects ORDER BY rowid").await;
    let mut rows: HashMap<u64, usize> = HashMap::new();
    commits.iter().for_each(|&event| *rows.entry(event as u64).or_default() += 1);
    let is_forged = match application {
        Application::Sqlite(..) => "instr(content, CAST('forged' AS BLOB)) > 0",
        Application::Postgres(..) => "position('forged'::bytea IN content) > 0",
    };
    report.forgeries_stored =
        application.count(&format!("hookward_bodies WHERE {is_forged}")).await;
    for event in 0..report.events {
        let state = states.get(&event).copied();
        let rows = rows.get(&event).copied().unwrap_or(0);
        let is_done = state == Some(State::Done);
        let is_dead = state == Some(State::Dead);
        let is_dropped = state.is_none() && dropped.contains(&(event as i64));
        for (count, applies) in [
            (&mut report.done, is_done),
            (&mut report.dead, is_dead),
            (&mut report.dropped, is_dropped),
            (&mut report.doomed, (is_dead || is_dropped) && Doom::of(event).is_some()),
            (&mut report.never_acknowledged, !acknowledged.contains_key(&event)),
            (&mut report.lost, acknowledged.contains_key(&event) && state.is_none() && !is_dropped),
            (&mut report.stranded, state.is_some() && !is_done && !is_dead),
            (&mut report.rows_twice, rows > 1),
            (&mut report.done_without_row, is_done && rows == 0),
            (&mut report.row_without_done, !is_done && rows > 0),
        ] {
            *count += usize::from(applies);
        }
    }

    let times: Vec<(i64, i64, i64)> = on_either!(application, |pool, _| sqlx::query_as(
        "SELECT event, started, ended FROM turns"
    )
    .fetch_all(pool)
    .await)
    .unwrap();
    let times: HashMap<u64, Range<u64>> = times
        .into_iter()
        .map(|(event, started, ended)| (event as u64, started as u64..ended as u64))
        .collect();
    report.started_while_paused = times
        .values()
        .filter(|time| pauses.iter().any(|pause| pause.contains(&time.start)))
        .count();
    let first_sent = traffic.first_sent();
    let mut keys: HashMap<u64, Vec<Turn>> = HashMap::new();
    for event in
        commits.into_iter().map(|event| event as u64).filter(|event| ordered.contains(event))
    {
        if let (Some(key), Some(&acknowledged)) = (order_key(event), acknowledged.get(&event)) {
            let turn = Turn {
                first_sent: first_sent[&event],
                acknowledged,
                time: times.get(&event).cloned(),
            };
            keys.entry(key).or_default().push(turn);
        }
    }
    keys.values().for_each(|turns| check_order(&mut report, turns));
    report
}

/// `turns` are one key's, in the order of their commits.
fn check_order(report: &mut Report, turns: &[Turn]) {
    for (index, first) in turns.iter().enumerate() {
        for second in &turns[index + 1..] {
            let is_misordered = second.acknowledged < first.first_sent;
            report.misordered += usize::from(is_misordered);
            report.ordered_pairs +=
                usize::from(is_misordered || first.acknowledged < second.first_sent);
            if let (Some(first), Some(second)) = (&first.time, &second.time) {
                report.overlaps +=
                    usize::from(first.start < second.end && second.start < first.end);
            }
        }
    }
}
