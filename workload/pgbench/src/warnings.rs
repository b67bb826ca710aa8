//! Signs that a run which reports success did not do what its scripts were written to do.

use std::sync::{
    OnceLock,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use db::{Engine, Rows, Value};
use sql::lexer::Tokens;

use crate::error::excerpt;

/// Fewer runs may all miss by chance.
const ENOUGH_RUNS: u64 = 10;

/// What all clients have seen of one statement.
#[derive(Default)]
pub struct Seen {
    writes: bool,
    inserts: bool,
    runs: AtomicU64,
    without_rows: AtomicU64,
    /// The first variable that was sent as a string although it may be SQL, and its text.
    unpasted: OnceLock<(String, String)>,
}

impl Seen {
    pub fn new(sql: &str, engine: Engine) -> Self {
        let head = Tokens::new(sql, engine).without_hints().at(0);
        let writes = head.is("insert update delete replace merge");
        Self { writes, inserts: head.is("insert"), ..Self::default() }
    }

    pub fn note_result(&self, rows: &Rows) {
        if self.writes {
            self.runs.fetch_add(1, Relaxed);
            if rows.affected == 0 && rows.is_empty() {
                self.without_rows.fetch_add(1, Relaxed);
            }
        }
    }

    pub fn note_unpasted(&self, variable: &str, value: &Value) {
        self.unpasted.get_or_init(|| (variable.into(), excerpt(&value.to_string())));
    }

    pub fn warnings(&self, label: &str) -> impl Iterator<Item = String> {
        let (runs, without_rows) = (self.runs.load(Relaxed), self.without_rows.load(Relaxed));
        let idle = (runs >= ENOUGH_RUNS && without_rows > runs / 2).then(|| {
            let advice = match self.inserts {
                true => "if an earlier run added the same rows, draw others with another `seed`",
                false => "unless that is meant, see that its keys and :scale fit the data",
            };
            format!("{label} wrote no row in {without_rows} of its {runs} runs; {advice}")
        });
        let unpasted = self.unpasted.get().map(|(name, text)| {
            format!(
                "{label} was sent :{name} as the string {text:?}, which pgbench would paste as \
                 SQL; to have it pasted, capture it with format('%s', …), or on MySQL with \
                 group_concat(…); if it is a string, write CAST(:{name} AS …)"
            )
        });
        idle.into_iter().chain(unpasted)
    }
}
