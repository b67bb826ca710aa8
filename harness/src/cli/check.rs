//! `check`: says what a run would do, and changes nothing in the user's database.

use std::{sync::Arc, time::Duration};

use db::DataState;
use scenarios::{Clock, Group, Scenario, Settings, duration_text, size_text};
use workload::Data;

use crate::{
    origin::target::{self, Target, Use},
    run,
    runtime::{Failure, Result, console::print},
    variant::PreparedVariant,
};

pub async fn run(scenario: &Scenario) -> Result<()> {
    if scenario.plans[0].settings.placement.is_some() {
        return crate::run::placement::check(scenario).await;
    }
    crate::origin::costs::check(scenario)?;
    let target = Target::open(scenario, Use::Check, false).await?;
    print(format!("Scenario  {}\nDatabase  {}", scenario.name, target.describe()));

    let (mut about_data, mut variants, mut maps) =
        (Vec::new(), Vec::new(), Vec::<(Vec<String>, _)>::new());
    for plan in &scenario.plans {
        let (prepared, data) = inspect(&target, &plan.settings).await?;
        if !about_data.contains(&data) {
            about_data.push(data);
        }
        let (title, map) = (run::title(plan, scenario), prepared.conflict_map());
        variants.push(format!("\n{title}\n{}", describe(&prepared)));
        match maps.iter_mut().find(|(_, other)| *other == map) {
            Some((titles, _)) => titles.push(title),
            None => maps.push((vec![title], map)),
        }
    }
    about_data.iter().for_each(|data| print(format!("Data      {data}")));
    let each: Duration =
        scenario.plans.iter().map(|plan| plan.settings.warmup + plan.settings.duration).sum();
    let clock = if scenario.base.clock == Clock::Virtual {
        "virtual time, with modelled latencies"
    } else {
        "real time"
    };
    print(format!("Length    {} of {clock}", duration_text(each * scenario.repeat)));
    variants.iter().for_each(print);
    for (titles, map) in maps.iter().filter(|(_, map)| !map.is_empty()) {
        let of = if maps.len() > 1 { format!(" of {}", titles.join(", ")) } else { String::new() };
        print(format!("\nConflict map{of}\n{}", reports::conflict_map_text(map)));
    }
    Ok(())
}

async fn inspect(target: &Target, settings: &Settings) -> Result<(Arc<PreparedVariant>, String)> {
    let database = target.database();
    let workload = settings.workload.build(database.engine(), settings.seed)?;
    let about = match workload.data() {
        Data::Generated(data) => {
            let (identity, state) = (data.identity(), database.state(&*data).await?);
            let about =
                format!("{} ({}): {}", identity.workload, identity.scale, describe_data(&state));
            match state {
                DataState::Foreign(_) => return Err(Failure::input(about)),
                DataState::Clean | DataState::Used => about,
                _ => {
                    let prepared = PreparedVariant::new(
                        settings,
                        1,
                        database.engine(),
                        target::schema_of_unloaded(&*data),
                    )?;
                    return Ok((Arc::new(prepared), about));
                }
            }
        }
        Data::Users { .. } if workload.files().is_some() => "static files, and no tables".into(),
        Data::Users { .. } if workload.is_read_only() => "your own, which a run only reads".into(),
        Data::Users { setup } => {
            let mut about = "your own. A run's scripts and `setup` do change your data, and nothing restores it".to_owned();
            if target.location().is_throwaway() {
                target.prepare(&*workload).await?;
            } else if !setup.is_empty() {
                about += ".\n          `check` has not run `setup`, so tables that it creates may show as unknown below";
            }
            about
        }
    };
    Ok((target::prepare_variant(database, settings, 1).await?, about))
}

pub fn describe_data(state: &DataState) -> String {
    match state {
        DataState::Missing => "not loaded yet; `load` or `run` loads it".into(),
        DataState::HalfLoaded => {
            "an earlier load did not finish; `load` or `run` loads it again".into()
        }
        DataState::Clean => "loaded".into(),
        DataState::Used => "loaded, and changed by a run; the next one restores it".into(),
        DataState::Other(other) => {
            format!(
                "the database holds another set ({}, seed {}); match its settings, or replace it with --reload",
                other.scale, other.seed
            )
        }
        DataState::Foreign(tables) => {
            format!(
                "flashbench did not create the tables {} and will not touch them; use another database or schema",
                tables.join(", ")
            )
        }
    }
}

fn describe(prepared: &PreparedVariant) -> String {
    let Settings { topology, cache, database, warmup, duration, browsers, .. } = &prepared.settings;
    let transport = if prepared.speaks_http() { "HTTP" } else { "direct" };
    let [warmup, duration, wan_rtt] = [*warmup, *duration, topology.wan_rtt].map(duration_text);
    let mut text = format!(
        "  time      {warmup} of warm-up, then {duration}\n  \
           edges     {}, with a pool of {} each; WAN round trip {wan_rtt}; {transport} transport\n  \
           cache     {}",
        topology.edges,
        database.connections,
        cache.mode.as_str()
    );
    if cache.mode.needs_replicas {
        text += &format!("\n  replicas  {}", describe_replicas(prepared));
    } else if cache.mode.has_cache() {
        text += &cache
            .entries
            .map_or(", unlimited entries".into(), |entries| format!(", {entries} entries"));
        text += &cache.bytes.map_or(String::new(), |bytes| format!(", {}", size_text(bytes)));
    }
    if cache.mode.has_tti() {
        text +=
            &cache.tti.map_or(", TTI never".into(), |tti| format!(", TTI {}", duration_text(tti)));
    }
    prepared.caveats.iter().for_each(|caveat| text += &format!("\n  warning   {caveat}"));
    text += &crate::mirrors::describe(&prepared.settings).unwrap_or_default();
    browsers
        .iter()
        .fold(text, |text, group| format!("{text}\n  browsers  {}", describe_group(group)))
}

fn describe_replicas(prepared: &PreparedVariant) -> String {
    let Settings { topology, database, .. } = &prepared.settings;
    if database.replicas.is_empty() {
        let kind = if prepared.engine == db::Engine::Sqlite { "copy" } else { "throwaway server" };
        let delay = duration_text(topology.wan_rtt / 2);
        return format!("a {kind} for each edge, which commits reach after {delay}");
    }
    let lines = (0..topology.edges)
        .zip(database.replicas.iter().cycle())
        .map(|(edge, url)| format!("edge {edge}: {}\n            ", db::redact(url)));
    lines.collect::<String>() + "each follows the origin; no delay is added to their replication"
}

fn describe_group(group: &Group) -> String {
    let mut text = match group.rate {
        Some(rate) => format!("{}: {rate} a second, open loop", group.name),
        None => format!(
            "{}: {}, thinking {}",
            group.name,
            group.count.unwrap_or(0),
            duration_text(group.think)
        ),
    };
    text += &group.zipf.map_or(String::new(), |zipf| format!(", Zipf {zipf}"));
    for (words, time) in [
        ("from", group.start),
        ("ramping for", group.ramp),
        ("until", group.stop.unwrap_or_default()),
    ] {
        if !time.is_zero() {
            text += &format!(", {words} {}", duration_text(time));
        }
    }
    text
}
