//! What containment added to a content-aware cache's hits, and what its local database cost.

use crate::{
    document::{Block, Table, section},
    setup::Setup,
    words::{count, or_none, percent, round_duration},
};

pub fn blocks(setups: &[Setup], modelled: bool) -> Vec<Block> {
    let mut table = Table::new(["variant"])
        .numbers(["same query", "narrower", "shorter limit", "key look-up", "contained %"])
        .numbers(["local query", "merge"]);
    for setup in setups {
        let Some(all) = setup.section(|measured| &measured.content_aware) else { continue };
        let counts = [all.same_query, all.narrower, all.shorter_limit, all.key_lookup];
        let hits: u64 = counts.iter().sum();
        let contained = (hits > 0).then(|| (hits - all.same_query) as f64 / hits as f64);
        let times =
            [all.query_ms, all.merge_ms].map(|time| or_none(time.mean_ms(), round_duration));
        let cells = counts.map(count).into_iter().chain([or_none(contained, percent)]).chain(times);
        table.row([setup.label.clone()].into_iter().chain(cells));
    }
    let note = format!(
        "Hits, outdated ones included, by how the local database was known to hold the answer. \
         Contained ones came from another query's rows. The times are {}means.",
        if modelled { "modelled " } else { "" }
    );
    section("Content-aware hits", table, &note)
}
