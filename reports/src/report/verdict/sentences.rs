//! One variant's verdict in plain words.

use super::{Judged, cache};
use crate::document::{Block, Tone};
use crate::merge::ratio;
use crate::words::{
    capitalised, count, duration, list, number, percent, round_duration, round_number, shortened,
    variants,
};
use crate::{
    Cause, CauseKind, Goal, ModeAbilities, Phase, PhaseName, SearchOutcome, Terms, Verdict,
};

const LONGEST_SQL: usize = 600;
const MOST_PLAN_LINES: usize = 12;

pub(super) fn verdict(judged: &Judged, all: &[Judged]) -> Block {
    let baseline = judged.baseline(all);
    let (tone, lead, mut rest) = match crate::report::search::limit(judged.setup) {
        Some((limit, search)) => of_search(judged, all, &limit, search),
        None => of_load(judged, all, baseline),
    };
    if !judged.variant.complete {
        rest += &format!(" It was cut short after {}.", duration(judged.variant.measured_s * 1e3));
    }
    let mut grounds = Vec::new();
    if let Some(cause) = judged.cause() {
        let is_alike =
            |other: &Cause| (other.kind, &other.template) == (cause.kind, &cause.template);
        let earlier = all.iter().take_while(|it| !std::ptr::eq(*it, judged));
        let is_told = earlier.filter_map(Judged::cause).any(is_alike);
        grounds.extend(explained(cause, is_told));
    }
    if judged.variant.answers_reads() {
        let parts = [
            judged.cause().and_then(|cause| cache::why_not(cause, judged.variant)),
            cache::fullness(judged.setup),
            Some(cache::cost(&[judged.setup])),
        ];
        grounds.push(Block::Paragraph(parts.into_iter().flatten().collect::<Vec<_>>().join(" ")));
    }
    Block::Verdict(tone, lead, rest, grounds)
}

/// `FlashCBC`, or `variant "small"`.
fn name(judged: &Judged) -> String {
    match &judged.setup.label {
        label if *label == judged.variant.mode => ModeAbilities::of(label).title.into(),
        label => variants(&[label]),
    }
}

/// `Without a cache the database`
fn subject(judged: &Judged, all: &[Judged], noun: &str) -> String {
    let is_plain = judged.setup.label == judged.variant.mode;
    match (is_plain, judged.variant.answers_reads()) {
        (true, false) if all.len() == 1 => format!("The {noun}"),
        (true, false) => format!("Without a cache the {noun}"),
        (true, true) => format!("With {} the {noun}", name(judged)),
        (false, _) => format!("In {} the {noun}", name(judged)),
    }
}

fn of_load(judged: &Judged, all: &[Judged], baseline: Option<&Judged>) -> (Tone, String, String) {
    let Judged { verdict, variant, setup } = judged;
    let subject =
        subject(judged, all, if variant.conflict_map.is_empty() { "site" } else { "database" });
    let Some(worst) = verdict.worst_phase() else {
        return (
            Tone::Plain,
            format!("{subject} was not judged"),
            ": no request was measured.".into(),
        );
    };
    let is_ours = |it: &Judged| it.cause().is_some_and(|cause| cause.kind == CauseKind::Generator);
    let needs_saving = baseline.is_some_and(|it| !it.verdict.held && !is_ours(it));
    let (tone, lead) = match (verdict.held, needs_saving) {
        _ if is_ours(judged) => (Tone::Plain, format!("{subject} got no fair test")),
        (true, true) => (Tone::Good, format!("{} saves it", capitalised(&name(judged)))),
        (false, true) => (Tone::Bad, format!("{} does not save it", capitalised(&name(judged)))),
        (true, false) => (Tone::Good, format!("{subject} held")),
        (false, false) => (Tone::Bad, format!("{subject} did not hold")),
    };
    let shown = verdict.phase(PhaseName::During).filter(|_| verdict.held).unwrap_or(worst);
    let when = match shown.name {
        PhaseName::Before => "before the crowd, ",
        PhaseName::During => "during the crowd, ",
        PhaseName::After => "after the crowd, ",
        PhaseName::All => "",
    };
    let mut rest = format!(": {when}{}.", figures(shown, verdict.goal, variant.terms));
    rest += &around_the_crowd(verdict, shown);
    if verdict.held && fell_behind(verdict) {
        rest += &format!(
            " It completed only {} a second, though, so a longer crowd may break it.",
            number(shown.completed_per_second)
        );
    }
    if let Some(seconds) = verdict.unavailable_s.filter(|seconds| *seconds > 0.0) {
        rest += &format!(" The database answered nothing for {}.", round_duration(seconds * 1e3));
    }
    let missed = setup.repeats.iter().filter(|it| it.verdict.as_ref().is_some_and(|it| !it.held));
    match (missed.count(), setup.repeats.len()) {
        (_, 1) => {}
        (0, repeats) => rest += &format!(" That is the worst of {repeats} repeats."),
        (missed, repeats) => {
            rest += &format!(" That is the worst of {repeats} repeats, of which {missed} missed.")
        }
    }
    (tone, lead, rest)
}

/// `at 1,050 transactions a second, p99 was 3.3 s (goal: 250 ms) and 12.0% were dropped`
fn figures(phase: &Phase, goal: Goal, terms: Terms) -> String {
    let (counts, percentile) = (phase.counts, round_number(goal.percentile));
    let mut parts = vec![match phase.latency_ms {
        Some(latency) => format!(
            "p{percentile} was {} (goal: {})",
            duration(latency),
            round_duration(goal.latency_ms)
        ),
        None => "none succeeded".into(),
    }];
    let failed = counts.failed.saturating_sub(counts.unanswered);
    for (lost, how) in [
        (failed, "failed"),
        (counts.unanswered, "went unanswered"),
        (counts.dropped, "could not even be sent"),
    ] {
        let share = ratio(lost, counts.all()).filter(|_| lost > 0);
        parts.extend(share.map(|share| format!("{} ({}) {how}", count(lost), percent(share))));
    }
    if phase.stalled_s > 0.0 {
        parts.push(format!("nothing got done for {}", round_duration(phase.stalled_s * 1e3)));
    }
    format!(
        "at {} {} a second, {}",
        number(phase.offered_per_second),
        terms.transactions(),
        list(&parts, 5)
    )
}

/// Whether a queue grew during the crowd. Less is completed than offered on a long way to the
/// database too, but there the latency stays as it was.
fn fell_behind(verdict: &Verdict) -> bool {
    let phases = verdict.phase(PhaseName::Before).zip(verdict.phase(PhaseName::During));
    phases.is_some_and(|(before, during)| {
        during.completed_per_second < 0.95 * during.offered_per_second
            && before.p99_ms.zip(during.p99_ms).is_some_and(|(calm, crowd)| crowd > 5.0 * calm)
    })
}

fn around_the_crowd(verdict: &Verdict, shown: &Phase) -> String {
    let missed = |name| verdict.phase(name).is_some_and(|phase| !phase.held);
    let mut text = String::new();
    if missed(PhaseName::Before) && shown.name != PhaseName::Before {
        text += " It missed the goal before the crowd too.";
    }
    if let Some(after) = verdict
        .phase(PhaseName::After)
        .filter(|_| missed(PhaseName::During) || missed(PhaseName::After))
    {
        text += &match verdict.recovery_s {
            Some(0.0) => " It recovered as the crowd left.".into(),
            Some(seconds) => {
                format!(" It recovered {} after the crowd left.", round_duration(seconds * 1e3))
            }
            None => format!(
                " It had not recovered {} after the crowd left.",
                round_duration(after.seconds * 1e3)
            ),
        };
    }
    text
}

fn of_search(
    judged: &Judged,
    all: &[Judged],
    limit: &str,
    search: &crate::Search,
) -> (Tone, String, String) {
    let (terms, subject) = (judged.variant.terms, subject(judged, all, "limit"));
    let (tone, lead) = match search.outcome {
        _ if search.highest_held().is_none() => {
            (Tone::Bad, format!("{subject} is below every load that was tried"))
        }
        _ => (
            Tone::Plain,
            format!(
                "{subject} is {} {} a second",
                limit.trim_end_matches("/s"),
                terms.transactions()
            ),
        ),
    };
    let broken =
        search.broken.as_ref().and_then(|it| Some((it.verdict.worst_phase()?, it.verdict.goal)));
    let rest = match (broken, search.lowest_broken()) {
        (Some((phase, goal)), Some(step)) if !phase.held => {
            format!(". The next load {}: {}.", step.broke_on(), figures(phase, goal, terms))
        }
        (_, Some(step)) => format!(". The next load, {}, {}.", step.load(terms), step.broke_on()),
        _ if search.outcome == SearchOutcome::LimitNotReached => {
            ". No load that was tried broke the goal.".into()
        }
        _ => ".".into(),
    };
    (tone, lead, rest)
}

/// A cause that `is_told` has been shown in full for an earlier variant.
fn explained(cause: &Cause, is_told: bool) -> Vec<Block> {
    let name = cause.template.as_ref().filter(|name| Some(*name) != cause.sql.as_ref());
    let place = cause.template.as_ref().map_or(String::new(), |name| format!(", in {name}"));
    let Some(sql) = cause.sql.as_ref().filter(|_| name.is_some() && !is_told) else {
        let advice = if is_told { "" } else { &cause.advice };
        return vec![Block::Paragraph(
            format!("Cause: {}{place}. {advice}", cause.summary).trim_end().into(),
        )];
    };
    let sql = sql.split_whitespace().collect::<Vec<_>>().join(" ");
    let mut blocks = vec![
        Block::Paragraph(format!("Cause: {}{place}:", cause.summary)),
        Block::Code(vec![shortened(&sql, LONGEST_SQL)]),
        Block::Paragraph(cause.advice.clone()),
    ];
    if !cause.plan.is_empty() {
        let more = (cause.plan.len() > MOST_PLAN_LINES).then(|| "… (results.json has more)".into());
        blocks.push(Block::Code(
            cause.plan.iter().take(MOST_PLAN_LINES).cloned().chain(more).collect(),
        ));
    }
    blocks
}
