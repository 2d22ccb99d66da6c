use std::time::{SystemTime, UNIX_EPOCH};

use hookward::{JwtValidator, Receiver, TokenError, TokenValidator};
use hookward_tests::client::ReplyExt;
use hookward_tests::keys::Publisher;
use hookward_tests::probe::App;
use hookward_tests::sender::Sender;
use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{Algorithm, EncodingKey, Header};
use p256::pkcs8::EncodePrivateKey;
use serde_json::{Value, json};

use crate::{Edit, assert_says};

struct Issuer;

impl TokenValidator for Issuer {
    async fn validate(&self, token: &str) -> Result<Option<String>, TokenError> {
        match token {
            "down" => Err(TokenError::unavailable("no answer")),
            _ => token
                .strip_prefix("for-")
                .map(|tenant| Some(tenant.into()))
                .ok_or(TokenError::Invalid),
        }
    }
}

fn app(validator: impl TokenValidator) -> App {
    App::new(Receiver::for_tokens(Sender::named("globe-tracker").settings(), validator))
}

async fn code(app: &App, token: &str) -> u16 {
    app.send(
        Sender::named("globe-tracker")
            .sign("[1]")
            .with_header("authorization", &format!("Bearer {token}")),
    )
    .await
    .code()
}

#[tokio::test]
async fn a_validator_accepts_refuses_or_defers() {
    let app = app(Issuer);
    assert_eq!(
        [code(&app, "bad").await, code(&app, "").await, code(&app, "down").await],
        [401, 401, 503]
    );
    assert_eq!(
        [code(&app, "for-a").await, code(&app, "for-a").await, code(&app, "for-b").await],
        [200; 3]
    );
    assert_eq!((app.probe.runs(), app.probe.last().tenant()), (2, Some("b")));
    assert_says(
        Receiver::for_tokens(Sender::named("stripe").builder(), Issuer).build(),
        "bearer credential",
    );
    assert_says(
        Receiver::for_tokens(Sender::named("globe-tracker").builder(), Issuer).build(),
        "never be used",
    );
}

fn key(seed: u8) -> EncodingKey {
    EncodingKey::from_ec_der(
        p256::SecretKey::from_slice(&[seed; 32]).unwrap().to_pkcs8_der().unwrap().as_bytes(),
    )
}

fn key_set(seed: u8) -> String {
    let mut jwk = Jwk::from_encoding_key(&key(seed), Algorithm::ES256).unwrap();
    jwk.common.key_id = Some(seed.to_string());
    json!({ "keys": [jwk] }).to_string()
}

fn token(algorithm: Algorithm, key: &EncodingKey, id: &str, changes: Value) -> String {
    let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs();
    let mut claims =
        json!({ "iss": "issuer", "aud": "us", "exp": now + 3600 }).as_object().unwrap().clone();
    claims.extend(changes.as_object().unwrap().clone());
    claims.retain(|_, value| !value.is_null());
    jsonwebtoken::encode(&Header { kid: Some(id.into()), ..Header::new(algorithm) }, &claims, key)
        .unwrap()
}

#[tokio::test]
async fn a_jwt_is_checked_in_every_respect() {
    let app = app(JwtValidator::new("ES256", "issuer", "us", &key_set(1)).unwrap());
    let good = |changes| token(Algorithm::ES256, &key(1), "1", changes);
    assert_eq!(code(&app, &good(json!({}))).await, 200);
    for changes in [
        json!({ "iss": "other" }),
        json!({ "aud": "them" }),
        json!({ "exp": 1000 }),
        json!({ "nbf": 1_u64 << 40 }),
        json!({ "iss": null }),
        json!({ "aud": null }),
        json!({ "exp": null }),
    ] {
        assert_eq!(code(&app, &good(changes.clone())).await, 401, "{changes}");
    }
    let confused = token(
        Algorithm::HS256,
        &EncodingKey::from_secret(key_set(1).as_bytes()).unwrap(),
        "1",
        json!({}),
    );
    let unsigned = format!("eyJhbGciOiJub25lIn0.{}.", good(json!({})).split('.').nth(1).unwrap());
    for bad in [token(Algorithm::ES256, &key(2), "1", json!({})), confused, unsigned, "junk".into()]
    {
        assert_eq!(code(&app, &bad).await, 401);
    }
}

#[tokio::test]
async fn a_token_under_a_key_that_we_lack_waits_for_the_key() {
    let validator = JwtValidator::new("ES256", "issuer", "us", &key_set(1)).unwrap();
    let (app, newer) = (app(validator.clone()), token(Algorithm::ES256, &key(2), "2", json!({})));
    assert_eq!(code(&app, &newer).await, 503);
    assert_says(validator.replace_keys(r#"{"keys":[]}"#), "no signing key");
    validator.replace_keys(&key_set(2)).unwrap();
    assert_eq!(code(&app, &newer).await, 200);
    assert_says(JwtValidator::new("HS256", "issuer", "us", &key_set(1)), "public-key");
    assert_says(JwtValidator::new("ES256", "issuer", "us", "<html>"), "not a JWK Set");
}

#[test]
fn a_key_of_the_wrong_length_is_an_error_at_start_up() {
    let number = |bytes: usize| "A".repeat((bytes * 4).div_ceil(3));
    let load = |algorithm, key: Value| {
        JwtValidator::new(algorithm, "issuer", "us", &json!({ "keys": [key] }).to_string())
    };
    let ed25519 = |bytes| json!({ "kty": "OKP", "crv": "Ed25519", "x": number(bytes) });
    assert!(load("EdDSA", ed25519(32)).is_ok());
    for (algorithm, key) in [
        ("EdDSA", ed25519(0)),
        ("EdDSA", ed25519(31)),
        ("EdDSA", ed25519(33)),
        ("ES256", json!({ "kty": "EC", "crv": "P-256", "x": number(31), "y": number(33) })),
        ("RS256", json!({ "kty": "RSA", "n": number(16), "e": "AQAB" })),
    ] {
        assert_says(load(algorithm, key), "key 1 of the set");
    }
    assert_says(JwtValidator::new("ES384", "issuer", "us", &key_set(1)), "no signing key");
}

#[tokio::test(start_paused = true)]
async fn a_jwt_validator_follows_its_key_set() {
    let publisher = Publisher::of(key_set(1));
    let following = |url| JwtValidator::from_url("ES256", "issuer", "us", url, publisher.clone());
    assert_says(following("http://issuer.example/keys"), "https://");
    let validator = following("https://issuer.example/keys").unwrap();
    assert_says(validator.replace_keys(&key_set(1)), "from a URL");
    let app = app(validator);
    let status =
        async |seed, id| code(&app, &token(Algorithm::ES256, &key(seed), id, json!({}))).await;
    assert_eq!([status(1, "1").await, status(2, "1").await, status(2, "2").await], [200, 401, 503]);
    publisher.answer(200, key_set(2));
    tokio::time::advance(crate::seconds(10)).await;
    assert_eq!([status(2, "2").await, status(1, "1").await], [200, 503]);
    assert_eq!(publisher.asked().len(), 2);
}
