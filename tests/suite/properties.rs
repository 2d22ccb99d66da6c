//! The fuzz targets' properties, on their seed inputs and on seeded random bytes.

use std::path::Path;

use hookward_properties::*;

fn check(target: &str, cases: u64, property: fn(&[u8])) {
    let directory = Path::new(env!("CARGO_MANIFEST_DIR")).join("../fuzz/seeds").join(target);
    let mut seeds: Vec<Vec<u8>> = directory
        .read_dir()
        .unwrap()
        .map(|file| std::fs::read(file.unwrap().path()).unwrap())
        .collect();
    seeds.sort();
    seeds.iter().for_each(|seed| property(seed));
    for case in 0..cases {
        let mut random = fastrand::Rng::with_seed(case);
        let mut input = random.choice(&seeds).unwrap().clone();
        if random.bool() {
            input = (0..random.usize(..400)).map(|_| random.u8(..)).collect();
        } else {
            for _ in 0..random.usize(1..4) {
                let index = random.usize(..input.len());
                input[index] =
                    if random.bool() { random.u8(..) } else { input[random.usize(..input.len())] };
            }
        }
        assert!(
            std::panic::catch_unwind(|| property(&input)).is_ok(),
            "case {case}: {}",
            input.escape_ascii()
        );
    }
}

#[test]
fn forgery() {
    check("forgery", 4000, nothing_verifies_without_the_secret);
}

#[test]
fn alteration() {
    check("alteration", 16_000, only_the_original_verifies);
}

#[test]
fn tokens() {
    check("tokens", 3000, an_edited_token_says_nothing_new);
}

#[test]
fn public_keys() {
    check("public_keys", 1500, only_the_original_verifies_under_a_public_key);
}

#[test]
fn captures() {
    check("captures", 2000, captures_are_read_or_refused);
}

#[test]
fn json() {
    check("json", 3000, json_agrees_with_serde);
}

#[test]
fn configuration() {
    check("configuration", 2000, configuration_is_read_or_refused);
}

#[test]
fn config_file() {
    check("config_file", 1000, a_config_file_is_sound_or_refused);
}

#[test]
fn store() {
    check("store", 2000, the_store_follows_its_model);
}

#[test]
fn api_replies() {
    check("api_replies", 4000, no_reply_leads_off_the_origin);
}

#[test]
fn exports() {
    check("exports", 4000, an_exports_line_is_read_whole_or_refused);
}
