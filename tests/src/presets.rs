//! What the presets' own files say.

use hookward::{Scheme, senders};

/// The sender's file, from the repository's root.
pub fn file(scheme: &Scheme) -> String {
    format!("crates/hookward/src/senders/{}.rs", scheme.name().replace('-', "_"))
}

/// The doc comments in the sender's file, on one line.
pub fn rustdoc(scheme: &Scheme) -> String {
    let source = read(&file(scheme));
    let lines = source.lines().filter_map(|line| line.strip_prefix("///"));
    lines.flat_map(str::split_whitespace).collect::<Vec<_>>().join(" ")
}

/// The headings of the list of presets, each with its presets.
pub fn groups() -> Vec<(String, Vec<Scheme>)> {
    let source = read("crates/hookward/src/senders/mod.rs");
    let list = source.lines().skip_while(|line| *line != "presets! {");
    let mut groups: Vec<(String, Vec<Scheme>)> = Vec::new();
    for line in list.take_while(|line| *line != "}").map(str::trim) {
        if let Some(heading) = line.split('"').nth(1) {
            groups.push((heading.into(), Vec::new()));
        } else if let Some(function) = line.strip_suffix(',') {
            let name = function.trim_start_matches("r#").replace('_', "-");
            groups.last_mut().unwrap().1.push(senders::by_name(&name).expect(&name));
        }
    }
    groups.retain(|(_, schemes)| !schemes.is_empty());
    groups
}

fn read(path: &str) -> String {
    std::fs::read_to_string(format!("{}/../{path}", env!("CARGO_MANIFEST_DIR"))).expect(path)
}
