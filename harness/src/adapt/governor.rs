//! Adds up the edges' reports, asks the policy, and keeps the record of what it decided.

use std::collections::BTreeMap;

use logs::State;
use reports::{Decision, words::round_number};
use scenarios::Settings;

use super::policy::{Orders, Policy};
use crate::{
    measure::{Recorder, Window},
    runtime::{Nanos, seconds},
};

pub struct Governor {
    policy: Policy,
    recorder: Recorder,
    /// Once the browsers have stopped, the load falls for no reason that is worth recording.
    end: Nanos,
    caches: bool,
    raises_tti: bool,
    /// By reporter. One that falls silent is taken to go on as it was.
    loads: BTreeMap<u16, Load>,
}

#[derive(Default)]
struct Load {
    at: Nanos,
    requests: u64,
    per_second: f64,
}

impl Governor {
    /// `None` if there is nothing to decide.
    pub fn new(settings: &Settings, recorder: Recorder, window: Window) -> Option<Self> {
        Some(Self {
            policy: Policy::new(settings).filter(|_| settings.adapts())?,
            recorder,
            end: window.end,
            caches: settings.cache.mode.has_cache(),
            raises_tti: settings.cache.mode.has_tti()
                && settings.adapt.as_ref()?.crowd_tti.is_some(),
            loads: BTreeMap::new(),
        })
    }

    /// The counts are totals, so a lost report only widens the next one's interval.
    pub fn hear(&mut self, reporter: u16, at: Nanos, requests: u64) {
        let load = self.loads.entry(reporter).or_default();
        if at > load.at {
            let per_second = requests.saturating_sub(load.requests) as f64 / seconds(at - load.at);
            *load = Load { at, requests, per_second };
        }
    }

    /// `sampled` is the end of the interval that the latest reports cover.
    pub fn decide(&mut self, sampled: Nanos, now: Nanos) -> Orders {
        let policy = &mut self.policy;
        let (state, hired, orders) = (policy.state(), policy.hired(), policy.orders());
        if now >= self.end {
            return orders;
        }
        let rate = self.loads.values().map(|load| load.per_second).sum();
        policy.sample(sampled, rate);
        let new = policy.orders();
        let verdict = match (state, policy.state()) {
            (_, State::Alarm) => "alarm",
            (_, State::Detected) => "crowd_detected",
            (State::Alarm, State::Normal) => "alarm_over",
            (_, State::Normal) => "crowd_over",
        };
        let changes = [
            (verdict, state != policy.state()),
            ("edges_started", policy.hired() > hired),
            ("edges_serving", new.serving > orders.serving),
            ("edges_drained", policy.hired() < hired),
            (
                if new.caching { "cache_on" } else { "cache_off" },
                self.caches && new.caching != orders.caching,
            ),
            (
                if new.crowd { "tti_raised" } else { "tti_restored" },
                self.raises_tti && new.crowd != orders.crowd,
            ),
        ];
        for (kind, _) in changes.into_iter().filter(|(_, changed)| *changed) {
            let decision = Decision {
                at_s: seconds(now),
                kind: kind.into(),
                per_second: rate,
                edges: policy.hired(),
                serving: new.serving,
            };
            let detail = format!(
                "{} of {} edges serve {}/s",
                new.serving,
                policy.hired(),
                round_number(rate)
            );
            let event = reports::Event { at_s: decision.at_s, kind: kind.into(), detail };
            self.recorder.amend(move |measured| {
                measured.events.push(event);
                measured.adapt.get_or_insert_default().decisions.push(decision);
            });
        }
        new
    }
}
