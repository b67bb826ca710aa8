//! Decides how the edges meet their load. It takes rates and the time, and gives orders.

use std::collections::VecDeque;

use logs::{Rules, State, Watch};
use scenarios::{Adapt, Caching, Settings};
use serde::{Deserialize, Serialize};

use crate::runtime::{Nanos, nanos};

/// Edges are let go only after this many light samples, as many as a crowd takes to end.
const PATIENCE: usize = 10;
/// The trend is the least rise in this many samples, so that a single step is none.
const TREND: usize = 2;

/// The whole of what the edges are to do, so that one lost on the way is made good by the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Orders {
    /// The first so many edges are in service.
    pub serving: u32,
    pub caching: bool,
    pub crowd: bool,
}

impl Orders {
    pub fn calm(settings: &Settings) -> Self {
        let on_demand = settings.adapt.as_ref().is_some_and(|a| a.caching == Caching::OnDemand);
        Self { serving: settings.home_edges(), caching: !on_demand, crowd: false }
    }
}

pub struct Policy {
    rules: Adapt,
    /// Of one edge.
    capacity: f64,
    home: u32,
    all: u32,
    watch: Watch,
    /// The latest rates, oldest first.
    rates: VecDeque<f64>,
    /// When each spare edge that was asked for can serve.
    spares: Vec<Nanos>,
    orders: Orders,
}

impl Policy {
    /// `None` if nothing says what an edge can take.
    pub fn new(settings: &Settings) -> Option<Self> {
        let (rules, capacity) = (settings.adapt.clone()?, settings.edge_capacity()?);
        let home = settings.home_edges();
        let overload = rules.upper * capacity * f64::from(home);
        Some(Self {
            watch: Watch::new(Rules::new(overload).scaled_to(rules.interval)),
            rates: VecDeque::new(),
            spares: Vec::new(),
            orders: Orders::calm(settings),
            all: settings.topology.edges,
            rules,
            capacity,
            home,
        })
    }

    pub fn orders(&self) -> Orders {
        self.orders
    }

    /// An alarm counts only if it is acted on.
    pub fn state(&self) -> State {
        match self.watch.state() {
            State::Alarm if !self.rules.predict => State::Normal,
            state => state,
        }
    }

    /// The edges in service, and those that are starting.
    pub fn hired(&self) -> u32 {
        self.home + self.spares.len() as u32
    }

    /// Takes the interactions a second that reached all edges in the interval before `now`.
    pub fn sample(&mut self, now: Nanos, rate: f64) {
        if self.rates.len() == PATIENCE {
            self.rates.pop_front();
        }
        self.rates.push_back(rate);
        self.watch.sample(rate);
        let spares = self.edges_wanted(rate).clamp(self.home, self.all) - self.home;
        self.spares.resize(spares as usize, now.saturating_add(nanos(self.rules.boot)));

        let was_rescued = self.orders.serving > self.home;
        let ready = self.spares.iter().take_while(|ready| **ready <= now).count();
        let serving = self.home + ready as u32;
        let load = rate / (self.capacity * f64::from(serving));
        let strained = serving > self.home || load > self.rules.upper;
        // As in DotSlash, caching ends with the rescue, or else below the lower threshold.
        let lingers = self.orders.caching && !was_rescued && load >= self.rules.lower;
        self.orders = Orders {
            serving,
            caching: self.rules.caching == Caching::Always || strained || lingers,
            crowd: strained || self.state() != State::Normal,
        };
    }

    fn edges_wanted(&self, rate: f64) -> u32 {
        let Adapt { upper, lower, .. } = self.rules;
        let hired = self.hired();
        let offered = |edges: u32| self.capacity * f64::from(edges);
        // Midway between the thresholds, so that the next sample crosses neither.
        let enough_for = |rate: f64| (rate / (offered(1) * upper.midpoint(lower))).ceil() as u32;
        let in_crowd = self.state() != State::Normal;
        let expected = if in_crowd && self.rules.predict { self.expected(rate) } else { rate };
        let peak = self.rates.iter().copied().fold(expected, f64::max);
        let wanted = if expected > upper * offered(hired) {
            enough_for(expected)
        } else if !in_crowd && peak <= upper * offered(self.home) {
            self.home
        } else if peak < lower * offered(hired) && self.orders.serving == hired {
            // Not while some are starting: they were asked for on a forecast that is still to come.
            enough_for(peak).min(hired)
        } else {
            hired
        };
        wanted.max(self.home + u32::from(in_crowd))
    }

    /// The rate by the time that an edge asked for at the next sample would serve.
    fn expected(&self, rate: f64) -> f64 {
        let latest = || self.rates.iter().rev();
        let rises = latest().zip(latest().skip(1)).take(TREND).map(|(then, before)| then - before);
        let rise = rises.reduce(f64::min).unwrap_or(0.0);
        rate + rise.max(0.0) * (1.0 + self.rules.boot.div_duration_f64(self.rules.interval).ceil())
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::runtime::SECOND;

    /// One home edge that takes 100 a second, sampled each second.
    fn policy(edges: u32, change: impl FnOnce(&mut Adapt)) -> Policy {
        let mut adapt = Adapt { capacity: Some(100.0), home_edges: Some(1), ..Adapt::default() };
        change(&mut adapt);
        let mut settings = Settings { adapt: Some(adapt), ..Settings::default() };
        settings.topology.edges = edges;
        Policy::new(&settings).unwrap()
    }

    fn follow(policy: &mut Policy, rates: impl IntoIterator<Item = f64>) -> Vec<Orders> {
        let step = |(second, rate): (u64, f64)| {
            policy.sample(second * SECOND, rate);
            policy.orders()
        };
        (1..).zip(rates).map(step).collect()
    }

    #[test]
    fn caching_turns_on_above_the_upper_threshold_and_off_only_below_the_lower() {
        let mut alone = policy(1, |adapt| adapt.caching = Caching::OnDemand);
        let orders = follow(&mut alone, [60.0, 80.0, 81.0, 60.0, 50.0, 49.0, 60.0]);
        let caching: Vec<_> = orders.iter().map(|orders| orders.caching).collect();
        assert_eq!(caching, [false, false, true, true, true, false, false]);
    }

    #[test]
    fn overload_hires_enough_edges_which_serve_once_booted_and_leave_after_the_crowd() {
        let mut reactive = policy(8, |adapt| {
            (adapt.predict, adapt.boot) = (false, Duration::from_secs(2));
        });
        let rates = [[20.0; 5], [300.0; 5]].concat().into_iter().chain([20.0; 20]);
        let orders = follow(&mut reactive, rates);
        let serving: Vec<_> = orders.iter().map(|orders| orders.serving).collect();
        assert_eq!(serving[..10], [1, 1, 1, 1, 1, 1, 1, 5, 5, 5]);
        assert_eq!(serving[10..19], [5; 9], "a lull is not yet the end");
        assert_eq!(orders[29], Orders { serving: 1, caching: true, crowd: false });
        assert!(orders[5..19].iter().all(|orders| orders.crowd));
    }

    #[test]
    fn an_alarm_brings_a_spare_edge_before_the_overload() {
        let first_spare = |predict| {
            let ramp = (0..60).map(|second| 20.0 + 2.0 * f64::from(second));
            let orders = follow(&mut policy(8, |adapt| adapt.predict = predict), ramp);
            orders.iter().position(|orders| orders.serving > 1).unwrap()
        };
        assert_eq!(first_spare(false), 31);
        assert!(first_spare(true) < 30);
    }

    #[test]
    fn a_step_is_not_taken_for_a_trend() {
        let mut slow_to_boot = policy(8, |adapt| adapt.boot = Duration::from_secs(20));
        for rate in [[20.0; 15], [90.0; 15]].concat() {
            slow_to_boot.sample(0, rate);
            assert!(slow_to_boot.hired() <= 2);
        }
    }

    #[test]
    fn edges_that_are_starting_outlast_a_pause_in_the_rise() {
        let mut slow_to_boot = policy(8, |adapt| adapt.boot = Duration::from_secs(5));
        follow(&mut slow_to_boot, [20.0, 60.0, 100.0, 140.0, 141.0]);
        assert_eq!(slow_to_boot.hired(), 6);
    }

    #[test]
    fn no_more_edges_are_hired_than_there_are() {
        assert_eq!(follow(&mut policy(3, |_| {}), [1e300])[0].serving, 3);
    }
}
