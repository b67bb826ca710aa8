//! Finds the separator, the header and the two columns that matter in a table of counts.

use super::cells::{self, DecimalMark};
use crate::{dates, lines::Lines, secrets};

const SEPARATORS: [u8; 4] = *b"\t;,|";
const COUNT_NAMES: [&str; 4] = ["count", "requests", "hits", "total"];
const RATE_NAMES: [&str; 7] = ["rate", "rps", "qps", "tps", "/s", "per s", "per_s"];
const OTHER_NAMES: [&str; 6] = ["status", "bytes", "size", "latency", "duration", "port"];
const LINES_TO_SEE: usize = 200;

#[derive(Debug)]
pub struct Layout {
    pub separator: u8,
    /// The number of the first line that is a row. Titles and the header come before it.
    pub first_row: u64,
    /// One column, or a date's and a time's; or none, if lines hold only a count.
    pub time: Vec<usize>,
    pub count: usize,
    pub width: usize,
}

impl Layout {
    /// From the start of a file. Nothing, if it is no such table.
    pub fn find(head: &[u8]) -> Result<Option<Self>, String> {
        let mut reader = Lines::of(head);
        let mut lines = Vec::new();
        while lines.len() < LINES_TO_SEE && reader.advance().is_ok_and(|more| more) {
            lines.push((reader.number, reader.line().to_vec()));
        }
        for (index, (number, line)) in lines.iter().enumerate() {
            for separator in SEPARATORS {
                let split = |line| cells::split(line, separator).collect::<Vec<_>>();
                let row = split(line);
                let Some(time) = time_columns(&row) else { continue };
                let others = (0..row.len()).filter(|c| !time.contains(c) && !row[*c].is_empty());
                let others: Vec<_> = others.collect();
                if !others.iter().any(|&column| is_number(row[column])) {
                    continue;
                }
                let above = lines[..index].iter().map(|(_, line)| split(line));
                let is_name = |cell: &&&[u8]| cell.first().is_some_and(|b| !b.is_ascii_digit());
                let header = above.rev().find(|cells| cells.iter().filter(is_name).count() >= 2);
                let header = header.unwrap_or_default();
                let count = count_column(&header, &others).map_err(|problem| {
                    format!("line {number} is `{}`, and {problem}", secrets::excerpt(line))
                })?;
                let width = row.len().max(header.len());
                return Ok(Some(Self { separator, first_row: *number, time, count, width }));
            }
        }
        let is_whole = |line: &[u8]| crate::digits::whole(line.trim_ascii()).is_some();
        let mut bare = lines.iter().filter(|(_, line)| is_whole(line)).map(|(number, _)| *number);
        let is_mostly_bare = 2 * bare.clone().count() > lines.len();
        let first_row = bare.next().filter(|_| is_mostly_bare);
        let layout =
            |first_row| Self { separator: b';', first_row, time: vec![], count: 0, width: 1 };
        Ok(first_row.map(layout))
    }
}

fn time_columns(row: &[&[u8]]) -> Option<Vec<usize>> {
    let is_date = |cell: &&[u8]| !is_number(cell) && dates::parse(cell, 0).is_some();
    if let Some(column) = row.iter().position(is_date) {
        let is_apart = row.get(column + 1).is_some_and(|next| {
            next.contains(&b':') && dates::parse(&[row[column], next].join(&b' '), 0).is_some()
        });
        return Some((column..=column + usize::from(is_apart)).collect());
    }
    row.iter().position(|cell| cells::time(cell, 0).is_some()).map(|column| vec![column])
}

fn count_column(header: &[&[u8]], others: &[usize]) -> Result<usize, String> {
    let name = |column: usize| {
        String::from_utf8_lossy(header.get(column).copied().unwrap_or_default()).to_lowercase()
    };
    let named = |wanted| others.iter().find(|&&column| name(column) == wanted);
    match (COUNT_NAMES.into_iter().find_map(named), others) {
        (Some(&column), _) => Ok(column),
        (None, &[only])
            if RATE_NAMES.iter().any(|rate| name(only).replace("https", "").contains(rate)) =>
        {
            Err(format!(
                "its column `{}` seems to hold rates; give each row's number of requests, under the \
             name `count`",
                secrets::excerpt(name(only).as_bytes())
            ))
        }
        (None, &[only])
            if name(only)
                .split(|c: char| !c.is_alphabetic())
                .any(|word| OTHER_NAMES.contains(&word)) =>
        {
            Err(format!(
                "its column `{}` does not seem to count requests; if it does, name it `count`",
                secrets::excerpt(name(only).as_bytes())
            ))
        }
        (None, &[only]) => Ok(only),
        _ => Err("nothing says which column counts the requests; name it `count` in a header, \
                  or keep only it and the time"
            .into()),
    }
}

fn is_number(cell: &[u8]) -> bool {
    [DecimalMark::Point, DecimalMark::Comma].iter().any(|&mark| cells::number(cell, mark).is_some())
}
