//! What must hold of `[mirrors]`, and of the links that static files take.

use config::units::{bandwidth_text, duration_text};
use config::{Error, Result};

use crate::{Mirrors, Outage, Settings};

pub fn check(settings: &Settings) -> Result<()> {
    if !settings.sends_files() {
        return refuse_unused_keys(settings);
    }
    if !settings.workload.app.sends_queries {
        refuse_keys_of_applications(settings)?;
    }
    let Some(mirrors) = &settings.mirrors else { return Ok(()) };
    let wrong = |key, value, problem: &str, other| {
        let problem = problem.replace("{}", &duration_text(other));
        Err(Error::of_value(key, duration_text(value), problem))
    };
    let Mirrors { copy_at, redirect_at, serve_at, .. } = *mirrors;
    if redirect_at > copy_at {
        let problem = "is longer than copy_at, {}, but a file is copied first; shorten it, or \
                       lengthen mirrors.copy_at";
        return wrong("mirrors.redirect_at", redirect_at, problem, copy_at);
    } else if serve_at <= copy_at {
        let problem = "is not longer than copy_at, {}, so no file would ever be cold; lengthen it";
        return wrong("mirrors.serve_at", serve_at, problem, copy_at);
    }

    let Some(Outage { edges, start, stop }) = &mirrors.outage else { return Ok(()) };
    let (count, end) = (settings.topology.edges, settings.warmup + settings.duration);
    if edges.is_empty() || edges.iter().any(|edge| *edge >= count) {
        let problem = format!("must list edges from 0 to {}, as in [0]", count - 1);
        Err(Error::of_value("mirrors.outage.edges", edges.clone(), problem))
    } else if *start >= end {
        let problem = "is not before the run's end at {}; start earlier, or lengthen the run";
        wrong("mirrors.outage.start", *start, problem, end)
    } else if let Some(stop) = stop.filter(|stop| stop <= start) {
        wrong("mirrors.outage.stop", stop, "is not after the start at {}; stop later", *start)
    } else {
        Ok(())
    }
}

fn refuse_keys_of_applications(settings: &Settings) -> Result<()> {
    if settings.cache.mode.answers_reads {
        let problem = "has no effect: app static sends no queries; use mode none, and [mirrors]";
        Err(Error::of_value("cache.mode", settings.cache.mode.as_str(), problem))
    } else if let Some(workers) = settings.topology.edge_workers {
        let problem = "has no effect: in app static no edge makes a page; use edge_bandwidth";
        Err(Error::of_value("topology.edge_workers", workers, problem))
    } else {
        Ok(())
    }
}

fn refuse_unused_keys(settings: &Settings) -> Result<()> {
    let problem = "has no effect: no file comes from the origin; use workload.app = \"static\", \
                   or tpcw with workload.images = true and a [mirrors] section";
    let links = [
        ("topology.origin_bandwidth", settings.topology.origin_bandwidth),
        ("topology.edge_bandwidth", settings.topology.edge_bandwidth),
    ];
    match links.into_iter().find_map(|(key, rate)| Some((key, rate?))) {
        _ if settings.mirrors.is_some() => Err(Error::of_key("mirrors", problem)),
        Some((key, rate)) if settings.placement.is_none() => {
            Err(Error::of_value(key, bandwidth_text(rate), problem))
        }
        _ => Ok(()),
    }
}
