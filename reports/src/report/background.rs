//! What a reader looks up rather than reads: breakdowns, conflicts, the cluster and the settings.

use super::{checks, placement, statements, tables};
use crate::document::{Block, Cell, Table, Tone};
use crate::setup::{
    Breakdown, Setup, environment_settings, grouped, is_simulation, scenario_settings,
};
use crate::words::{self, count, duration, list, number, percent};
use crate::{Results, TemplateInfo, Variant};

/// Longer values, such as whole scripts, are in results.json.
const LONGEST_SETTING: usize = 400;
const MOST_EVENTS: usize = 100;

pub fn appendix(results: &Results, setups: &[Setup]) -> Vec<Block> {
    let mut blocks = vec![Block::Heading("Details".into())];
    let mut fold = |title: String, inner: Vec<Block>| {
        if !inner.is_empty() {
            blocks.push(Block::Fold(title, inner));
        }
    };
    let by_map = grouped(setups, |setup| &setup.first.conflict_map);
    for (map, users) in by_map.iter().filter(|(map, _)| !map.is_empty()) {
        let labels: Vec<&str> = users.iter().map(|setup| setup.label.as_str()).collect();
        let of = if by_map.len() > 1 { format!(" of {}", list(&labels, 3)) } else { String::new() };
        let mut sql = Table::new([&results.terms().reword("template"), "SQL"]);
        map.iter().for_each(|t| sql.row([Cell::from(&t.name), Tone::Code.cell(&t.sql)]));
        let mut inner = conflict_map(map);
        inner.push(Block::Table(sql));
        fold(format!("Conflict map{of}"), inner);
    }
    fold("Cluster".into(), cluster(&results.variants));
    if is_simulation(setups) {
        let each = setups.iter().map(|s| Block::Fold(s.label.clone(), placement::breakdown(s)));
        fold("Storage, and figures by mirror".into(), each.collect());
    } else {
        let each = setups.iter().map(|s| Block::Fold(s.label.clone(), breakdown(s)));
        fold(
            results.terms().reword("Figures by interaction, template, browser group and edge"),
            each.collect(),
        );
    }
    fold("Invariants".into(), invariants(&results.variants));
    let warnings = results.warnings.iter().map(checks::in_full).collect::<Vec<_>>();
    fold(
        "All warnings".into(),
        (warnings.len() > 1).then_some(Block::List(warnings)).into_iter().collect(),
    );
    fold("Settings".into(), settings(results, setups));
    blocks
}

pub fn conflict_map(templates: &[TemplateInfo]) -> Vec<Block> {
    let mut writes = Table::new(["write", "invalidates"]);
    let mut uncached = Table::new(["read that is never cached", "why"]);
    for template in templates {
        if template.update || !template.invalidates.is_empty() {
            let reads = template.invalidates.iter().map(|conflict| match &conflict.by {
                Some(key) => format!("{} (by {key})", conflict.template),
                None => conflict.template.clone(),
            });
            let reads = match &template.invalidates_everything {
                Some(why) => format!("everything: {why}"),
                None => reads.collect::<Vec<_>>().join(", "),
            };
            writes.row([template.name.as_str(), if reads.is_empty() { "nothing" } else { &reads }]);
        }
        if let Some(reason) = template.uncached.as_ref().filter(|_| !template.update) {
            uncached.row([&template.name, reason]);
        }
    }
    let mut blocks = vec![if writes.is_empty() {
        Block::Paragraph("No statement writes, so nothing is invalidated.".into())
    } else {
        Block::Table(writes)
    }];
    if templates.iter().flat_map(|t| &t.invalidates).any(|conflict| conflict.by.is_some()) {
        let note =
            "(by column): only the entries for the written value of that column are dropped.";
        blocks.push(Block::Note(note.into()));
    }
    blocks.extend((!uncached.is_empty()).then_some(Block::Table(uncached)));
    blocks
}

/// How far the figures that span machines may be off, at the worst of all elements.
pub fn cluster_error(setups: &[Setup]) -> Option<Block> {
    let clusters = || setups.iter().flat_map(|s| &s.repeats).filter_map(|v| v.cluster.as_ref());
    let agents = clusters().map(|cluster| cluster.agents.len()).max()?;
    let clock = clusters().map(|cluster| cluster.clock_error_ms).fold(0.0, f64::max);
    let delay = clusters().map(|cluster| cluster.ledger_delay_ms).fold(0.0, f64::max);
    let late = clusters().map(|cluster| cluster.late_commits).fold(0, u64::saturating_add);
    Some(Block::Note(format!(
        "Run on {}. Their clocks leave an error of up to {} in staleness, and a hit that close to \
         a commit may be counted on the wrong side of it. Hits were judged after waiting {} for \
         news of commits; {} came later than that.",
        words::counted(agents as u64, "agent"),
        duration(clock),
        words::round_duration(delay),
        words::counted(late, "commit")
    )))
}

fn cluster(run: &[Variant]) -> Vec<Block> {
    let clustered = || run.iter().filter_map(|variant| Some((variant, variant.cluster.as_ref()?)));
    let mut traffic = Table::new(["variant"])
        .numbers(["clock error", "late commits", "malformed messages", "broker messages"])
        .numbers(["broker bytes", "invalidation bytes", "controller CPU"]);
    for (variant, cluster) in clustered() {
        let start = [variant.label_with_repeat(run), duration(cluster.clock_error_ms)];
        let messages = [cluster.late_commits, cluster.malformed_messages, cluster.broker_messages];
        let counts = messages.into_iter().chain([cluster.broker_bytes, cluster.invalidation_bytes]);
        let cpu = [percent(cluster.controller_cpu_share)];
        traffic.row(start.into_iter().chain(counts.map(count)).chain(cpu));
    }

    let mut blocks = Vec::new();
    let plans = grouped(clustered(), |&(_, cluster)| {
        cluster.agents.iter().map(|a| (&a.name, &a.edges, &a.browsers)).collect::<Vec<_>>()
    });
    for (_, users) in &plans {
        let (variant, cluster) = users[0];
        let mut plan = Table::new(["agent", "edges", &variant.terms.reword("browsers")])
            .numbers(["clock offset ms", "± ms"]);
        for agent in &cluster.agents {
            let edges: Vec<String> = agent.edges.iter().map(u32::to_string).collect();
            let groups = agent.browsers.iter().map(|(name, n)| format!("{} {name}", count(*n)));
            let clock = [agent.clock_offset_ms, agent.clock_error_ms].map(number);
            let start =
                [agent.name.clone(), edges.join(", "), groups.collect::<Vec<_>>().join(", ")];
            plan.row(start.into_iter().chain(clock));
        }
        let labels: Vec<String> = users.iter().map(|(v, _)| v.label_with_repeat(run)).collect();
        let clocks = variant.label_with_repeat(run);
        let heading = format!("The plan of {}, with the clocks as in {clocks}:", list(&labels, 4));
        blocks.extend([Block::Paragraph(heading), Block::Table(plan)]);
    }
    blocks.extend((!traffic.is_empty()).then_some(Block::Table(traffic)));
    blocks
}

fn breakdown(setup: &Setup) -> Vec<Block> {
    let terms = setup.first.terms;
    let parts: [(&str, Breakdown); 3] =
        [("browser group", |m| &m.by_group), ("edge", |m| &m.by_edge), ("agent", |m| &m.by_agent)];
    let mut blocks = statements::details(setup);
    for (title, part) in parts {
        let mut table = Table::new([terms.reword(title)])
            .numbers([terms.transactions(), "failed", "miss", "hit", "outdated"])
            .numbers(tables::PERCENTILES.map(|column| terms.reword(&format!("query {column}"))));
        for (name, figures) in setup.parts(part) {
            let start = [name, count(figures.interactions.ok), count(figures.interactions.failed)];
            let cells = start.into_iter().chain(tables::read_shares(figures.queries.counts));
            table.row(cells.chain(tables::percentiles(&figures.query_latency_ms)));
        }
        blocks.extend((!table.is_empty()).then_some(Block::Table(table)));
    }

    let mut events = Table::new(["event", "detail"]).numbers(["repeat", "at"]);
    let all = || setup.repeats.iter().flat_map(|v| v.measured.events.iter().map(|e| (v.repeat, e)));
    for (repeat, event) in all().take(MOST_EVENTS) {
        let at = words::round_duration(event.at_s * 1e3);
        events.row([&event.kind, &event.detail, &repeat.to_string(), &at]);
    }
    blocks.extend((!events.is_empty()).then_some(Block::Table(events)));
    if all().count() > MOST_EVENTS {
        blocks.push(Block::Note(format!("The first {MOST_EVENTS}; results.json has all events.")));
    }
    blocks
}

fn invariants(run: &[Variant]) -> Vec<Block> {
    let mut table = Table::new(["invariant"]).numbers(["held in"]);
    for (name, checks) in grouped(run.iter().flat_map(|v| &v.invariants), |check| &check.name) {
        let held = checks.iter().filter(|check| check.holds).count();
        let tone = if held == checks.len() { Tone::Good } else { Tone::Bad };
        table.row([name.into(), tone.cell(format!("{held} of {}", checks.len()))]);
    }
    if table.is_empty() { Vec::new() } else { vec![Block::Table(table)] }
}

fn settings(results: &Results, setups: &[Setup]) -> Vec<Block> {
    let mut overrides = Table::new(["variant", "mode", "its own settings"]);
    for setup in setups {
        let own: Vec<_> = setup.first.settings.iter().map(|(k, v)| (k.as_str(), v)).collect();
        let own = words::shortened(&Variant::describe(&own), LONGEST_SETTING);
        overrides.row([(&setup.label).into(), (&setup.first.mode).into(), Tone::Code.cell(own)]);
    }
    let mut environment = environment_settings(results);
    environment.insert("started".into(), results.started.clone());
    let mut scenario = scenario_settings(results);
    scenario.retain(|key, _| !key.starts_with("variants."));

    let mut blocks = vec![Block::Table(overrides)];
    for (title, values) in [("scenario", scenario), ("environment", environment)] {
        let mut table = Table::new([title, "value"]);
        for (key, value) in values {
            table.row([key.into(), Tone::Code.cell(words::shortened(&value, LONGEST_SETTING))]);
        }
        blocks.push(Block::Table(table));
    }
    blocks
}
