//! Replica lag.

use crate::{
    Replica,
    document::{Block, Table, section},
    setup::Setup,
    words::{duration, or_none},
};

pub fn blocks(setups: &[Setup], _modelled: bool) -> Vec<Block> {
    let mut table = Table::new(["variant"]).numbers([
        "lag mean",
        "lag p50",
        "lag p99",
        "furthest behind",
        "error p50",
        "error max",
    ]);
    let mut note = "A read that a replica answered counts as a hit, or as outdated.".to_owned();
    let mut polled = false;
    for setup in setups {
        let Some(all) = setup.section(|measured| &measured.replica) else { continue };
        let Replica { lag_ms, error_ms, max_behind_ms, .. } = &all;
        polled |= !error_ms.is_empty();
        let times = [
            lag_ms.mean_ms(),
            lag_ms.quantile_ms(0.5),
            lag_ms.quantile_ms(0.99),
            Some(*max_behind_ms),
            error_ms.quantile_ms(0.5),
            error_ms.max_ms(),
        ];
        table.row([setup.label.clone()].into_iter().chain(times.map(|it| or_none(it, duration))));
    }
    if polled {
        note += " A lag is never too short, and too long by at most its error; a read in that \
                 time counts as outdated, although it may be fresh.";
    }
    section("Replica lag", table, &note)
}
