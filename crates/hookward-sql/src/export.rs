//! Streams events to JSON lines, and back, a few megabytes at a time.

use std::collections::{BTreeSet, HashSet};
use std::io::{self, BufRead, BufWriter, Read, Write};

use hookward::EventKey;
use hookward::store::StoreError;

use crate::database::steps::STEP;
use crate::database::{Database, error};
use crate::queue::search::Search;
use crate::queue::select::Selection;
use crate::queue::transfer::line::{EMPTY, Line};
use crate::queue::{scopes, transfer, wake_workers};

const STEP_BYTES: usize = 4 << 20;

/// This holds an event of 190 MiB, and keeps a file with no line breaks from using all memory.
const MAX_LINE_BYTES: u64 = 256 << 20;

type Progress<'a> = &'a (dyn Fn(u64) + Send + Sync);

/// What came of an [import](crate::Admin::import).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Imported {
    /// Events that are new here.
    pub added: u64,
    /// Events whose keys the database had, and which were left as they are.
    pub known: u64,
}

struct Exporter<'a, W: Write> {
    database: &'a Database,
    out: BufWriter<W>,
    /// A line is written only once it is known whether another follows.
    latest: Option<Line>,
    count: u64,
}

pub(crate) async fn write(
    database: &Database,
    selection: &Selection,
    out: impl Write + Send,
    progress: Progress<'_>,
) -> Result<u64, StoreError> {
    let mut exporter =
        Exporter { database, out: BufWriter::with_capacity(1 << 16, out), latest: None, count: 0 };
    let mut search = Search::start(database, selection, Vec::new()).await.map_err(error)?;
    while let Some(page) = search.next_page().await.map_err(error)? {
        exporter.add(page.iter().map(|event| event.key).collect()).await?;
        progress(exporter.count);
    }
    // No search finds a dropped event, but its key must go on stopping repeats in its new home.
    if selection.is_plain() && selection.state.is_none() {
        let all = scopes::with_events(&database.reads).await.map_err(error)?;
        for scope in
            all.iter().filter(|scope| selection.scope.as_ref().is_none_or(|own| own == *scope))
        {
            exporter.add_dropped(scope).await?;
        }
    }
    exporter.finish().map_err(cannot_write)
}

impl<W: Write + Send> Exporter<'_, W> {
    async fn add(&mut self, keys: Vec<EventKey>) -> Result<(), StoreError> {
        let pool = &self.database.reads;
        let sizes = transfer::sizes(pool, &keys).await.map_err(error)?;
        let mut bytes = 0;
        let ends_step = |key: &EventKey| {
            bytes = if bytes < STEP_BYTES { bytes } else { 0 }
                + sizes.get(key).map_or(0, |&size| size as usize);
            bytes >= STEP_BYTES
        };
        let steps: Vec<&[EventKey]> = keys.split_inclusive(ends_step).collect();
        for step in steps {
            for line in transfer::read(pool, step).await.map_err(error)? {
                if let Some(earlier) = self.latest.replace(line) {
                    self.put(&earlier).map_err(cannot_write)?;
                }
            }
        }
        Ok(())
    }

    async fn add_dropped(&mut self, scope: &str) -> Result<(), StoreError> {
        let mut after = None;
        loop {
            let page =
                transfer::dropped(&self.database.reads, scope, after).await.map_err(error)?;
            self.add(page.iter().map(|(_, key)| *key).collect()).await?;
            after = page.get(STEP - 1).copied();
            if after.is_none() {
                return Ok(());
            }
        }
    }

    fn put(&mut self, line: &Line) -> io::Result<()> {
        self.count += 1;
        line.write(&mut self.out)
    }

    fn finish(mut self) -> io::Result<u64> {
        match self.latest.take() {
            Some(line) => self.put(&Line { last: true, ..line })?,
            None => writeln!(self.out, "{EMPTY}")?,
        }
        self.out.flush().map(|()| self.count)
    }
}

fn cannot_write(error: io::Error) -> StoreError {
    StoreError::new(format!("cannot write the export: {error}"))
}

/// Reads lines, and counts them.
struct Reader<R> {
    lines: R,
    number: u64,
    is_whole: bool,
}

pub(crate) async fn read(
    database: &Database,
    lines: impl BufRead + Send,
    progress: Progress<'_>,
) -> Result<Imported, StoreError> {
    let mut reader = Reader { lines, number: 0, is_whole: false };
    let mut imported = Imported::default();
    loop {
        let mut step = Vec::new();
        let has_more = reader.fill(&mut step);
        let (count, mut seen) = (step.len(), HashSet::new());
        step.retain(|line| seen.insert(line.event_key.0));
        let added = transfer::write(&database.writes, &step).await.map_err(error)?;
        imported.added += added as u64;
        imported.known += (count - added) as u64;
        for scope in step.iter().map(|line| &line.scope).collect::<BTreeSet<_>>() {
            wake_workers(scope).send_modify(|ordered| *ordered += 1);
        }
        progress(imported.added + imported.known);
        match has_more {
            Ok(true) => {}
            Ok(false) => return Ok(imported),
            Err(fault) => {
                let (number, count) = (reader.number, imported.added + imported.known);
                return Err(StoreError::new(format!(
                    "line {number}: {fault}; the {count} events before that are imported"
                )));
            }
        }
    }
}

impl<R: BufRead> Reader<R> {
    /// Says whether more may follow. After an error, `step` has the lines that came before it.
    fn fill(&mut self, step: &mut Vec<Line>) -> Result<bool, String> {
        let (mut text, mut bytes) = (Vec::new(), 0);
        while step.len() < STEP && bytes < STEP_BYTES {
            text.clear();
            self.number += 1;
            let read = (&mut self.lines).take(MAX_LINE_BYTES).read_until(b'\n', &mut text);
            match read.map_err(|error| error.to_string())? {
                0 if self.is_whole => return Ok(false),
                0 => return Err("the export is cut short here, as its last line is missing".into()),
                length if length as u64 == MAX_LINE_BYTES => {
                    return Err("it is longer than 256 MiB".into());
                }
                _ if text.starts_with(b"\xFF\xFE") => {
                    return Err("it is in UTF-16; write an export with --output".into());
                }
                _ if text.trim_ascii().is_empty() => continue,
                length => bytes += length,
            }
            let line = Line::parse(&text)?;
            self.is_whole = line.as_ref().is_none_or(|line| line.last);
            step.extend(line);
        }
        Ok(true)
    }
}
