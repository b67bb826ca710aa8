//! One element of a run: a variant, at one point of a sweep, in one repeat.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize, Serializer};
use serde_json::Value;

use super::merge::Merge;
use super::{Consistency, Due, Figures, Interactions, Latency, Map, Queries, TemplateInfo, Wait};
use crate::{mergeable, modes::ModeAbilities, terms::Terms, words};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Variant {
    /// The same at every point of a sweep.
    pub name: String,
    /// From 1.
    pub repeat: u32,
    /// The keys that the variant and the sweep override, with the values in force.
    pub settings: Map<Value>,
    pub seed: u64,
    pub complete: bool,
    /// `None` in a placement simulation.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub verdict: Option<super::Verdict>,
    pub mode: String,
    /// `None` for never, and in modes that have no TTI.
    pub tti_ms: Option<f64>,
    /// The limits of an edge's cache, if it has any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cache_entries: Option<u64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cache_bytes: Option<u64>,
    pub wan_rtt_ms: f64,
    pub edges: u32,
    pub warmup_s: f64,
    pub measured_s: f64,
    pub closed_loop: bool,
    /// What the open-loop groups asked for, on average over the measured time.
    pub asked_per_second: Option<f64>,
    /// Of the cores it may use, on the busiest agent. `None` on the virtual clock.
    pub generator_cpu_share: Option<f64>,
    pub throughput: Option<Throughput>,
    #[serde(flatten)]
    pub measured: Measurements,
    pub invariants: Vec<Invariant>,
    pub conflict_map: Vec<TemplateInfo>,
    /// Where a client may not have seen what it would on a connection of its own.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub caveats: Vec<String>,
    pub cluster: Option<Cluster>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub placement: Option<super::Placement>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub search: Option<super::Search>,
    #[serde(skip)]
    pub terms: Terms,
}

impl Variant {
    /// The name, and the settings that tell it from others of that name in `run`:
    /// `weak (cache.entries=40)`. Repeats share a label.
    pub fn label(&self, run: &[Variant]) -> String {
        match self.swept(run).as_slice() {
            [] => self.name.clone(),
            swept => format!("{} ({})", self.name, Self::describe(swept)),
        }
    }

    /// The label, with the repeat if there are several.
    pub(crate) fn label_with_repeat(&self, run: &[Variant]) -> String {
        let repeated = run.iter().any(|other| other.repeat != self.repeat);
        let repeat = if repeated { format!(", repeat {}", self.repeat) } else { String::new() };
        self.label(run) + &repeat
    }

    pub(crate) fn swept(&self, run: &[Variant]) -> Vec<(&str, &Value)> {
        let namesakes = || run.iter().filter(|other| other.name == self.name);
        (self.settings.iter())
            .filter(|&(key, value)| namesakes().any(|other| other.settings.get(key) != Some(value)))
            .map(|(key, value)| (key.as_str(), value))
            .collect()
    }

    /// `cache.entries=40, cache.tti=60s`
    pub(crate) fn describe(settings: &[(&str, &Value)]) -> String {
        let pairs = settings.iter().map(|(key, value)| format!("{key}={}", words::setting(value)));
        pairs.collect::<Vec<_>>().join(", ")
    }

    /// The points after warm-up, but for a last sliver too short to give a rate.
    pub(crate) fn measured_points(&self) -> Vec<&Point> {
        let points = || self.measured.series.iter().filter(|point| !point.warmup);
        let longest = points().map(|point| point.seconds).fold(0.0, f64::max);
        points().filter(|point| point.seconds >= longest / 2.0).collect()
    }

    /// A search is meant to break its goal, and misses it only if no load meets it.
    pub fn misses_given_goal(&self) -> bool {
        let nothing_held = self.search.as_ref().map(|search| search.highest_held().is_none());
        self.verdict.as_ref().is_some_and(|it| it.goal.given && nothing_held.unwrap_or(!it.held))
    }

    /// Whether its mode answers any read without the origin.
    pub(crate) fn answers_reads(&self) -> bool {
        ModeAbilities::of(&self.mode).answers_reads
    }

    /// Whether its mode promises that a session reads its own writes.
    pub(crate) fn promises_own_writes(&self) -> bool {
        ModeAbilities::of(&self.mode).promises_own_writes
            && !self.measured.adapt.as_ref().is_some_and(|adapt| adapt.forgets_writes)
    }
}

/// A workload's own name for interactions per second, and the caveat that goes with it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Throughput {
    pub name: String,
    pub note: String,
}

mergeable! {
    /// Warm-up is in `series` and `events` only.
    #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
    pub struct Measurements {
        #[serde(flatten)]
        pub total: Figures,
        pub by_group: Map<Figures>,
        /// By the edge's number, from "0".
        pub by_edge: Map<Figures>,
        #[serde(default, skip_serializing_if = "Map::is_empty")]
        pub by_agent: Map<Figures>,
        pub commit_origin_ms: Latency,
        /// As the client saw it.
        #[serde(default, skip_serializing_if = "Latency::is_empty")]
        pub commit_latency_ms: Latency,
        #[serde(default, skip_serializing_if = "super::figures::is_zero")]
        pub failed_commits: u64,
        /// How long after it was due an open-loop interaction began.
        pub schedule_lag_ms: Latency,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub generator: Option<super::Generator>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub adapt: Option<super::Adapt>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub content_aware: Option<super::ContentAware>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub disk: Option<super::Disk>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub mirrors: Option<super::Mirrors>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub replica: Option<super::Replica>,
        /// Signs that a user's scripts missed what they were written to do.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        pub script_warnings: Vec<String>,
        /// Round trips spent on carrying clients' settings, or on asking what their sessions hold.
        #[serde(default, skip_serializing_if = "super::figures::is_zero")]
        pub session_statements: u64,
        pub events: Vec<Event>,
        pub series: Vec<Point> = point_by_point,
    }
}

impl Measurements {
    /// Fills in the derived fields, each point's over its own length, and compacts everything.
    pub fn finish(&mut self, measured_seconds: f64) {
        self.compact();
        let parts = [&mut self.by_group, &mut self.by_edge, &mut self.by_agent];
        for figures in parts.into_iter().flat_map(Map::values_mut).chain([&mut self.total]) {
            figures.finish(measured_seconds);
        }
        for point in &mut self.series {
            point.figures.compact();
            point.figures.finish(point.seconds);
        }
        self.mirrors.iter_mut().for_each(super::Mirrors::finish);
        self.events.sort_by(|a, b| {
            a.at_s.total_cmp(&b.at_s).then_with(|| (&a.kind, &a.detail).cmp(&(&b.kind, &b.detail)))
        });
    }
}

/// Two series of the same time.
fn point_by_point(own: &mut Vec<Point>, other: &[Point]) {
    for (point, other) in own.iter_mut().zip(other) {
        point.figures.merge(&other.figures);
        point.seconds = point.seconds.max(other.seconds);
    }
    own.extend(other.iter().skip(own.len()).cloned());
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
pub struct Point {
    /// From the start of warm-up.
    pub start_s: f64,
    pub seconds: f64,
    pub warmup: bool,
    /// Of what ended in it.
    #[serde(flatten)]
    pub figures: Figures,
    #[serde(default)]
    pub due: Option<Due>,
    /// The average number of sessions in each wait. `None` if the database was not watched.
    #[serde(default)]
    pub waits: Option<BTreeMap<Wait, f64>>,
}

/// An idle point keeps its counts of zero, which show a gap, and leaves out the rest.
impl Serialize for Point {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        struct Saved<'a, T> {
            start_s: f64,
            seconds: f64,
            warmup: bool,
            #[serde(flatten)]
            figures: T,
            #[serde(skip_serializing_if = "Option::is_none")]
            due: &'a Option<Due>,
            #[serde(skip_serializing_if = "Option::is_none")]
            waits: &'a Option<BTreeMap<Wait, f64>>,
        }
        #[derive(Serialize)]
        struct Idle<'a> {
            interactions: &'a Interactions,
            queries: &'a Queries,
        }

        let &Self { start_s, seconds, warmup, ref figures, ref due, ref waits } = self;
        let idle = figures.query_latency_ms.is_empty()
            && figures.interaction_latency_ms.is_empty()
            && figures.consistency == Consistency::default()
            && figures.all_counters().iter().all(|(path, count)| *count == 0 || path.contains('.'));
        if idle {
            let figures = Idle { interactions: &figures.interactions, queries: &figures.queries };
            Saved { start_s, seconds, warmup, figures, due, waits }.serialize(serializer)
        } else {
            Saved { start_s, seconds, warmup, figures, due, waits }.serialize(serializer)
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Event {
    /// From the start of warm-up.
    pub at_s: f64,
    /// Such as "group_start", "group_ramp_end", "group_stop", "flush" or "broker_lost".
    pub kind: String,
    /// For a group's events, the group's name.
    pub detail: String,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Invariant {
    pub name: String,
    pub holds: bool,
    pub detail: String,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Cluster {
    pub agents: Vec<Agent>,
    pub clock_error_ms: f64,
    pub ledger_delay_ms: f64,
    /// Commits that reached a ledger after it had judged hits that they may have outdated.
    pub late_commits: u64,
    pub malformed_messages: u64,
    pub broker_messages: u64,
    pub broker_bytes: u64,
    pub invalidation_bytes: u64,
    pub controller_cpu_share: f64,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Agent {
    pub name: String,
    pub edges: Vec<u32>,
    /// By group.
    pub browsers: Map<u64>,
    pub clock_offset_ms: f64,
    pub clock_error_ms: f64,
}
