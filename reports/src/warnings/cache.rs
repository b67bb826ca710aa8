//! A cache that answered wrongly, or less than it could have.

use crate::words::{count, counted, percent};
use crate::{Variant, Warning, WarningKind};

/// Of the answers from the cache.
const ENOUGH_AUDITED: f64 = 0.1;
/// Of all queries.
const WORTH_MORE_ROOM: f64 = 0.1;

/// Beside variants that have a cache, nobody expects one in mode `none` to be audited.
pub fn audit_without_cache(run: &[Variant]) -> Option<Warning> {
    let audited = run.iter().any(|variant| variant.measured.total.consistency.audited.is_some());
    (audited && run.iter().all(|variant| !variant.answers_reads())).then(|| Warning {
        kind: WarningKind::ThinAudit,
        variant: None,
        message: "the audit compared nothing, as there was no cache; set `cache.mode`".into(),
    })
}

pub fn wrong_hits(variant: &Variant) -> Option<String> {
    let wrong = variant.measured.total.consistency.wrong_hits.filter(|&wrong| wrong > 0)?;
    Some(format!(
        "the audit found {} whose rows differ from the {}'s, so the conflict map misses a \
         conflict or something else writes to the database; look at the map with `flashbench check`",
        counted(wrong, "hit"),
        variant.terms.database()
    ))
}

pub fn thin_audit(variant: &Variant) -> Option<String> {
    let total = &variant.measured.total;
    let audited = total.consistency.audited.filter(|_| variant.answers_reads())?;
    let cached = total.queries.counts.hit.saturating_add(total.queries.counts.outdated);
    if cached == 0 {
        let message = "the audit compared nothing, as the cache answered no read; `flashbench \
                       check` shows which reads can be cached";
        return Some(message.into());
    }
    ((audited as f64) < ENOUGH_AUDITED * cached as f64).then(|| {
        format!(
            "the audit compared only {} of {} from the cache, so wrong ones may have gone unseen: \
             it leaves out those that come faster than it can repeat them, that a write overtakes, \
             or whose repeat fails; audit at a lower rate, or with fewer writes to the same rows",
            count(audited),
            counted(cached, "answer")
        )
    })
}

pub fn own_writes_missed(variant: &Variant) -> Option<String> {
    let missed = variant.measured.total.consistency.own_writes_missed;
    (missed > 0 && variant.promises_own_writes()).then(|| {
        format!(
            "{} missed their own session's write, which mode {} rules out; report this as a bug",
            counted(missed, "read"),
            variant.mode
        )
    })
}

pub fn wide_invalidation(variant: &Variant) -> Option<String> {
    let by_template = &variant.measured.total.queries.by_template;
    let wide =
        variant.conflict_map.iter().filter(|it| !it.invalidates.is_empty()).filter_map(|it| {
            let why = it.invalidates_everything.as_ref()?;
            Some((by_template.get(&it.name)?.counts.update, &it.name, why))
        });
    let wide: Vec<_> = wide.filter(|it| it.0 > 0 && variant.answers_reads()).collect();
    let (runs, name, why) = wide.iter().max_by_key(|it| it.0)?;
    let others = match wide.len() - 1 {
        0 => "if it changes less, list its `conflicts` in `[cache.templates]`".into(),
        others => format!("the conflict map has {} like it", counted(others as u64, "more write")),
    };
    Some(format!(
        "{name}, which ran {}, is taken to outdate every cached result, as {why}; {others}",
        counted(*runs, "time")
    ))
}

/// A run that varies the size asks about it already.
pub fn cache_full(variant: &Variant) -> Option<String> {
    let (got, unlimited) = variant.measured.total.queries.counts.answered_and_unlimited()?;
    let (size, key) = match (variant.cache_entries, variant.cache_bytes) {
        (Some(entries), None) => (format!("{} entries", count(entries)), "`cache.entries`"),
        (None, Some(bytes)) => (format!("{} bytes", count(bytes)), "`cache.bytes`"),
        (entries, bytes) => (
            format!("{} entries or {} bytes", count(entries?), count(bytes?)),
            "`cache.entries` and `cache.bytes`",
        ),
    };
    let is_varied =
        ["cache.entries", "cache.bytes"].iter().any(|key| variant.settings.contains_key(*key));
    (unlimited - got >= WORTH_MORE_ROOM && !is_varied).then(|| {
        format!(
            "the cache of {size} was full: it answered {} of the {}, and an unlimited one \
             would have answered about {}; raise {key}",
            percent(got),
            variant.terms.queries(),
            percent(unlimited)
        )
    })
}

pub fn cache_files(variant: &Variant) -> Option<String> {
    let disk = variant.measured.disk.filter(|disk| disk.damaged > 0 || disk.failed_writes > 0)?;
    Some(format!(
        "the caches found {} damaged or missing and could not write {}, which adds misses; give \
         TMPDIR a folder with room that nothing else touches",
        counted(disk.damaged, "file"),
        count(disk.failed_writes)
    ))
}
