use hookward::scheme::Credential;
use hookward::{Secret, Signer, Verifier, VerifyError, senders};
use hookward_tests::sender::{NOW, SECRET, Sender, at, secret};

use crate::{Edit, assert_says, event};

fn accepts_stripe(secret: Secret) -> bool {
    let request = event("evt_1");
    let verifier = Sender::named("stripe").settings().secret(secret).build().unwrap();
    verifier.verify(request.headers(), request.body()).is_ok()
}

fn from_file(bytes: &[u8]) -> Result<Secret, hookward::ConfigError> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    Secret::from_file(&file)
}

/// UTF-8 and UTF-16, either way round, with and without a byte-order mark.
pub fn encodings(text: &str) -> Vec<Vec<u8>> {
    let each = |text: String| {
        let wide = |bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
        [wide(u16::to_le_bytes), wide(u16::to_be_bytes), text.clone().into_bytes()]
    };
    [text.into(), format!("\u{feff}{text}")].into_iter().flat_map(each).collect()
}

#[test]
fn a_pasted_secret_is_the_clean_one() {
    for (before, after) in
        [("", "\n"), ("", "\r\n"), (" ", " \t"), ("\u{feff}", ""), ("\n", "\u{a0}")]
    {
        let text = format!("{before}{SECRET}{after}");
        assert!(accepts_stripe(secret(&text)));
        assert!(encodings(&text).iter().all(|bytes| accepts_stripe(from_file(bytes).unwrap())));
    }
}

#[test]
fn bytes_are_taken_exactly() {
    assert!(accepts_stripe(Secret::from_bytes(SECRET).unwrap()));
    assert!(!accepts_stripe(Secret::from_bytes(format!("{SECRET}\n")).unwrap()));
    let sender = Sender::named("standard-webhooks");
    let verifier = sender
        .settings()
        .secret(Secret::from_bytes("shared secret for tests!").unwrap())
        .build()
        .unwrap();
    assert!(
        verifier.verify(sender.sign("{}").headers(), "{}").is_ok(),
        "bytes are the key, and are not decoded"
    );
}

#[test]
fn a_broken_secret_is_named_and_not_shown() {
    let build =
        |text: &str| Verifier::builder(senders::svix()).secret(Secret::from_text(text)?).build();
    for (text, cause) in [
        ("", "empty"),
        (" \r\n", "blank"),
        ("\"whsec_aGlkZGVu\"", "quotes"),
        ("'whsec_aGlkZGVu'\n", "quotes"),
        ("v1,whsec_aGlkZGVu", "version tag"),
        ("whsec_aGlkZGVu\nwhsec_aGlkZGVu", "line break"),
        ("whsec_aGlkZGVu!", "not base64"),
        ("whsec_", "nothing after its prefix"),
        ("whpk_aGlkZGVu", "32 bytes"),
        ("whsk_aGlkZGVu", "private key"),
    ] {
        assert_says(build(text), cause);
        assert!(!format!("{:?}", build(text)).contains("aGlkZGVu"));
    }
    assert_says(Secret::from_bytes([]), "empty");
    assert_says(from_file(b"caf\xe9"), "neither UTF-8 nor UTF-16");
    assert_says(from_file(&[b'a'; 70_000]), "larger than");
    assert_says(Secret::from_file("/no/such/file"), "/no/such/file");
    assert_says(Secret::from_env("HOOKWARD_NOT_SET"), "HOOKWARD_NOT_SET is not set");
    for mistake in [Secret::from_env("whsec_aGlkZGVu"), Secret::from_file("whsec_aGlkZGVu")] {
        assert!(!mistake.unwrap_err().to_string().contains("aGlkZGVu"));
    }
}

#[test]
fn a_placeholder_is_no_secret() {
    let placeholders = "${WEBHOOK_SECRET}|${SECRET:-}|$WEBHOOK_SECRET|$SECRET|$stripe_hook|$(cat /run/s)|\
        ${{ secrets.HOOK }}|{{ .Values.secret | quote }}|{{resolve:ssm:hook}}|{WEBHOOK_SECRET}|%HOOK_SECRET%|\
        <%= ENV['S'] %>|<your secret>|<no value>|#{Secret}#|((hook-secret))|__SECRET__|@SECRET@|[REDACTED]|\
        $env:SECRET|process.env.HOOK_SECRET|prod-${HOOK_SECRET}|op://vault/hook/secret|\
        # paste it here|#paste it here|#TODO|// fill in|#|whsec_|pdl_ntfset_|whsec_...|whsec_xxxxxxxx|\
        whsec_${SECRET}|whsec_<secret>|whsec_your_secret_here|your-webhook-secret|SECRET_GOES_HERE|\
        CHANGE_ME|changeme|undefined|null|[object Object]|********";
    for text in placeholders.replace(" | ", " \u{a6} ").split('|') {
        assert_says(Secret::from_text(text), "placeholder");
        assert_says(from_file(format!("{text}\r\n").as_bytes()), "placeholder");
        assert!(
            Verifier::builder(senders::stripe())
                .secret(Secret::from_bytes(text).unwrap())
                .build()
                .is_ok()
        );
    }
}

#[test]
fn real_secrets_with_odd_characters_load() {
    for text in [
        "#x7Kq9!vB2",
        "$2b$10$N9qo8uLOickgx2ZMRZoMye",
        "$K9XQ2LM7",
        "a#b$c,d=e",
        "pa$$w0rd # 1",
        "<Zk3$9q>",
        "%9fK2x%",
        "{7c9e6679-7425-40de-944b-e07fc1f90ae7}",
        "//8Ab3k+Q==",
        "x${9aB",
        "It's a Secret to Everybody",
        "$ecure",
        "whsec_xX9",
    ] {
        assert!(Secret::from_text(text).is_ok(), "{text}");
    }
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..100_000 {
        let text: String = (0..24).map(|_| random.char('!'..='~')).collect();
        let error = Secret::from_text(&text).err().map(|error| error.to_string());
        // A few in a million have the very shape of a shell's substitution.
        let has_shape = text.starts_with("${") || text.starts_with("$(");
        assert!(has_shape || error.is_none_or(|error| !error.contains("placeholder")), "{text}");
    }
}

#[test]
fn the_scheme_decides_whether_a_secret_is_decoded() {
    let verifies = |name: &str, signing: Secret| {
        let sender = Sender::named(name);
        let request = Signer::new(sender.scheme.clone(), signing).time(at(NOW)).sign("{}").unwrap();
        sender
            .settings()
            .secret(secret("whsec_c2hvcnQ="))
            .build()
            .unwrap()
            .verify(request.headers(), "{}")
            .is_ok()
    };
    let decoded = || Secret::from_bytes("short").unwrap();
    assert!(verifies("svix", decoded()));
    assert!(verifies("svix", secret("c2hvcnQ")));
    assert!(!verifies("stripe", decoded()));
    assert!(!verifies("stripe", secret("c2hvcnQ=")));
}

#[test]
fn secrets_rotate_without_a_restart() {
    let (verifier, request) = (Sender::named("stripe").verifier(), event("evt_1"));
    let clone = verifier.clone();
    let matched =
        || clone.verify(request.headers(), request.body()).map(|delivery| delivery.secret_index());
    verifier.replace_secrets([secret("new"), secret(SECRET)]).unwrap();
    assert_eq!(matched(), Ok(1));
    assert_says(verifier.replace_secrets([]), "no secret");
    assert_eq!(matched(), Ok(1));
    verifier.replace_secrets([secret("new")]).unwrap();
    assert_eq!(matched(), Err(VerifyError::Mismatch));
}

#[test]
fn each_kind_of_credential_is_checked_whole() {
    for (kind, name, right, wrong) in [
        (
            Credential::Bearer,
            "authorization",
            "BEARER  user:pass",
            ["Bearer user:pas", "Beareruser:pass", "user:pass"],
        ),
        (
            Credential::Basic,
            "authorization",
            "basic dXNlcjpwYXNz",
            ["Basic dXNlcjpwYXNzMQ==", "Basic !", "Bearer dXNlcjpwYXNz"],
        ),
        (
            Credential::header("X-Key"),
            "x-key",
            "user:pass",
            ["user:pass1", "user:pass, user:pass", "USER:PASS"],
        ),
    ] {
        let scheme = senders::globe_tracker().to_builder().credential(kind).build().unwrap();
        let verifier =
            Verifier::builder(scheme.clone()).secret(secret("user:pass")).build().unwrap();
        assert!(verifier.verify(&[(name, right)], "").is_ok());
        assert!(
            verifier
                .verify(Signer::new(scheme, secret("user:pass")).sign("").unwrap().headers(), "")
                .is_ok()
        );
        for value in wrong {
            assert_eq!(
                verifier.verify(&[(name, value)], "").unwrap_err(),
                VerifyError::WrongCredential
            );
        }
    }
}

#[test]
fn a_credential_on_top_of_a_signature_needs_both() {
    let sender = Sender::of(
        senders::spatialflow()
            .to_builder()
            .credential(Credential::header("x-key"))
            .build()
            .unwrap(),
    );
    assert_says(sender.builder().build(), "requires a credential");
    let verifier = sender.builder().credential(secret("one")).build().unwrap();
    let request = sender.signer().credential(secret("one")).sign("{}").unwrap();
    let rotated = request.clone().with_header("x-key", "two");
    assert!(verifier.verify(request.headers(), "{}").is_ok());
    assert_eq!(verifier.verify(request.headers(), "[]").unwrap_err(), VerifyError::Mismatch);
    assert_eq!(verifier.verify(rotated.headers(), "{}").unwrap_err(), VerifyError::WrongCredential);
    verifier.replace_credentials([secret("two")]).unwrap();
    assert!(verifier.verify(rotated.headers(), "{}").is_ok());
}

#[test]
fn debug_output_holds_no_secret_or_signature() {
    for name in ["stripe", "gitlab"] {
        let sender = Sender::named(name);
        let request = sender.sign("{}");
        let delivery = sender.verifier().verify(request.headers(), "{}").unwrap().into_owned();
        let all = (
            secret(SECRET),
            sender.builder(),
            sender.verifier(),
            sender.signer(),
            sender.receiver().build(),
            delivery,
            &request,
        );
        let text = format!("{all:?}");
        let proof = request
            .headers()
            .values()
            .find(|value| value.is_sensitive())
            .unwrap()
            .to_str()
            .unwrap();
        assert!(!text.contains(SECRET), "{text}");
        assert!(!text.contains(&proof[proof.len() - 20..]), "{text}");
    }
}
