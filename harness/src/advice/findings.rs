//! From a log's trials to the figures that its advice shows.

use capture::Kind;
use querylog::{
    Log,
    advice::{MOST_ENTRIES, Outcome, Totals},
};
use reports::{
    TemplateInfo,
    queries::{self, Advice, Answers, Cache, Unanswered},
};

use super::trials::{Setup, Tried, Varies};

fn share(part: u64, whole: u64) -> Option<f64> {
    (whole > 0).then(|| part as f64 / whole as f64)
}

fn kind_name(kind: Kind) -> &'static str {
    match kind {
        Kind::Read | Kind::Cursor | Kind::LockingRead => "read",
        Kind::Write => "write",
        Kind::Begin | Kind::End { .. } | Kind::Savepoint(_) | Kind::Modes => "transaction",
        Kind::Setting | Kind::Connection => "session",
        Kind::Definition => "definition",
        Kind::Administration => "administration",
    }
}

/// `infos` is by template of the log.
pub fn advice(log: &Log, totals: &Totals, infos: &[Option<TemplateInfo>], tried: Tried) -> Advice {
    let micros: u64 = totals.tallies.iter().map(|tally| tally.micros).sum();
    // A share of the few statements that have a duration would say nothing of the rest.
    let is_timed = totals.timed * 10 >= totals.tallies.iter().map(|it| it.count).sum::<u64>() * 8;
    let ms = |micros: u64| is_timed.then(|| micros as f64 / 1e3);
    let cache = |setup: &Setup, outcome: &Outcome| {
        let (reads, update) =
            totals.in_short.filter(|_| setup.is_short).unwrap_or((totals.reads, totals.updates));
        let (hit, outdated, mode) = (outcome.hit, outcome.outdated, setup.cache.mode);
        let delay = if mode.has_ttl() { Some(setup.cache.ttl) } else { setup.cache.tti };
        Cache {
            mode: mode.as_str().into(),
            in_transactions: setup.cache.in_transactions,
            edges: setup.edges,
            entries: setup.cache.entries,
            delay_ms: if setup.depends_on_time() {
                delay.map(|it| it.as_secs_f64() * 1e3)
            } else {
                Some(0.0)
            },
            queries: Answers { miss: reads - hit - outdated, hit, outdated, update },
            answered_share: share(hit + outdated, reads),
            outdated_share: share(outdated, reads),
            time_share: share(outcome.saved_micros, micros).filter(|_| is_timed && !setup.is_short),
            was_cut: outcome.evictions > 0
                && setup.cache.entries.is_none_or(|it| it > MOST_ENTRIES / u64::from(setup.edges)),
        }
    };
    let those = |varies| {
        tried.all.iter().filter(|it| it.0 == varies).map(|it| cache(&it.1, &it.2)).collect()
    };
    let (_, asked, outcome) = &tried.all[0];

    let template = |(at, template): (usize, &querylog::Template)| {
        let (tally, info) = (totals.tallies[at], infos[at].as_ref());
        let uncached = match info {
            None => Some("it is not a query".into()),
            Some(info) if info.update => info.uncached.clone().or(Some("it writes".into())),
            Some(info) => info.uncached.clone(),
        };
        let conflicts = info.map_or(&[][..], |info| &info.invalidates);
        queries::Template {
            name: template.name.clone(),
            kind: kind_name(template.kind).into(),
            sql: template.sql.clone(),
            count: tally.count,
            uncached,
            database_ms: ms(tally.micros),
            answered: outcome.answered[at].0,
            saved_ms: ms(outcome.answered[at].1),
            first_times: outcome.first_times[at],
            has_time: tally.has_time,
            hits_lost: outcome.lost_to[at],
            invalidates_everything: info.and_then(|info| info.invalidates_everything.clone()),
            invalidates_all_of: conflicts
                .iter()
                .filter(|it| it.by.is_none())
                .map(|it| it.template.clone())
                .collect(),
            invalidates_by_id: conflicts
                .iter()
                .filter(|it| it.by.is_some())
                .map(|it| it.template.clone())
                .collect(),
        }
    };
    let mut templates: Vec<_> =
        log.templates.iter().enumerate().map(template).filter(|it| it.count > 0).collect();
    templates.sort_by_key(|template| std::cmp::Reverse(template.count));

    let (first_time, after_write) =
        (outcome.first_times.iter().sum(), outcome.lost_to.iter().sum());
    let input = |input: &querylog::Input| queries::Input {
        name: input.name.clone(),
        format: input.format.map(|format| format.name().into()),
        statements: input.statements,
        skipped_lines: input.skipped_lines,
        first_skipped_lines: input.first_skipped.clone(),
    };
    Advice {
        format: queries::FORMAT,
        server: log.engine.to_string(),
        inputs: log.inputs.iter().map(input).collect(),
        statements: log.statements(),
        sessions: log.sessions,
        skipped_lines: log.inputs.iter().map(|input| input.skipped_lines).sum(),
        seconds: log.seconds,
        transactions: totals.pairing.transactions,
        reads: totals.reads,
        reads_in_transactions: totals.reads_in_transactions,
        writes: totals.updates,
        failed: totals.failed,
        incomplete: totals.incomplete,
        database_ms: ms(micros),
        is_partial: false,
        warnings: Vec::new(),
        assumptions: Vec::new(),
        caches: those(Varies::Mode),
        unanswered: Unanswered {
            uncacheable: totals.tallies.iter().map(|tally| tally.uncached).sum(),
            incomplete: totals.incomplete_reads,
            in_transaction: if asked.cache.in_transactions { 0 } else { totals.allowed },
            isolation: totals.forbidden.0,
            own_transaction: totals.after_own_writes,
            first_time,
            after_write,
            not_kept: outcome.asked - outcome.hit - outcome.outdated - first_time - after_write,
        },
        forbidding_isolation: totals.forbidden.1.map(|level| level.sql().into()),
        by_size: those(Varies::Size),
        by_delay: those(Varies::Delay),
        by_edges: those(Varies::Edges),
        templates,
    }
}
