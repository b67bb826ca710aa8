//! A run's elements, grouped as people think of them.

use serde_json::Value;

use crate::measure::Measure;
use crate::merge::Merge;
use crate::stats::Estimate;
use crate::{Figures, Map, Measurements, Results, Variant, words};

pub type Breakdown = fn(&Measurements) -> &Map<Figures>;

/// A variant at one point of a sweep, with all its repeats.
#[derive(Clone)]
pub struct Setup<'a> {
    pub label: String,
    /// The settings that tell it from others of its name.
    pub swept: Vec<(&'a str, &'a Value)>,
    pub first: &'a Variant,
    pub repeats: Vec<&'a Variant>,
    /// Of all repeats together: counts added and histograms merged.
    pub total: Figures,
    pub seconds: f64,
}

impl<'a> Setup<'a> {
    /// In order of first appearance.
    pub fn all(run: &'a [Variant]) -> Vec<Self> {
        let groups = grouped(run, |&variant| (&variant.name, &variant.settings));
        let setup = |(_, repeats): (_, Vec<&'a Variant>)| {
            let first = repeats[0];
            let (total, seconds) = merged(&repeats);
            Self {
                label: first.label(run),
                swept: first.swept(run),
                first,
                repeats,
                total,
                seconds,
            }
        };
        groups.into_iter().map(setup).collect()
    }

    /// The same setup with only some of its repeats.
    pub fn narrowed(&self, repeats: Vec<&'a Variant>) -> Self {
        let (total, seconds) = merged(&repeats);
        Self { repeats, total, seconds, ..self.clone() }
    }

    /// One optional part of the repeats' measurements, merged.
    pub fn section<T: Merge + Default>(&self, of: fn(&Measurements) -> &Option<T>) -> Option<T> {
        let mut all = None;
        self.repeats.iter().for_each(|repeat| all.add(of(&repeat.measured)));
        all
    }

    /// A breakdown, such as by edge, merged over the repeats. Numbers come in their order.
    pub fn parts(&self, of: Breakdown) -> Vec<(String, Figures)> {
        let mut merged = Map::new();
        self.repeats.iter().for_each(|repeat| merged.add(of(&repeat.measured)));
        let mut parts: Vec<_> = merged.into_iter().collect();
        parts.sort_by_key(|(name, _)| name.parse::<u64>().ok());
        parts
    }

    pub fn value(&self, measure: Measure) -> Option<f64> {
        (measure.of)(&self.total)
    }

    /// One for each repeat that has a value.
    pub fn values(&self, measure: Measure) -> Vec<f64> {
        self.repeats.iter().filter_map(|repeat| (measure.of)(&repeat.measured.total)).collect()
    }

    /// Half the 95% interval, from the spread between repeats.
    pub fn margin(&self, measure: Measure) -> Option<f64> {
        Estimate::of(&self.values(measure)).map(|estimate| estimate.margin(0.05))
    }
}

fn merged(repeats: &[&Variant]) -> (Figures, f64) {
    let mut total = Figures::default();
    repeats.iter().for_each(|repeat| total.merge(&repeat.measured.total));
    let seconds = repeats.iter().map(|repeat| repeat.measured_s).sum();
    total.finish(seconds);
    (total, seconds)
}

/// Each key once, in order of first appearance, with the items that have it.
pub fn grouped<T, K: PartialEq>(
    items: impl IntoIterator<Item = T>,
    key_of: impl Fn(&T) -> K,
) -> Vec<(K, Vec<T>)> {
    let mut groups: Vec<(K, Vec<T>)> = Vec::new();
    for item in items {
        let key = key_of(&item);
        match groups.iter_mut().find(|(known, _)| *known == key) {
            Some((_, members)) => members.push(item),
            None => groups.push((key, vec![item])),
        }
    }
    groups
}

/// The scenario's values by their dotted keys, as `--set` takes them.
pub fn scenario_settings(results: &Results) -> Map<String> {
    fn flatten(path: &str, value: &Value, settings: &mut Map<String>) {
        let below = |key: &str| if path.is_empty() { key.into() } else { format!("{path}.{key}") };
        match value {
            Value::Null => {}
            Value::Object(fields) => {
                for (key, value) in fields.iter().filter(|(key, _)| *key != "name") {
                    flatten(&below(key), value, settings);
                }
            }
            Value::Array(items) if items.iter().all(Value::is_object) => {
                for (index, item) in items.iter().enumerate() {
                    let name = item.get("name").map_or_else(|| index.to_string(), words::setting);
                    flatten(&below(&name), item, settings);
                }
            }
            value => drop(settings.insert(path.into(), words::setting(value))),
        }
    }

    let mut settings = Map::new();
    flatten("", &results.scenario, &mut settings);
    settings.remove("description");
    settings
}

/// What the run was measured on.
pub fn environment_settings(results: &Results) -> Map<String> {
    let environment = &results.environment;
    let mut settings = Map::from([
        ("flashbench".into(), environment.flashbench.clone()),
        ("database".into(), environment.database.clone()),
        ("server".into(), environment.server.clone()),
        ("os".into(), environment.os.clone()),
        ("cores".into(), environment.cores.to_string()),
    ]);
    settings.extend(environment.tls.map(|tls| ("tls".into(), tls.to_string())));
    let of_server = environment.server_settings.iter();
    settings.extend(of_server.map(|(key, value)| (format!("server.{key}"), value.clone())));
    settings
}

/// A run is a simulation in all its variants, or in none.
pub fn is_simulation(setups: &[Setup]) -> bool {
    setups.first().is_some_and(|setup| setup.first.placement.is_some())
}
