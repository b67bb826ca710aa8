//! Reads the original's transition-table files: some heading lines, 26 rows of a label, 24
//! probabilities and a wait, then anything.

use super::{Matrix, ROWS};
use crate::state::State;

/// The probabilities and the wait.
const NUMBERS: usize = State::COUNT + 1;

/// Both count from 1. A column is a cell, as a spreadsheet shows it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line}, column {column}: {problem}")]
pub struct ParseError {
    pub line: usize,
    pub column: usize,
    problem: String,
}

struct Line {
    number: usize,
    /// Those that are not empty, each with its column.
    cells: Vec<(usize, String)>,
}

pub fn matrix(text: &str) -> Result<Matrix, ParseError> {
    let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
    let mut lines = [b'\t', b';', b',']
        .into_iter()
        .map(|separator| from_first_row(&text, separator).peekable())
        .find_map(|mut lines| lines.peek().is_some().then_some(lines))
        .ok_or_else(|| no_rows(&text))?;

    let mut matrix = [[0.0; ROWS]; State::COUNT];
    let mut previous: Option<Line> = None;
    for row in 0..ROWS {
        let line = lines.next();
        let probabilities = match (line.as_ref().map(Line::probabilities), &previous) {
            (Some(Ok(probabilities)), _) => probabilities,
            (Some(Err(error)), last) if !last.as_ref().is_some_and(Line::ends_session) => {
                return Err(error);
            }
            (_, last) => {
                let found = format!("the table ends after {row} rows");
                return Err(wrong_length(last.as_ref().map_or(1, |line| line.number), &found));
            }
        };
        for (column, probability) in matrix.iter_mut().zip(probabilities) {
            column[row] = probability;
        }
        previous = line;
    }
    // Labels mean nothing, but this one shows that an added row has pushed the others down.
    match lines.next() {
        Some(line) if line.ends_session() && line.probabilities().is_ok() => {
            Err(wrong_length(line.number, &format!("End of Session is row {}", ROWS + 1)))
        }
        _ => Ok(matrix),
    }
}

/// The heading is skipped by its looks, as its line count changes when a spreadsheet saves it.
fn from_first_row(text: &str, separator: u8) -> impl Iterator<Item = Line> {
    let lines = text.lines().zip(1..).filter(move |(line, _)| !line.trim().is_empty());
    lines
        .map(move |(line, number)| Line::split(line, number, separator))
        .filter(|line| !line.cells.is_empty())
        .skip_while(|line| !line.looks_like_a_row())
}

fn no_rows(text: &str) -> ParseError {
    let spaced =
        text.lines().position(|line| line.split(' ').filter_map(number).count() >= NUMBERS);
    let problem = match spaced {
        Some(_) => "its cells are separated by spaces; separate them by tabs".into(),
        None => format!(
            "no line holds a label, {} probabilities and a wait, so this is no RUBBoS transition \
             table; from a spreadsheet, save it as tab-separated text",
            State::COUNT
        ),
    };
    ParseError { line: spaced.unwrap_or(0) + 1, column: 1, problem }
}

fn wrong_length(line: usize, found: &str) -> ParseError {
    let problem = format!(
        "{found}; give it {ROWS}: one for each of the {} pages, then Back, then End of Session",
        State::COUNT
    );
    ParseError { line, column: 1, problem }
}

impl Line {
    /// Each line alone, so that a stray quote in the heading cannot swallow the table.
    fn split(text: &str, number: usize, separator: u8) -> Self {
        let mut reader = csv::ReaderBuilder::new()
            .delimiter(separator)
            .has_headers(false)
            .buffer_capacity(256)
            .from_reader(text.as_bytes());
        let record = reader.records().next().and_then(Result::ok).unwrap_or_default();
        let cells = (1..).zip(record.iter().map(str::trim)).filter(|(_, cell)| !cell.is_empty());
        Self { number, cells: cells.map(|(column, cell)| (column, cell.into())).collect() }
    }

    /// Column labels may be the states' numbers, but those are not probabilities.
    fn looks_like_a_row(&self) -> bool {
        let numbers = || self.cells.iter().filter_map(|(_, cell)| number(cell));
        let counts_up = numbers().zip(numbers().skip(1)).all(|(one, next)| next == one + 1.0);
        numbers().count() > State::COUNT / 2 && !counts_up
    }

    fn ends_session(&self) -> bool {
        self.cells[0].1.eq_ignore_ascii_case("end of session")
    }

    fn probabilities(&self) -> Result<[f64; State::COUNT], ParseError> {
        let error = |column, problem| ParseError { line: self.number, column, problem };
        let shape = format!("a row is a label, {} probabilities and a wait", State::COUNT);
        // An empty label is skipped like any empty cell.
        let cells = &self.cells[usize::from(self.cells[0].0 == 1)..];
        if let Some((column, cell)) = cells.get(NUMBERS).filter(|(_, cell)| number(cell).is_some())
        {
            let problem = format!(
                "{cell:?} is one number too many: {shape}. If commas separate both cells and \
                 decimals, save the file with tabs"
            );
            return Err(error(*column, problem));
        }
        if cells.len() < NUMBERS {
            let filled = |column: &usize| cells.iter().any(|cell| cell.0 == *column);
            let gap = (2..).find(|column| !filled(column)).unwrap_or(1);
            let count = cells.len();
            let problem =
                format!("{shape}, but this has {count} numbers; write 0 in an empty cell");
            return Err(error(gap, problem));
        }
        let mut probabilities = [0.0; State::COUNT];
        for ((probability, (column, cell)), from) in
            probabilities.iter_mut().zip(cells).zip(State::ALL)
        {
            *probability = number(cell).filter(|probability| (0.0..=1.0).contains(probability)).ok_or_else(|| {
                let (shown, from) = (cell.chars().take(40).collect::<String>(), from.name());
                let problem = format!(
                    "{shown:?} is not a probability of leaving {from}; write a number from 0 to 1, \
                     such as 0.25 or 25%"
                );
                error(*column, problem)
            })?;
        }
        Ok(probabilities)
    }
}

/// With a decimal point or comma, or as a percentage.
fn number(cell: &str) -> Option<f64> {
    let text = match cell.strip_suffix('%') {
        // Not a division, which would give other bits than the same number written out.
        Some(percent) => format!("{}e-2", percent.trim_end()),
        None => cell.into(),
    };
    text.replace(',', ".").parse().ok().filter(|number: &f64| number.is_finite())
}
