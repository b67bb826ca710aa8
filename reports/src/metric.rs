//! A metric is the path of a number in a variant's JSON, such as `query_latency_ms.p99`.
//!
//! Both the check before a run and the value after it come from the record's own serialized
//! form, so neither can drift from results.json.

use serde::Serialize;
use serde_json::Value;

use crate::{Cluster, Figures, Map, Measurements, Variant};

/// What a scenario's results will be broken down by.
#[derive(Clone, Debug, Default)]
pub struct Names {
    pub templates: Vec<String>,
    pub interactions: Vec<String>,
    pub groups: Vec<String>,
    pub edges: u32,
    pub audit: bool,
    /// The optional parts of a result that will be there, such as "search".
    pub sections: Vec<&'static str>,
}

const AUDIT_FIELDS: [&str; 3] = ["audited", "wrong_hits", "wrong_outdated"];

/// Whether `path` will name a number in each variant's result. The error offers the nearest one.
pub fn check_metric(path: &str, names: &Names) -> Result<(), String> {
    let known = metrics(&example_variant(names));
    if known.contains_key(path) {
        let audited = AUDIT_FIELDS.iter().any(|f| path.ends_with(&format!("consistency.{f}")));
        if audited && !names.audit {
            return Err(format!("metric {path:?} is measured only with --audit; add that option"));
        }
        return Ok(());
    }
    let below: Vec<&str> = (known.keys())
        .filter(|known| known.strip_prefix(path).is_some_and(|rest| rest.starts_with('.')))
        .map(String::as_str)
        .collect();
    let usual = below.iter().find(|known| known.strip_prefix(path) == Some(".p99"));
    if let Some(example) = usual.or(below.iter().min_by_key(|known| known.len())) {
        return Err(format!("metric {path:?} holds several numbers; name one, as in {example:?}"));
    }
    let typed: String = path.to_lowercase().chars().take(200).collect();
    let ending = format!(".{typed}");
    let ends_alike = |known: &&String| **known == typed || known.ends_with(&ending);
    let nearest = (known.keys().filter(ends_alike).min_by_key(|known| known.matches('.').count()))
        .or_else(|| known.keys().min_by_key(|known| strsim::levenshtein(&typed, known)))
        .map_or("", String::as_str);
    Err(format!("metric {path:?} does not exist; the nearest is {nearest:?}"))
}

/// A variant in which everything that `names` allows is present.
fn example_variant(names: &Names) -> Variant {
    fn blank<T: Default>(names: &[String]) -> Map<T> {
        names.iter().map(|name| (name.clone(), T::default())).collect()
    }

    let served = names.sections.contains(&"placement").then(Default::default);
    let mut plain = Figures { served, ..Figures::default() };
    let consistency = &mut plain.consistency;
    [consistency.audited, consistency.wrong_hits, consistency.wrong_outdated] = [Some(0); 3];
    let mut detailed = plain.clone();
    detailed.queries.by_template = blank(&names.templates);
    detailed.interactions.by_name = blank(&names.interactions);

    let mut variant = Variant { cluster: Some(Cluster::default()), ..Variant::default() };
    let has = |section| names.sections.contains(&section);
    variant.placement = has("placement").then(Default::default);
    variant.verdict = (!has("placement")).then(Default::default);
    variant.search = has("search").then(Default::default);
    let measured = &mut variant.measured;
    measured.adapt = has("adapt").then(Default::default);
    measured.content_aware = has("content_aware").then(Default::default);
    measured.disk = has("disk").then(Default::default);
    measured.mirrors = has("mirrors").then(Default::default);
    measured.replica = has("replica").then(Default::default);
    measured.by_edge = (0..names.edges).map(|edge| (edge.to_string(), plain.clone())).collect();
    measured.by_group = names.groups.iter().map(|name| (name.clone(), detailed.clone())).collect();
    measured.total = detailed;
    variant
}

/// Every metric of `variant`, with its value if it has one.
pub(crate) fn metrics(variant: &Variant) -> Map<Option<f64>> {
    let mut found = Map::new();
    let mut add = |path: &str, value: Value| collect(path, &value, &mut found);
    add("", json(&Measurements { series: Vec::new(), ..variant.measured.clone() }));
    add("measured_s", json(&variant.measured_s));
    add("generator_cpu_share", json(&variant.generator_cpu_share));
    let sections = [
        ("cluster", json(&variant.cluster)),
        ("placement", json(&variant.placement)),
        ("search", json(&variant.search)),
    ];
    for (name, section) in sections.into_iter().filter(|(_, section)| !section.is_null()) {
        add(name, section);
    }
    if let Some(verdict) = &variant.verdict {
        found.insert("verdict.recovery_s".into(), verdict.recovery_s);
        found.insert("verdict.unavailable_s".into(), verdict.unavailable_s);
    }
    let of_broken_step =
        |path: &str| path.starts_with("search.broken") || path.starts_with("search.cause");
    found.retain(|path, _| !path.ends_with(".within_limit") && !of_broken_step(path));
    if variant.placement.is_some() {
        found.retain(|path, _| crate::Placement::measures(path));
    }
    found
}

fn json(part: &impl Serialize) -> Value {
    serde_json::to_value(part).unwrap_or_default()
}

fn collect(path: &str, value: &Value, found: &mut Map<Option<f64>>) {
    match value {
        Value::Object(fields) => {
            let dot = if path.is_empty() { "" } else { "." };
            for (key, value) in fields {
                collect(&format!("{path}{dot}{key}"), value, found);
            }
        }
        Value::Number(_) | Value::Null => drop(found.insert(path.into(), value.as_f64())),
        Value::Bool(_) | Value::String(_) | Value::Array(_) => {}
    }
}
