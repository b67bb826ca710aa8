//! A comparison in words, tables and charts.

use std::collections::BTreeSet;

use super::change::Outcome;
use super::{capacity, contributors, pair::Pair};
use crate::chart::{self, Caption, PALETTE};
use crate::document::{Block, Table, Tone, section};
use crate::setup::{environment_settings, grouped, scenario_settings};
use crate::words::{self, capitalised, counted, list, or_none, variants};
use crate::{Figures, Latency, Map, Results};

/// With more, those that did not get worse are folded away.
const MOST_UNFOLDED: usize = 4;

pub struct Findings<'a> {
    pub base: &'a Results,
    pub new: &'a Results,
    pub pairs: &'a [Pair<'a>],
    /// The labels that only the base has, and those that only the new run has.
    pub only: [Vec<String>; 2],
    pub tolerance: f64,
    pub tests: usize,
}

impl Findings<'_> {
    pub fn blocks(&self) -> Vec<Block> {
        let mut blocks = self.summary();
        let (open, folded): (Vec<&Pair>, Vec<&Pair>) =
            self.pairs.iter().partition(|p| self.pairs.len() <= MOST_UNFOLDED || p.regressed());
        for pair in open {
            blocks.push(Block::Heading(capitalised(&variants(&[&pair.label]))));
            blocks.extend(self.detail(pair));
        }
        blocks.extend(folded.iter().map(|pair| Block::Fold(pair.label.clone(), self.detail(pair))));
        blocks.extend(section("Settings that differ", self.differences(), ""));
        blocks.push(Block::Heading("How this was judged".into()));
        blocks.push(Block::List(self.method()));
        blocks
    }

    fn summary(&self) -> Vec<Block> {
        let changes = || self.pairs.iter().flat_map(|pair| &pair.changes);
        let tally = |outcome| changes().filter(|change| change.outcome == outcome).count();
        let regressions: Vec<String> =
            self.pairs.iter().filter_map(|p| self.regression(p)).collect();
        let verdict = match (regressions.is_empty(), tally(Outcome::TooNoisy)) {
            (false, _) => "REGRESSION.",
            (true, 0) => "No regression.",
            (true, _) => "No regression shown, but noise may hide one.",
        };
        let mut blocks = vec![Block::Paragraph(format!(
            "{verdict} Of {}: {} worse, {} better, {} the same, {} too noisy to say.",
            counted(changes().count() as u64, "figure"),
            tally(Outcome::Worse),
            tally(Outcome::Better),
            tally(Outcome::Same),
            tally(Outcome::TooNoisy)
        ))];

        let mut alerts = regressions;
        alerts.extend(self.pairs.iter().filter_map(change_of_verdict));
        let sides = [("base", self.base), ("new", self.new)];
        for ((side, results), only) in sides.into_iter().zip(&self.only) {
            if !only.is_empty() {
                alerts.push(format!(
                    "Not compared, as only the {side} run has it: {}.",
                    list(only, 8)
                ));
            }
            if let Some(first) = results.warnings.first() {
                let warnings = counted(results.warnings.len() as u64, "warning");
                let message = first.message.trim_end_matches('.');
                alerts.push(format!("The {side} run has {warnings}. The first: {message}."));
            }
        }
        alerts.extend(self.new.modelled_note().map(String::from));
        blocks.extend((!alerts.is_empty()).then_some(Block::Alerts(alerts)));
        blocks
    }

    fn regression(&self, pair: &Pair) -> Option<String> {
        let terms = self.new.terms();
        let worse = pair.changes.iter().filter(|change| change.outcome == Outcome::Worse);
        let worse: Vec<_> =
            worse.map(|c| format!("{} {}", terms.reword(c.measure.name), c.amount())).collect();
        let mut parts = pair.faults.clone();
        if !worse.is_empty() {
            parts.push(list(&worse, 4));
            let contributors = contributors::contributors(pair, self.tolerance);
            let suspect = contributors.iter().find(|contributor| contributor.added_ms > 0.0);
            parts.extend(
                suspect
                    .map(|m| format!("time at the {} grew most for {}", terms.database(), m.name)),
            );
        }
        (!parts.is_empty()).then(|| {
            format!("{} got worse: {}.", capitalised(&variants(&[&pair.label])), parts.join("; "))
        })
    }

    fn detail(&self, pair: &Pair) -> Vec<Block> {
        let with_intervals = pair.changes.iter().any(|change| change.interval().is_some());
        let mut table = Table::new(["figure", "verdict"])
            .numbers(["change", "base", "new"])
            .numbers(with_intervals.then_some("interval"));
        for change in &pair.changes {
            let [base, new] = [change.base, change.new].map(|v| change.measure.unit.show(v));
            let interval = with_intervals.then(|| or_none(change.interval(), |text| text));
            let verdict = match change.outcome {
                Outcome::Better => Tone::Good.cell("better"),
                Outcome::Worse => Tone::Bad.cell("worse"),
                Outcome::Same => Tone::Plain.cell("same"),
                Outcome::TooNoisy => Tone::Faint.cell("too noisy to say"),
            };
            let figures = [change.amount(), base, new].into_iter().chain(interval).map(Into::into);
            table.row(
                [self.new.terms().reword(change.measure.name).into(), verdict]
                    .into_iter()
                    .chain(figures),
            );
        }
        let mut blocks = Vec::from_iter((!table.is_empty()).then_some(Block::Table(table)));
        if pair.new.first.search.is_some() {
            let [base, new] = [&pair.base, &pair.new].map(capacity::describe);
            blocks.push(Block::Note(format!(
                "Only the capacity is compared, as the other figures are from different loads. In \
                 the base {base}, and in the new run {new}."
            )));
            return blocks;
        }
        let contributors = contributors::contributors(pair, self.tolerance);
        blocks.extend(
            (!contributors.is_empty())
                .then(|| Block::Table(contributors::table(&contributors, self.new.terms()))),
        );

        let overlay = |title: &str, of: fn(&Figures) -> &Latency| {
            let modelled = self.new.modelled_note().is_some();
            let caption =
                Caption { name: String::new(), title: self.new.terms().reword(title), modelled };
            let curves = [
                ("base".into(), PALETTE[0], of(&pair.base.total)),
                ("new".into(), PALETTE[4], of(&pair.new.total)),
            ];
            chart::distribution(caption, "latency (log scale)", &curves)
        };
        let charts = [
            overlay("Queries answered within a given time", |figures| &figures.query_latency_ms),
            overlay("Interactions finished within a given time", |figures| {
                &figures.interaction_latency_ms
            }),
        ];
        blocks.push(Block::Charts(charts.into_iter().flatten().collect()));
        blocks
    }

    fn differences(&self) -> Table {
        let settings = |results: &Results, side: fn(&Pair) -> Map<serde_json::Value>| {
            let mut settings = scenario_settings(results);
            settings.retain(|key, _| !key.starts_with("variants."));
            for pair in self.pairs {
                let own = side(pair).into_iter();
                settings.extend(
                    own.map(|(k, v)| (format!("{k} in {}", pair.label), words::setting(&v))),
                );
            }
            settings.extend(environment_settings(results));
            settings
        };
        let base = settings(self.base, |pair| pair.base.first.settings.clone());
        let new = settings(self.new, |pair| pair.new.first.settings.clone());
        let mut table = Table::new(["setting", "base", "new"]);
        for key in base.keys().chain(new.keys()).collect::<BTreeSet<_>>() {
            let values = [base.get(key), new.get(key)];
            if values[0] != values[1] {
                let [base, new] = values.map(|v| or_none(v, |text| words::shortened(text, 120)));
                table.row([key.clone(), base, new]);
            }
        }
        table
    }

    fn method(&self) -> Vec<String> {
        let mut notes = vec![format!(
            "Worse and better mean a change beyond both noise and the tolerance of {}%. Same means \
             that it is within the tolerance. A share changes in points (pt), and may do so by \
             the tolerance times the base share, counted as at least 10%.",
            words::round_number(100.0 * self.tolerance)
        )];
        if self.tests > 0 {
            notes.push(format!(
                "The intervals hold together with 95% confidence, corrected for testing {} \
                 (Bonferroni). Same needs only a figure's own 90% interval within the tolerance.",
                counted(self.tests as u64, "figure")
            ));
        }
        let methods = grouped(self.pairs, |pair| pair.evidence.note());
        for (note, users) in &methods {
            let labels: Vec<&str> = users.iter().map(|pair| pair.label.as_str()).collect();
            let whose =
                if methods.len() > 1 { format!("{}: ", list(&labels, 4)) } else { String::new() };
            notes.push(whose + note);
        }
        notes
    }
}

/// It is told, but fails nothing: a run just at its goal would pass and fail by turns.
fn change_of_verdict(pair: &Pair) -> Option<String> {
    let [base, new] = [&pair.base, &pair.new].map(|side| {
        let verdicts = side
            .repeats
            .iter()
            .filter(|it| it.search.is_none())
            .filter_map(|it| it.verdict.as_ref());
        verdicts.min_by_key(|verdict| verdict.held)
    });
    let (base, new) =
        base.zip(new).filter(|(base, new)| base.held != new.held && base.goal == new.goal)?;
    let name = capitalised(&variants(&[&pair.label]));
    Some(match new.cause.as_ref().filter(|_| base.held) {
        Some(cause) => format!("{name} no longer meets its goal. Cause: {}.", cause.in_short()),
        None if base.held => format!("{name} no longer meets its goal."),
        None => format!("{name} now meets its goal."),
    })
}
