#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    hookward_properties::an_edited_token_says_nothing_new(data)
});
