//! The templates behind a change.

use super::pair::Pair;
use crate::document::Table;
use crate::measure::ratio;
use crate::words::{duration, number, or_none, percent};
use crate::{Figures, TemplateFigures};

const MOST_SHOWN: usize = 5;

pub struct Contributor<'a> {
    pub name: &'a str,
    /// Time at the origin per interaction, new minus base.
    pub added_ms: f64,
    sides: [Option<&'a TemplateFigures>; 2],
}

/// Ranked by time at the origin, not by latency: one slow template makes all the others queue for
/// a connection, and their latency would point at the victims.
pub fn contributors<'a>(pair: &'a Pair, tolerance: f64) -> Vec<Contributor<'a>> {
    let totals = [&pair.base.total, &pair.new.total];
    let names = totals.iter().flat_map(|total| total.queries.by_template.keys());
    let templates = totals[0].queries.by_template.values();
    let base_ms: f64 = templates.map(|template| template.origin_ms.total_ms()).sum();
    let negligible_ms = 0.01 * base_ms / totals[0].interactions.ok.max(1) as f64;
    let contributor = |name: &'a String| {
        let sides = totals.map(|total| total.queries.by_template.get(name));
        let usage = |total: &Figures, template: Option<&TemplateFigures>| {
            let calls = template?.counts.total();
            let ms_per_call = template?.origin_ms.total_ms() / calls as f64;
            ratio(calls, total.interactions.ok).filter(|_| calls > 0).zip(Some(ms_per_call))
        };
        let (before, after) = match (usage(totals[0], sides[0]), usage(totals[1], sides[1])) {
            // One frequency for both sides, so that chance in the mix moves nothing.
            (Some(base), Some(new)) => {
                let calls = (base.0 + new.0) / 2.0;
                (calls * base.1, calls * new.1)
            }
            (base, new) => [base, new].map(|side| side.map_or(0.0, |(n, ms)| n * ms)).into(),
        };
        let added_ms = after - before;
        (added_ms.abs() > negligible_ms.max(tolerance * before)).then_some(Contributor {
            name,
            added_ms,
            sides,
        })
    };
    let names: std::collections::BTreeSet<_> = names.collect();
    let mut contributors: Vec<Contributor> = names.into_iter().filter_map(contributor).collect();
    contributors.sort_by(|a, b| b.added_ms.abs().total_cmp(&a.added_ms.abs()));
    contributors.truncate(MOST_SHOWN);
    contributors
}

pub fn table(contributors: &[Contributor], terms: crate::Terms) -> Table {
    let mut table = Table::new([terms.reword("template that moved most")]).numbers(
        ["origin ms per interaction", "mean at the origin", "miss share"]
            .map(|it| terms.reword(it)),
    );
    for contributor in contributors {
        let both = |of: fn(&TemplateFigures) -> Option<f64>, show: fn(f64) -> String| {
            contributor.sides.map(|side| or_none(side.and_then(of), show)).join(" to ")
        };
        let sign = if contributor.added_ms > 0.0 { '+' } else { '-' };
        table.row([
            contributor.name.into(),
            format!("{sign}{}", number(contributor.added_ms.abs())),
            both(|template| template.origin_ms.mean_ms(), duration),
            both(|template| template.counts.share(template.counts.miss), percent),
        ]);
    }
    table
}
