#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    hookward_properties::an_exports_line_is_read_whole_or_refused(data)
});
