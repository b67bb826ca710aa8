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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::transitions::tests::original;

    // Percent of requests by state under the original's rules, when no page is ever sorry.
    const USER: &str = "17.28 1.42 1.40 5.69 2.55 4.25 3.99 17.68 7.82 7.74 13.57 0 0 3.30 2.79 \
                        4.27 3.47 2.15 0.61 0 0 0 0 0";
    const AUTHOR: &str = "16.22 0 0 4.24 1.90 3.17 2.98 14.81 2.19 2.17 6.98 5.45 5.35 1.53 1.40 \
                          2.83 2.29 1.43 0.42 5.66 5.54 7.51 3.75 2.18";
    const BROWSE: &str = "22.09 0 0 3.70 1.70 3.58 3.35 26.68 0 0 27.92 0 0 0 0 3.71 3.79 2.80 \
                          0.68 0 0 0 0 0";
    const USER_NO_SEARCH: &str = "19.81 1.94 1.92 7.82 3.50 5.83 5.49 18.73 7.82 7.74 12.48 0 0 \
                                  3.72 3.19 0 0 0 0 0 0 0 0 0";
    const BROWSE_NO_SEARCH: &str = "21.73 0 0 7.29 3.35 7.02 6.63 27.73 0 0 26.25 0 0 0 0 0 0 0 0 \
                                    0 0 0 0 0";

    fn assert_shares(table: &Transitions, shares: &str, session_length: f64) {
        const STEPS: u32 = 400_000;
        let (mut walk, mut rng) = (Walk::new(), workload::seeded(1, "test", 0));
        let (mut requests, mut sessions) = ([0; State::COUNT], 0);
        for _ in 0..STEPS {
            requests[walk.state as usize] += 1;
            sessions += u32::from(walk.starts_session());
            walk.advance(table, &mut rng);
        }
        let shares: Vec<f64> = shares.split(' ').map(|share| share.parse().unwrap()).collect();
        for state in State::ALL {
            let found = f64::from(requests[state as usize]) * 100.0 / f64::from(STEPS);
            assert!((found - shares[state as usize]).abs() < 0.5, "{state:?} has {found}%");
        }
        let found = f64::from(STEPS) / f64::from(sessions);
        assert!((found - session_length).abs() < 0.3, "sessions of {found}");
    }

    #[test]
    fn built_in_mixes_give_the_originals_shares() {
        assert_shares(&Transitions::user(), USER, 14.1);
        assert_shares(&Transitions::author(), AUTHOR, 15.5);
        assert_shares(&Transitions::read_only(), BROWSE, 11.8);
    }

    #[test]
    fn the_originals_files_give_their_shares() {
        for (name, shares, session_length) in [
            ("user_default", USER, 14.1),
            ("author_default", AUTHOR, 15.5),
            ("user_default_no_search", USER_NO_SEARCH, 14.4),
            ("browse_only", BROWSE, 11.8),
            ("browse_only_no_search", BROWSE_NO_SEARCH, 12.5),
        ] {
            let Some(text) = original(name) else { return };
            assert_shares(&Transitions::parse(&text).unwrap(), shares, session_length);
        }
    }

    #[test]
    fn a_session_that_never_ends_is_ended_after_1000_requests() {
        let mut walk = Walk::new();
        let starts = (1..=2500).filter(|_| {
            walk.retreat();
            walk.starts_session()
        });
        assert_eq!(starts.collect::<Vec<_>>(), [1000, 2000]);
    }
}
