//! How long things take on the virtual clock.

use std::{collections::BTreeMap, path::Path};

use reports::{Latency, Results};
use scenarios::{Clock, Plan, Scenario, Settings};
use serde::Deserialize;

use crate::runtime::{Failure, MILLISECOND, Nanos, Result};

/// An edge's own time for one cache hit.
pub const HIT: Nanos = 1_000;
/// Whatever `topology.page_cost` says, time has to move on with every interaction.
pub const CHEAPEST_PAGE: Nanos = 1_000;
/// For a template that nobody measured.
const FLAT_MS: f64 = 0.1;

/// Made by `ci/measure-costs`.
const MEASURED: &str = include_str!("../../costs.json");

/// Times at the origin.
#[derive(Clone, Debug, Default)]
pub struct Costs {
    pub templates: Vec<Nanos>,
    pub commit: Nanos,
    pub control: Nanos,
}

/// Mean milliseconds.
#[derive(Default, Deserialize)]
struct Table {
    commit: Option<f64>,
    templates: BTreeMap<String, f64>,
}

impl Costs {
    pub fn of(settings: &Settings, templates: &[String]) -> Result<Self> {
        let mut tables: BTreeMap<String, Table> = serde_json::from_str(MEASURED)
            .map_err(|error| Failure::run(format!("the built-in costs: {error}")))?;
        let mut table = tables.remove(settings.workload.app.as_str()).unwrap_or_default();
        if let Some(path) = &settings.database.costs_from {
            let saved = Table::from_run(path, templates).map_err(|problem| {
                Failure::input(format!("database.costs_from {path:?}: {problem}"))
            })?;
            table.templates.extend(saved.templates);
            table.commit = saved.commit.or(table.commit);
        }
        let scaled = |ms: Option<f64>| {
            ((ms.unwrap_or(FLAT_MS) * settings.database.cost_scale * MILLISECOND as f64) as Nanos)
                .clamp(1_000, 1 << 50)
        };
        Ok(Self {
            templates: templates
                .iter()
                .map(|name| scaled(table.templates.get(name).copied()))
                .collect(),
            commit: scaled(table.commit),
            control: scaled(None),
        })
    }
}

impl Table {
    fn from_run(path: &Path, templates: &[String]) -> std::result::Result<Self, String> {
        let results = Results::load(path).map_err(|error| error.to_string())?;
        if results.environment.clock != reports::Clock::Real {
            return Err(
                "that run's latencies are themselves modelled; name a run on the real clock".into(),
            );
        }
        let mean = |of: &dyn Fn(&reports::Variant) -> Option<&Latency>| {
            let mut all = Latency::default();
            results.variants.iter().filter_map(of).for_each(|latency| all.merge(latency));
            all.mean_ms()
        };
        let cost = |name: &String| {
            let mean = mean(&|variant| {
                Some(&variant.measured.total.queries.by_template.get(name)?.origin_ms)
            })?;
            Some((name.clone(), mean))
        };
        let templates: BTreeMap<_, _> = templates.iter().filter_map(cost).collect();
        if templates.is_empty() {
            return Err(
                "that run timed none of this workload's queries; name a run of the same workload"
                    .into(),
            );
        }
        Ok(Self { commit: mean(&|variant| Some(&variant.measured.commit_origin_ms)), templates })
    }
}

/// A `costs_from` that cannot be used is bad input, to be found before anything is loaded.
pub fn check(scenario: &Scenario) -> Result<()> {
    for Plan { settings, .. } in &scenario.plans {
        if settings.clock == Clock::Virtual && settings.database.costs_from.is_some() {
            let templates = settings.workload.build(db::Engine::Sqlite, settings.seed)?.templates();
            Costs::of(
                settings,
                &templates.into_iter().map(|template| template.name).collect::<Vec<_>>(),
            )?;
        }
    }
    Ok(())
}
