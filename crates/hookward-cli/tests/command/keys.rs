use std::fs;

use hookward_tests::client::{self, ReplyExt, head};
use hookward_tests::keys::{self, Publisher};
use hookward_tests::process::Process;
use hookward_tests::sender::Sender;

use crate::{hookward, run};

#[tokio::test(flavor = "multi_thread")]
async fn listen_fetches_keys_and_verify_does_so_only_when_asked() {
    let (publisher, folder) = (Publisher::of(keys::key_set(&[1])), tempfile::tempdir().unwrap());
    let (url, root) = publisher.serve().await;
    fs::write(folder.path().join("acme.toml"), keys::scheme(&url).to_toml()).unwrap();
    fs::write(folder.path().join("root.pem"), root).unwrap();
    let command = |words: &str| {
        let mut command = hookward(&format!("{words} --scheme acme.toml"));
        command.current_dir(&folder).env("SSL_CERT_FILE", "root.pem");
        command
    };
    let request = keys::with_key(&Sender::of(keys::scheme(&url)), 1).sign("{}");
    let capture = [head(&request, "content-length: 2"), b"{}".to_vec()].concat();
    for (options, code, words, downloads) in [
        ("--setting account=ours", 2, "--fetch-keys", 0),
        ("--fetch-keys", 2, "Acme's billing page", 0),
        ("--fetch-keys --setting account=theirs", 1, "another account", 0),
        ("--fetch-keys --setting account=theirs --setting account=ours", 0, "accepted", 1),
    ] {
        let outcome = run(&mut command(&format!("verify --request - {options}")), &capture);
        assert!(outcome.code == code, "{outcome:?}");
        assert!(format!("{}{}", outcome.stdout, outcome.stderr).contains(words), "{outcome:?}");
        assert_eq!(publisher.asked().len(), downloads);
    }

    let (_listener, address) =
        Process::listening(&mut command("listen --bind 127.0.0.1:0 --setting account=ours")).await;
    assert_eq!(client::send(address, request).await.code(), 200);

    publisher.answer(500, "");
    let outcome =
        run(&mut command("verify --request - --fetch-keys --setting account=ours"), &capture);
    assert!(outcome.code == 2, "{outcome:?}");
    assert!(outcome.stderr.contains("answered 500"), "{outcome:?}");
}
