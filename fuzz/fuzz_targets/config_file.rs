#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    hookward_properties::a_config_file_is_sound_or_refused(data)
});
