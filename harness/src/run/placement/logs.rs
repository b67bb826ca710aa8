//! The access logs of a run's variants, each read once and before anything is simulated.

use std::{collections::BTreeMap, ops::ControlFlow, path::Path, sync::Arc};

use mirroring::placement::{Log, MOST_OBJECTS, MOST_REQUESTS, most_objects};
use reports::words::{count, counted, printable};
use scenarios::{Placement, Scenario};

use crate::runtime::{Failure, Result, console, threads};

pub struct Logs(BTreeMap<String, Arc<Log>>);

impl Logs {
    pub async fn read(scenario: &Scenario) -> Result<Self> {
        let mut logs = BTreeMap::new();
        for settings in scenario.plans.iter().map(|plan| &plan.settings) {
            let Some(path) = settings.placement.as_ref().and_then(|keys| keys.log.clone()) else {
                continue;
            };
            if !logs.contains_key(&path) {
                let own = path.clone();
                let log = threads::run(settings, move || async move { read(&own) }).await?;
                logs.insert(path.clone(), Arc::new(log));
            }
            let (objects, mirrors) = (logs[&path].objects() as u64, settings.topology.edges);
            let most = most_objects(mirrors as usize);
            if objects > most {
                let problem = format!(
                    "has more than the {} objects that {} can have; use a part of it, or lower \
                     topology.edges",
                    count(most),
                    counted(mirrors.into(), "mirror")
                );
                return Err(unusable(&path, problem));
            }
        }
        Ok(Self(logs))
    }

    pub fn of(&self, keys: &Placement) -> Option<&Arc<Log>> {
        self.0.get(keys.log.as_ref()?)
    }
}

/// Keeps the requests that were sent a whole object.
fn read(path: &str) -> Result<Log> {
    let (mut log, mut others) = (Log::default(), 0);
    let summary = logs::read(Path::new(path), |request: &logs::Request| {
        let whole =
            request.method.eq_ignore_ascii_case("GET") && request.status.is_none_or(|s| s == 200);
        match request.bytes.filter(|&bytes| whole && bytes > 0) {
            Some(bytes) => log.add(request.time_ms, request.client, request.url, bytes),
            None => others += 1,
        }
        let too_much = log.requests() as u64 > MOST_REQUESTS || log.objects() as u64 > MOST_OBJECTS;
        if too_much { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })
    .map_err(|error| Failure::input(format!("placement.log: {error}")))?;

    let requests = log.requests() as u64;
    if requests > MOST_REQUESTS {
        let problem = format!("has more than {} requests; use a part of it", count(MOST_REQUESTS));
        return Err(unusable(path, problem));
    }
    if requests < 2 {
        let problem = format!(
            "has {} with status 200 and a size, and training and measuring need one each; use a \
             log of static content that records sizes",
            counted(requests, "GET")
        );
        return Err(unusable(path, problem));
    }
    let first_skipped = summary.first_skipped.first();
    console::note(format!(
        "{}: {} for {}; left out {} that sent no whole object, and {}{}",
        printable(path),
        counted(requests, "request"),
        counted(log.objects() as u64, "object"),
        count(others),
        counted(summary.skipped, "unreadable line"),
        first_skipped.map_or(String::new(), |first| format!(" (first at line {})", first.line))
    ));
    Ok(log)
}

fn unusable(path: &str, problem: String) -> Failure {
    Failure::input(format!("placement.log = \"{}\" {problem}", printable(path)))
}
