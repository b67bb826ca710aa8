//! The words beside a variant's progress bar, and those that take its place at the end.

use reports::{Terms, words};

use crate::{
    measure::Live,
    runtime::{Nanos, seconds},
};

/// With the share that is done.
pub fn now(live: &Live, planned: Nanos, on_agents: bool) -> (f64, String) {
    let mut text =
        format!("{:.0} s, {}/s", seconds(live.now), words::number(live.recent_per_second));
    if let Some(p99) = live.recent_p99_ms {
        text += &format!(", p99 {}{}", if on_agents { "up to " } else { "" }, words::duration(p99));
    }
    text += &format!(", {} failed", words::count(live.failed));
    if live.dropped > 0 {
        text += &format!(", {} dropped", words::count(live.dropped));
    }
    (live.now as f64 / planned as f64, text)
}

pub fn in_all(live: &Live, planned: Nanos, terms: Terms) -> String {
    let mut text =
        format!("{:.0} s, {} {}", seconds(live.now.min(planned)), live.ok, terms.transactions());
    let queries = live.miss + live.hit + live.outdated + live.update;
    for (count, what) in
        [(live.failed, "failed"), (live.dropped, "dropped"), (queries, terms.queries())]
    {
        if count > 0 {
            text += &format!(", {count} {what}");
        }
    }
    text
}
