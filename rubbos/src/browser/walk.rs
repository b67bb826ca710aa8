//! A session's path through a transition table, with the original's Back stack.

use workload::Rng;

use crate::{Transitions, state::State, transitions::Move};

const LONGEST_SESSION: u16 = 1000;

#[derive(Debug)]
pub struct Walk {
    /// The page to request next.
    pub state: State,
    /// The requests that this session has made, which also bounds `history`.
    requests: u16,
    history: Vec<State>,
}

impl Walk {
    pub fn new() -> Self {
        Self { state: State::StoriesOfTheDay, requests: 0, history: Vec::new() }
    }

    pub fn starts_session(&self) -> bool {
        self.requests == 0
    }

    /// Moves on from a page that had something to show.
    pub fn advance(&mut self, table: &Transitions, rng: &mut Rng) {
        match table.draw(self.state, rng) {
            Move::To(next) => {
                if table.allows_back(next) {
                    self.history.push(self.state);
                } else {
                    self.history.clear();
                }
                self.state = next;
            }
            Move::Back => self.back(),
            Move::End => return *self = Self::new(),
        }
        self.count_request();
    }

    /// Moves on from a "Sorry" page.
    pub fn retreat(&mut self) {
        self.back();
        self.count_request();
    }

    /// Moves on from a failure.
    pub fn recover(&mut self) {
        self.history.clear();
        self.retreat();
    }

    /// Repeating this always ends at the front page.
    pub fn back(&mut self) {
        self.state = self.history.pop().unwrap_or(State::StoriesOfTheDay);
    }

    fn count_request(&mut self) {
        self.requests += 1;
        if self.requests == LONGEST_SESSION {
            *self = Self::new();
        }
    }
}
