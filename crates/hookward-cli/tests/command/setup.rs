use std::fs;
use std::os::unix::fs::PermissionsExt;

use hookward_tests::client::{self, ReplyExt};
use hookward_tests::process::Process;
use hookward_tests::sender::Sender;

use crate::hookward;

#[tokio::test]
async fn notions_token_is_saved_for_its_owner_and_never_adopted() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("token");
    let (_process, address) =
        Process::listening(hookward("setup --sender notion --bind 127.0.0.1:0 --save").arg(&file))
            .await;
    let notion = |token: &str| Sender { signing_key: token.into(), ..Sender::named("notion") };
    for token in ["secret_one", "secret_one", "secret_two"] {
        let offer = notion(token).sign(format!(r#"{{"verification_token":"{token}"}}"#));
        assert_eq!(client::send(address, offer).await.code(), 200);
    }
    assert_eq!(fs::read_to_string(&file).unwrap(), "secret_one\nsecret_two\n");
    assert_eq!(fs::metadata(&file).unwrap().permissions().mode() & 0o777, 0o600);
    assert_eq!(client::send(address, notion("secret_one").sign("{}")).await.code(), 401);
}
