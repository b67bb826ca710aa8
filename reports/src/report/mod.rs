//! What is said about one run, in the terminal and in its folder.

mod adapt;
mod background;
mod charts;
mod checks;
mod content;
mod disk;
mod findings;
mod mirrors;
mod over_time;
mod placement;
mod replica;
mod search;
mod statements;
mod sweep;
mod tables;
mod verdict;

use std::fs;
use std::path::Path;

use self::charts::Panel;
use crate::document::{self, Block};
use crate::setup::Setup;
use crate::{Result, Results, TemplateInfo, export, write_atomically};

/// The verdict, the variants side by side, then limits, invariants, thresholds and warnings, in
/// 100 columns.
pub fn table(results: &Results) -> String {
    let setups = Setup::all(&results.variants);
    let mut blocks = verdict::blocks(results, &setups);
    blocks.push(Block::Alerts(checks::alerts(results)));
    blocks.extend(
        verdict::is_in_prose(&setups)
            .then(|| verdict::time_split(&setups, true))
            .into_iter()
            .flatten(),
    );
    blocks.extend(results.database_note().map(Block::Paragraph));
    blocks.extend(tables::headline(&setups));
    blocks.extend(sections(&setups, results.modelled_note().is_some()));
    blocks.extend(statements::for_terminal(&setups));
    match setups.as_slice() {
        [only] => blocks.extend(tables::limits(&[only])),
        _ => blocks.extend(checks::limits(&setups)),
    }
    blocks.extend(background::cluster_error(&setups));
    blocks.extend(checks::invariants(results));
    blocks.extend(checks::thresholds(results));
    blocks.extend(checks::warnings(results));
    document::text(&blocks)
}

/// What each write invalidates, and which reads are never cached.
pub fn conflict_map_text(templates: &[TemplateInfo]) -> String {
    document::text(&background::conflict_map(templates))
}

/// Writes every format but results.json into `dir`, each file whole or not at all.
pub fn write_reports(results: &Results, dir: impl AsRef<Path>) -> Result<()> {
    let dir = dir.as_ref();
    let setups = Setup::all(&results.variants);
    let title = format!("flashbench: {}", results.name);
    let modelled = results.modelled_note().is_some();

    let mut blocks = verdict::blocks(results, &setups);
    blocks.extend(findings::opening(results, &setups));
    blocks.extend(checks::warnings(results));
    // A sweep's table is long, so the charts that sum it up come first.
    let mut charts = sweep::charts(&setups, modelled);
    blocks.extend((!charts.is_empty()).then(|| Block::Charts(charts.clone())));
    blocks.push(Block::Heading("Results".into()));
    blocks.extend(tables::headline(&setups));
    blocks.extend(
        verdict::is_in_prose(&setups)
            .then(|| verdict::time_split(&setups, false))
            .into_iter()
            .flatten(),
    );
    for block in sections(&setups, modelled) {
        if let Block::Charts(own) = &block {
            charts.extend_from_slice(own);
        }
        blocks.push(block);
    }
    blocks.extend(background::cluster_error(&setups));
    blocks.extend(checks::limits(&setups));
    blocks.extend(checks::invariants(results));
    blocks.extend(checks::thresholds(results));
    write_atomically(dir.join("summary.md"), document::markdown(&title, &blocks))?;

    let panels = Panel::all(&setups, modelled);
    for (index, panel) in panels.iter().enumerate() {
        let (distributions, series) = (panel.distributions(), over_time::charts(panel));
        charts.extend(distributions.iter().chain(&series).cloned());
        let mut inner = Vec::new();
        for (heading, charts) in [("Over time", series), ("Distributions", distributions)] {
            if !charts.is_empty() {
                inner.extend([Block::Heading(heading.into()), Block::Charts(charts)]);
            }
        }
        inner.extend(statements::costliest(&panel.setups));
        inner.extend(tables::limits(&panel.setups));
        match (panels.len(), index) {
            (1, _) => blocks.extend(inner),
            (_, 0) => blocks.extend([
                Block::Heading(
                    results.terms().reword("Charts and templates, a few variants at a time"),
                ),
                Block::Fold(panel.title.clone(), inner),
            ]),
            _ => blocks.push(Block::Fold(panel.title.clone(), inner)),
        }
    }
    blocks.extend(background::appendix(results, &setups));

    write_atomically(dir.join("report.html"), document::html(&title, &blocks))?;
    write_atomically(dir.join("summary.csv"), export::summary_csv(results))?;
    write_atomically(dir.join("series.csv"), export::series_csv(results))?;
    write_atomically(dir.join("junit.xml"), export::junit(results))?;
    write_atomically(dir.join("latency.hlog"), export::interval_log(results))?;
    remove_old_charts(dir);
    charts.iter().try_for_each(|c| write_atomically(dir.join(format!("{}.svg", c.name)), &c.svg))
}

/// A part of the report that only some scenarios have, and the names of its charts.
type Section = (fn(&[Setup], bool) -> Vec<Block>, &'static [&'static str]);

const SECTIONS: &[Section] = &[
    (search::blocks, search::CHARTS),
    (adapt::blocks, adapt::CHARTS),
    (replica::blocks, &[]),
    (content::blocks, &[]),
    (disk::blocks, &[]),
    (mirrors::blocks, &[]),
    (placement::blocks, placement::CHARTS),
];

fn sections(setups: &[Setup], modelled: bool) -> Vec<Block> {
    SECTIONS.iter().flat_map(|(blocks, _)| blocks(setups, modelled)).collect()
}

/// A folder that is used again must not keep charts that the new run does not have.
fn remove_old_charts(dir: &Path) {
    for entry in fs::read_dir(dir).into_iter().flatten().flatten() {
        let file = entry.file_name();
        let Some(stem) = file.to_str().and_then(|name| name.strip_suffix(".svg")) else { continue };
        let numbered = stem.rsplit_once('-').filter(|(_, number)| number.parse::<u32>().is_ok());
        let kind = numbered.map_or(stem, |(kind, _)| kind);
        let of_sections = SECTIONS.iter().flat_map(|(_, names)| names.iter().copied());
        if charts::names()
            .chain(over_time::NAMES)
            .chain(sweep::names())
            .chain(of_sections)
            .any(|name| name == kind)
        {
            // Whatever stops this will also stop the writing, with a better message.
            let _ = fs::remove_file(entry.path());
        }
    }
}
