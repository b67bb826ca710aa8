//! Tables of `time,count`, as scripts and spreadsheets write them.

mod cells;
mod layout;

use std::{collections::BTreeMap, path::Path, time::Duration};

pub use cells::DecimalMark;
pub(crate) use layout::Layout;

use crate::{
    Error, Result, Series,
    dates::Readings,
    lines::Lines,
    secrets::excerpt,
    summary::{Format, Summary},
};

const FORMAT: Format = Format { key: "counts", title: "counts" };
/// The rows from which the length of all is judged.
const ROWS_TO_SEE: usize = 2000;
/// No rate within a longer row is known well enough to look for crowds.
const LONGEST_ROW: Duration = Duration::from_secs(86_400);
const WANTED: &str = "Write rows such as `2030-01-31 12:00,250`";

/// What a table may leave open.
#[derive(Clone, Debug, Default)]
pub struct Hints {
    pub date_order: Option<DateOrder>,
    pub decimal_mark: Option<DecimalMark>,
    /// Seconds east of UTC, of times that name no zone.
    pub zone: Option<i32>,
    /// The time that one row counts. Otherwise it is the commonest step between rows.
    pub row_length: Option<Duration>,
    /// When the first row starts, if rows have no times.
    pub first_row_ms: Option<i64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DateOrder {
    DayFirst,
    MonthFirst,
}

/// Adds a table's counts to `series`, and gives the length of a row.
pub(crate) fn read(
    path: &Path,
    layout: &Layout,
    mut lines: Lines,
    hints: &Hints,
    series: &mut Series,
) -> Result<(Summary, Duration)> {
    let fail = |problem: String| Error::at(path, problem);
    let mut table = Table::new(layout, hints).map_err(fail)?;
    let mut summary = Summary { format: FORMAT, ..Summary::default() };
    while lines.advance().map_err(|error| Error::reading(path, error))? {
        match table.take(lines.number, lines.line()).map_err(fail)? {
            Line::Row => summary.lines += 1,
            Line::Unreadable => summary.skip(lines.number, lines.line()),
            Line::Label => {}
        }
        if table.waiting.len() >= ROWS_TO_SEE && table.undecided.is_none() {
            table.flush(series).map_err(fail)?;
        }
    }
    let summary = summary.or_unreadable(path, WANTED)?;
    if let Some((line, text)) = &table.undecided {
        return Err(fail(format!(
            "line {line}: `{text}` may have the day or the month first, and no row settles it; \
             add --date-order dmy or --date-order mdy"
        )));
    }
    Ok((summary, table.flush(series).map_err(fail)?))
}

enum Line {
    Row,
    /// A title, a header, or a row of empty cells.
    Label,
    Unreadable,
}

struct Table<'a> {
    layout: &'a Layout,
    hints: Hints,
    header: Vec<u8>,
    /// Rows wait until their length and the order of their dates are known. The thirteenth of a
    /// month settles the order.
    waiting: Vec<(Readings, f64)>,
    /// The first date with two meanings, while their order is unknown.
    undecided: Option<(u64, String)>,
}

impl<'a> Table<'a> {
    fn new(layout: &'a Layout, hints: &Hints) -> Result<Self, String> {
        let is_placed = hints.first_row_ms.is_some() && hints.row_length.is_some();
        if layout.time.is_empty() && !is_placed {
            return Err("it holds counts without times; say when they start and how long each \
                        is, as in --first-row 2030-01-31T12:00Z --row-length 1s"
                .into());
        }
        if !layout.time.is_empty() && hints.first_row_ms.is_some() {
            return Err("its rows have times of their own; leave out --first-row".into());
        }
        let (header, waiting, undecided) = Default::default();
        Ok(Self { layout, hints: hints.clone(), header, waiting, undecided })
    }

    fn take(&mut self, number: u64, line: &[u8]) -> Result<Line, String> {
        let layout = self.layout;
        let cells: Vec<_> = cells::split(line, layout.separator).collect();
        let Some(last_filled) = cells.iter().rposition(|cell| !cell.is_empty()) else {
            return Ok(Line::Label);
        };
        let time = self.time(number, &cells);
        if number < layout.first_row && time.is_none() {
            line.clone_into(&mut self.header);
        }
        // Joined tables repeat their header.
        if line == self.header {
            return Ok(Line::Label);
        }
        // An unquoted 1,234 makes one cell too many.
        let cell = cells.get(layout.count).filter(|_| last_filled < layout.width);
        let (Some(time), Some(cell)) = (time, cell) else { return Ok(Line::Unreadable) };
        let Some(count) = self.count(number, cell)? else { return Ok(Line::Unreadable) };
        match (self.hints.date_order, time.day_first, time.month_first) {
            (Some(DateOrder::DayFirst), None, _) | (Some(DateOrder::MonthFirst), _, None) => {
                return Ok(Line::Unreadable);
            }
            (None, None, _) => self.settle(DateOrder::MonthFirst),
            (None, _, None) => self.settle(DateOrder::DayFirst),
            (None, one, other) if one != other => {
                self.undecided.get_or_insert_with(|| (number, excerpt(cells[layout.time[0]])));
            }
            _ => {}
        }
        self.waiting.push((time, count));
        Ok(Line::Row)
    }

    fn settle(&mut self, order: DateOrder) {
        (self.hints.date_order, self.undecided) = (Some(order), None);
    }

    fn time(&self, number: u64, cells: &[&[u8]]) -> Option<Readings> {
        let zone = self.hints.zone.unwrap_or(0);
        match self.layout.time[..] {
            [column] => cells::time(cells.get(column)?, zone),
            [date, time] => cells::time(&cells.get(date..=time)?.join(&b' '), zone),
            _ => {
                let rows = u32::try_from(number.checked_sub(self.layout.first_row)?).ok()?;
                let since = self.hints.row_length?.checked_mul(rows)?.as_millis();
                let time_ms = self.hints.first_row_ms?.checked_add(since.try_into().ok()?)?;
                jiff::Timestamp::from_millisecond(time_ms).ok().map(|_| Readings::sure(time_ms))
            }
        }
    }

    fn count(&self, number: u64, cell: &[u8]) -> Result<Option<f64>, String> {
        if let Some(mark) = self.hints.decimal_mark {
            return Ok(cells::number(cell, mark));
        }
        match [DecimalMark::Point, DecimalMark::Comma].map(|mark| cells::number(cell, mark)) {
            // Where commas separate cells, they do not mark decimals.
            [Some(point), _] if self.layout.separator == b',' && cell.contains(&b',') => {
                Ok(Some(point))
            }
            [Some(point), Some(comma)] if point != comma => Err(format!(
                "line {number}: `{}` may be {point} or {comma}; add --decimal-mark point or \
                 --decimal-mark comma",
                excerpt(cell)
            )),
            [point, comma] => Ok(point.or(comma)),
        }
    }

    fn flush(&mut self, series: &mut Series) -> Result<Duration, String> {
        let order = self.hints.date_order;
        let rows = self.waiting.drain(..).filter_map(|(time, count)| match order {
            Some(DateOrder::MonthFirst) => Some((time.month_first?, count)),
            _ => Some((time.day_first?, count)),
        });
        let rows: Vec<_> = rows.collect();
        let judged = || commonest_step(rows.iter().map(|row| row.0)).unwrap_or(series.sample());
        let length = *self.hints.row_length.get_or_insert_with(judged);
        if length > LONGEST_ROW.max(series.sample()) {
            return Err(format!(
                "its rows are {:.0} hours apart, too far to show a crowd; if each counts a \
                 shorter time, say so, as in --row-length 1min",
                length.as_secs_f64() / 3600.0
            ));
        }
        rows.into_iter().for_each(|(time_ms, count)| series.spread(time_ms, length, count));
        Ok(length)
    }
}

/// Of equally common ones, the shortest.
fn commonest_step(times_ms: impl Iterator<Item = i64>) -> Option<Duration> {
    let mut times: Vec<_> = times_ms.collect();
    times.sort_unstable();
    times.dedup();
    let mut steps = BTreeMap::new();
    for pair in times.windows(2) {
        *steps.entry(pair[1].abs_diff(pair[0])).or_insert(0) += 1;
    }
    let (step, _) = steps.into_iter().rev().max_by_key(|&(_, times)| times)?;
    Some(Duration::from_millis(step))
}
