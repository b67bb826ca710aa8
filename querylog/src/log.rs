//! Reads a log's files, oldest first.

use std::{
    io::Cursor,
    path::{Path, PathBuf},
};

use logs::input::{self, Meter};
use sql::Engine;

use crate::{
    Error, Format, Result, Signs, Template,
    feed::{Batch, Feed},
    format::Layout,
    recorder::Recorder,
    spool::Spool,
};

/// How much of a file tells its format.
const HEAD: usize = 1 << 20;
const POSTGRES_SETTINGS: &str = "On PostgreSQL, run: ALTER SYSTEM SET log_min_duration_statement = 0; \
    ALTER SYSTEM SET log_connections = on; SELECT pg_reload_conf(); (lc_messages must be English or 'C')";
const MYSQL_SETTINGS: &str = "On MySQL or MariaDB, run: SET GLOBAL log_output = 'FILE', \
    long_query_time = 0, slow_query_log = ON; (it holds for new connections) or SET GLOBAL general_log = ON;";

pub struct Log {
    pub engine: Engine,
    pub inputs: Vec<Input>,
    pub templates: Vec<Template>,
    /// Their names, and how many statements each got. The first stands for those not known.
    pub databases: Vec<(String, u64)>,
    /// Those with a statement.
    pub sessions: u64,
    /// From the first statement to the last. `None` if the log has no times.
    pub seconds: Option<f64>,
    pub signs: Signs,
    pub(crate) records: Spool,
}

#[derive(Clone, Default)]
pub struct Input {
    pub name: String,
    /// `None` if it is empty.
    pub format: Option<Format>,
    pub statements: u64,
    pub skipped_lines: u64,
    /// The numbers of the first few.
    pub first_skipped: Vec<u64>,
}

struct Source<'a> {
    path: &'a Path,
    layout: Layout,
    /// A pipe, which cannot be opened again.
    kept: Option<input::Input>,
}

fn open(path: &Path, meter: &Meter) -> Result<(Vec<u8>, input::Input)> {
    let reading = |error| Error::reading(path, error);
    let (start, rest) = input::peek(input::open_metered(path, meter)?, 4).map_err(reading)?;
    let (head, whole) =
        input::peek(logs::as_utf8(&start, Box::new(rest)), HEAD).map_err(reading)?;
    Ok((head, Box::new(whole)))
}

impl Log {
    pub fn read(paths: &[PathBuf], meter: &Meter) -> Result<Self> {
        let mut sources = Vec::new();
        for (at, path) in paths.iter().enumerate() {
            let same = |other: &PathBuf| {
                other == path
                    || other
                        .canonicalize()
                        .ok()
                        .is_some_and(|it| path.canonicalize().ok() == Some(it))
            };
            if paths[..at].iter().any(same) {
                return Err(Error::at(
                    path,
                    "it is named twice, which would make every read a hit; name it once",
                ));
            }
            let is_file = !input::is_stdin(path) && path.is_file();
            let (head, whole) =
                open(path, &if is_file { Meter::default() } else { meter.clone() })?;
            sources.push(Source::new(path, &head, (!is_file).then_some(whole))?);
        }
        Self::of(sources, meter)
    }

    pub fn of_text(text: &[u8]) -> Result<Self> {
        let whole = Box::new(Cursor::new(text.to_vec()));
        let source = Source::new(Path::new("-"), &text[..text.len().min(HEAD)], Some(whole))?;
        Self::of(vec![source], &Meter::default())
    }

    fn of(mut sources: Vec<Source>, meter: &Meter) -> Result<Self> {
        sources.sort_by_key(|source| source.layout.first_time);
        let names: Vec<_> = sources.iter().map(|source| input::name(source.path)).collect();
        let no_statements = |settings: &str| {
            Error(format!(
                "{}: there is no statement in it, so switch on the query log. {settings}",
                names.join(", ")
            ))
        };
        let mut engines =
            sources.iter().filter_map(|it| Some((it.path, it.layout.format?.engine())));
        let Some((first, engine)) = engines.next() else {
            return Err(no_statements(&format!("{POSTGRES_SETTINGS}. {MYSQL_SETTINGS}")));
        };
        if let Some((path, other)) = engines.find(|it| it.1 != engine) {
            let problem = format!(
                "it is {other}'s, but {} is {engine}'s; name one server's logs",
                input::name(first)
            );
            return Err(Error::at(path, problem));
        }
        let mut recorder = Recorder::new(engine)?;
        let (sender, batches) = std::sync::mpsc::sync_channel::<Batch>(4);
        let (read, recorded) = std::thread::scope(|scope| {
            let recording = scope.spawn(move || {
                for batch in batches {
                    batch.record(&mut recorder);
                    recorder.check()?;
                }
                recorder.finish()
            });
            let mut feed = Feed::new(sender);
            let read = sources.into_iter().try_for_each(|source| source.read(&mut feed, meter));
            feed.finish();
            (read, recording.join().expect("the recorder does not panic"))
        });
        let log = read.and(recorded)?;
        match log.statements() {
            0 if engine == Engine::Postgres => Err(no_statements(POSTGRES_SETTINGS)),
            0 => Err(no_statements(MYSQL_SETTINGS)),
            _ => Ok(log),
        }
    }

    pub fn statements(&self) -> u64 {
        self.inputs.iter().map(|input| input.statements).sum()
    }

    /// What makes its server log every statement.
    pub fn settings_to_use(&self) -> &'static str {
        if self.engine == Engine::Postgres { POSTGRES_SETTINGS } else { MYSQL_SETTINGS }
    }
}

impl<'a> Source<'a> {
    fn new(path: &'a Path, head: &[u8], kept: Option<input::Input>) -> Result<Self> {
        let layout = Layout::of(head);
        if layout.format.is_none() && !head.trim_ascii().is_empty() {
            return Err(Error::at(
                path,
                format!(
                    "it is not a query log: PostgreSQL's stderr log, csvlog or jsonlog, or MySQL's general \
                 or slow log. For a web server's log, use `flashbench logs`. {POSTGRES_SETTINGS}. \
                 {MYSQL_SETTINGS}"
                ),
            ));
        }
        Ok(Self { path, layout, kept })
    }

    fn read(self, feed: &mut Feed, meter: &Meter) -> Result<()> {
        let Self { path, layout: layout @ Layout { wrapper, format, .. }, kept } = self;
        feed.begin_input(Input { name: input::name(path), format, ..Input::default() });
        let Some(mut reader) = format.map(|format| format.reader(&layout)) else { return Ok(()) };
        let mut input = kept.map_or_else(|| open(path, meter).map(|it| it.1), Ok)?;
        let mut take = |number: u64, record: &[u8]| {
            if !wrapper.unwrap(record, |line, time| reader.line(number, line, time, feed)) {
                feed.skip(number);
            }
            feed.is_wanted
        };
        let reading = |error| Error::reading(path, error);
        if layout.is_newest_first {
            let mut spool = Spool::new()?;
            let mut keep =
                |number: u64, record: &[u8]| spool.push(&number.to_le_bytes(), record) > 0;
            wrapper.each_record(&mut input, &mut keep).map_err(reading)?;
            spool.finish()?;
            spool.each_backwards(|kept| {
                kept.split_first_chunk()
                    .map(|(number, record)| take(u64::from_le_bytes(*number), record));
            })?;
        } else {
            wrapper.each_record(&mut input, &mut take).map_err(reading)?;
        }
        reader.finish(feed);
        Ok(())
    }
}
