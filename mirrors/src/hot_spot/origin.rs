//! The origin's decisions: what to copy where, and whom to send there.

use std::{collections::VecDeque, time::Duration};

use super::{Thresholds, interest::Interest, recent::Recent};

/// For each mirror. What finds no room is asked for again by a later request.
const WAITING_PUSHES: usize = 256;
/// After a mirror has dropped or refused a copy. Without it, one that is too small for what is hot
/// would take the origin's whole link.
const PAUSE_BEFORE_NEXT_PUSH: Duration = Duration::from_secs(5);

/// A file as the origin has it now. Its version never falls.
#[derive(Clone, Copy, Debug)]
pub struct Resource<'a> {
    pub path: &'a str,
    pub size: u64,
    pub version: u64,
}

/// Rises whenever a file or anything it embeds changes, as a page's copy names their versions.
pub fn edition(file: &Resource, embedded: &[Resource]) -> u64 {
    embedded.iter().fold(file.version, |sum, object| sum.saturating_add(object.version))
}

pub enum Choice {
    RoundRobin,
    /// Draws a number below the one that it is given.
    Random(Box<dyn FnMut(usize) -> usize + Send>),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Decision {
    /// `None` to serve the file.
    pub redirect: Option<Redirect>,
    /// [`Origin::next_push`] has new work.
    pub pushes_wait: bool,
    pub turn: Option<Turn>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Redirect {
    pub mirror: usize,
    pub edition: u64,
}

/// A resource has crossed a threshold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Turn {
    Hot,
    Cold,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Push {
    pub path: String,
    mirror: usize,
    life: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    Stored { edition: u64 },
    Refused,
    Unanswered,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum State {
    #[default]
    Absent,
    Dropped {
        at: Duration,
    },
    Pushing,
    Confirmed {
        edition: u64,
    },
}

#[derive(Default)]
struct Entry {
    interest: Interest,
    redirecting: bool,
    /// By mirror, once any has been asked: the life of the mirror that it is about, and the state.
    copies: Vec<(u32, State)>,
    /// Where the round-robin goes on.
    next_mirror: usize,
}

#[derive(Default)]
struct Mirror {
    dead: bool,
    /// Counts its deaths. What is known of an earlier life is void.
    life: u32,
    waiting: VecDeque<String>,
}

pub struct Origin {
    thresholds: Thresholds,
    choice: Choice,
    most_tracked: usize,
    entries: Recent<Entry>,
    mirrors: Vec<Mirror>,
}

impl Entry {
    fn state(&self, number: usize, mirror: &Mirror) -> State {
        let known = self.copies.get(number).filter(|(life, _)| *life == mirror.life);
        known.map_or(State::Absent, |(_, state)| *state)
    }

    fn set(&mut self, number: usize, mirror: &Mirror, state: State) {
        self.copies.resize(self.copies.len().max(number + 1), Default::default());
        self.copies[number] = (mirror.life, state);
    }
}

impl Origin {
    /// It remembers the `most_tracked` resources that were last asked for.
    pub fn new(
        thresholds: Thresholds,
        choice: Choice,
        mirrors: usize,
        most_tracked: usize,
    ) -> Self {
        Self {
            thresholds,
            choice,
            most_tracked,
            entries: Recent::new(),
            mirrors: (0..mirrors).map(|_| Mirror::default()).collect(),
        }
    }

    pub fn tracked(&self) -> usize {
        self.entries.len()
    }

    /// Decides on a request for `file`, which a mirror may have sent back.
    pub fn request(
        &mut self,
        file: &Resource,
        embedded: &[Resource],
        returned_by: Option<usize>,
        now: Duration,
    ) -> Decision {
        let (thresholds, edition) = (self.thresholds, edition(file, embedded));
        let entry = track(&mut self.entries, file.path);
        if let Some((number, mirror)) = returned_by.and_then(|n| Some((n, self.mirrors.get(n)?)))
            && matches!(entry.state(number, mirror), State::Confirmed { .. })
        {
            entry.set(number, mirror, State::Dropped { at: now });
        }
        let gap = entry.interest.note(now, file.size, &thresholds);
        let turn = match entry.redirecting {
            false if gap <= thresholds.redirect.as_secs_f64() => Some(Turn::Hot),
            true if gap >= thresholds.serve.as_secs_f64() => Some(Turn::Cold),
            _ => None,
        };
        entry.redirecting ^= turn.is_some();
        let redirecting = entry.redirecting;

        let mut decision = Decision { turn, ..Decision::default() };
        if redirecting || gap <= thresholds.copy.as_secs_f64() {
            let mut ready: Vec<_> = (0..self.mirrors.len()).collect();
            // Objects first, so that they have arrived when the page has.
            let objects = embedded.iter().map(|object| (object.path, object.version));
            for (path, edition) in objects.chain([(file.path, edition)]) {
                decision.pushes_wait |= self.spread(path, edition, &mut ready, now);
            }
            if redirecting && returned_by.is_none() {
                let mirror = self.choose(file.path, &ready);
                decision.redirect = mirror.map(|mirror| Redirect { mirror, edition });
            }
        }
        while self.entries.len() > self.most_tracked {
            self.entries.remove_oldest();
        }
        decision
    }

    /// Narrows `ready` to the mirrors that have confirmed this edition. Gives whether it has
    /// queued a push to any of the others.
    fn spread(&mut self, path: &str, edition: u64, ready: &mut Vec<usize>, now: Duration) -> bool {
        let (entry, mut queued) = (track(&mut self.entries, path), false);
        for (number, mirror) in self.mirrors.iter_mut().enumerate() {
            let due = match entry.state(number, mirror) {
                State::Absent => true,
                State::Dropped { at } => now.saturating_sub(at) >= PAUSE_BEFORE_NEXT_PUSH,
                State::Pushing => false,
                State::Confirmed { edition: held } => held < edition,
            };
            if due && !mirror.dead && mirror.waiting.len() < WAITING_PUSHES {
                entry.set(number, mirror, State::Pushing);
                mirror.waiting.push_back(path.into());
                queued = true;
            }
        }
        ready.retain(|&number| {
            let state = entry.state(number, &self.mirrors[number]);
            matches!(state, State::Confirmed { edition: held } if held >= edition)
        });
        queued
    }

    fn choose(&mut self, path: &str, ready: &[usize]) -> Option<usize> {
        let first = ready.first()?;
        if let Choice::Random(draw) = &mut self.choice {
            return ready.get(draw(ready.len())).copied();
        }
        let entry = self.entries.peek(path)?;
        let chosen = *ready.iter().find(|&&number| number >= entry.next_mirror).unwrap_or(first);
        entry.next_mirror = chosen + 1;
        Some(chosen)
    }

    /// What to send that mirror next. Report how it went to [`Self::pushed`].
    pub fn next_push(&mut self, mirror: usize) -> Option<Push> {
        let Mirror { waiting, life, .. } = &mut self.mirrors[mirror];
        Some(Push { path: waiting.pop_front()?, mirror, life: *life })
    }

    /// Gives whether the mirror is dead from now on.
    pub fn pushed(&mut self, push: &Push, outcome: Outcome, now: Duration) -> bool {
        let mirror = &self.mirrors[push.mirror];
        let state = match outcome {
            _ if push.life != mirror.life => return false,
            Outcome::Stored { edition } => State::Confirmed { edition },
            Outcome::Refused => State::Dropped { at: now },
            Outcome::Unanswered => return self.probed(push.mirror, false),
        };
        if let Some(entry) = self.entries.peek(&push.path) {
            entry.set(push.mirror, mirror, state);
        }
        false
    }

    /// Gives whether that is news. A mirror that comes back is taken to have lost its copies.
    pub fn probed(&mut self, mirror: usize, answered: bool) -> bool {
        let mirror = &mut self.mirrors[mirror];
        let news = mirror.dead == answered;
        if news && !answered {
            mirror.life = mirror.life.wrapping_add(1);
            mirror.waiting.clear();
        }
        mirror.dead = !answered;
        news
    }
}

fn track<'a>(entries: &'a mut Recent<Entry>, path: &str) -> &'a mut Entry {
    if entries.touch(path).is_none() {
        entries.insert(path, Entry::default());
    }
    entries.peek(path).expect("it was there or has been added")
}
