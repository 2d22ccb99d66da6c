#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    hookward_properties::only_the_original_verifies_under_a_public_key(data)
});
