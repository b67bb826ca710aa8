//! A panel's charts over time: the load, the latency against the goal, what was lost, and what the
//! database waited for.

use plotters::style::RGBColor;

use super::charts::{Fraction, Panel, file_suffix, marks, mean_latency, steps, steps_by};
use crate::chart::{Axis, Caption, Chart, Line, PALETTE, Plot};
use crate::measure::Unit;
use crate::setup::Setup;
use crate::words::round_number;
use crate::{Latency, Point, Wait};

pub const NAMES: [&str; 7] = [LOAD, TAIL, LOST, WAITS, MEAN, MISSES, AT_ORIGIN];
const LOAD: &str = "throughput-over-time";
const TAIL: &str = "percentiles-over-time";
const LOST: &str = "errors-over-time";
const WAITS: &str = "waits-over-time";
const MEAN: &str = "latency-over-time";
const MISSES: &str = "misses-over-time";
const AT_ORIGIN: &str = "origin-over-time";

const GUIDE: RGBColor = RGBColor(0xb4, 0x23, 0x18);
const STACK: [(Wait, &str, RGBColor); 9] = [
    (Wait::Cpu, "CPU", PALETTE[3]),
    (Wait::RowLock, "row lock", PALETTE[4]),
    (Wait::TableLock, "table lock", PALETTE[5]),
    (Wait::OtherLock, "other lock", PALETTE[7]),
    (Wait::Io, "disk", PALETTE[1]),
    (Wait::Commit, "commit", PALETTE[2]),
    (Wait::Network, "network", PALETTE[6]),
    (Wait::Sleep, "sleep", RGBColor(0xb0, 0xb7, 0xc0)),
    (Wait::Other, "other", PALETTE[0]),
];

struct Frame<'a> {
    panel: &'a Panel<'a>,
    end: f64,
}

pub fn charts(panel: &Panel) -> Vec<Chart> {
    let repeats = || panel.setups.iter().flat_map(|setup| &setup.repeats);
    let points = repeats().flat_map(|variant| &variant.measured.series);
    let frame = Frame { panel, end: points.map(|it| it.start_s + it.seconds).fold(0.0, f64::max) };
    let only_files = repeats().all(|v| v.measured.mirrors.is_some() && v.conflict_map.is_empty());

    let mut charts = vec![frame.load(), frame.percentiles(), frame.lost()];
    charts.extend(panel.setups.iter().enumerate().map(|(at, setup)| frame.waits(at, setup)));
    let plain = |name, title, unit, fraction| frame.draw(name, title, unit, frame.lines(fraction));
    charts.push(plain(MEAN, "Mean interaction latency", Unit::Milliseconds, mean_latency));
    if panel.has_cache() {
        charts.push(plain(MISSES, "Misses, as a share of queries", Unit::Share, |point| {
            let counts = point.figures.queries.counts;
            (counts.miss as f64, counts.total() as f64)
        }));
    }
    if !only_files {
        charts.push(plain(
            AT_ORIGIN,
            "Queries per second at the origin",
            Unit::PerSecond,
            |point| (point.figures.origin_queries as f64, point.seconds),
        ));
    }
    charts.into_iter().flatten().collect()
}

/// Older results know only when requests ended.
fn knows_due(setup: &Setup) -> bool {
    setup.first.measured.series.iter().any(|point| point.due.is_some())
}

impl Frame<'_> {
    fn lines(&self, fraction: Fraction) -> Vec<Line> {
        let line =
            |(setup, colour): (&Setup, _)| Line::new(&setup.label, colour, steps(setup, fraction));
        self.panel.coloured().map(line).collect()
    }

    fn plot(&self, unit: Unit, lines: Vec<Line>) -> Plot {
        let repeats = || self.panel.setups.iter().flat_map(|setup| setup.repeats.iter().copied());
        // Only the time in which every variant was warming up is shaded.
        let warmup = repeats().map(|variant| variant.warmup_s).fold(self.end, f64::min);
        let from = if repeats().any(|it| it.warmup_s > 0.0) {
            "time from the start of warm-up"
        } else {
            "time"
        };
        Plot {
            warmup,
            marks: marks(repeats(), self.end),
            ..Plot::new(Axis::time(self.end), from, unit, lines)
        }
    }

    fn draw(&self, name: &str, title: &str, unit: Unit, lines: Vec<Line>) -> Option<Chart> {
        self.plot(unit, lines).draw(self.panel.caption(name, title))
    }

    fn load(&self) -> Option<Chart> {
        let mut lines = self.lines(|point| (point.figures.interactions.ok as f64, point.seconds));
        let mut offered: Vec<Line> = Vec::new();
        for (setup, colour) in self
            .panel
            .coloured()
            .filter(|(it, _)| knows_due(it) && it.first.asked_per_second.is_some())
        {
            let points = steps(setup, |point| {
                (point.due.as_ref().map_or(0, |due| due.counts.all()) as f64, point.seconds)
            });
            if offered.iter().all(|line| line.points != points) {
                offered.push(Line::new("", colour, points).dashed());
            }
        }
        let title = if offered.is_empty() {
            "Interactions per second"
        } else {
            "Interactions completed, and offered (dashed)"
        };
        if let [shared] = offered.as_mut_slice() {
            (shared.label, shared.colour) = ("offered".into(), GUIDE);
        }
        lines.extend(offered);
        self.draw(LOAD, title, Unit::PerSecond, lines)
    }

    fn percentiles(&self) -> Option<Chart> {
        let goal = self.panel.setups[0].first.verdict.as_ref()?.goal;
        let mut lines = Vec::new();
        for (setup, colour) in self.panel.coloured() {
            let by_due = knows_due(setup);
            let at = |percentile: f64| {
                steps_by(setup, |points| {
                    let mut latency = Latency::default();
                    for point in points {
                        let ended = Some(&point.figures.interaction_latency_ms).filter(|_| !by_due);
                        point
                            .due
                            .iter()
                            .map(|due| &due.latency_ms)
                            .chain(ended)
                            .for_each(|it| latency.merge(it));
                    }
                    latency.quantile_ms(percentile / 100.0)
                })
            };
            lines.extend([
                Line::new(&setup.label, colour, at(goal.percentile)),
                Line::new("", colour, at(50.0)).dashed(),
            ]);
        }
        lines.iter().flat_map(|line| &line.points).find(|point| point.1.is_some())?;
        let has_goal =
            |setup: &&Setup| setup.first.verdict.as_ref().is_some_and(|it| it.goal == goal);
        if self.panel.setups.iter().all(has_goal) {
            let level = Some(goal.latency_ms);
            lines.push(Line::new("goal", GUIDE, vec![(0.0, level), (self.end, level)]));
        }
        let title =
            format!("Interaction latency: p{}, and p50 (dashed)", round_number(goal.percentile));
        self.draw(TAIL, &title, Unit::Milliseconds, lines)
    }

    fn lost(&self) -> Option<Chart> {
        let mut lines = Vec::new();
        for (setup, colour) in self.panel.coloured() {
            let [failed, dropped]: [Fraction; 2] = match knows_due(setup) {
                true => [
                    |it| (it.due.as_ref().map_or(0, |due| due.counts.failed) as f64, it.seconds),
                    |it| (it.due.as_ref().map_or(0, |due| due.counts.dropped) as f64, it.seconds),
                ],
                false => [
                    |it| (it.figures.interactions.failed as f64, it.seconds),
                    |it| (it.figures.interactions.dropped as f64, it.seconds),
                ],
            };
            lines.push(Line::new(&setup.label, colour, steps(setup, failed)));
            lines.push(Line::new("", colour, steps(setup, dropped)).dashed());
        }
        lines.iter().flat_map(|line| &line.points).find(|point| point.1 > Some(0.0))?;
        self.draw(LOST, "Failed or unanswered, and dropped (dashed)", Unit::PerSecond, lines)
    }

    fn waits(&self, place: usize, setup: &Setup) -> Option<Chart> {
        let sessions = |points: &[&Point], kinds: &[(Wait, &str, RGBColor)]| {
            let watched = || points.iter().filter_map(|point| point.waits.as_ref());
            let sum: f64 =
                watched().flat_map(|waits| kinds.iter().filter_map(|it| waits.get(&it.0))).sum();
            (watched().count() > 0).then(|| sum / watched().count() as f64)
        };
        let all: Vec<_> =
            setup.repeats.iter().flat_map(|variant| &variant.measured.series).collect();
        let seen = STACK
            .iter()
            .enumerate()
            .filter(|(at, _)| sessions(&all, &STACK[*at..=*at]) > Some(0.0));
        let layer = |(at, (_, label, colour)): (usize, &(Wait, &str, RGBColor))| {
            Line::new(label, *colour, steps_by(setup, |points| sessions(points, &STACK[..=at])))
        };
        let plot = Plot { stacked: true, ..self.plot(Unit::Ratio, seen.map(layer).collect()) };
        let caption = self.panel.caption(WAITS, "Busy sessions at the database");
        plot.draw(Caption {
            name: WAITS.to_owned() + &file_suffix(self.panel.index * PALETTE.len() + place),
            title: if self.panel.setups.len() > 1 {
                format!("{}: {}", caption.title, setup.label)
            } else {
                caption.title.clone()
            },
            ..caption
        })
    }
}
