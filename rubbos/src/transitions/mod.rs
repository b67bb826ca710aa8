//! Where a browser goes from each page.

mod builtin;
mod parse;
#[cfg(test)]
pub(crate) mod tests;

use std::sync::Arc;

use rand::RngExt;
use workload::Rng;

use crate::state::State;
pub use parse::ParseError;

/// A row for every state, then Back, then End of Session.
const ROWS: usize = State::COUNT + 2;

/// By the state being left, then by row.
type Matrix = [[f64; ROWS]; State::COUNT];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Move {
    To(State),
    Back,
    End,
}

impl Move {
    fn row(self) -> usize {
        match self {
            Move::To(state) => state as usize,
            Move::Back => ROWS - 2,
            Move::End => ROWS - 1,
        }
    }

    fn all() -> impl Iterator<Item = Move> {
        State::ALL.into_iter().map(Move::To).chain([Move::Back, Move::End])
    }
}

/// A transition table.
#[derive(Clone, Debug, PartialEq)]
pub struct Transitions(Arc<Matrix>);

impl Transitions {
    /// Reads a table in the original's format, also after a spreadsheet has saved it again.
    pub fn parse(text: &str) -> Result<Self, ParseError> {
        Ok(Self(Arc::new(parse::matrix(text)?)))
    }

    /// As in the original, whose own tables depend on it: what a column holds beyond 1 is never
    /// drawn, and what it lacks repeats the page.
    pub(crate) fn draw(&self, from: State, rng: &mut Rng) -> Move {
        let mut left: f64 = rng.random();
        for (next, probability) in Move::all().zip(&self.0[from as usize]) {
            left -= probability;
            if left < 0.0 {
                return next;
            }
        }
        Move::To(from)
    }

    pub(crate) fn allows_back(&self, from: State) -> bool {
        self.0[from as usize][Move::Back.row()] > 0.0
    }
}
