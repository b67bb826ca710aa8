//! `[[thresholds]]`, checked against the names that each variant's results will have.

use std::collections::HashSet;
use std::sync::Arc;

use config::{Error, Key, Node, Result, names};

use crate::expand::Draft;
use crate::settings::outer::Threshold;
use crate::typed;

pub struct Checked {
    pub threshold: reports::Threshold,
    /// What to say if the run is not audited, for a metric that only an audit measures.
    pub without_audit: Option<Error>,
}

pub fn check(node: &Node, drafts: &[Draft]) -> Result<Checked> {
    let Threshold { metric, variant, min, max } = typed::read(node, "thresholds".into())?;
    let fail = |field: &str, problem: String| {
        let (key, error) = (Key::from(["thresholds", field]), Error::new(&problem));
        match node.child(field) {
            Some(written) => error.about(&key, written),
            None => Error::of_key(key, problem).at(&node.place),
        }
    };
    if metric.trim().is_empty() {
        return Err(fail("metric", "is missing; give one such as \"query_latency_ms.p99\"".into()));
    }
    match (min, max) {
        (None, None) => return Err(fail("metric", "has no bound; add min, max or both".into())),
        (Some(min), Some(max)) if min > max => {
            return Err(fail(
                "min",
                format!("is above max = {max}, so nothing could pass; lower it"),
            ));
        }
        _ => {}
    }

    let mut known: Vec<_> = drafts.iter().map(|draft| draft.plan.name.as_str()).collect();
    known.dedup();
    let variant = variant.map(|typed| match names::position(&typed, &known) {
        Some(at) => Ok(known[at].to_string()),
        None => {
            Err(fail("variant", format!("names no variant; {}", names::advice(&typed, &known))))
        }
    });
    let variant = variant.transpose()?;

    let judged =
        drafts.iter().filter(|draft| variant.as_ref().is_none_or(|name| *name == draft.plan.name));
    let (mut metric, mut without_audit, mut seen) =
        (metric.trim().to_string(), None, HashSet::new());
    for draft in judged {
        let mut names = result_names(draft, &metric);
        if !seen.insert((Arc::as_ptr(&draft.workload_names), names.groups.clone(), names.edges)) {
            continue;
        }
        let place = &node.child("metric").unwrap_or(node).place;
        let refuse = |problem: String| {
            Error::new(format!("a threshold's {}", db::redact(&problem))).at(place)
        };
        if let Err(problem) = reports::check_metric(&metric, &names) {
            // The first variant settles the spelling for all.
            metric = metric.to_lowercase();
            if seen.len() > 1 || reports::check_metric(&metric, &names).is_err() {
                return Err(refuse(problem).in_plan(draft.label.as_deref()));
            }
        }
        if seen.len() == 1 {
            names.audit = false;
            without_audit = reports::check_metric(&metric, &names).err().map(refuse);
        }
    }
    Ok(Checked { threshold: reports::Threshold { metric, variant, min, max }, without_audit })
}

fn result_names(draft: &Draft, metric: &str) -> reports::Names {
    let (settings, workload_names) = (&draft.plan.settings, &draft.workload_names);
    // Listing the metrics of 1,000 edges is slow, and only some paths need them.
    let by_edge = metric.to_lowercase().contains("edge");
    reports::Names {
        templates: workload_names.templates.iter().map(|template| template.name.clone()).collect(),
        interactions: workload_names.interactions.clone(),
        groups: settings.browsers.iter().map(|group| group.name.clone()).collect(),
        edges: if by_edge { settings.topology.edges } else { 1 },
        audit: true,
        sections: [
            ("adapt", settings.adapt.is_some()),
            ("mirrors", settings.sends_files()),
            ("disk", settings.cache.storage == crate::Storage::Disk),
            ("placement", settings.placement.is_some()),
            ("search", settings.search.is_some()),
        ]
        .into_iter()
        .filter_map(|(name, present)| present.then_some(name))
        .chain(settings.cache.mode.section)
        .collect(),
    }
}
