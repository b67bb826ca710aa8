//! What a report says, apart from how a format shows it.
//!
//! Every string in here is plain text. Each format escapes all of them in one place, so no
//! section has to remember to.

mod html;
mod markdown;
mod text;

pub use html::html;
pub use markdown::markdown;
pub use text::text;

use crate::chart::Chart;

pub enum Block {
    Heading(String),
    Paragraph(String),
    /// Small print.
    Note(String),
    List(Vec<String>),
    /// Sentences, each about a subject that is shown in bold.
    Findings(Vec<(String, String)>),
    /// A conclusion in bold, the rest of its sentence, and what stands behind it.
    Verdict(Tone, String, String, Vec<Block>),
    /// Lines of SQL or of a plan, which keep their indentation.
    Code(Vec<String>),
    /// What the reader must not miss.
    Alerts(Vec<String>),
    Table(Table),
    /// Shown in HTML only.
    Charts(Vec<Chart>),
    /// Detail under a title, closed at first where the format can do that.
    Fold(String, Vec<Block>),
}

pub struct Table {
    columns: Vec<Column>,
    rows: Vec<Vec<Cell>>,
}

struct Column {
    title: String,
    numeric: bool,
}

pub struct Cell {
    text: String,
    tone: Tone,
}

/// Colour only adds to the text: it is lost in the other formats.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tone {
    Plain,
    Good,
    Bad,
    Faint,
    Code,
}

impl Table {
    /// A table that starts with columns of text.
    pub fn new<T: Into<String>>(titles: impl IntoIterator<Item = T>) -> Self {
        Self { columns: Vec::new(), rows: Vec::new() }.texts(titles)
    }

    pub fn texts<T: Into<String>>(self, titles: impl IntoIterator<Item = T>) -> Self {
        self.with_columns(titles, false)
    }

    pub fn numbers<T: Into<String>>(self, titles: impl IntoIterator<Item = T>) -> Self {
        self.with_columns(titles, true)
    }

    pub fn row<T: Into<Cell>>(&mut self, cells: impl IntoIterator<Item = T>) {
        let cells: Vec<Cell> = cells.into_iter().map(Into::into).collect();
        assert_eq!(cells.len(), self.columns.len(), "a row has a cell for each column");
        self.rows.push(cells);
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    fn with_columns<T: Into<String>>(
        mut self,
        titles: impl IntoIterator<Item = T>,
        numeric: bool,
    ) -> Self {
        self.columns.extend(titles.into_iter().map(|t| Column { title: t.into(), numeric }));
        self
    }
}

impl Tone {
    pub fn cell(self, text: impl Into<String>) -> Cell {
        Cell { text: text.into(), tone: self }
    }
}

impl<T: Into<String>> From<T> for Cell {
    fn from(text: T) -> Self {
        Tone::Plain.cell(text)
    }
}

/// A heading, a table and its small print; or nothing, if the table is empty.
pub fn section(heading: &str, table: Table, note: &str) -> Vec<Block> {
    if table.is_empty() {
        return Vec::new();
    }
    let note = (!note.is_empty()).then(|| Block::Note(note.into()));
    [Block::Heading(heading.into()), Block::Table(table)].into_iter().chain(note).collect()
}
