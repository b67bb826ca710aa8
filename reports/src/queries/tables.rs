//! The figures behind a log's advice.

use super::{Advice, Cache, Template, answer::remedy};
use crate::{
    Counts,
    chart::{self, Caption},
    document::{Block, Cell, Table, Tone, section},
    words::{count, duration, or_none, percent, round_duration, shortened},
};

pub fn all(advice: &Advice, is_page: bool) -> Vec<Block> {
    if advice.reads == 0 {
        return Vec::new();
    }
    let (most, width) = if is_page { (20, 500) } else { (5, 140) };
    let sql =
        |template: &Template| Tone::Code.cell(shortened(&without_long_list(&template.sql), width));
    let of_reads = |part: u64| percent(part as f64 / advice.reads as f64);
    let of_time = |ms: Option<f64>| {
        or_none(ms.zip(advice.database_ms.filter(|it| *it > 0.0)), |(part, all)| {
            percent(part / all)
        })
    };
    let top = |weight: &dyn Fn(&Template) -> f64| {
        let mut templates: Vec<_> = advice.templates.iter().filter(|it| weight(it) > 0.0).collect();
        templates.sort_by(|a, b| weight(b).total_cmp(&weight(a)));
        templates.into_iter().take(most)
    };

    let mut worth =
        Table::new(["template"]).numbers(["runs", "answered", "of all time"]).texts(["SQL"]);
    for read in top(&|it| it.saved_ms.unwrap_or(0.0) + it.answered as f64 / 1e6) {
        let figures = [
            read.name.clone(),
            count(read.count),
            percent(read.answered as f64 / read.count as f64),
            of_time(read.saved_ms),
        ];
        worth.row(figures.into_iter().map(Cell::from).chain([sql(read)]));
    }
    let mut never = Table::new(["template"])
        .numbers(["of reads"])
        .texts(["why"])
        .texts(is_page.then_some("SQL"));
    for read in top(&|it| {
        if it.kind == "read" && it.uncached.is_some() && it.invalidates_everything.is_none() {
            it.count as f64
        } else {
            0.0
        }
    }) {
        let figures =
            [read.name.clone(), of_reads(read.count), read.uncached.clone().unwrap_or_default()];
        never.row(figures.into_iter().map(Cell::from).chain(is_page.then(|| sql(read))));
    }
    let mut writes = Table::new(["template"])
        .numbers(["runs", "hits lost"])
        .texts(["what to do"])
        .texts(is_page.then_some("SQL"));
    for write in top(&|it| it.hits_lost as f64) {
        let figures =
            [write.name.clone(), count(write.count), count(write.hits_lost), remedy(advice, write)];
        writes.row(figures.into_iter().map(Cell::from).chain(is_page.then(|| sql(write))));
    }
    let (mut why, missed) = (Table::new(["why"]).numbers(["reads", "share"]), &advice.unanswered);
    let mut reasons = [
        (missed.first_time, "their values had not been seen before"),
        (missed.after_write, "a write had invalidated their result"),
        (missed.uncacheable, "their template can never be cached"),
        (missed.in_transaction, "they are in a transaction, without cache.in_transactions"),
        (missed.isolation, "their transaction is not READ COMMITTED"),
        (missed.own_transaction, "their own transaction has changed what they read"),
        (missed.not_kept, "their result had expired, been evicted or not been stored"),
        (missed.incomplete, "their values were cut short or not logged"),
    ];
    reasons.sort_by_key(|(reads, _)| std::cmp::Reverse(*reads));
    for (reads, reason) in reasons.into_iter().filter(|(reads, _)| *reads > 0) {
        why.row([reason.into(), count(reads), of_reads(reads)]);
    }
    let sections = [
        modes(advice, is_page),
        variations(advice),
        section("The reads most worth caching", worth, ""),
        section("Why the other reads reach the database", why, ""),
        section("The reads that can never be cached", never, ""),
        section("The writes that cost the most hits", writes, ""),
    ];
    sections.into_iter().flatten().collect()
}

/// An ORM's list of columns would hide the rest.
fn without_long_list(sql: &str) -> String {
    match sql.strip_prefix("SELECT ").and_then(|rest| rest.split_once(" FROM ")) {
        Some((columns, rest)) if columns.len() > 60 => format!("SELECT … FROM {rest}"),
        _ => sql.into(),
    }
}

fn shares(cache: &Cache) -> [String; 2] {
    [cache.answered_share, cache.outdated_share].map(|share| or_none(share, percent))
}

fn modes(advice: &Advice, is_page: bool) -> Vec<Block> {
    let differs = advice.reads_in_transactions > 0;
    let mut shown: Vec<_> = advice
        .caches
        .iter()
        .filter(|it| differs || it.in_transactions == advice.caches[0].in_transactions)
        .collect();
    shown.sort_by_key(|cache| (&cache.mode, cache.in_transactions));
    let mut table = Table::new(["mode"].into_iter().chain(differs.then_some("in transactions")))
        .numbers(["reads answered", "outdated, at most", "by up to", "time saved"]);
    let mut bars = Vec::new();
    for cache in shown {
        let inside = differs.then(|| if cache.in_transactions { "yes" } else { "no" }.into());
        let figures = [
            cache.delay_ms.map_or("any time".into(), round_duration),
            or_none(cache.time_share, percent),
        ];
        table.row(
            [cache.mode.clone()].into_iter().chain(inside).chain(shares(cache)).chain(figures),
        );
        let super::Answers { miss, hit, outdated, update } = cache.queries;
        let label = cache.mode.clone()
            + if differs && cache.in_transactions { ", in transactions too" } else { "" };
        bars.push((label, Counts { miss, hit, outdated, update, ..Counts::default() }));
    }
    let note = "An answer counts as outdated if a write that could change it has committed. A log has no rows, \
                so that is an upper bound. The delay is the time to invalidate (TTI), or to live (TTL).";
    let caption = Caption {
        name: "queries".into(),
        title: "All queries, the writes too".into(),
        modelled: false,
    };
    let chart =
        chart::shares(caption, &bars).filter(|_| is_page).map(|chart| Block::Charts(vec![chart]));
    section("Each mode", table, note).into_iter().chain(chart).collect()
}

fn variations(advice: &Advice) -> Vec<Block> {
    let mut table = Table::new(["varying", "mode"]).numbers([
        "results per edge",
        "delay",
        "edges",
        "reads answered",
        "outdated, at most",
    ]);
    for (what, caches) in
        [("size", &advice.by_size), ("edges", &advice.by_edges), ("delay", &advice.by_delay)]
    {
        for cache in caches {
            let (size, delay) = (
                cache.entries.map_or("any".into(), count),
                cache.delay_ms.map_or("any".into(), round_duration),
            );
            table.row(
                [what.into(), cache.mode.clone(), size, delay, cache.edges.to_string()]
                    .into_iter()
                    .chain(shares(cache)),
            );
        }
    }
    let reads =
        advice.by_size.first().map(|it| it.queries.miss + it.queries.hit + it.queries.outdated);
    let note = reads.filter(|reads| *reads < advice.reads).map_or(String::new(), |reads| {
        format!(
            "These are of the log's first {} reads. To try one on all of it, give it with --set.",
            count(reads)
        )
    });
    section("Other settings", table, &note)
}

pub fn every_template(advice: &Advice) -> Block {
    let mut table = Table::new(["template"]).numbers(["runs", "answered", "time"]).texts(["SQL"]);
    for template in &advice.templates {
        let figures = [
            template.name.clone(),
            count(template.count),
            count(template.answered),
            or_none(template.database_ms, duration),
        ];
        table.row(
            figures
                .into_iter()
                .map(Cell::from)
                .chain([Tone::Code.cell(shortened(&template.sql, 2000))]),
        );
    }
    Block::Fold("Every template".into(), vec![Block::Table(table)])
}
