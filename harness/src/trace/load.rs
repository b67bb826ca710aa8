//! Reads each format of trace.

use std::{
    hash::BuildHasher,
    ops::ControlFlow,
    path::{Path, PathBuf},
    time::Duration,
};

use foldhash::{HashMap, quality::FixedState};

use super::{
    format::{self, Event, Kind, MAGIC},
    requests::{Tagged, Trace},
    source::Source,
};
use crate::runtime::{Failure, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    /// What `run --trace` records
    Flashbench,
    /// An access log in any format that `flashbench logs` reads; the URL is the key
    Log,
    /// libCacheSim's binary records of 24 bytes
    #[value(alias = "oracleGeneral")]
    OracleGeneral,
    /// Big-endian keys of 32 bits, as in cache2k's traces
    Be32,
    /// Text with one key a line
    Keys,
}

/// Of the files that `run --trace` writes.
pub const EXTENSION: &str = "trace";

/// The traces that a run left in its folder, by name.
pub fn recorded_in(folder: &Path) -> Vec<PathBuf> {
    let files = std::fs::read_dir(folder).into_iter().flatten().flatten().map(|file| file.path());
    let named = files.filter(|path| path.extension().is_some_and(|ending| ending == EXTENSION));
    let mut traces: Vec<_> = named.filter(|path| path.is_file() && is_recorded(path)).collect();
    traces.sort();
    traces
}

/// The file itself, or the one trace in a run's folder.
pub fn file_at(given: &Path) -> Result<PathBuf> {
    if !given.is_dir() {
        return Ok(given.into());
    }
    let problem = match recorded_in(given).as_slice() {
        [only] => return Ok(only.clone()),
        [] => "this folder holds no trace; record one with `flashbench run --trace`".into(),
        several => {
            let names: Vec<_> = several.iter().map(|path| path.display().to_string()).collect();
            format!(
                "this folder holds several traces; name one of {}",
                reports::words::list(&names, 8)
            )
        }
    };
    Err(Failure::input(format!("{}: {problem}", given.display())))
}

fn is_recorded(path: &Path) -> bool {
    Source::open(path).and_then(|mut source| source.starts_with(MAGIC.as_bytes())).unwrap_or(false)
}

/// Without a format, it is a recorded trace or else an access log: the others have no mark.
pub fn load(path: &Path, asked: Option<Format>) -> Result<(Trace, Format)> {
    let mut source = Source::open(path)?;
    let format = match (source.starts_with(MAGIC.as_bytes())?, asked) {
        (true, None | Some(Format::Flashbench)) => Format::Flashbench,
        (true, Some(_)) => return Err(source.refuse("a run recorded it; leave --format out")),
        (false, Some(Format::Flashbench)) => {
            return Err(source.refuse("no run recorded it; give another --format"));
        }
        (false, asked) => asked.unwrap_or(Format::Log),
    };
    let empty = source.refuse("it holds no request to count; name another trace");
    let trace = match format {
        Format::Flashbench => recorded(source),
        Format::Log => log(path, source).map_err(|failure| match asked {
            None if !failure.message.contains("gzip data") => Failure::input(format!(
                "{failure}\nIf it is no access log, give --format oracle-general, be32 or keys."
            )),
            _ => failure,
        }),
        Format::OracleGeneral => oracle_general(source),
        Format::Be32 => be32(source),
        Format::Keys => keys(source),
    }?;
    if trace.requests() == 0 { Err(empty) } else { Ok((trace, format)) }
}

fn recorded(mut source: Source) -> Result<Trace> {
    let (mut trace, mut numbers) = (Trace::default(), HashMap::<u64, u64>::default());
    let summary = format::read(&mut source, |event| {
        let Event { kind, measured, edge, template, key, bytes, tags } = event;
        let tagged = || Tagged { template, tags: tags.as_slice().into() };
        match kind {
            Kind::Read => {
                let number = *numbers.entry(key).or_insert_with(|| {
                    trace.results.push(tagged());
                    trace.results.len() as u64 - 1
                });
                trace.read(edge.into(), number, bytes, measured)?;
            }
            Kind::Bypass => *trace.bypassed.entry(template).or_default() += u64::from(measured),
            Kind::Update => *trace.updates.entry(template).or_default() += u64::from(measured),
            Kind::Commit => trace.commits.push(tagged()),
        }
        Ok(())
    })?;
    trace.costs = summary.templates.iter().map(|each| Duration::from_nanos(each.cost_ns)).collect();
    trace.wan_rtt = Some(Duration::from_nanos(summary.wan_rtt_ns));
    trace.has_sizes = true;
    Ok(trace)
}

fn log(path: &Path, source: Source) -> Result<Trace> {
    let (mut trace, mut outcome) = (Trace::default(), Ok(()));
    // A 304 or a cut download is logged with less than the document's size.
    let mut largest = HashMap::<u64, u64>::default();
    let summary = logs::read_from(path, source.into_reader(), |request| {
        let key = FixedState::default().hash_one(request.url);
        let size = largest.entry(key).or_default();
        *size = request.bytes.unwrap_or(0).max(*size);
        outcome = trace.request(key, 0);
        if outcome.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    });
    trace.skipped_lines = summary.map_err(Failure::input)?.skipped;
    outcome?;
    trace.edges.iter_mut().flatten().for_each(|read| read.bytes = largest[&read.key]);
    trace.has_sizes = largest.values().any(|size| *size > 0);
    Ok(trace)
}

fn oracle_general(mut source: Source) -> Result<Trace> {
    let mut trace = Trace::default();
    source.records(|record: &[u8; 24]| {
        // The time comes before these, and the next access after them. We work that out anew.
        let key = u64::from_le_bytes(std::array::from_fn(|index| record[4 + index]));
        let bytes = u32::from_le_bytes(std::array::from_fn(|index| record[12 + index]));
        trace.request(key, bytes.into())
    })?;
    trace.has_sizes = true;
    Ok(trace)
}

fn be32(mut source: Source) -> Result<Trace> {
    let mut trace = Trace::default();
    source.records(|record: &[u8; 4]| trace.request(u32::from_be_bytes(*record).into(), 1))?;
    Ok(trace)
}

fn keys(mut source: Source) -> Result<Trace> {
    let (mut trace, head) = (Trace::default(), source.peek(4)?);
    let name = source.name.clone();
    let mut lines = logs::Lines::new(&head, source.into_reader());
    let refuse = |line: u64, problem: &dyn std::fmt::Display| {
        Failure::input(format!("{name}, line {line}: {problem}"))
    };
    while lines.advance().map_err(|error| refuse(lines.number + 1, &error))? {
        let key = lines.line().trim_ascii_start();
        if key.iter().any(|byte| *byte < b'\t') {
            return Err(refuse(
                lines.number,
                &"it is not text; try --format oracle-general or be32",
            ));
        }
        trace.request(FixedState::default().hash_one(key), 1)?;
    }
    Ok(trace)
}
