//! Crosses the variants with the sweep, and checks each combination and all of them together.

use std::{collections::BTreeMap, sync::Arc};

use config::{Error, Key, Node, Result, limits, missing_file, printable, tree};
use serde_json::Value as Json;

use crate::outline::{Outline, Variant};
use crate::overrides::Override;
use crate::plan::public_json;
use crate::resolve::Resolver;
use crate::rules::{Rules, WorkloadNames};
use crate::{Clock, Group, Plan, Settings, overrides, rules};

/// The settings that one process and one database serve for the whole run.
const SHARED_KEYS: [&str; 3] = ["database.url", "clock", "threads"];

/// A plan, with what is needed to check it against others and to explain it.
pub struct Draft {
    pub plan: Plan,
    /// Its variant's position, and its value's position on each axis of the sweep.
    pub variant: usize,
    pub points: Vec<usize>,
    /// How messages refer to it, if the scenario has variants or a sweep.
    pub label: Option<String>,
    pub written: Node,
    /// Its settings as results show them.
    pub in_force: Node,
    pub workload_names: Arc<WorkloadNames>,
}

impl Draft {
    pub fn blame(&self, error: Error) -> Error {
        error.located(&self.written).in_plan(self.label.as_deref())
    }

    pub fn value(&self, key: &Key) -> Option<Json> {
        self.in_force.find(key).map(Node::to_json)
    }
}

pub fn drafts(outline: &Outline, resolver: &mut Resolver) -> Result<Vec<Draft>> {
    let only = [Variant { name: None, overrides: Vec::new(), place: outline.base.place.clone() }];
    let variants = if outline.variants.is_empty() { &only[..] } else { &outline.variants };
    let combinations = outline.sweep.iter().fold(vec![Vec::new()], |so_far, axis| {
        let extended = |points: &Vec<usize>| -> Vec<_> {
            (0..axis.points.len()).map(|point| [points, &[point][..]].concat()).collect()
        };
        so_far.iter().flat_map(extended).collect()
    });

    let mut drafter = Drafter { outline, resolver, rules: Rules::default() };
    let mut drafts: Vec<Draft> = Vec::new();
    let plans = variants.len() * combinations.len();
    for (index, variant) in variants.iter().enumerate() {
        for points in &combinations {
            let draft = drafter.draft(index, variant, points)?;
            if draft.in_force.to_json().to_string().len() * plans > limits::ALL_PLANS_BYTES {
                let problem = format!(
                    "{plans} variants with this much SQL would pass the limit of {} MiB; use fewer variants",
                    limits::ALL_PLANS_BYTES >> 20
                );
                return Err(Error::new(problem).at(&outline.base.place));
            }
            check_placement(drafts.first().unwrap_or(&draft), &draft)?;
            check_shared(drafts.first().unwrap_or(&draft), &draft)?;
            check_distinct(&drafts, &draft, variant, outline)?;
            drafts.push(draft);
        }
    }
    Ok(drafts)
}

struct Drafter<'a> {
    outline: &'a Outline,
    resolver: &'a mut Resolver,
    rules: Rules,
}

impl Drafter<'_> {
    fn draft(&mut self, index: usize, variant: &Variant, points: &[usize]) -> Result<Draft> {
        let outline = self.outline;
        let axes = outline.sweep.iter().zip(points);
        let swept: Vec<_> = axes.flat_map(|(axis, &point)| axis.points[point].clone()).collect();

        let mut written = outline.base.clone();
        let own_label = label(variant, &BTreeMap::new());
        let settings = [&variant.overrides, &swept, &outline.sets]
            .into_iter()
            .try_for_each(|layer| overrides::apply(&mut written, layer))
            .and_then(|()| self.resolver.settings(&written))
            .map_err(|error| error.in_plan(own_label.as_deref()))?;

        let in_force = Node::from_json(public_json(&settings), &written.place);
        let values = |changes: &[Override]| -> BTreeMap<String, Json> {
            let value = |key: &Key| {
                // A file's name says more in a table of results than its text.
                let node = in_force.find(key).or_else(|| written.find(key))?;
                Some((key.to_string(), node.to_json()))
            };
            changes.iter().filter_map(|change| value(&change.key)).collect()
        };
        let mut overrides = values(&swept);
        let label = label(variant, &overrides);
        overrides.extend(values(&variant.overrides));
        let workload_names = (self.rules.check(&settings))
            .and_then(|workload_names| check_costs(&settings).map(|()| workload_names))
            .map_err(|error| error.located(&written).in_plan(label.as_deref()))?;

        let policy = settings.placement.as_ref().map(|placement| placement.policy.as_str());
        let usual_name = policy.unwrap_or(settings.cache.mode.as_str());
        let name = variant.name.clone().unwrap_or_else(|| usual_name.into());
        let plan = Plan { name, overrides, settings };
        Ok(Draft {
            plan,
            variant: index,
            points: points.into(),
            label,
            written,
            in_force,
            workload_names,
        })
    }
}

fn label(variant: &Variant, swept: &BTreeMap<String, Json>) -> Option<String> {
    let values =
        swept.iter().map(|(key, value)| format!("{} = {}", printable(key), tree::shown(value)));
    let values = values.collect::<Vec<_>>().join(", ");
    match (variant.name.as_deref().map(printable), swept.is_empty()) {
        (None, true) => None,
        (None, false) => Some(format!("the sweep at {values}")),
        (Some(name), true) => Some(format!("variant \"{name}\"")),
        (Some(name), false) => Some(format!("variant \"{name}\" at {values}")),
    }
}

/// On the real clock the saved run is not used, so it need not be there.
fn check_costs(settings: &Settings) -> Result<()> {
    match &settings.database.costs_from {
        Some(run) if settings.clock == Clock::Virtual && !run.exists() => {
            Err(Error::of_value("database.costs_from", run.to_string_lossy(), missing_file(run)))
        }
        _ => Ok(()),
    }
}

fn check_shared(first: &Draft, draft: &Draft) -> Result<()> {
    let shared = |draft: &Draft| {
        let Settings { database, clock, threads, .. } = &draft.plan.settings;
        [database.url.clone(), format!("{clock:?}"), format!("{threads:?}")]
    };
    let Some(at) = shared(first).iter().zip(&shared(draft)).position(|(a, b)| a != b) else {
        return Ok(());
    };
    let key = Key::parse(SHARED_KEYS[at]);
    let culprit = if draft.plan.overrides.contains_key(SHARED_KEYS[at]) { draft } else { first };
    let problem = "must be the same for all variants; make a run with each value, and use `flashbench compare`";
    Err(culprit.blame(Error::of_value(key.clone(), culprit.value(&key), problem)))
}

/// Results tell their elements apart by name and overrides.
fn check_distinct(
    earlier: &[Draft],
    draft: &Draft,
    variant: &Variant,
    outline: &Outline,
) -> Result<()> {
    for other in earlier.iter().filter(|other| other.plan.name == draft.plan.name) {
        if other.variant != draft.variant {
            let problem = match variant.name {
                Some(_) => "is used twice; give each variant its own name",
                None => "(after its cache mode) is used twice; give each variant its own name",
            };
            return Err(
                Error::of_value("variants.name", &*draft.plan.name, problem).at(&variant.place)
            );
        }
        if other.plan.overrides == draft.plan.overrides {
            let differing = other.points.iter().zip(&draft.points).position(|(a, b)| a != b);
            let axis =
                &outline.sweep[differing.expect("two plans of one variant differ on an axis")];
            let problem = "comes out the same for two values of the sweep; remove one of them";
            return Err(
                Error::of_value(axis.key.clone(), draft.value(&axis.key), problem).at(&axis.place)
            );
        }
    }
    Ok(())
}

/// Refuses a run that is only partly a simulation, and the keys that a simulation does not read.
fn check_placement(first: &Draft, draft: &Draft) -> Result<()> {
    let simulated = |draft: &Draft| draft.plan.settings.placement.is_some();
    if simulated(first) != simulated(draft) {
        let problem = "is set in some variants only; give the whole scenario a [placement]";
        let culprit = if simulated(draft) { draft } else { first };
        return Err(culprit.blame(Error::of_key("placement", problem)));
    }
    if simulated(draft) {
        // Every scenario is given a blank group, and a rule has refused any database but the usual.
        let groups = draft.written.child("browsers").map(Node::to_json);
        let blank = groups == Some(serde_json::json!([{ "name": Group::default().name }]));
        let harmless =
            |key: &Key| key.parts() == ["database", "url"] || key[0] == "browsers" && blank;
        let unread = rules::placement::remove_unread(&mut draft.written.clone(), &Key::default());
        if let Some(key) = unread.into_iter().find(|key| !harmless(key)) {
            let problem = format!(
                "has no effect: [placement] reads only its own keys and {}; remove it",
                rules::placement::READ_KEYS.join(", ")
            );
            return Err(draft.blame(Error::of_key(key, problem)));
        }
    }
    Ok(())
}
