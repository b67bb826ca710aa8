//! What a capacity search found, and each variant's latency curve.

use super::charts::file_suffix;
use crate::chart::{Axis, Caption, Chart, Line, PALETTE, Plot};
use crate::document::{Block, Table, Tone};
use crate::measure::Unit;
use crate::setup::{Setup, grouped};
use crate::stats::{Estimate, mean};
use crate::words::{
    count, counted, duration, list, number, or_none, percent, round_duration, round_number,
    variants, with_error,
};
use crate::{
    Breach, GeneratorLimit, Search, SearchGoal, SearchOutcome, SearchStep, Terms, WarningKind,
};

/// The names of the charts that `blocks` may draw.
pub const CHARTS: &[&str] = &["capacity"];

/// A setup's searches, one for each repeat.
struct Searched<'a> {
    label: &'a str,
    repeats: Vec<&'a Search>,
    terms: Terms,
}

pub fn blocks(setups: &[Setup], modelled: bool) -> Vec<Block> {
    let all: Vec<Searched> = setups.iter().filter_map(Searched::of).collect();
    if all.is_empty() {
        return Vec::new();
    }
    let mut blocks = vec![Block::Heading("Capacity".into())];
    let mut charts = Vec::new();
    for (goal, alike) in grouped(&all, |searched| searched.repeats[0].goal) {
        blocks.push(Block::Paragraph(format!(
            "The goal: a {} of at most {} and at most {}% failed, with no request dropped and no \
             growing backlog.",
            latency_name(goal),
            round_duration(goal.latency_ms),
            round_number(100.0 * goal.errors)
        )));
        blocks.push(Block::Table(summary(&alike)));
        for some in alike.chunks(PALETTE.len() - 1) {
            charts.extend(curves(some, goal, charts.len(), modelled));
        }
    }
    blocks.push(Block::Note(
        "A variant's other figures are those of the highest load that held, so variants are \
         shown at different loads."
            .into(),
    ));
    let alerts: Vec<String> = all.iter().flat_map(Searched::alerts).collect();
    blocks.extend((!alerts.is_empty()).then_some(Block::Alerts(alerts)));
    blocks.extend((!charts.is_empty()).then_some(Block::Charts(charts)));
    for searched in &all {
        for (repeat, search) in (1..).zip(&searched.repeats) {
            let mut title = format!("Steps of {}", searched.label);
            if searched.repeats.len() > 1 {
                title += &format!(", repeat {repeat}");
            }
            blocks.push(Block::Fold(title, vec![Block::Table(steps(search, searched.terms))]));
        }
    }
    blocks
}

/// For the report's opening, which must not compare latencies that come from different loads.
pub fn finding(points: &[&Setup]) -> Option<String> {
    let capacity = |setup: &&Setup| {
        let capacity = Searched::of(setup)?.capacity();
        Some(match setup.swept.as_slice() {
            [] => capacity,
            swept => format!("{capacity} ({})", crate::Variant::describe(swept)),
        })
    };
    let capacities: Vec<String> = points.iter().map(capacity).collect::<Option<_>>()?;
    Some(format!("the highest rate that met the goal was {}.", list(&capacities, 6)))
}

/// In words, and the repeat that stands for all.
pub fn limit<'a>(setup: &'a Setup) -> Option<(String, &'a Search)> {
    Searched::of(setup).map(|searched| (searched.capacity(), searched.typical()))
}

impl<'a> Searched<'a> {
    fn of(setup: &'a Setup) -> Option<Self> {
        let repeats: Vec<_> = setup.repeats.iter().filter_map(|v| v.search.as_ref()).collect();
        (!repeats.is_empty()).then_some(Self {
            label: &setup.label,
            repeats,
            terms: setup.first.terms,
        })
    }

    /// The repeat with the middle result, which stands for all where only one can be shown.
    fn typical(&self) -> &'a Search {
        let mut repeats = self.repeats.clone();
        repeats.sort_by(|a, b| a.per_second.total_cmp(&b.per_second));
        repeats[(repeats.len() - 1) / 2]
    }

    fn capacity(&self) -> String {
        let rates: Vec<f64> = self.repeats.iter().map(|search| search.per_second).collect();
        if rates.iter().all(|rate| *rate == 0.0) {
            return "none".into();
        }
        let rate = match Estimate::of(&rates) {
            Some(estimate) => with_error(estimate.mean, estimate.margin(0.05)),
            None => number(mean(&rates)),
        };
        let exact = self.repeats.iter().all(|search| search.outcome == SearchOutcome::Found);
        format!("{}{rate}/s", if exact { "" } else { "at least " })
    }

    fn alerts(&self) -> Vec<String> {
        let all = self.repeats.iter().flat_map(|search| warnings(search, self.terms));
        let distinct = grouped(all, String::clone).into_iter();
        distinct.map(|(warning, _)| format!("In {}, {warning}.", variants(&[self.label]))).collect()
    }
}

fn warnings(search: &Search, terms: Terms) -> Vec<String> {
    let load = |step: &SearchStep| step.load(terms);
    let broken = search.lowest_broken();
    let mut warnings = Vec::new();
    warnings.extend(match search.outcome {
        SearchOutcome::Found | SearchOutcome::GeneratorLimit => None,
        SearchOutcome::NothingHeld => Some(format!(
            "nothing held, and the figures are those of the lowest load tried ({}); relax the \
             goal, or lower the load or `search.min_scale`",
            or_none(broken, load)
        )),
        SearchOutcome::LimitNotReached => Some(format!(
            "the limit was never reached: the highest load allowed held ({}); raise the load or \
             `search.max_scale`",
            or_none(search.highest_held(), load)
        )),
        SearchOutcome::Incomplete => {
            Some("the search stopped early, so a higher load may hold too".into())
        }
    });
    warnings.extend(broken.and_then(|step| step.generator_limit).map(|limit| {
        let all_busy = terms.reword("all its browsers were busy");
        let more_clients = format!("raise {}", terms.key("max_browsers"));
        let (cause, remedy) = match limit {
            GeneratorLimit::Cpu => ("it ran out of CPU", "give it more cores or agents"),
            GeneratorLimit::Schedule => ("it fell behind its schedule", "give it more cores"),
            GeneratorLimit::MaxBrowsers => (&*all_busy, &*more_clients),
            GeneratorLimit::Sockets => ("it ran out of sockets", "raise `ulimit -n` or add agents"),
        };
        format!("the generator was the limit: {cause}, so the database may take more; {remedy}")
    }));
    if broken.is_some_and(|step| step.warnings.contains(&WarningKind::UnsettledWarmup)) {
        warnings.push(format!(
            "the lowest load that broke had not settled, and may hold if you lengthen {}",
            terms.key("warmup")
        ));
    }
    let faults = [
        (WarningKind::WrongHits, "the audit found wrong hits"),
        (WarningKind::OwnWritesMissed, "reads missed their own session's write"),
    ];
    for (kind, fault) in faults {
        let step = search.steps.iter().find(|step| step.warnings.contains(&kind));
        warnings.extend(step.map(|step| format!("{fault} at a load of {}", load(step))));
    }
    warnings
}

fn summary(all: &[&Searched]) -> Table {
    let mut table = Table::new(["variant"])
        .numbers(["highest rate held", "at a load of", "latency", "broke at"])
        .texts(["on", "cause"]);
    for searched in all {
        let load = |step: &SearchStep| step.load(searched.terms);
        let (held, broken) =
            (searched.typical().highest_held(), searched.typical().lowest_broken());
        table.row([
            searched.label.into(),
            searched.capacity(),
            or_none(held, load),
            or_none(held.and_then(|step| step.latency_ms), duration),
            or_none(broken, load),
            or_none(broken, SearchStep::breaches),
            or_none(searched.typical().cause.as_ref(), crate::Cause::in_short),
        ]);
    }
    table
}

fn steps(search: &Search, terms: Terms) -> Table {
    let latency = latency_name(search.goal);
    let mut table =
        Table::new(["load"]).numbers(["succeeded", &latency, "failed", "dropped"]).texts(["goal"]);
    for step in &search.steps {
        let figures = [
            step.load(terms),
            Unit::PerSecond.show(step.per_second),
            or_none(step.latency_ms, duration),
            percent(step.failed_share),
            count(step.dropped),
        ];
        let tone = if step.held { Tone::Good } else { Tone::Bad };
        table.row(figures.into_iter().map(Into::into).chain([tone.cell(step.verdict())]));
    }
    table
}

/// Against the rate that was offered, since the rate that succeeded stands still in an overload.
fn curves(all: &[&Searched], goal: SearchGoal, index: usize, modelled: bool) -> Option<Chart> {
    let steps = || all.iter().flat_map(|searched| &searched.typical().steps);
    let (x_title, x_of): (_, fn(&SearchStep) -> Option<f64>) =
        if steps().all(|step| step.browsers.is_none()) {
            ("interactions asked for per second", |step| step.asked_per_second)
        } else if steps().all(|step| step.asked_per_second.is_none()) {
            ("browsers", |step| step.browsers.map(|browsers| browsers as f64))
        } else {
            ("multiple of the scenario's load", |step| Some(step.scale))
        };
    let highest = steps().filter_map(x_of).reduce(f64::max)?;
    let level = Some(goal.latency_ms);
    let [colours @ .., last_colour] = PALETTE;
    let mut lines = vec![Line::new("goal", last_colour, vec![(0.0, level), (highest, level)])];
    for (searched, colour) in all.iter().zip(colours) {
        let point = |step: &SearchStep| Some((x_of(step)?, step.latency_ms));
        let points = searched.typical().steps.iter().filter_map(point).collect();
        lines.push(Line::new(searched.label, colour, points));
    }
    let x = Axis::from_zero(highest, round_number);
    let x_title = &all[0].terms.reword(x_title);
    let plot = Plot { dotted: true, ..Plot::new(x, x_title, Unit::Milliseconds, lines) };
    let (name, title) = (CHARTS[0].to_owned(), format!("The {} by load", latency_name(goal)));
    plot.draw(Caption { name: name + &file_suffix(index), title, modelled })
}

fn latency_name(goal: SearchGoal) -> String {
    goal.percentile.map_or("mean latency".into(), |percentile| format!("p{percentile} latency"))
}

impl SearchStep {
    /// `64 browsers`, `200/s`, or both.
    pub(super) fn load(&self, terms: Terms) -> String {
        let closed = self.browsers.map(|browsers| counted(browsers, terms.client()));
        let open = self.asked_per_second.map(|rate| format!("{}/s", round_number(rate)));
        closed.into_iter().chain(open).collect::<Vec<_>>().join(" + ")
    }

    /// `held`, or `broke: latency and backlog; cause: lock`
    pub fn verdict(&self) -> String {
        let cause =
            self.cause.map(|kind| format!("; cause: {}", kind.as_str())).unwrap_or_default();
        if self.held { "held".into() } else { format!("broke: {}{cause}", self.breaches()) }
    }

    pub(super) fn broke_on(&self) -> String {
        format!("broke on {}", self.breaches())
    }

    fn breaches(&self) -> String {
        let name = |breach: &Breach| match breach {
            Breach::Latency => "latency",
            Breach::Errors => "errors",
            Breach::Dropped => "drops",
            Breach::Backlog => "backlog",
            Breach::NothingMeasured => "nothing measured",
        };
        list(&self.broke.iter().map(name).collect::<Vec<_>>(), 4)
    }
}
