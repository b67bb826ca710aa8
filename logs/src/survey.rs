//! Reads any number of inputs once, into one series and its locality.
//!
//! Logs are merged by time, since the virtual cache must see requests as the site did: rotated
//! files come in any order, and several servers' files overlap.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet, BinaryHeap, binary_heap::PeekMut},
    hash::BuildHasher,
    path::{Path, PathBuf},
    time::Duration,
};

use foldhash::quality::FixedState;

use crate::{
    Error, Result, Series, Summary,
    access::{Reader, Request},
    counts::{self, Hints},
    input::{self, Meter},
    locality::{Locality, VirtualCache},
    source::Source,
};

/// More logs than this that overlap in time wait their turn, which affects only the miss ratios.
const MOST_OPEN: usize = 64;

pub struct Survey {
    pub series: Series,
    pub locality: Locality,
    /// In the order given.
    pub inputs: Vec<Surveyed>,
}

#[derive(Default)]
pub struct Surveyed {
    pub name: String,
    pub summary: Summary,
    /// If it is a table of counts.
    pub row_length: Option<Duration>,
    /// Another log with the very same requests. Both are counted.
    pub same_as: Option<String>,
}

/// A log, and the time of its first request.
struct Waiting {
    time_ms: i64,
    index: usize,
    /// Only what cannot be opened again is kept open.
    reader: Option<Box<Reader>>,
}

impl Survey {
    pub fn read(
        paths: &[PathBuf],
        sample: Duration,
        cache: VirtualCache,
        hints: &Hints,
        meter: &Meter,
    ) -> Result<Self> {
        refuse_repeats(paths)?;
        let inputs = paths.iter().map(|p| Surveyed { name: input::name(p), ..Surveyed::default() });
        let (series, locality) = (Series::new(sample), Locality::new(cache));
        let mut survey = Self { series, locality, inputs: inputs.collect() };
        let mut waiting = Vec::new();
        for (index, path) in paths.iter().enumerate() {
            match Source::open(path, meter)? {
                Source::Counts(layout, lines) => {
                    let (summary, length) =
                        counts::read(path, &layout, lines, hints, &mut survey.series)?;
                    let input = &mut survey.inputs[index];
                    (input.summary, input.row_length) = (summary, Some(length));
                }
                Source::Log(mut reader) => match reader.advance()? {
                    true => waiting.push(Waiting {
                        time_ms: reader.request().time_ms,
                        index,
                        reader: (input::is_stdin(path) || !path.is_file()).then_some(reader),
                    }),
                    // Rotation leaves empty files among the others.
                    false if reader.is_blank() && paths.len() > 1 => {}
                    false => drop(reader.finish()?),
                },
            }
        }
        let Self { series, locality, inputs } = &mut survey;
        locality.alongside(|each| {
            merge(paths, waiting, meter, inputs, |request| {
                let sample = series.number_at(request.time_ms);
                series.add(sample, 1.0);
                each(sample, request.url);
            })
        })?;
        if survey.series.requests(survey.series.span()) == 0.0 {
            return Err(Error("the input holds no requests; name a log that has some".into()));
        }
        Ok(survey)
    }
}

fn merge(
    paths: &[PathBuf],
    mut waiting: Vec<Waiting>,
    meter: &Meter,
    inputs: &mut [Surveyed],
    mut each: impl FnMut(Request),
) -> Result<()> {
    waiting.sort_by_key(|log| Reverse((log.time_ms, log.index)));
    let mut readers: Vec<Option<Box<Reader>>> = paths.iter().map(|_| None).collect();
    // A copy, gzipped or not, is known by a hash of all its requests.
    let mut finished_logs = BTreeMap::new();
    let mut prints = vec![0_u64; paths.len()];
    // Each open log under the time of its next request.
    let mut open = BinaryHeap::<Reverse<(i64, usize)>>::new();
    loop {
        let has_room = open.len() < MOST_OPEN;
        let is_due = |log: &mut Waiting| open.peek().is_none_or(|top| log.time_ms <= top.0.0);
        if has_room && let Some(Waiting { time_ms, index, reader }) = waiting.pop_if(is_due) {
            readers[index] = Some(reader.map_or_else(|| reopen(&paths[index], meter), Ok)?);
            open.push(Reverse((time_ms, index)));
            continue;
        }
        let Some(mut top) = open.peek_mut() else { return Ok(()) };
        let Reverse((_, index)) = *top;
        let reader = readers[index].as_mut().expect("an open log has its reader");
        let request = reader.request();
        prints[index] = FixedState::with_seed(prints[index]).hash_one((
            request.time_ms,
            request.client,
            request.url,
        ));
        each(request);
        if reader.advance()? {
            *top = Reverse((reader.request().time_ms, index));
        } else if let Some(finished) = readers[index].take() {
            PeekMut::pop(top);
            inputs[index].summary = finished.finish()?;
            let twin = finished_logs.insert(prints[index], index);
            inputs[index].same_as = twin.map(|twin: usize| inputs[twin].name.clone());
        }
    }
}

/// At its first request.
fn reopen(path: &Path, meter: &Meter) -> Result<Box<Reader>> {
    if let Source::Log(mut reader) = Source::open(path, meter)?
        && reader.advance()?
    {
        return Ok(reader);
    }
    Err(Error::at(path, "it changed while it was being read; try again, or read a copy"))
}

fn refuse_repeats(paths: &[PathBuf]) -> Result<()> {
    let mut seen = BTreeSet::new();
    let mut is_new = |path: &PathBuf| seen.insert(path.canonicalize().unwrap_or(path.clone()));
    match paths.iter().find(|path| !is_new(path)) {
        Some(path) => Err(Error::at(path, "it is named twice, which would double its requests")),
        None => Ok(()),
    }
}
