//! Imports point one way, as docs/architecture.md draws them.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

/// Each crate's top-level modules, lowest first. One may use only those of an earlier layer.
const CORE: &[&str] = &[
    "clock error headers",
    "text",
    "encoding json urls",
    "secret",
    "crypto",
    "scheme",
    "verify store",
    "senders signer",
    "explain",
    "receiver",
];

const SQL: &[&str] = &[
    "database event",
    "order",
    "queue records",
    "export quarantine",
    "ledger",
    "admin commit intake maintenance worker",
    "handlers inbox inspect",
    "store",
    "testing",
];

/// A file, and the item that it may name or add methods to. The manual gives the reasons.
const EXCEPTIONS: &[(&str, &str)] =
    &[("scheme/mod.rs", "verify::extended::ExtendedVerifier"), ("explain/mod.rs", "Verifier")];

fn source_folder(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../crates").join(name).join("src")
}

/// Each file's path within `root`, and its code less comments.
fn sources(root: &Path) -> BTreeMap<String, String> {
    let mut files = BTreeMap::new();
    let mut unread = vec![root.to_owned()];
    while let Some(path) = unread.pop() {
        if path.is_dir() {
            unread.extend(path.read_dir().unwrap().map(|entry| entry.unwrap().path()));
        } else if !path.to_string_lossy().ends_with("tests.rs") {
            let text = fs::read_to_string(&path).unwrap();
            let code: Vec<_> = text.lines().filter(|line| !line.trim().starts_with("//")).collect();
            files.insert(path.strip_prefix(root).unwrap().display().to_string(), code.join("\n"));
        }
    }
    files
}

/// The paths in a `use` tree or an expression that starts `text`, and the text that is left.
fn expand(text: &str) -> (Vec<String>, &str) {
    let end = text.find(|c: char| !c.is_alphanumeric() && !"_:*".contains(c)).unwrap_or(text.len());
    let (start, rest) = text.split_at(end);
    let Some(mut rest) =
        rest.strip_prefix('{').filter(|_| start.is_empty() || start.ends_with(':'))
    else {
        return (vec![start.into()], rest);
    };
    let mut paths = Vec::new();
    loop {
        rest = rest.trim_start_matches([' ', '\n', ',']);
        if let Some(rest) = rest.strip_prefix('}') {
            return (paths, rest);
        }
        let (inner, left) = expand(rest);
        paths.extend(inner.iter().map(|path| format!("{start}{path}")));
        rest = left;
    }
}

/// Every path that a file starts from the crate's root.
fn paths(file: &str, code: &str) -> Vec<String> {
    let depth = file.trim_end_matches("/mod.rs").split('/').count();
    let roots = ["crate::".to_owned(), "super::".repeat(depth)];
    let starts = roots.iter().flat_map(|root| code.split(root).skip(1));
    starts.flat_map(|rest| expand(rest).0).collect()
}

/// Each use of a module that is not in an earlier layer. It sees through `lib.rs`'s exports, and
/// counts methods that a module adds to another's type as used by that type's module.
fn faults(files: &BTreeMap<String, String>, layers: &[&str]) -> BTreeSet<String> {
    let module = |path: &str| path.split(['/', '.', ':']).next().unwrap().to_owned();
    let layer =
        |name: &str| layers.iter().position(|layer| layer.split(' ').any(|own| own == name));
    let exports = paths("lib.rs", &files["lib.rs"]);
    let mut faults = BTreeSet::new();
    for (file, code) in files.iter().filter(|(file, _)| *file != "lib.rs") {
        let own = module(file);
        let own_layer = layer(&own).unwrap_or_else(|| panic!("{own} is in no layer"));
        for path in paths(file, code) {
            let exported =
                exports.iter().find(|full| full.ends_with(&format!("::{}", module(&path))));
            let target =
                module(exported.filter(|_| layer(&module(&path)).is_none()).unwrap_or(&path));
            if target == own || EXCEPTIONS.contains(&(file, &path)) {
                continue;
            }
            if layer(&target).is_some_and(|layer| layer >= own_layer) {
                faults.insert(format!("{file} uses {path}"));
            }
            let name = path.rsplit(':').next().unwrap();
            if code.contains(&format!("\nimpl {name} {{")) {
                faults.insert(format!("{file} adds methods to {path}"));
            }
        }
    }
    faults
}

#[test]
fn imports_point_one_way() {
    for (name, layers) in [("hookward", CORE), ("hookward-sql", SQL)] {
        assert_eq!(faults(&sources(&source_folder(name)), layers), BTreeSet::new());
    }
}

#[test]
fn an_import_the_wrong_way_is_found() {
    for (file, code) in [
        ("queue/mod.rs", "use crate::{database::Pool, worker::{a, b}};"),
        ("queue/mod.rs", "use crate::Worker;"),
        ("queue/lease.rs", "fn a() { super::super::inbox::b() }"),
        ("admin.rs", "use crate::intake::Writer;"),
        ("admin.rs", "use crate::event::Event;\nimpl Event {}"),
    ] {
        let mut files = sources(&source_folder("hookward-sql"));
        files.insert(file.into(), code.into());
        assert!(faults(&files, SQL).iter().any(|fault| fault.starts_with(file)), "{code}");
    }
}
