//! The manual's files, `init`'s, and those that users of a release have.

use std::collections::BTreeSet;

use hookward_tests::database::Kind;
use hookward_tests::process::{Process, free_port};
use hookward_tests::sender::{ALL, SECRET, Sender};
use serde_json::json;

use super::{Site, header, post, route, source};
use crate::run;

const SERVICE: &str = include_str!("../../../../../docs/service.md");
const REFERENCE: &str = include_str!("../../../../../docs/config-file.md");

#[tokio::test]
async fn the_reference_has_every_key_and_no_other() {
    let site = Site::new(Kind::Sqlite).await;
    let unknown = "zzz = 1\n";
    let sign = format!("[routes.r.sign]\n{unknown}");
    let tables = format!("{unknown}[admin]\n{unknown}[tls]\n{unknown}");
    let sign = format!("{sign}[sources.s.catch_up]\n{unknown}");
    site.write(&(tables + &source("s", "stripe") + unknown + &route("r", "s", unknown) + &sign));
    let said = site.check().stderr;
    let mut known = BTreeSet::new();
    for (table, keys) in
        said.lines().filter_map(|line| line.split_once("zzz: unknown key; the keys here are "))
    {
        let table =
            table.rsplit(' ').next().unwrap().replace(".s.", ".NAME.").replace(".r.", ".NAME.");
        known.extend(keys.split(", ").map(|key| format!("{table}{key}")));
    }
    let tables: Vec<String> = known.iter().map(|key| format!("{key}.")).collect();
    let is_leaf = |table: &&String| !known.iter().any(|key| key.starts_with(&**table));
    let known: BTreeSet<&str> =
        tables.iter().filter(is_leaf).map(|key| key.trim_end_matches('.')).collect();

    let (mut table, mut documented) = (String::new(), BTreeSet::new());
    for line in REFERENCE.lines() {
        if let Some(heading) = line.strip_prefix("## ") {
            table =
                heading.split(['[', ']']).nth(1).map(|name| format!("{name}.")).unwrap_or_default();
        } else if let Some(row) = line.strip_prefix("| `") {
            let keys = row.split(" | ").next().unwrap().split('`').step_by(2);
            documented
                .extend(keys.filter(|key| !key.is_empty()).map(|key| format!("{table}{key}")));
        }
    }
    assert_eq!(documented.iter().map(String::as_str).collect::<BTreeSet<_>>(), known);
}

#[tokio::test]
async fn the_file_on_the_service_page_works() {
    let site = Site::new(Kind::Sqlite).await;
    let text = SERVICE.split("```toml\n").nth(1).unwrap().split("```").next().unwrap();
    let text = text.replace(":8080", ":0").replace(":8081", &format!(":{}", free_port()));
    site.save(
        "hookward.toml",
        text.replace("127.0.0.1:3000", &site.app.to_string())
            .replace("127.0.0.1:4000", &site.app.to_string()),
    );
    let (_server, address) =
        Process::listening(site.command("serve").env("STRIPE_SECRET", SECRET)).await;
    assert_eq!(post(address, "/stripe", json!({"id": "a", "type": "invoice.paid"})).await, 200);
    assert_ne!(header(&site.until("/billing", 1).await[0], "stripe-signature"), "none");
    site.until("/events", 1).await;
}

#[tokio::test]
async fn a_file_with_every_released_key_is_read() {
    let site = Site::new(Kind::Sqlite).await;
    let identity = rcgen::generate_simple_self_signed(["127.0.0.1".into()]).unwrap();
    site.save("cert.pem", identity.cert.pem());
    site.save("key.pem", identity.signing_key.serialize_pem());
    site.save("next.secret", SECRET);
    site.save("app.pem", Sender::named("google-pubsub").signing_key);
    site.save(
        "acme.toml",
        format!("credential = 'bearer'\n{}", hookward::senders::github().to_toml()),
    );
    site.save("hookward.toml", include_str!("../../../../../tests/released/config-1.toml"));
    let outcome = site.check();
    assert_eq!(outcome.stdout, "hookward.toml is good: sources 7, routes 8\n", "{outcome:?}");
}

#[tokio::test]
async fn init_writes_a_file_for_every_sender_that_lacks_only_the_users_own_values() {
    let site = Site::new(Kind::Sqlite).await;
    let senders: Vec<_> = ALL.iter().take(hookward::senders::all().count()).collect();
    let names = senders.iter().map(|sender| sender.scheme.name());
    let mut text = run(site.command("init stripe").args(names), "").stdout;
    let mut check = site.command("serve --check");
    for sender in &senders {
        let name = sender.scheme.name();
        check.env(
            format!("{}_SECRET", name.to_uppercase().replace('-', "_")),
            &sender.verifying_key,
        );
        let start = text.find(&format!("[sources.{name}]")).unwrap();
        let end = text.find(&format!("[routes.{name}]")).unwrap();
        let fill = |own: String, (key, value): &(String, &str)| {
            own.replace(&format!("# settings.{key}"), &format!("settings.{key}"))
                .replace(&format!("{key} = \"\""), &format!("{key} = \"{value}\""))
        };
        let filled = sender.account.iter().fold(text[start..end].to_owned(), fill);
        text.replace_range(start..end, &filled);
    }
    site.save("hookward.toml", text);
    let outcome = run(&mut check, "");
    assert!(outcome.stdout.contains(&format!("sources {}", senders.len())), "{}", outcome.stderr);

    let slip = run(&mut site.command("init github strpie"), "");
    assert_eq!((slip.code, &*slip.stdout), (2, ""));
    assert!(slip.stderr.contains(r#"did you mean "stripe"?"#), "{slip:?}");
}
