#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    hookward_properties::captures_are_read_or_refused(data)
});
