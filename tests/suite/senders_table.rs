//! Keeps the tables in docs/senders.md equal to the presets. `UPDATE_DOCS=1 tests/run` rewrites them.

use std::collections::BTreeSet;

use hookward::scheme::{Coverage, Setting, Source};
use hookward::{Scheme, senders};
use hookward_tests::fake::Api;
use hookward_tests::presets;
use hookward_tests::vectors::{self, Vector};

const START: &str = "## The presets\n";

const HEAD: &str = "\
| Preset | Algorithm | Tolerance | Event key | Deliberate replay | Notes | Checked against |
| --- | --- | --- | --- | --- | --- | --- |
";

#[test]
fn the_documented_tables_are_those_of_the_presets() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/senders.md");
    let page = std::fs::read_to_string(path).unwrap();
    let vectors = vectors::own();
    let mut current = format!("{}{START}", page.split_once(START).unwrap().0);
    for (heading, schemes) in presets::groups() {
        let rows: String = schemes.iter().map(|scheme| row(scheme, &vectors)).collect();
        current += &format!("\n### {heading}\n\n{HEAD}{rows}");
    }
    if std::env::var_os("UPDATE_DOCS").is_some() {
        std::fs::write(path, &current).unwrap();
    }
    assert!(
        std::fs::read_to_string(path).unwrap() == current,
        "docs/senders.md is out of date; run UPDATE_DOCS=1 tests/run"
    );
}

#[test]
fn every_preset_is_listed_once_and_has_the_same_headings_in_its_rustdoc() {
    let listed = presets::groups().into_iter().flat_map(|(_, schemes)| schemes);
    assert_eq!(listed.count(), senders::all().count());
    for scheme in senders::all() {
        let rustdoc = presets::rustdoc(&scheme);
        for heading in ["Secret", "Not signed", "Type", "Key", "Retries", "Unconfirmed", "Sources"]
        {
            assert!(rustdoc.contains(&format!("**{heading}:** ")), "{}: {heading}", scheme.name());
        }
    }
}

fn row(scheme: &Scheme, vectors: &[Vector]) -> String {
    let or = |words: Vec<String>, between: &str, none: &str| {
        if words.is_empty() { none.into() } else { words.join(between) }
    };
    let key = |sources: &[Source]| {
        sources.iter().map(|source| format!("`{source}`")).collect::<Vec<_>>().join(" + ")
    };
    let mut keys: Vec<String> = scheme.keys().map(key).collect();
    if keys.len() > 1 {
        keys.pop_if(|last| last == "`body`");
    }
    let per_item = if scheme.batch().is_some() { "each item: " } else { "" };
    let mut algorithms: Vec<String> = scheme.algorithms().map(|name| name.to_string()).collect();
    algorithms.dedup();
    let cells = [
        format!("[`{}`](../{})", scheme.name(), presets::file(scheme)),
        or(algorithms, ", ", "credential"),
        scheme.tolerance().map_or("none".into(), |tolerance| format!("{} s", tolerance.as_secs())),
        format!("{per_item}{}", or(keys, ", else ", "none")),
        replay(scheme),
        notes(scheme),
        oracles(scheme, vectors),
    ];
    format!("| {} |\n", cells.join(" | "))
}

fn replay(scheme: &Scheme) -> String {
    let by_time = match scheme.tolerance() {
        _ if scheme.to_toml().contains(r#"from = "lifetime""#) => {
            "stopped when the token expires".into()
        }
        Some(tolerance) => format!("stopped after {} s", tolerance.as_secs()),
        None => "**not stopped**".into(),
    };
    let by_key = match scheme.tolerance() {
        Some(_) => "stopped".into(),
        None => format!("stopped for {} days", scheme.retention().as_secs() / 86_400),
    };
    let has_signed_key_for_some = scheme.coverage() == Coverage::Whole
        && scheme.keys().any(|key| !key.contains(&Source::NoKey))
        && scheme.keys().any(|key| key.contains(&Source::NoKey))
        && !scheme.keys().flatten().any(|source| matches!(source, Source::Header(_)));
    match () {
        () if scheme.stops_replays() => by_key,
        () if has_signed_key_for_some => format!("{by_key}; with no key, {by_time}"),
        () => by_time,
    }
}

fn notes(scheme: &Scheme) -> String {
    let rustdoc = presets::rustdoc(scheme);
    let notes = [
        (scheme.coverage() == Coverage::Part, "**body partly signed**"),
        (scheme.coverage() == Coverage::Nothing, "**body not signed**"),
        (rustdoc.contains("Set the public URL"), "public URL"),
        (scheme.settings().any(Setting::is_required), "settings"),
        (scheme.key_source().is_some(), "published keys"),
        (scheme.challenges().next().is_some(), "handshake"),
        (rustdoc.contains("Give it an inbox"), "retries little"),
        (Api::ALL.iter().any(|api| api.name() == scheme.name()), "can be caught up"),
        (rustdoc.contains("cannot tell"), "a retry may run again"),
        (scheme.keys().flatten().any(|source| *source == Source::NoKey), "events with no key"),
        (scheme.to_toml().contains(r#"synchronous = "always""#), "acts on the reply"),
    ];
    notes.iter().filter(|note| note.0).map(|note| note.1).collect::<Vec<_>>().join("; ")
}

fn oracles(scheme: &Scheme, vectors: &[Vector]) -> String {
    let kind = |vector: &Vector| match &*vector.oracle {
        oracle if oracle.starts_with("documented recipe") => "recipe",
        oracle if oracle.contains("third-party") => "third-party library",
        _ => "SDK",
    };
    let name = vectors::lender(scheme.name());
    let kinds: BTreeSet<&str> =
        vectors.iter().filter(|vector| vector.sender == name).map(kind).collect();
    Vec::from_iter(kinds).join(", ")
}
