//! Files as people really save and type them.

use hookward_tests::database::Kind;
use hookward_tests::process::Process;
use serde_json::json;

use super::{Site, post};
use crate::{hookward, run};

const GOOD: &str = r#"bind = "127.0.0.1:0"
inbox = "sqlite:hooks.db"

[sources.shop]  # Zoë's
sender = "stripe"
secrets = [{ env = "SECRET" }]

[routes.billing]
source = "shop"
forward = "http://127.0.0.1:3000/billing"
"#;

const SECRETS: &str = r#"secrets = [{ env = "SECRET" }]"#;
const END: &str = "/billing\"\n";

#[tokio::test]
async fn each_fault_has_its_line_and_its_cause_and_no_secret() {
    let site = Site::new(Kind::Sqlite).await;
    let replaced = [
        ("sender =", "sneder =", 5, r#"sources.shop.sneder: unknown key; did you mean "sender"?"#),
        ("[routes.", "[route.", 8, r#"did you mean "routes"?"#),
        (r#""stripe""#, r#""strpie""#, 5, r#"did you mean "stripe"?"#),
        (r#""stripe""#, "“stripe”", 5, "straight quotes"),
        (r#"source = "shop""#, r#"source = "shpo""#, 9, r#"did you mean "shop"?"#),
        (r#"source = "shop""#, "", 8, "routes.billing.source: this is missing"),
        (r#"source = "shop""#, "", 4, "it has no route"),
        ("forward =", "url =", 10, r#"did you mean "forward"?"#),
        ("forward =", "# =", 8, "routes.billing.forward: this is missing"),
        ("http://", "", 10, "must start with http://"),
        ("http://", "http://app:hunter2@", 10, "a URL with a password must not"),
        ("sqlite:hooks.db", "postgres://app:hunter2/x@db/hooks", 2, "with a password"),
        ("sqlite:hooks.db", "env:DATABASE_URL", 2, "variables are not expanded"),
        ("sqlite:hooks.db", "hooks.db", 2, "sqlite:PATH"),
        ("inbox =", "# =", 1, "inbox: this is missing"),
        ("127.0.0.1:0", "localhost", 1, "an IP address and a port"),
        ("[sources.shop]", "[[sources.shop]]", 4, "single brackets"),
        (SECRETS, "", 4, "nothing could be verified"),
        (SECRETS, "secrets = []", 6, "the list is empty"),
        (SECRETS, "secrets = [{}]", 6, "write { env"),
        (SECRETS, r#"secrets = ["whsec_hunter2"]"#, 6, "must not be written in the file"),
        (SECRETS, r#"secrets = ["env:SECRET"]"#, 6, "must not be written in the file"),
        (SECRETS, "secrets = [whsec_hunter2]", 6, ""),
        (SECRETS, r#"secrets = [{ env = "whsec_hunter2" }]"#, 6, "secret"),
        (SECRETS, r#"secrets = [{ file = "whsec_hunter2" }]"#, 6, "not the secret"),
        (r#""SECRET""#, r#""UNSET""#, 6, "UNSET is not set"),
    ];
    let second = format!("[sources.two]\nsender = 'github'\n{SECRETS}\npath = '/shop/'");
    let typeless = format!(
        "[sources.two]\nsender = 'docker-hub'\n{SECRETS}\n[routes.two]\nsource = 'two'\ntypes = 'a'"
    );
    let added = [
        (&*second, 14, r#"the source "shop" is served there already"#),
        (&typeless, 16, "have no type"),
        ("[admin]\nbind = '0.0.0.0:8081'", 12, "this needs password"),
        ("[admin]\nhosts = ['ops.example.com']", 12, "the console needs password"),
        ("[admin]\nhosts = '*.example.com'", 12, "give each name by itself and in full"),
        ("[admin]\nhosts = 'a.example, b.example'", 12, "give each name by itself and in full"),
        ("[admin]\nbind = '[::]:8081'\npassword = 'env:hunter2'", 13, "must not be written"),
        ("[tls]\ncert = 'none.pem'\nkey = 'none.pem'", 11, "none.pem"),
        ("log = 'json'", 11, "move it above the first [heading]"),
        ("timeout = '30s'", 11, "a number of seconds"),
        ("rate = 0", 11, "events a second"),
        ("rate = nan", 11, "events a second"),
        ("concurrency = -1", 11, "a whole number from 1"),
        ("give_up_on = [200]", 11, "from 300 to 599"),
        ("order_by = 'data.id'", 11, "a JSON pointer"),
        ("version_by = '/at'", 11, "needs order_by"),
        ("types = []", 11, "the list is empty"),
        ("match = {}", 11, "this is empty"),
        ("in_place = true\nrate = 1", 12, "runs in place"),
        ("sign = { as = 'discord', secret.env = 'SECRET' }", 11, "nothing can be signed so"),
        ("sign = { as = 'stripe' }", 11, "sign.secret: this is missing"),
        ("source = 'shop'", 11, "duplicate key"),
    ];
    let replaced = replaced.map(|(old, new, line, words)| (GOOD.replace(old, new), line, words));
    let added =
        added.map(|(more, line, words)| (GOOD.replace(END, &[END, more].concat()), line, words));
    for (text, line, words) in replaced.into_iter().chain(added) {
        site.save("hookward.toml", &text);
        let outcome = site.check();
        let start = format!("error: hookward.toml:{line}: ");
        let is_told =
            outcome.stderr.lines().any(|one| one.starts_with(&start) && one.contains(words));
        assert!(outcome.code == 2 && is_told, "{start}{words}\n{text}\n{outcome:?}");
        assert!(!outcome.stderr.contains("hunter2"), "{outcome:?}");
    }
}

#[tokio::test]
async fn all_faults_are_listed_and_nothing_is_made() {
    let site = Site::new(Kind::Sqlite).await;
    site.save("hookward.toml", GOOD);
    assert_eq!(site.check().stdout, "hookward.toml is good: sources 1, routes 1\n");
    site.save(
        "hookward.toml",
        GOOD.replace("bind", "bnid").replace("SECRET", "UNSET") + "rate = 0",
    );
    for words in ["serve --check", "serve"] {
        let outcome = run(&mut site.command(words), "");
        let lines: Vec<_> =
            outcome.stderr.lines().map(|one| one.split(':').nth(2).unwrap()).collect();
        assert_eq!((outcome.code, lines), (2, vec!["1", "6", "11"]));
    }
    assert_eq!(site.path("").read_dir().unwrap().count(), 1);
    let missing = run(&mut site.command("serve --config other.toml"), "");
    assert!(
        missing.code == 2 && missing.stderr.contains("other.toml: No such file"),
        "{missing:?}"
    );
}

#[tokio::test]
async fn a_file_works_however_it_was_saved() {
    let site = Site::new(Kind::Sqlite).await;
    let windows = format!("\u{feff}{}", GOOD.replace('\n', "\r\n"));
    let utf16 =
        |unit: fn(u16) -> [u8; 2]| windows.encode_utf16().flat_map(unit).collect::<Vec<_>>();
    let latin1 = GOOD.chars().map(|letter| letter as u8).collect();
    for bytes in [windows.clone().into(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes), latin1]
    {
        site.save("hookward.toml", bytes);
        assert_eq!(site.check().stderr, "");
    }
}

#[tokio::test]
async fn paths_are_relative_to_the_file() {
    let (site, elsewhere) = (Site::new(Kind::Sqlite).await, tempfile::tempdir().unwrap());
    std::fs::create_dir(site.path("a 100% odd? name")).unwrap();
    let save = |name, text: &str| site.save(&format!("a 100% odd? name/{name}"), text);
    save("shop.secret", hookward_tests::sender::SECRET);
    save("acme.toml", &hookward::senders::stripe().to_toml());
    let text = GOOD.replace(r#"sender = "stripe""#, "scheme = 'acme.toml'");
    let text = text.replace(SECRETS, "secrets = [{ file = 'shop.secret' }]");
    save("own.toml", &text.replace("127.0.0.1:3000", &site.app.to_string()));
    let mut command = hookward("serve --config");
    command.arg(site.path("a 100% odd? name/own.toml")).current_dir(&elsewhere);
    let (_server, address) = Process::listening(&mut command).await;
    assert_eq!(post(address, "/shop", json!({"id": "a"})).await, 200);
    site.until("/billing", 1).await;
    assert!(site.path("a 100% odd? name/hooks.db").exists());
    assert_eq!(elsewhere.path().read_dir().unwrap().count(), 0);
}
