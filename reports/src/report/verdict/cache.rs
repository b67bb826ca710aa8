//! Why a cache did not help, and what it cost.

use crate::measure::OUTDATED;
use crate::merge::ratio;
use crate::setup::Setup;
use crate::words::{count, duration, percent};
use crate::{Cause, CauseKind, TemplateInfo, Variant};

/// Less than this would not show in the figures.
const NOTICEABLE: f64 = 0.005;

fn template<'a>(cause: &Cause, variant: &'a Variant) -> Option<&'a TemplateInfo> {
    variant.conflict_map.iter().find(|it| Some(&it.name) == cause.template.as_ref())
}

pub(super) fn is_write(cause: &Cause, variant: &Variant) -> bool {
    cause.kind == CauseKind::Commit || template(cause, variant).is_some_and(|it| it.update)
}

pub(super) fn why_not(cause: &Cause, variant: &Variant) -> Option<String> {
    if is_write(cause, variant) {
        return Some("A cache cannot help a write.".into());
    }
    let TemplateInfo { name, uncached, .. } = template(cause, variant)?;
    let counts = variant.measured.total.queries.by_template.get(name)?.counts;
    let answered = ratio(counts.hit.saturating_add(counts.outdated), counts.total())?;
    Some(match uncached {
        Some(reason) => format!("The results of {name} are never cached: {reason}."),
        None if counts.bypassed > counts.total() / 2 => {
            format!(
                "Most runs of {name} went past the cache, as all reads inside a transaction do."
            )
        }
        None => format!("The database was spared {} of the runs of {name}.", percent(answered)),
    })
}

pub(super) fn fullness(setup: &Setup) -> Option<String> {
    let (got, unlimited) = setup.total.queries.counts.answered_and_unlimited()?;
    let key = if setup.first.cache_entries.is_some() { "entries" } else { "bytes" };
    (unlimited - got >= NOTICEABLE).then(|| {
        format!(
            "The cache was full: it answered {} of the {}, and with --set cache.{key}=unlimited \
             would answer about {}.",
            percent(got),
            setup.first.terms.queries(),
            percent(unlimited)
        )
    })
}

/// The price in consistency, at the worst of `points`.
pub fn cost(points: &[&Setup]) -> String {
    let worst = |of: fn(&Setup) -> f64| points.iter().map(|setup| of(setup)).fold(0.0, f64::max);
    let (outdated, terms) =
        (worst(|setup| setup.value(OUTDATED).unwrap_or(0.0)), points[0].first.terms);
    let session = if terms.is_scripted { "client" } else { "session" };
    let own_writes = points.iter().map(|setup| setup.total.consistency.own_writes_missed);
    let own_writes = match own_writes.fold(0, u64::saturating_add) {
        0 => format!("no {session} missed its own write"),
        1 => format!("1 read missed its own {session}'s write"),
        reads if points.len() > 1 || points[0].repeats.len() > 1 => {
            format!("in all, {} reads missed their own {session}'s write", count(reads))
        }
        reads => format!("{} reads missed their own {session}'s write", count(reads)),
    };
    if outdated == 0.0 {
        // An edge hears of its own writes at once, so only a second one shows what a TTI costs.
        let is_alone =
            points.iter().all(|setup| setup.first.edges == 1 && setup.first.tti_ms.is_some());
        let hint = if is_alone {
            " That is with one cache; for one on each of 4 servers, add --set topology.edges=4."
        } else {
            ""
        };
        return format!("No answer was outdated, and {own_writes}.{hint}");
    }
    format!(
        "The cost: {}{} of {} got an outdated answer, at worst {} old, and {own_writes}.",
        if points.len() > 1 { "up to " } else { "" },
        percent(outdated),
        terms.queries(),
        duration(worst(|setup| setup.total.consistency.max_staleness_ms))
    )
}
