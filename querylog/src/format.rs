//! The formats of query logs, and how the start of one tells which it is.

use sql::Engine;

use crate::{
    feed::Feed,
    mysql::{general, slow},
    postgres::{csv, json, split_severity, stderr},
    time::{self, Micros},
    wrappers::Wrapper,
};

pub trait Reader {
    /// `time` is that of a service which wrapped the line.
    fn line(&mut self, number: u64, line: &[u8], time: Option<Micros>, feed: &mut Feed);

    fn finish(&mut self, _feed: &mut Feed) {}
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Stderr,
    Csv,
    Json,
    General,
    Slow,
}

impl Format {
    /// A line of the earlier ones may also pass for one of the later.
    const ALL: [Self; 5] = [Self::Csv, Self::Json, Self::Slow, Self::General, Self::Stderr];

    pub fn name(self) -> &'static str {
        match self {
            Self::Stderr => "PostgreSQL stderr log",
            Self::Csv => "PostgreSQL csvlog",
            Self::Json => "PostgreSQL jsonlog",
            Self::General => "MySQL general log",
            Self::Slow => "MySQL slow log",
        }
    }

    pub fn engine(self) -> Engine {
        if matches!(self, Self::General | Self::Slow) { Engine::MySql } else { Engine::Postgres }
    }

    fn fits(self, line: &[u8]) -> bool {
        match self {
            Self::Stderr => !line.starts_with(b"\t") && split_severity(line).is_some(),
            Self::Csv => csv::starts_record(line),
            Self::Json => json::is_message(line),
            Self::General => general::entry(line).is_some(),
            Self::Slow => slow::is_header(line),
        }
    }

    pub(crate) fn reader(self, layout: &Layout) -> Box<dyn Reader> {
        match self {
            Self::Stderr => Box::new(stderr::Stderr::new(layout.has_syslog_marks)),
            Self::Csv => Box::new(csv::Csv::default()),
            Self::Json => Box::new(json::Json),
            Self::General => Box::new(general::General::default()),
            Self::Slow => Box::new(slow::Slow::default()),
        }
    }
}

pub struct Layout {
    pub wrapper: Wrapper,
    pub format: Option<Format>,
    pub is_newest_first: bool,
    pub first_time: Option<Micros>,
    has_syslog_marks: bool,
}

impl Layout {
    pub fn of(mut head: &[u8]) -> Self {
        let wrapper = Wrapper::of(head);
        let (mut votes, mut times) = ([0_u32; Format::ALL.len()], Vec::new());
        let (mut has_syslog_marks, mut is_mysqls) = (false, false);
        let _ = wrapper.each_record(&mut head, &mut |_, record| {
            let mut fits = false;
            wrapper.unwrap(record, |line, _| {
                let format = Format::ALL.iter().position(|format| format.fits(line));
                format.into_iter().for_each(|at| votes[at] += 1);
                fits |= format.is_some();
                has_syslog_marks |= stderr::syslog_mark(line).is_some();
                is_mysqls |= crate::mysql::is_banner(line);
            });
            let of_mariadb =
                || Some(time::packed(record.strip_prefix(b"# Time: ").unwrap_or(record))?.0);
            times.extend(fits.then(|| of_mariadb().or_else(|| wrapper.time_of(record))).flatten());
            times.len() < 2000
        });
        let best = (0..votes.len()).rev().max_by_key(|at| votes[*at]).filter(|at| votes[*at] > 0);
        let format = best.map(|at| Format::ALL[at]).or(is_mysqls.then_some(Format::General));
        let steps = |order| times.windows(2).filter(|pair| pair[1].cmp(&pair[0]) == order).count();
        let can_be_reversed =
            wrapper != Wrapper::None || has_syslog_marks || format == Some(Format::Json);
        let is_newest_first = can_be_reversed
            && steps(std::cmp::Ordering::Less) > 2 * steps(std::cmp::Ordering::Greater);
        Self {
            wrapper,
            format,
            is_newest_first,
            first_time: times.first().copied(),
            has_syslog_marks,
        }
    }
}
