//! The Rust examples in the manual are doctests. These tests cover the rest of it.

use std::fs::read_to_string;
use std::path::{Path, PathBuf};

use hookward::Scheme;
use hookward_tests::sender::Sender;

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..")
}

fn pages() -> Vec<PathBuf> {
    let files = root().join("docs").read_dir().unwrap().map(|file| file.unwrap().path());
    files.filter(|path| path.extension().is_some_and(|extension| extension == "md")).collect()
}

#[test]
fn every_page_is_compiled_and_listed() {
    for list in ["tests/src/manual.rs", "README.md"] {
        let text = read_to_string(root().join(list)).unwrap();
        for page in pages() {
            let name = format!("docs/{}", page.file_name().unwrap().display());
            assert!(text.contains(&name), "{name} is not in {list}");
        }
    }
}

#[test]
fn every_link_leads_somewhere() {
    for page in pages()
        .into_iter()
        .chain(["README.md", "SECURITY.md", "CONTRIBUTING.md"].map(|name| root().join(name)))
    {
        for link in read_to_string(&page)
            .unwrap()
            .split("](")
            .skip(1)
            .map(|rest| rest.split(')').next().unwrap())
        {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let path =
                if file.is_empty() { page.clone() } else { page.with_file_name("").join(file) };
            let target = std::fs::read(path).unwrap_or_else(|_| panic!("{page:?}: {link}"));
            let target = String::from_utf8_lossy(&target);
            let slug = |title: &str| title.to_lowercase().replace(' ', "-").replace([',', '.'], "");
            let has_anchor = target
                .lines()
                .filter_map(|line| line.split_once("# "))
                .any(|(_, title)| slug(title) == anchor);
            assert!(anchor.is_empty() || has_anchor, "{page:?}: {link}");
        }
    }
}

#[test]
fn the_scheme_file_in_the_manual_works() {
    let page = read_to_string(root().join("docs/custom-schemes.md")).unwrap();
    let toml = page.split("```toml\n").nth(1).unwrap().split("```").next().unwrap();
    let sender = Sender::of(Scheme::from_toml(toml).unwrap());
    let request = sender.sign(r#"{"id":7}"#);
    assert_eq!(
        sender.verifier().verify(request.headers(), request.body()).unwrap().event_id().unwrap(),
        "7"
    );
}

#[test]
fn every_file_that_the_architecture_names_exists() {
    let page = read_to_string(root().join("docs/architecture.md")).unwrap();
    let folders = [
        "",
        "crates/hookward/src",
        "crates/hookward-sql",
        "crates/hookward-sql/src",
        "crates/hookward-cli/src",
        "crates/hookward-console/src",
        "crates/hookward-tower/src",
    ];
    let names = page
        .split('`')
        .skip(1)
        .step_by(2)
        .filter(|name| name.ends_with(".rs") || name.ends_with('/'));
    for name in names.filter(|name| !name.contains("NAME")) {
        assert!(folders.iter().any(|folder| root().join(folder).join(name).exists()), "{name}");
    }
}
