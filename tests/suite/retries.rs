//! Vectors prove signatures. This proves each preset's choice of event key.

use hookward::senders;
use hookward_tests::presets;
use hookward_tests::probe::App;
use hookward_tests::sender::{NOW, Sender, at};

const TABLE: &str = include_str!("../vectors/retries.txt");

/// Each preset's name, with its body and then its headers and marks.
fn rows() -> Vec<(&'static str, Vec<&'static str>)> {
    let lines = TABLE.lines().filter(|line| !line.is_empty() && !line.starts_with('#'));
    let cells = lines.map(|line| line.split(" | ").collect::<Vec<_>>());
    cells
        .flat_map(|cells| cells[0].split(", ").map(move |name| (name, cells[1..].to_vec())))
        .collect()
}

#[test]
fn the_table_has_every_preset_once() {
    let mut names: Vec<_> = rows().into_iter().map(|(name, _)| name.to_owned()).collect();
    names.sort();
    assert_eq!(names, senders::all().map(|scheme| scheme.name().to_owned()).collect::<Vec<_>>());
}

#[tokio::test]
async fn two_events_about_one_resource_both_run_and_their_retries_do_not() {
    for (name, cells) in rows() {
        let sender = Sender::named(name);
        let app = App::new(sender.receiver());
        let is_marked = |mark: &str| u64::from(cells.contains(&mark));
        let mut ran = Vec::new();
        for (event, attempt) in [(1, 0), (1, 1), (2, 0), (2, 1)] {
            let time = NOW - 100
                + event * is_marked("later")
                + attempt * 60 * (1 - is_marked("same-time"));
            let fill = |text: &str| {
                let text =
                    text.replace("$E", &event.to_string()).replace("$A", &attempt.to_string());
                text.replace("$T", &format!("{time}000"))
            };
            let headers = cells[1..].iter().filter_map(|cell| cell.split_once(": "));
            let signer = headers
                .fold(sender.signer(), |signer, (name, value)| signer.header(name, fill(value)));
            let before = app.probe.runs();
            let reply = app.send(signer.time(at(time)).sign(fill(cells[0])).expect(name)).await;
            assert!(reply.status().is_success() || reply.status() == 409, "{name}: {reply:?}");
            ran.push(app.probe.runs() > before);
        }
        let cannot_tell = presets::rustdoc(&sender.scheme).contains("cannot tell");
        assert_eq!(ran, [true, cannot_tell, true, cannot_tell], "{name}");
    }
}
