//! What verifying a token costs beyond its arithmetic.

use std::hint::black_box;

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use hookward_properties::sender::Sender;
use p256::ecdsa::signature::hazmat::PrehashVerifier;
use p256::pkcs8::{DecodePrivateKey, DecodePublicKey};
use sha2::{Digest, Sha256};

use crate::measure::{race, table};
use crate::payload;

pub fn run() {
    table(
        "Verify 1 KiB, as a multiple of the bare signature check",
        &["Case", "Floor", "hookward"],
    );
    let pubsub = Sender::named("google-pubsub");
    let digits: String =
        pubsub.signing_key.lines().skip(1).take_while(|line| !line.starts_with('-')).collect();
    let private = rsa::PrivateKey::from_pkcs8_der(&STANDARD.decode(digits).unwrap()).unwrap();
    let key = private.as_public_key();
    row("RS256", &pubsub, "authorization", |hash, tag| {
        key.pkcs1v15_verify_prehash::<Sha256>(hash, tag).is_ok()
    });

    let plaid = Sender::named("plaid");
    let der = STANDARD.decode(&plaid.verifying_key).unwrap();
    let key = p256::ecdsa::VerifyingKey::from_public_key_der(&der).unwrap();
    row("ES256", &plaid, "plaid-verification", |hash, tag| {
        key.verify_prehash(hash, &p256::ecdsa::Signature::from_slice(tag).unwrap()).is_ok()
    });
}

fn row(algorithm: &str, sender: &Sender, header: &str, accepts: impl Fn(&[u8], &[u8]) -> bool) {
    let (verifier, request) = (sender.verifier(), sender.sign(payload::event(1, 1 << 10)));
    let token = request.headers()[header].to_str().unwrap().trim_start_matches("Bearer ");
    let (signed, tag) = token.rsplit_once('.').unwrap();
    let tag = URL_SAFE_NO_PAD.decode(tag).unwrap();
    let times = race(&mut [
        &mut || assert!(accepts(&Sha256::digest(black_box(signed)), black_box(&tag))),
        &mut || assert!(verifier.verify(black_box(request.headers()), request.body()).is_ok()),
    ]);
    let (floor, ratio) = (times[0].median() / 1e3, times[1].over(&times[0]).median());
    println!("| {algorithm}, {} | {floor:.0} µs | {ratio:.2}× |", sender.scheme.name());
}
