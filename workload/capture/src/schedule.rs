//! Which recorded interaction is sent next.
//!
//! Clients with no taste of their own go through the log in its order, again and again. Each edge
//! takes every so-manieth visit, so that edges on several machines need not agree on anything. The
//! writes are all sent from the first edge's machine, in order and once. One may overlap those that
//! it overlapped in the log. It never waits for the others, which could hang on a lock: its turn
//! goes to a read, and it takes a later one.

use parking_lot::Mutex;
use workload::{Popularity, Rng};

use crate::{file::Visit, program::Interaction};

pub struct Schedule {
    visits: Vec<Visit>,
    /// The positions of the visits that have something to send, and whether each reads.
    turns: Vec<(u32, bool)>,
    /// The positions among `turns` of those that write.
    writers: Vec<u64>,
    /// The interactions that a crowd sends, the commonest first.
    ranked: Vec<u32>,
    pub state: Mutex<State>,
}

#[derive(Default)]
pub struct State {
    /// By edge: how many turns it has taken.
    taken: Vec<u64>,
    pub has_first_edge: bool,
    pub writers_sent: usize,
    /// Where in the log the writers that are under way ended.
    under_way: Vec<u64>,
    pub transactions: u64,
    pub failed_transactions: u64,
}

#[derive(Clone, Copy, Default)]
pub struct Turn {
    /// `None` when there is nothing left to send.
    pub interaction: Option<u32>,
    /// With its writes: where in the log it ended.
    pub writer: Option<u64>,
}

impl Schedule {
    pub fn new(visits: Vec<Visit>, all: &[Interaction], writes: bool) -> Result<Self, String> {
        let (mut turns, mut writers, mut counts) = (Vec::new(), Vec::new(), vec![0_u64; all.len()]);
        for (at, visit) in (0..).zip(&visits) {
            let interaction = &all[visit.0 as usize];
            counts[visit.0 as usize] += 1;
            writers.extend(interaction.writes.then_some(turns.len() as u64));
            turns.extend(
                (interaction.reads || interaction.writes).then_some((at, interaction.reads)),
            );
        }
        if turns.is_empty() {
            let way_out = match writes {
                true => "capture a log of the application's queries",
                false => "to send its writes to a restored copy, add --set workload.writes=true",
            };
            return Err(format!("it holds no read that can be replayed; {way_out}"));
        }
        let those = |test: fn(&Interaction) -> bool| {
            let is_wanted = |at: &u32| counts[*at as usize] > 0 && test(&all[*at as usize]);
            Some((0..all.len() as u32).filter(is_wanted).collect::<Vec<_>>())
                .filter(|it| !it.is_empty())
        };
        let mut ranked =
            those(|it| it.reads_table).or_else(|| those(|it| it.reads)).unwrap_or_default();
        ranked.sort_by_key(|at| std::cmp::Reverse(counts[*at as usize]));
        Ok(Self { visits, turns, writers, ranked, state: Mutex::default() })
    }

    pub fn writers(&self) -> usize {
        self.writers.len()
    }

    /// How many different interactions a crowd chooses from.
    pub fn choices(&self) -> usize {
        self.ranked.len()
    }

    pub fn popular(&self, taste: Popularity, rng: &mut Rng) -> Turn {
        let rank = taste.rank(rng, self.ranked.len() as u64);
        Turn { interaction: self.ranked.get(rank as usize).copied(), writer: None }
    }

    pub fn next(&self, edge: u32, edges: u32) -> Turn {
        let state = &mut *self.state.lock();
        state.taken.resize(state.taken.len().max(edge as usize + 1), 0);
        let taken = &mut state.taken[edge as usize];
        let position = *taken * u64::from(edges) + u64::from(edge);
        *taken += 1;
        let turn = |position: u64| self.turns[(position % self.turns.len() as u64) as usize];
        let visit = |position: u64| self.visits[turn(position).0 as usize];
        let is_due =
            |at: &&u64| state.has_first_edge && (**at <= position || self.ranked.is_empty());
        if let Some(&at) = self.writers.get(state.writers_sent).filter(is_due)
            && let Visit(interaction, began, ended) = visit(at)
            && (state.under_way.iter().all(|other| *other >= began) || self.ranked.is_empty())
        {
            state.writers_sent += 1;
            state.under_way.push(ended);
            return Turn { interaction: Some(interaction), writer: Some(ended) };
        }
        let positions = position..position + self.turns.len() as u64;
        let reading = positions.take_while(|_| !self.ranked.is_empty()).find(|at| turn(*at).1);
        Turn { interaction: reading.map(|at| visit(at).0), writer: None }
    }

    pub fn end_writer(&self, ended: u64, transactions: u64, failed: u64) {
        let state = &mut *self.state.lock();
        if let Some(at) = state.under_way.iter().position(|it| *it == ended) {
            state.under_way.swap_remove(at);
        }
        state.transactions += transactions;
        state.failed_transactions += failed;
    }
}
