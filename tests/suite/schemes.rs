use hookward::scheme::{Algorithm, Signature, Source};
use hookward::{Scheme, senders};
use hookward_tests::sender::Sender;

use crate::assert_says;
use crate::secrets::encodings;

/// Format 1 with every field. Later releases must go on reading this text.
const FORMAT_1: &str = include_str!("../vectors/format-1.toml");

const MINIMAL: &str = "name = 'acme'\n[[signatures]]\nalgorithm = 'hmac-sha256'\nheader = 'X-Acme'\nmessage = '{body}'\n";

#[test]
fn every_preset_prints_as_toml_and_loads_back_equal() {
    assert_eq!(senders::all().count(), 155);
    for scheme in senders::all() {
        assert_eq!(Scheme::from_toml(&scheme.to_toml()).unwrap(), scheme);
        assert_eq!(senders::by_name(scheme.name()), Some(scheme));
    }
}

#[test]
fn a_format_1_file_loses_nothing() {
    assert_eq!(Scheme::from_toml(FORMAT_1).unwrap().to_toml(), FORMAT_1);
}

#[test]
fn a_file_and_the_builder_make_the_same_scheme() {
    let built = Scheme::builder("acme")
        .signature(Signature::new(Algorithm::HmacSha256, "x-acme", "{body}"))
        .build();
    assert_eq!(Scheme::from_toml(MINIMAL), built);
    let sender = Sender::of(built.unwrap());
    assert!(sender.verifier().verify(sender.sign("{}").headers(), "{}").is_ok());
}

#[test]
fn files_read_the_same_however_they_were_saved() {
    let (file, toml) = (tempfile::NamedTempFile::new().unwrap(), senders::svix().to_toml());
    for bytes in [encodings(&toml), encodings(&toml.replace('\n', "\r\n"))].concat() {
        std::fs::write(&file, bytes).unwrap();
        assert_eq!(Scheme::from_file(&file), Ok(senders::svix()));
    }
}

#[test]
fn a_wrong_or_unsafe_scheme_names_the_place() {
    let with = |lines: &str| Scheme::from_toml(&format!("{lines}\n{MINIMAL}"));
    let changed = |from: &str, to: &str| Scheme::from_toml(&MINIMAL.replace(from, to));
    assert_says(with("\ntolerence = 3"), "line 2, column 1: unknown field `tolerence`");
    assert_says(changed("header", "heder"), "line 4, column 1: unknown field `heder`");
    assert_says(changed("sha256", "md4"), "line 3, column 13: unknown variant `hmac-md4`");
    assert_says(with("keys = [['id']]"), "unknown source");
    assert_says(with("format = 2"), "format");
    assert_says(
        changed("{body}", "{url}"),
        "signatures[0].message: the signature does not cover the body",
    );
    assert_says(changed("{body}", "{{body}"), "does not cover the body");
    assert_says(changed("{body}", "{body"), "signatures[0].message: a `{` is not closed");
    assert_says(changed("{body}", "{timestamp}{body}"), "needs a timestamp");
    assert_says(changed("X-Acme", "X Acme"), "signatures[0].header");
    assert_says(with("tolerance_seconds = 300"), "tolerance_seconds: no timestamp is signed");
    assert_says(
        with("tolerance_seconds = 300\ntimestamp.from.header = 'x-time'"),
        "signatures[0].message: the timestamp is not signed",
    );
    assert_says(
        with("keys = [['json:/id'], ['header:x-id']]"),
        "keys[1]: the header is not signed",
    );
    assert_says(with("keys = [['json:id']]"), "not a JSON pointer");
    assert_says(with("keys = [[]]"), "keys[0]: a key needs an id or the body");
    assert_says(with("refusal_status = 200"), "refusal_status");
    assert_says(with("success_statuses = [404]"), "success_statuses");
    assert_says(Scheme::from_toml("name = 'acme'"), "needs a signature, a credential or both");
    assert_says(
        senders::svix().to_builder().batch("").build(),
        "every item of a batch would get this same key",
    );
    let hmac = Signature::new(Algorithm::HmacSha256, "x-acme", "{timestamp}{body}");
    assert_says(
        senders::discord().to_builder().signature(hmac).build(),
        "signatures[0].key_prefix",
    );
    assert!(!Scheme::from_toml("whsec_aGlkZGVu").unwrap_err().to_string().contains("aGlkZGVu"));
}

#[test]
fn a_header_that_holds_a_proof_has_no_other_use() {
    let toml = senders::zendesk().to_toml().replace("-signature-timestamp", "-signature");
    assert_says(Scheme::from_toml(&toml), "x-zendesk-webhook-signature: this header holds");
    let keyed_on = |scheme: Scheme, name| {
        scheme.to_builder().key([Source::header(name), Source::Body]).build()
    };
    assert_says(keyed_on(senders::gitlab(), "x-gitlab-token"), "no other use");
    assert_says(keyed_on(senders::svix(), "webhook-signature"), "no other use");
}

#[test]
fn a_scheme_that_signs_less_than_the_body_or_gives_signatures_away_is_refused() {
    let edited = |name: &str, from: &str, to: &str| {
        let toml = senders::by_name(name).unwrap().to_toml();
        assert!(toml.contains(from), "{from} is not in {toml}");
        Scheme::from_toml(&toml.replace(from, to))
    };
    for (name, from, to, fault) in [
        (
            "mailgun",
            "covers = \"nothing\"",
            "",
            "signatures[0].message: the signature does not cover the body",
        ),
        ("mailgun", "{timestamp}{form:token}", "{timestamp}{body}", "signatures[2].covers"),
        (
            "mailgun",
            "body-without:/signature",
            "json:/event-data/id",
            "keys[0]: the field is not signed",
        ),
        ("adyen", "covers = \"part\"", "", "signatures[0].covers"),
        ("adyen", "rule = \"adyen\"", "", "{rule} needs a rule"),
        ("adyen", "rule = \"adyen\"", "rule = \"acme\"", "unknown rule \"acme\"; use adyen, "),
        (
            "braintree",
            "field = \"form:bt_signature\"",
            "header = \"x-mac\"",
            "signatures[0].field: this rule needs",
        ),
        ("stream", "gzip = true", "", "{payload} takes the place of {body}"),
        ("zoom", "handshake = \"zoom\"", "challenges = [{}]", "challenges[0].when: every delivery"),
        ("x", "$base64_mac", "$secret", "challenges[0].answer: the blanks are"),
        ("x", "message = ", "or_compact_json = true\nmessage = ", "a stranger could use this MAC"),
        ("okta", "$value", "$hex_mac", "a MAC needs an HMAC signature"),
    ] {
        assert_says(edited(name, from, to), fault);
    }
}
