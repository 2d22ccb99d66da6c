use std::fs;

use hookward_tests::client::head;
use hookward_tests::sender::{ALL, NOW, SECRET, Sender, URL};
use hookward_tests::vectors;

use crate::{hookward, run};

#[test]
fn every_vector_gets_its_verdict() {
    let vectors = vectors::all();
    for vector in &vectors {
        let mut command = hookward(&format!(
            "verify --json --sender {} --now {} -X {} --body -",
            vector.sender, vector.now, vector.method
        ));
        // Both are always given, to show that schemes with no use for them ignore them.
        let unused = Some("unused").filter(|_| vector.sender != "standard-webhooks");
        command
            .args(["--url", &vector.url])
            .args(vector.endpoint_id.as_deref().or(unused).map(|id| format!("--endpoint-id={id}")));
        for (index, secret) in vector.secrets.iter().enumerate() {
            command.env(format!("KEY_{index}"), secret).arg(format!("--secret-env=KEY_{index}"));
        }
        command
            .args(vector.settings.iter().map(|(name, value)| format!("--setting={name}={value}")));
        for (name, value) in &vector.headers {
            command.arg("-H").arg(format!("{name}: {value}"));
        }
        let outcome = run(&mut command, &vector.body);
        assert_eq!(outcome.code, i32::from(!vector.is_authentic), "{}: {outcome:?}", vector.name);
        let verdict = outcome.json();
        vector.assert_labels(verdict["event_id"].as_str(), verdict["event_type"].as_str());
    }
    println!("{} vectors", vectors.len());
}

#[test]
fn what_sign_prints_verifies_for_every_preset() {
    for sender in ALL.iter() {
        let endpoint =
            sender.endpoint_id.map(|id| format!("--endpoint-id {id}")).unwrap_or_default();
        let account: String = sender
            .account
            .iter()
            .map(|(name, value)| format!(" --setting {name}={value}"))
            .collect();
        let common = format!(
            "--sender {} --secret-env KEY --now {NOW} --body - {endpoint}{account}",
            sender.scheme.name()
        );
        let signed = run(
            hookward(&format!("sign --json --url {URL} {common}")).env("KEY", &sender.signing_key),
            sender.body("a"),
        )
        .json();
        let mut verify =
            hookward(&format!("verify --url {} {common}", signed["url"].as_str().unwrap()));
        for (name, value) in signed["headers"].as_object().unwrap() {
            verify.arg("-H").arg(format!("{name}: {}", value.as_str().unwrap()));
        }
        let body = signed["body"].as_str().map_or(sender.body("a"), Into::into);
        let outcome = run(verify.env("KEY", &sender.verifying_key), body);
        assert_eq!(outcome.code, 0, "{}: {outcome:?}", sender.scheme.name());
    }
}

#[test]
fn a_signature_in_the_body_is_written_out_and_what_it_leaves_unsigned_is_said() {
    let folder = tempfile::tempdir().unwrap();
    for (name, warning) in
        [("mailgun", "the body is not signed"), ("adyen", "part of the body is not signed")]
    {
        let sender = Sender::named(name);
        let command = |words: &str| {
            let mut command = hookward(&format!("{words} --sender {name} --secret-env KEY"));
            run(command.env("KEY", &sender.signing_key).current_dir(&folder), sender.body("a"))
        };
        assert_eq!(command("sign --body - --body-out signed").code, 0);
        let written = fs::read_to_string(folder.path().join("signed")).unwrap();
        assert!(written.len() > sender.body("a").len());
        assert!(command("sign --body -").stdout.contains("ignature\":\""));
        assert!(command("verify --body signed").stdout.contains(warning));
        assert_eq!(command("verify --json --body signed").json()["body_signed"], false);
        assert_eq!(command("verify --body -").code, 1);
    }
}

#[test]
fn a_captured_request_may_have_either_line_end() {
    let body = "{\r\n\"id\":\"evt_1\"\n}";
    let head = String::from_utf8(head(
        &Sender::named("stripe").sign(body),
        &format!("content-length: {}", body.len()),
    ))
    .unwrap();
    for head in [
        head.clone(),
        head.replace("\r\n", "\n"),
        format!("\u{feff}{}", head.replace("HTTP/1.1", "HTTP/2")),
    ] {
        let mut command = hookward(&format!(
            "verify --json --sender stripe --secret-env SECRET --now {NOW} --request -"
        ));
        assert_eq!(run(&mut command, format!("{head}{body}\n")).json()["event_id"], "evt_1");
    }
}

#[test]
fn a_refusal_is_explained_without_the_right_signature() {
    let request = Sender::named("github").sign("{}");
    let signature = request.headers()["x-hub-signature-256"].to_str().unwrap();
    let verify = |options: &str, value: &str, body: &str| {
        let mut command =
            hookward(&format!("verify {options} --sender github --secret-env SECRET --body - -H"));
        run(command.arg(format!("X-Hub-Signature-256: {value}")), body)
    };
    let outcome = verify("", signature, "{}\n");
    assert!(outcome.code == 1, "{outcome:?}");
    assert!(outcome.stdout.contains("A newline was added"), "{outcome:?}");
    assert_eq!(
        verify("--json", signature, "{}\n").json()["findings"][0]["finding"],
        "newline_added"
    );
    let outcome = verify("", &format!("sha256={}", "0".repeat(64)), "{}");
    assert!(outcome.stdout.contains("None of the usual causes"));
    assert!(!format!("{outcome:?}").contains(&signature[7..23]));
}

#[test]
fn a_senders_text_cannot_drive_the_terminal() {
    let body = r#"{"id":"\u001b[2J\u009b\nrefused\u202e"}"#;
    let capture = [head(&Sender::named("stripe").sign(body), "a: b"), body.into()].concat();
    for json in ["", "--json"] {
        let outcome = run(
            &mut hookward(&format!(
                "verify {json} --sender stripe --secret-env SECRET --now {NOW} --request -"
            )),
            &capture,
        );
        assert!(outcome.code == 0);
        assert!(outcome.stdout.is_ascii());
        assert!(!outcome.stdout.contains('\x1b'));
        assert!(!outcome.stdout.contains("\nrefused"));
    }
}

#[test]
fn a_printed_preset_works_as_a_scheme_file() {
    let folder = tempfile::tempdir().unwrap();
    let toml =
        run(&mut hookward("senders github"), "").stdout.replace("x-hub-signature-256", "x-acme");
    fs::write(folder.path().join("acme.toml"), toml).unwrap();
    fs::write(folder.path().join("secret"), format!("{SECRET}\r\n")).unwrap();
    let signed = run(
        hookward("sign --scheme acme.toml --secret-file secret --body -").current_dir(&folder),
        "{}",
    );
    let expected = Sender::named("github").sign("{}").headers()["x-hub-signature-256"]
        .to_str()
        .unwrap()
        .to_owned();
    assert!(signed.stdout.contains(&format!("x-acme: {expected}\n")), "{signed:?}");
    assert_eq!(run(&mut hookward("senders"), "").stdout.lines().count(), 155);
    assert_eq!(run(&mut hookward("senders --json"), "").json()[0]["name"], "adyen");
}

#[test]
fn wrong_usage_exits_with_2_and_names_the_cause() {
    for (words, cause) in [
        ("senders strpie", "did you mean \"stripe\"?"),
        ("verify --sender GitHub --secret-env SECRET --body -", "did you mean \"github\"?"),
        ("verify --sender github --body -", "--secret-env"),
        ("verify --sender github --secret=hunter2 --body -", "--secret"),
        ("verify --sender github --secret-env hunter2 --body -", "give its name"),
        ("verify --sender github --secret-env SECRET --body missing.json", "missing.json"),
        ("verify --sender github --secret-env SECRET --body - -H hunter2", "header 1"),
        ("verify --sender github --secret-file - --body -", "only one input"),
        ("verify --sender github --secret-env SECRET --request -", "does not start with"),
        ("verify --sender square --secret-env SECRET --body -", "public URL"),
        (
            "verify --sender stripe --secret-env SECRET --body - --now 99999999999999999999",
            "whole seconds",
        ),
        ("verify --scheme - --secret-env SECRET --body -", "line 1"),
        ("sign --sender github --secret-env SECRET --secret-env SECRET --body -", "exactly one"),
        ("send --sender github --secret-env SECRET --body - localhost", "http://"),
        ("setup --sender github", "nothing to set up"),
        ("listen --sender github --secret-env SECRET --redis redis://127.0.0.1:1", "--scope"),
    ] {
        let outcome = run(&mut hookward(words), "text");
        assert!(outcome.code == 2, "{words}: {outcome:?}");
        assert!(outcome.stderr.contains(cause), "{words}: {outcome:?}");
        assert!(!outcome.stderr.contains("hunter2"), "{words}: {outcome:?}");
    }
}

#[test]
fn every_command_has_an_example_and_completes() {
    let commands = |parent: &str| {
        let help = run(&mut hookward(&format!("{parent} --help")), "").stdout;
        let listed = help
            .lines()
            .skip_while(|line| *line != "Commands:")
            .skip(1)
            .map_while(|line| line.split_whitespace().next());
        listed
            .filter(|name| *name != "help")
            .map(|name| format!("{parent} {name}"))
            .collect::<Vec<_>>()
    };
    let all = [commands(""), commands("inbox"), commands("quarantine")].concat();
    assert_eq!(all.len(), 30);
    for command in all {
        let help = run(&mut hookward(&format!("{command} --help")), "").stdout;
        assert!(
            help.split_once("Examples:")
                .unwrap()
                .1
                .contains(&format!("hookward {}", command.trim())),
            "{command}"
        );
    }
    let script = run(&mut hookward("completions bash"), "").stdout;
    let ask = "COMP_WORDS=(hookward verify --sender strip); COMP_CWORD=3; _hookward hookward strip --sender; echo ${COMPREPLY[@]}";
    assert_eq!(
        run(&mut std::process::Command::new("bash"), format!("{script}\n{ask}")).stdout,
        "stripe\n"
    );
    for shell in ["zsh", "fish", "powershell"] {
        assert!(
            run(&mut hookward(&format!("completions {shell}")), "").stdout.contains("health-path")
        );
    }
}
