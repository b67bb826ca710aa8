//! A log's advice in plain words.

use super::{Advice, Cache, Template};
use crate::{
    ModeAbilities,
    document::{Block, Tone},
    words::{capitalised, count, counted, duration, list, percent, round_duration},
};

/// A smaller share of the reads is not worth a sentence.
const NOTABLE: f64 = 0.03;

pub fn verdict(advice: &Advice) -> Block {
    let cache = &advice.caches[0];
    let name = ModeAbilities::of(&cache.mode).title;
    let Some(answered) = cache.answered_share else {
        return Block::Verdict(
            Tone::Plain,
            "The log has no reads".into(),
            ", so a cache has nothing to answer.".into(),
            Vec::new(),
        );
    };
    let (tone, lead) = match advice.is_partial {
        true => (
            Tone::Bad,
            format!(
                "This log seems incomplete, so do not rely on it. Of its reads, {name} would answer {}",
                percent(answered)
            ),
        ),
        false => (
            Tone::Plain,
            format!("{} would answer {} of the reads", capitalised(name), percent(answered)),
        ),
    };
    let time = cache
        .time_share
        .map_or(String::new(), |it| format!(", and save the database {} of its time", percent(it)));
    let size = cache
        .entries
        .map_or("no limit on its size".into(), |it| format!("room for {}", counted(it, "result")));
    let place = match cache.edges {
        1 => "one cache".into(),
        edges => format!("a cache on each of {edges} edges (application servers)"),
    };
    let stale = match (cache.queries.outdated, cache.delay_ms) {
        (0, _) => "No answer would be outdated.".into(),
        (_, delay) => format!(
            "At most {} of the reads would get an outdated answer, {}.",
            percent(cache.outdated_share.unwrap_or(0.0)),
            delay.map_or("of any age".into(), |it| format!("by up to {}", round_duration(it)))
        ),
    };
    let grounds = [
        in_transactions(advice, cache),
        costliest_write(advice),
        pasted_times(advice),
        uncacheable(advice),
    ];
    let grounds = grounds.into_iter().flatten().map(Block::Paragraph).collect();
    Block::Verdict(tone, lead, format!("{time}. That is with {place} and {size}. {stale}"), grounds)
}

fn of_reads(advice: &Advice, part: u64) -> f64 {
    part as f64 / advice.reads.max(1) as f64
}

fn in_transactions(advice: &Advice, cache: &Cache) -> Option<String> {
    let other = advice
        .caches
        .iter()
        .find(|it| it.mode == cache.mode && it.in_transactions != cache.in_transactions)?;
    let (inside, forbidden) =
        (of_reads(advice, advice.reads_in_transactions), advice.unanswered.isolation);
    let mut text = format!("{} of the reads are in transactions.", percent(inside));
    if forbidden < advice.reads_in_transactions {
        let (key, share) = (other.in_transactions, percent(other.answered_share?));
        text += &format!(" With --set cache.in_transactions={key} it would answer {share}.");
    }
    if let Some(level) = &advice.forbidding_isolation {
        text += &format!(
            " The isolation level forbids a cache for {} of them: it is {level}, and only READ COMMITTED allows one.",
            count(forbidden)
        );
    }
    (inside >= NOTABLE / 3.0).then_some(text)
}

fn costliest_write(advice: &Advice) -> Option<String> {
    let write = advice.templates.iter().rev().max_by_key(|template| template.hits_lost)?;
    let lost = of_reads(advice, write.hits_lost);
    (lost >= NOTABLE).then(|| {
        format!(
            "The write that costs most is {}: {} of the reads miss after it. {}",
            write.name,
            percent(lost),
            remedy(advice, write)
        )
    })
}

pub fn remedy(advice: &Advice, write: &Template) -> String {
    let is_common = |template: &&Template| write.invalidates_all_of.contains(&template.name);
    let reads: Vec<_> = advice.templates.iter().filter(is_common).map(|it| &it.name).collect();
    match &write.invalidates_everything {
        Some(why) => format!(
            "It invalidates everything, as {why}. Name the reads that it changes in cache.templates.{}.conflicts.",
            write.name
        ),
        None if reads.is_empty() => {
            "It only invalidates the rows that it changes. Write them less often, or accept outdated answers."
                .into()
        }
        None => format!(
            "It invalidates every result of {}. Have both name the same key column, move the column that it \
             changes out of those reads, or accept outdated answers.",
            list(&reads, 2)
        ),
    }
}

fn pasted_times(advice: &Advice) -> Option<String> {
    let is_unique = |it: &&Template| it.has_time && it.first_times * 10 >= it.count * 9;
    let unique: Vec<_> = advice.templates.iter().filter(is_unique).collect();
    let share = of_reads(advice, unique.iter().map(|template| template.first_times).sum());
    let names: Vec<_> = unique.iter().map(|template| &template.name).collect();
    (share >= NOTABLE / 3.0).then(|| {
        format!(
            "{} of the reads never repeat, and have a time among their values ({}). If that is the present, round it.",
            percent(share),
            list(&names, 2)
        )
    })
}

fn uncacheable(advice: &Advice) -> Option<String> {
    let read = advice.templates.iter().find(|it| {
        it.kind == "read" && it.uncached.is_some() && it.invalidates_everything.is_none()
    })?;
    let share = of_reads(advice, advice.unanswered.uncacheable);
    (share >= NOTABLE).then(|| {
        format!(
            "{} of the reads can never be cached. The commonest is {}: {}.",
            percent(share),
            read.name,
            read.uncached.as_deref().unwrap_or("")
        )
    })
}

pub fn contents(advice: &Advice) -> String {
    let mut formats: Vec<_> =
        advice.inputs.iter().filter_map(|input| input.format.as_deref()).collect();
    formats.sort_unstable();
    formats.dedup();
    let span = advice
        .seconds
        .map_or(String::new(), |seconds| format!(" over {}", duration(seconds * 1e3)));
    let failed = if advice.failed > 0 {
        format!(" {} failed.", counted(advice.failed, "statement"))
    } else {
        String::new()
    };
    let untimed = if advice.database_ms.is_none() {
        " It has no durations, so the time saved is not known."
    } else {
        ""
    };
    format!(
        "The {} has {} from {}{span}: {} and {}, in {}.{failed}{untimed}",
        list(&formats, 3),
        counted(advice.statements, "statement"),
        counted(advice.sessions, "session"),
        counted(advice.reads, "read"),
        counted(advice.writes, "write"),
        counted(advice.templates.len() as u64, "template")
    )
}
