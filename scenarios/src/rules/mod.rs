//! What must hold between the values of one variant. Each `check` is called for every variant.

pub mod adapt;
mod mirrors;
pub mod placement;
mod replicas;
mod search;
mod templates;

use std::sync::Arc;

use config::kinds::grouped;
use config::units::duration_text;
use config::{Error, Key, Result, at_most, distinct_names, limits};

use crate::{Cache, Clock, Group, Settings, Storage, Workload};

/// What a workload's results and cache rules go by.
#[derive(Default)]
pub struct WorkloadNames {
    pub templates: Vec<workload::Template>,
    pub interactions: Vec<String>,
}

/// Remembers the last workload, as the variants of a sweep mostly share one.
#[derive(Default)]
pub struct Rules {
    last: Option<(Workload, Arc<WorkloadNames>)>,
}

impl Rules {
    pub fn check(&mut self, settings: &Settings) -> Result<Arc<WorkloadNames>> {
        placement::check(settings)?;
        let engine = database(settings)?;
        length(settings)?;
        groups(settings)?;
        local_database(&settings.cache)?;
        adapt::check(settings)?;
        replicas::check(settings)?;
        search::check(settings)?;
        mirrors::check(settings)?;
        let workload_names = self.workload_names(settings, engine)?;
        templates::check(&settings.cache, &workload_names.templates, engine)?;
        Ok(workload_names)
    }

    fn workload_names(
        &mut self,
        settings: &Settings,
        engine: db::Engine,
    ) -> Result<Arc<WorkloadNames>> {
        let described = &settings.workload;
        if let Some((_, workload_names)) = self.last.as_ref().filter(|last| last.0 == *described) {
            return Ok(workload_names.clone());
        }
        described.check_keys()?;
        let built = described.build(engine, settings.seed)?;
        let interactions = built.interactions().into_iter().map(|each| each.name).collect();
        let workload_names = Arc::new(WorkloadNames { templates: built.templates(), interactions });
        self.last = Some((described.clone(), workload_names.clone()));
        Ok(workload_names)
    }
}

fn database(settings: &Settings) -> Result<db::Engine> {
    let url = settings.database.url.as_str();
    // The address is not shown: one that does not parse may hide a password anywhere.
    let location: db::Location = url
        .parse()
        .map_err(|error| Error::of_key("database.url", format!("cannot be used: {error}")))?;
    if settings.clock == Clock::Virtual && !location.is_embedded() {
        let problem = format!(
            "runs only on the embedded database, not on {location}; use clock = \"real\", or --db embedded"
        );
        return Err(Error::of_value("clock", "virtual", problem));
    }
    Ok(location.engine())
}

fn local_database(cache: &Cache) -> Result<()> {
    if cache.mode.has_local_database && cache.storage == Storage::Disk {
        let problem = format!(
            "cannot be had in mode {}, whose local database is in memory; use \"memory\" for that variant",
            cache.mode.as_str()
        );
        return Err(Error::of_value("cache.storage", "disk", problem));
    }
    Ok(())
}

fn length(settings: &Settings) -> Result<()> {
    let whole = settings.warmup + settings.duration;
    if whole > limits::RUN {
        let (key, value) = if settings.warmup > settings.duration {
            ("warmup", settings.warmup)
        } else {
            ("duration", settings.duration)
        };
        let days = limits::RUN.as_secs() / (24 * 3600);
        let problem = format!("makes the run longer than the limit of {days} days; shorten it");
        return Err(Error::of_value(key, duration_text(value), problem));
    }
    if whole.as_nanos() > settings.series_interval.as_nanos() * u128::from(limits::SERIES_POINTS) {
        let problem = format!(
            "gives more than {} points in a run of {}; lengthen it",
            grouped(limits::SERIES_POINTS),
            duration_text(whole)
        );
        return Err(Error::of_value(
            "series_interval",
            duration_text(settings.series_interval),
            problem,
        ));
    }
    Ok(())
}

fn groups(settings: &Settings) -> Result<()> {
    let groups = &settings.browsers;
    at_most("browsers", groups.len(), limits::GROUPS)?;
    if groups.is_empty() {
        return Err(Error::of_key("browsers", "has 0 groups; add a [[browsers]]"));
    }
    distinct_names("browsers", groups.iter().map(|group| &*group.name))?;
    let mut browsers = 0;
    for each in groups {
        group(each, settings)?;
        let (key, size) =
            each.count.map_or(("max_browsers", each.max_browsers), |count| ("count", count));
        browsers += u64::from(size);
        if browsers > limits::BROWSERS {
            let problem = format!(
                "brings all groups over the limit of {} browsers; lower it",
                grouped(limits::BROWSERS)
            );
            return Err(Error::of_value(["browsers", &each.name, key], size, problem));
        }
    }
    let last_to_stop =
        groups.iter().max_by_key(|group| group.stop.unwrap_or(std::time::Duration::MAX));
    match last_to_stop {
        Some(Group { name, stop: Some(stop), .. }) if *stop <= settings.warmup => {
            let problem = format!(
                "leaves no browsers to measure after the warm-up of {}; stop later, counting from the start of the warm-up",
                duration_text(settings.warmup)
            );
            Err(Error::of_value(["browsers", name, "stop"], duration_text(*stop), problem))
        }
        _ => Ok(()),
    }
}

fn group(group: &Group, settings: &Settings) -> Result<()> {
    let key = |field| Key::from(["browsers", &group.name, field]);
    match (group.count, group.rate) {
        (Some(count), Some(rate)) => {
            let problem = format!(
                "is given together with count = {count}; keep count for a closed loop, or rate for an open one"
            );
            return Err(Error::of_value(key("rate"), rate, problem));
        }
        (None, None) => return Err(Error::of_key(key("count"), "is missing; give count or rate")),
        _ => {}
    }
    if let Some(wrong) = group.curve.iter().find(|point| !(0.0..=1e6).contains(*point)) {
        let problem = "is in the list, whose points are multiples of rate; use 0 to 1,000,000";
        return Err(Error::of_value(key("curve"), *wrong, problem));
    }
    if !group.curve.is_empty() && group.curve.iter().all(|point| *point == 0.0) {
        return Err(Error::of_key(key("curve"), "is 0 throughout; raise a point, or remove it"));
    }
    let end = settings.warmup + settings.duration;
    if group.start >= end {
        let problem = format!(
            "is not before the run's end at {} (warmup + duration); start earlier, or lengthen the run",
            duration_text(end)
        );
        return Err(Error::of_value(key("start"), duration_text(group.start), problem));
    }
    if let Some(stop) = group.stop.filter(|stop| *stop <= group.start) {
        let problem = format!(
            "is not after the group's start at {}; stop later, counting from the start of the warm-up",
            duration_text(group.start)
        );
        return Err(Error::of_value(key("stop"), duration_text(stop), problem));
    }
    Ok(())
}
