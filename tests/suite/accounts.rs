//! Settings that tie a delivery to this receiver.

use hookward::{MemoryStore, Scheme, Verifier, senders};
use hookward_tests::client::ReplyExt;
use hookward_tests::logs;
use hookward_tests::probe::App;
use hookward_tests::sender::{ALL, Sender, secret};

use crate::assert_says;

#[tokio::test]
async fn every_setting_is_required_and_refuses_another_value() {
    logs::collect();
    let mut checked = 0;
    for sender in ALL.iter() {
        for (setting, _) in &sender.account {
            let account =
                sender.account.iter().filter(|other| other.0 != *setting).cloned().collect();
            let lacking = Sender { account, ..sender.clone() }.builder().build();
            assert_says(lacking, &format!("needs the setting {setting}"));

            let other = match &**setting {
                "topic" => "arn:aws:sns:eu-west-2:999999999999:orders",
                "environment" => "Sandbox",
                _ => "99",
            };
            let (request, scope) =
                (sender.with(setting, other).sign("{}"), format!("account-{checked}-"));
            let app = App::new(sender.receiver().dedupe(MemoryStore::default(), &scope));
            assert_eq!(app.send(request.clone()).await.code(), 401, "{setting}");
            // PayPal's id is only in the signed bytes.
            let cause = if setting == "webhook_id" {
                "no signature matches".into()
            } else {
                format!("setting {setting}")
            };
            assert!(logs::with(&scope).iter().any(|line| line.contains(&cause)), "{setting}");

            let both = sender.builder().setting(setting, other).build().unwrap();
            for request in [request, sender.sign("{}")] {
                assert!(both.verify(request.headers(), request.body()).is_ok(), "{setting}");
            }
            checked += 1;
        }
    }
    assert_eq!(checked, 11);
}

#[test]
fn a_setting_that_cannot_work_is_an_error_at_start_up() {
    for (name, setting, value, fault) in [
        ("stripe", "topic", "a", "the scheme has none"),
        ("wise", "subscription", "a", "it has subscription_id"),
        ("wise", "subscription_id", "", "it is empty"),
        ("wise", "subscription_id", "a\n", "white space"),
        ("app-store", "environment", "Xcode", "use Production or Sandbox"),
        ("app-store", "app_id", "com.example", "a number"),
        ("amazon-sns", "topic", "orders", "a topic's ARN"),
        ("amazon-sns", "topic", "arn:aws:sns:s3-us-west-2:1:a", "a topic's ARN"),
    ] {
        assert_says(Sender::named(name).builder().setting(setting, value).build(), fault);
    }
    assert_says(Verifier::builder(senders::amazon_sns()).build(), "in the SNS console");
}

#[test]
fn a_bound_value_has_one_reading() {
    let wise = Sender::named("wise");
    for body in [
        r#"{"subscription_id":"ours","subscription_id":"theirs"}"#,
        r#"{"subscription_id":"ours","Subscription_ID":"theirs"}"#,
        r#"{"subscription_id":["ours"]}"#,
        r#"{"subscription_id":null}"#,
    ] {
        let request = wise.sign(body);
        let error = wise.verifier().verify(request.headers(), request.body()).unwrap_err();
        let cause = if body.contains("null") { "other_account" } else { "malformed_body" };
        assert_eq!(error.label(), cause, "{body}");
    }
}

#[test]
fn a_scheme_file_can_bind_a_signed_value_and_hold_it() {
    let file = |binds: &str| {
        let setting = format!("[[settings]]\nname = 'shop'\nbinds = '{binds}'\nvalues = ['7']");
        Scheme::from_toml(&format!("{}\n{setting}", senders::github().to_toml()))
    };
    assert_says(file("header:x-shop"), "settings[0].binds: the value is not signed");
    let github = Sender::named("github");
    let builder =
        Verifier::builder(file("json:/shop").unwrap()).secret(secret(&github.verifying_key));
    let accepts = |verifier: &Verifier, body: &'static str| {
        verifier.verify(github.sign(body).headers(), body).is_ok()
    };
    for (verifier, expected) in
        [(builder.clone(), [true, false]), (builder.setting("shop", "8"), [false, true])]
    {
        let verifier = verifier.build().unwrap();
        assert_eq!(
            [r#"{"shop":7}"#, r#"{"shop":"8"}"#].map(|body| accepts(&verifier, body)),
            expected
        );
    }
}
