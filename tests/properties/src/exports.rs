use crate::line::Line;

/// A line that is taken is written back as the same event, in printable ASCII.
pub fn an_exports_line_is_read_whole_or_refused(text: &[u8]) {
    let line = match Line::parse(text) {
        Ok(Some(line)) => line,
        Ok(None) => return,
        Err(fault) => return assert!(fault.len() <= 1000),
    };
    let mut written = Vec::new();
    line.write(&mut written).unwrap();
    assert!(written.trim_ascii_end().iter().all(|byte| (b' '..=b'~').contains(byte)));
    assert_eq!(Line::parse(&written).unwrap().as_ref(), Some(&line));
    if let (Some(request), Some(body)) = (line.request(), &line.body_base64) {
        let end = request.windows(2).position(|pair| pair == b"\n\n").unwrap();
        assert_eq!(request[end + 2..], body.0, "the head has run into the body");
    }
}
