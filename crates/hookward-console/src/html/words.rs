//! What the console's states, causes and actions mean, for a reader who has not seen the manual.

use hookward_sql::{Reason, State};

use super::parts::Tone;
use super::text::{number, plural};
use crate::change::{Action, Kind, Tally};

pub(crate) fn verb(action: Action) -> &'static str {
    match action {
        Action::Retry => "Retry",
        Action::Release => "Release",
        Action::Drop | Action::Discard => "Drop",
    }
}

pub(crate) fn things(action: Action, count: u64) -> String {
    if action.is_for_events() {
        plural(count, "event", "events")
    } else {
        plural(count, "request", "requests")
    }
}

/// What the action does to things of this kind.
pub(crate) fn consequence(action: Action, kind: Kind) -> (Tone, &'static str) {
    match (action, kind) {
        (Action::Retry, Kind::Event(State::Done)) => (
            Tone::Warning,
            "A done event has succeeded already. It runs a second time, so the app may repeat its \
             work: charge again, or send another email.",
        ),
        (Action::Retry, Kind::Event(State::Dead)) => (
            Tone::Plain,
            "A dead event goes to the app again, with all its attempts. If it fails, it ends dead again.",
        ),
        (Action::Retry, _) => {
            (Tone::Plain, "A waiting event is tried at once, with all its attempts.")
        }
        (_, Kind::Event(State::Done)) => (
            Tone::Plain,
            "A done event’s body and history are erased. A repeat from its sender is still stopped.",
        ),
        (_, Kind::Event(_)) => (
            Tone::Bad,
            "The app has not handled such an event. It is lost for good, unless its sender sends it again.",
        ),
        (Action::Release, Kind::Entry(Reason::Refused)) => (
            Tone::Plain,
            "A refused request is checked again, with today’s secrets. It runs only if it proves \
             authentic, and otherwise stays here.",
        ),
        (Action::Release, Kind::Entry(Reason::Ignored)) => (
            Tone::Plain,
            "An ignored event runs on each route that wants it now, and otherwise stays here.",
        ),
        (Action::Release, _) => (
            Tone::Warning,
            "A conflict runs as an event of its own, so read its page first. If it is really a \
             repeat, the app does its work twice.",
        ),
        (_, Kind::Entry(_)) => (
            Tone::Bad,
            "Such a request has not run. It is lost for good, unless its sender sends it again.",
        ),
    }
}

pub(crate) fn outcome(action: Action, tally: Tally) -> String {
    let done = match action {
        Action::Retry => "Retried",
        Action::Release => "Released",
        Action::Drop | Action::Discard => "Dropped",
    };
    let mut sentences = format!("{done} {}.", things(action, tally.changed));
    for (count, words) in [
        (tally.repeats, "had arrived another way, and did not run twice"),
        (tally.kept, "stayed in the quarantine: still refused, or wanted by no route"),
        (
            tally.left_alone(),
            "had been dealt with or had changed since the count, so nothing was done twice",
        ),
    ] {
        if count > 0 {
            sentences += &format!(" {} {words}.", number(count));
        }
    }
    sentences
}

pub(crate) fn reason(reason: Reason) -> (Tone, &'static str) {
    match reason {
        Reason::Refused => (Tone::Bad, "Refused"),
        Reason::Ignored => (Tone::Plain, "Ignored"),
        _ => (Tone::Warning, "Conflict"),
    }
}

/// Why a request is in the quarantine, and what can be done about that.
pub(crate) fn cause(label: &str) -> (&str, &'static str) {
    match label {
        "mismatch" => (
            "The signature does not match",
            "Either our secret is not the sender’s, or a stranger sent this. Compare the secret \
             with the one in the sender’s dashboard, and then check again.",
        ),
        "stale" => (
            "It was signed too long ago",
            "Either this server’s clock is ahead, or someone has sent an old request again. To \
             let it in, raise the source’s tolerance and check again.",
        ),
        "future" => (
            "It is dated in the future",
            "This server’s clock is probably behind. Mend that, raise the source’s tolerance, and \
             check again.",
        ),
        "key_unavailable" => (
            "The sender’s key could not be downloaded",
            "Check again once the sender’s servers can be reached.",
        ),
        "unknown_key" | "untrusted_key" => (
            "It is signed with a key that we do not trust",
            "Either the sender has a new key, or a stranger sent this. Bring the source’s keys up \
             to date, and check again.",
        ),
        "wrong_claim" | "other_account" => (
            "It is meant for another account or address",
            "Compare the source’s settings with your account at the sender, and then check again.",
        ),
        "no_route" => (
            "No route wants this event",
            "It is authentic, and the sender was told that it arrived. If an app needs it, add \
             its type to a route and release it.",
        ),
        "body_differs" => (
            "It repeats an event, with another body",
            "It was taken for a repeat, and did not run. Compare the two, and release this one \
             only if it is a different event.",
        ),
        "partly_signed_body" => (
            "It repeats an event, with a change that is not signed",
            "A stranger may have made the change. Release it only if the sender’s own records show it.",
        ),
        other => (other, "It is from a newer release, which knows this cause."),
    }
}

/// An outcome in an event's history.
pub(crate) fn happening(outcome: &str) -> (Tone, &str) {
    match outcome {
        "succeeded" => (Tone::Good, "Succeeded"),
        "failed" => (Tone::Bad, "Failed"),
        "unavailable" => (Tone::Warning, "The app could not be reached"),
        "lapsed" => (Tone::Warning, "The worker stopped in the middle"),
        "retried" => (Tone::Plain, "Retried"),
        "revived" => (Tone::Plain, "Its sender sent it again, so it runs again"),
        "released" => (Tone::Plain, "Released from the quarantine"),
        "caught_up" => (Tone::Plain, "Fetched from its sender, as it had been missed"),
        "resent_while_dead" => (Tone::Warning, "Its sender sent it again, and it stayed dead"),
        // A handler's own word for a success.
        other => (Tone::Good, other),
    }
}
