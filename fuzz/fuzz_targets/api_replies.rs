#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    hookward_properties::no_reply_leads_off_the_origin(data)
});
