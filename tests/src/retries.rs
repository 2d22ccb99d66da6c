//! Reads `vectors/retries.txt`.

use bytes::Bytes;

use crate::sender::{NOW, Sender, at};

const TABLE: &str = include_str!("../vectors/retries.txt");

#[derive(Debug)]
pub struct Row {
    pub preset: &'static str,
    pub body: &'static str,
    headers_and_marks: Vec<&'static str>,
}

pub fn rows() -> Vec<Row> {
    let mut rows = Vec::new();
    for line in TABLE.lines().filter(|line| !line.is_empty() && !line.starts_with('#')) {
        let cells: Vec<_> = line.split(" | ").collect();
        for preset in cells[0].split(", ") {
            rows.push(Row { preset, body: cells[1], headers_and_marks: cells[2..].to_vec() });
        }
    }
    rows
}

impl Row {
    pub fn is(&self, mark: &str) -> bool {
        self.headers_and_marks.contains(&mark)
    }

    pub fn request(&self, sender: &Sender, event: u64, attempt: u64) -> http::Request<Bytes> {
        let time = NOW - 100
            + event * u64::from(self.is("later"))
            + attempt * 60 * u64::from(!self.is("same-time"));
        let fill = |text: &str| {
            let text = text.replace("$E", &event.to_string()).replace("$A", &attempt.to_string());
            text.replace("$T", &format!("{time}000"))
        };
        let headers = self.headers_and_marks.iter().filter_map(|cell| cell.split_once(": "));
        let signer =
            headers.fold(sender.signer(), |signer, (name, value)| signer.header(name, fill(value)));
        signer.time(at(time)).sign(fill(self.body)).expect(self.preset)
    }
}
