//! What a cache would answer of a query log. None of it holds a logged value.

mod answer;
mod tables;

use serde::Serialize;

use crate::document::Block;

/// Rises when a field changes its meaning or goes.
pub const FORMAT: u32 = 1;

/// Also the JSON.
#[derive(Serialize)]
pub struct Advice {
    pub format: u32,
    pub server: String,
    pub inputs: Vec<Input>,
    pub statements: u64,
    pub sessions: u64,
    pub skipped_lines: u64,
    pub seconds: Option<f64>,
    pub transactions: u64,
    pub reads: u64,
    pub reads_in_transactions: u64,
    pub writes: u64,
    pub failed: u64,
    pub incomplete: u64,
    pub database_ms: Option<f64>,
    /// The log seems to hold only some statements.
    pub is_partial: bool,
    pub warnings: Vec<String>,
    pub assumptions: Vec<String>,
    /// The first is the one that was asked for, which `unanswered` and `templates` are about.
    pub caches: Vec<Cache>,
    pub unanswered: Unanswered,
    pub forbidding_isolation: Option<String>,
    pub by_size: Vec<Cache>,
    pub by_delay: Vec<Cache>,
    pub by_edges: Vec<Cache>,
    /// The commonest first.
    pub templates: Vec<Template>,
}

#[derive(Serialize)]
pub struct Input {
    pub name: String,
    pub format: Option<String>,
    pub statements: u64,
    pub skipped_lines: u64,
    pub first_skipped_lines: Vec<u64>,
}

#[derive(Serialize)]
pub struct Cache {
    pub mode: String,
    pub in_transactions: bool,
    pub edges: u32,
    /// Per edge. `None` if unlimited.
    pub entries: Option<u64>,
    /// The longest that an answer may be outdated: its TTI or TTL. `None` if for ever.
    pub delay_ms: Option<f64>,
    pub queries: Answers,
    /// Of the reads.
    pub answered_share: Option<f64>,
    pub outdated_share: Option<f64>,
    /// Of the database's time.
    pub time_share: Option<f64>,
    /// It reached the most that is simulated.
    pub was_cut: bool,
}

#[derive(Serialize)]
pub struct Answers {
    pub miss: u64,
    pub hit: u64,
    pub outdated: u64,
    pub update: u64,
}

/// The misses, by their reason.
#[derive(Serialize)]
pub struct Unanswered {
    pub uncacheable: u64,
    pub incomplete: u64,
    pub in_transaction: u64,
    pub isolation: u64,
    pub own_transaction: u64,
    pub first_time: u64,
    pub after_write: u64,
    pub not_kept: u64,
}

#[derive(Serialize)]
pub struct Template {
    pub name: String,
    pub kind: String,
    pub sql: String,
    pub count: u64,
    pub uncached: Option<String>,
    pub database_ms: Option<f64>,
    pub answered: u64,
    pub saved_ms: Option<f64>,
    /// Its misses with values that had not been seen before.
    pub first_times: u64,
    /// One of its values is a time of day.
    pub has_time: bool,
    /// Of a write: the misses of known keys that followed it.
    pub hits_lost: u64,
    pub invalidates_everything: Option<String>,
    pub invalidates_all_of: Vec<String>,
    pub invalidates_by_id: Vec<String>,
}

/// A `page` has longer tables, whole statements and charts.
pub fn blocks(advice: &Advice, is_page: bool) -> Vec<Block> {
    let mut blocks = vec![answer::verdict(advice)];
    blocks.extend((!advice.warnings.is_empty()).then(|| Block::Alerts(advice.warnings.clone())));
    blocks.push(Block::Paragraph(answer::contents(advice)));
    blocks.extend(tables::all(advice, is_page));
    blocks.extend([Block::Heading("Assumed".into()), Block::List(advice.assumptions.clone())]);
    blocks.extend(is_page.then(|| tables::every_template(advice)));
    blocks
}
