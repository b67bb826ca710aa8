//! How much a cache on disk used its files.

use crate::{
    document::{Block, Table, section},
    setup::Setup,
    words::count,
};

pub fn blocks(setups: &[Setup], _modelled: bool) -> Vec<Block> {
    let mut table = Table::new(["variant"]).numbers(["read", "written", "damaged", "not written"]);
    for setup in setups {
        let Some(all) = setup.section(|measured| &measured.disk) else { continue };
        let counts = [all.reads, all.writes, all.damaged, all.failed_writes];
        table.row([setup.label.clone()].into_iter().chain(counts.map(count)));
    }
    section("Cache files", table, "Hits that read no file were answered from memory.")
}
