//! The quarantine and catching up, as an operator uses them.

use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::time::{Duration, SystemTime};

use hookward_sql::sqlx;
use hookward_tests::client::{self, ReplyExt};
use hookward_tests::database::Kind;
use hookward_tests::fake::{Api, Event, Fake, TOKEN};
use hookward_tests::fault::Plan;
use hookward_tests::fault::recovery::{self, Part, Report};
use hookward_tests::process::{Process, free_port};
use hookward_tests::sender::{SECRET, Sender};
use http::Request;
use serde_json::{Value, json};

use super::{BOTH, Site, header, post, reload, route, signed, source, until_logged};
use crate::{Outcome, run};

impl Site {
    fn run(&self, words: &str) -> Outcome {
        let mut command = self.command(words);
        command.env("HOOKWARD_INBOX_URL", &self.database.url).env("TOKEN", TOKEN);
        tokio::task::block_in_place(|| run(&mut command, ""))
    }

    fn entries(&self, flags: &str) -> Vec<Value> {
        self.run(&format!("quarantine list --json {flags}"))
            .stdout
            .lines()
            .map(|line| line.parse().unwrap())
            .collect()
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_reload_with_the_right_secret_releases_what_the_wrong_one_refused() {
    for kind in BOTH {
        let (site, stripe, admin) = (Site::new(kind).await, Sender::named("stripe"), free_port());
        site.save("secret", format!("whsec_{SECRET}"));
        let file =
            "[sources.stripe]\nsender = 'stripe'\nsecrets.file = 'secret'\nmax_refused = 2\n";
        let (server, address) = site
            .serve(&format!(
                "admin.bind = '127.0.0.1:{admin}'\n{file}{}",
                route("billing", "stripe", "")
            ))
            .await;
        let genuine = signed(&stripe, "/stripe", json!({"id": "a", "type": "paid"}));
        let forged = signed(&stripe.stranger(), "/stripe", json!({"id": "\u{1b}[2J\nforged"}));
        for request in [&genuine, &forged, &forged] {
            assert_eq!(client::send(address, request.clone()).await.code(), 401);
        }
        let entries = site.entries("--source stripe --reason refused");
        let fields = ["source", "reason", "cause", "event_id", "event_type"]
            .map(|name| entries[0][name].as_str().unwrap());
        assert_eq!((entries.len(), fields), (2, ["stripe", "refused", "mismatch", "a", "paid"]));
        let listed = site.run("quarantine list").stdout;
        assert!(
            listed.lines().count() == 2
                && listed.contains("unproved: paid")
                && !listed.contains('\u{1b}'),
            "{listed}"
        );

        let id = entries[0]["id"].as_str().unwrap();
        let shown = site.run(&format!("quarantine show {id} --config hookward.toml --save a.http"));
        assert!(
            shown.stdout.contains("UNPROVED") && shown.stdout.contains("finding "),
            "{shown:?}"
        );
        let signature = header(&genuine, "stripe-signature").rsplit('=').next().unwrap();
        assert!(
            !(shown.stdout + &site.run("quarantine show --json").stdout + &server.stderr())
                .contains(signature)
        );
        assert_eq!(site.path("a.http").metadata().unwrap().permissions().mode() & 0o777, 0o600);
        assert_eq!(site.run("verify --sender stripe --secret-env SECRET --request a.http").code, 0);
        let still = site.run(&format!("quarantine release {id}"));
        assert!(
            still.code == 1 && still.stdout.contains("1 stay in the quarantine: mismatch"),
            "{still:?}"
        );

        site.save("secret", SECRET);
        assert!(reload(&server).await);
        site.until("/billing", 1).await;
        until_logged(&server, "are released", 1).await;
        assert_eq!((site.ids("/billing"), site.entries("").len()), (vec!["a".into()], 1));
        let metrics = client::send(
            ([127, 0, 0, 1], admin).into(),
            Request::get("/metrics").body("".into()).unwrap(),
        )
        .await;
        for line in [
            r#"quarantined_total{source="stripe",reason="refused"} 2"#,
            r#"dropped_total{source="stripe",reason="refused"} 1"#,
        ] {
            assert!(metrics.text().contains(line), "{}", metrics.text());
        }
        assert_eq!(
            [site.run("quarantine drop").code, site.run(&format!("quarantine drop {id}")).code],
            [2, 1]
        );
        assert_eq!(site.run("quarantine drop --reason refused").stdout, "dropped 1\n");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_hundred_sources_look_for_refused_requests_without_filling_the_pool() {
    let site = Site::new(Kind::Postgres).await;
    site.save("secret", "an old secret");
    let mut file = String::new();
    for name in (0..99).map(|number| format!("s{number}")) {
        file += &(source(&name, "stripe") + &route(&name, &name, ""));
    }
    file += "[sources.stripe]\nsender = 'stripe'\nsecrets.file = 'secret'\n";
    let (server, address) = site.serve(&(file + &route("billing", "stripe", ""))).await;
    assert_eq!(post(address, "/stripe", json!({"id": "a"})).await, 401);
    site.save("secret", SECRET);
    assert!(reload(&server).await);
    site.until("/billing", 1).await;

    let others = "SELECT count(*) - 1 FROM pg_stat_activity WHERE backend_type = 'client backend'";
    let pool = sqlx::PgPool::connect(&site.database.url).await.unwrap();
    let connections: i64 = sqlx::query_scalar(others).fetch_one(&pool).await.unwrap();
    // Full pools have 11. Housekeeping that happens to overlap adds a few to the usual 6.
    assert!(connections <= 9, "{connections}");
}

#[tokio::test(flavor = "multi_thread")]
async fn an_ignored_event_and_a_conflict_wait_for_the_operator() {
    let site = Site::new(Kind::Sqlite).await;
    let off =
        source("off", "stripe") + "quarantine = false\n" + &route("other", "off", "types = 'paid'");
    let file = |types: &str| source("stripe", "stripe") + &route("billing", "stripe", types) + &off;
    let (server, address) = site.serve(&file("types = 'paid'")).await;
    for event in [
        json!({"id": "a", "type": "paid"}),
        json!({"id": "a", "type": "paid", "n": 2}),
        json!({"id": "b", "type": "void"}),
    ] {
        assert_eq!(
            [post(address, "/stripe", event.clone()).await, post(address, "/off", event).await],
            [200; 2]
        );
    }
    site.write(&file(""));
    assert!(reload(&server).await);
    assert_eq!(
        Vec::from_iter(site.entries("").iter().map(|entry| entry["reason"].to_string())),
        [r#""conflict""#, r#""ignored""#]
    );
    assert!(
        site.run("quarantine release --source strpie").stderr.contains(r#"did you mean "stripe"?"#)
    );
    assert_eq!(site.run("quarantine release --reason ignored").stdout, "released 1\n");
    site.until("/billing", 2).await;
    assert_eq!(site.run("quarantine release --json").json()["released"], 1);
    site.until("/billing", 3).await;
    assert_eq!(
        (site.ids("/billing"), site.entries("").len()),
        (vec!["a".into(), "a".into(), "b".into()], 0)
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn serve_catches_up_at_its_start_and_the_command_when_told() {
    for api in Api::ALL {
        let (site, fake, name) =
            (Site::new(Kind::Sqlite).await, Fake::start(api).await, api.name());
        let port = free_port();
        let plain =
            format!("bind = '127.0.0.1:{port}'\n{}{}", route("app", name, ""), source(name, name));
        fake.miss(Event { time: SystemTime::now() - Duration::from_secs(600), ..Event::new(1) });
        // The source first runs with no catching up, and is then down.
        drop(site.serve(&plain).await);
        fake.state().receivers = vec![([127, 0, 0, 1], port).into()];
        assert_eq!(fake.send(Event::new(2)).await, 502);
        assert!(site.run("catch-up").stderr.contains("has no [sources.NAME.catch_up]"));
        site.write(&(plain + &fake.table()));
        let (server, _) = Process::listening(site.command("serve").env("TOKEN", TOKEN)).await;
        site.until("/app", 1).await;
        assert_eq!(site.ids("/app"), ["evt_2"]);

        let dry = site.run("catch-up --since 1h --dry-run --json").json();
        assert_eq!(dry["stored"].as_u64().unwrap() + dry["asked"].as_u64().unwrap(), 1, "{dry}");
        let far = site.run(&format!("catch-up --source {name} --since 2001-01-01"));
        assert!(far.code == 1 && far.stdout.contains("beyond reach"), "{far:?}");
        site.until("/app", 2).await;
        assert_eq!(
            (site.run("catch-up").code, site.ids("/app")),
            (0, vec!["evt_1".into(), "evt_2".into()])
        );
        let wrong = tokio::task::block_in_place(|| {
            run(site.command("catch-up").env("TOKEN", "sk_mistyped"), "")
        });
        assert!(
            wrong.code == 1
                && wrong.stderr.contains("check the token")
                && !wrong.stderr.contains("mistyped"),
            "{wrong:?}"
        );
        assert!(!server.stderr().contains(TOKEN));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_table_that_cannot_work_is_a_fault_of_the_file() {
    let site = Site::new(Kind::Sqlite).await;
    let token = "[sources.s.catch_up]\ntoken.env = 'TOKEN'\n";
    for (sender, route_keys, keys, words) in [
        (
            "stripe",
            "",
            format!("{token}endpoint = 'we_1'\napi = 'http://example.com'"),
            "unless it is on loopback",
        ),
        ("stripe", "", format!("{token}endpoint = 'https://example.com/stripe'"), "we_…"),
        ("stripe", "", format!("{token}endpoint = 'we_1'\nevry = 5"), r#"did you mean "every"?"#),
        (
            "stripe",
            "",
            "catch_up = { token = 'sk_live_1', endpoint = 'we_1' }".into(),
            "must not be written in the file",
        ),
        (
            "stripe",
            "",
            "catch_up = { token.env = 'UNSET', endpoint = 'we_1' }".into(),
            "UNSET is not set",
        ),
        ("stripe", "in_place = true", format!("{token}endpoint = 'we_1'"), "runs in place"),
        ("stripe", "", "quarantine = false\nmax_refused = 1".into(), "the quarantine is off"),
        ("github", "", format!("{token}endpoint = 12345"), "repos/OWNER/REPO/hooks/ID"),
        ("github", "", format!("{token}endpoint = 'app/hook'\napp_id = 7"), "RSA private key"),
        ("shopify", "", format!("{token}endpoint = 'a'"), "shopify cannot be caught up"),
    ] {
        site.write(&(route("r", "s", route_keys) + &source("s", sender) + &keys));
        let outcome = site.run("serve --check");
        assert!(
            outcome.code == 2
                && outcome.stderr.contains(words)
                && !outcome.stderr.contains("sk_live"),
            "{outcome:?}"
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_export_is_imported_and_replayed() {
    let site = Site::new(Kind::Sqlite).await;
    let (_server, address) = site
        .serve(&(source("stripe", "stripe") + &route("billing", "stripe", "no_worker = true")))
        .await;
    for id in ["c", "a", "b"] {
        assert_eq!(post(address, "/stripe", json!({ "id": id })).await, 200);
    }
    let before = site.run("inbox export").stdout;
    assert_eq!(
        [site.run("inbox export -o all.jsonl").code, site.run("inbox export -o all.jsonl").code],
        [0, 2]
    );
    site.save("cut.jsonl", &before[..before.len() - 20]);
    let cut = site.run("inbox import --inbox sqlite:new.db cut.jsonl");
    assert!(cut.code == 2 && cut.stderr.contains("cut.jsonl: line 3: it is cut short"), "{cut:?}");
    assert_eq!(
        site.run("inbox import --inbox sqlite:new.db all.jsonl").stdout,
        "imported 1; 2 were there already\n"
    );
    assert_eq!(site.run("inbox export --inbox sqlite:new.db").stdout, before);

    let to = format!("--to http://{}", site.app);
    assert_eq!(site.run(&format!("inbox replay --newest {to}/stored")).code, 0);
    assert_eq!(
        Vec::from_iter(site.calls("/stored").iter().map(|call| header(call, "hookward-event-id"))),
        ["c", "a", "b"]
    );
    let mut from_file = site.command(&format!(
        "inbox replay --file all.jsonl --id a --sign-as stripe --secret-env SECRET {to}/file"
    ));
    assert_eq!(tokio::task::block_in_place(|| run(&mut from_file, "")).code, 0);
    let [call] = &site.calls("/file")[..] else { panic!("one is chosen") };
    let stripe = Sender::named("stripe");
    assert!(
        hookward::verify(
            &stripe.scheme,
            &hookward_tests::sender::secret(SECRET),
            call.headers(),
            call.body()
        )
        .is_ok()
    );
    assert_eq!(
        [
            site.run(&format!("inbox replay {to}/500")).code,
            site.run(&format!("inbox replay --id z {to}")).code
        ],
        [1, 1]
    );
    assert_eq!(site.run("inbox export").stdout, before);
}

async fn fault_run(api: Api, kind: Kind, without: Option<Part>) -> Report {
    let plan = Plan { events: 450, faults: 4, seed: 1, without, ..Plan::default() };
    let report = recovery::run(&plan, kind, api, Path::new(env!("CARGO_BIN_EXE_hookward"))).await;
    assert!(
        report.missed > 0 && report.refused > 0 && report.rows_twice + report.forgeries_run == 0,
        "{report:?}"
    );
    report
}

#[tokio::test(flavor = "multi_thread")]
async fn every_event_of_a_sender_that_never_retries_runs() {
    let (github, stripe) = tokio::join!(
        fault_run(Api::Github, Kind::Sqlite, None),
        fault_run(Api::Stripe, Kind::Postgres, None)
    );
    assert!(github.keeps_promises() && stripe.keeps_promises(), "{github:?} {stripe:?}");
}

#[tokio::test(flavor = "multi_thread")]
async fn events_are_lost_without_either_part() {
    let (first, second) = tokio::join!(
        fault_run(Api::Github, Kind::Sqlite, Some(Part::CatchUp)),
        fault_run(Api::Stripe, Kind::Sqlite, Some(Part::Quarantine))
    );
    assert!(first.never_run > 0 && second.never_run == second.refused, "{first:?} {second:?}");
}
