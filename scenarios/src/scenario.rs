//! A loaded scenario, and the ways to get one.

use std::path::Path;

use config::{Error, Node, Place, Result, Value, names, printable};
use serde_json::Value as Json;

use crate::outline::Outline;
use crate::resolve::Resolver;
use crate::rules::Rules;
use crate::saved::SavedScenario;
use crate::{
    Flags, Plan, Settings, builtin, builtins, expand, overrides, syntax, thresholds, unused,
};

#[derive(Clone, Debug)]
pub struct Scenario {
    pub name: String,
    pub description: String,
    pub repeat: u32,
    /// The settings with `--set` but no variant applied; the first plan's, if those could not run.
    pub base: Settings,
    /// Each variant at each point of the sweep. Never empty.
    pub plans: Vec<Plan>,
    pub thresholds: Vec<reports::Threshold>,
    /// What the user should be told before the run, such as that a key has no effect.
    pub notes: Vec<String>,
    /// For each threshold that needs an audit, its variant and what to say without one.
    audited_thresholds: Vec<(Option<String>, Error)>,
    resolved: SavedScenario,
}

/// Loads a file or a built-in. `sets` are `KEY=VALUE` arguments, of which the last wins.
pub fn load(name_or_path: &str, sets: &[String]) -> Result<Scenario> {
    load_with(name_or_path, sets, &Flags::default())
}

pub fn load_with(name_or_path: &str, sets: &[String], flags: &Flags) -> Result<Scenario> {
    let path = Path::new(name_or_path);
    let is_file = path.exists() && !path.is_dir();
    let builtin = builtin::find(name_or_path);
    let place = Place::new(printable(name_or_path.trim_start_matches(builtin::PREFIX)), "");
    let fail = |problem: String| Err(Error::new(problem).at(&place));
    match builtin {
        Some(builtin) if is_file => fail(format!(
            "this is both a file here and a built-in scenario; write ./{name_or_path} for the file, \
             or {}{} for the built-in",
            builtin::PREFIX,
            builtin.name
        )),
        Some(builtin) => {
            let mut scenario = from_tree(builtin.tree()?, builtin.name, sets, flags)?;
            if !name_or_path.starts_with(builtin::PREFIX) {
                let file = saved_as(name_or_path);
                let note = |file| {
                    format!(
                        "this is the built-in {}, not the file {file}; to run that, give its whole name",
                        builtin.name
                    )
                };
                scenario.notes.extend(file.map(note));
            }
            Ok(scenario)
        }
        None if is_file => {
            let stem = path.file_stem().unwrap_or_default().to_string_lossy();
            let name = if names::flaw(&stem).is_none() { &stem } else { "scenario" };
            let tree = syntax::read(path)?;
            // It is valid, but it is also what a failed `flashbench scenarios X > FILE` leaves.
            let empty = matches!(&tree.value, Value::Table(keys) if keys.is_empty());
            let note = empty.then(|| format!("{place} has no keys, so each has its default"));
            let mut scenario = from_tree(tree, name, sets, flags)?;
            scenario.notes.extend(note);
            Ok(scenario)
        }
        None if path.is_dir() => fail("this is a folder; name a scenario file in it".into()),
        None => {
            let known: Vec<_> = builtins().iter().map(|builtin| builtin.name).collect();
            let near =
                saved_as(name_or_path).or(names::nearest(name_or_path, &known).map(String::from));
            let guess =
                near.map_or(String::new(), |near| format!(" Did you mean {}?", printable(&near)));
            let known = names::listed(&known);
            fail(format!(
                "there is no such file or built-in scenario.{guess} Give a file's path, or {known}"
            ))
        }
    }
}

fn saved_as(name: &str) -> Option<String> {
    [format!("{name}.toml"), format!("{name}.json")]
        .into_iter()
        .find(|file| Path::new(file).is_file())
}

/// Loads a scenario that has no file. Messages call it `origin`, and its paths are relative to
/// the working folder.
pub fn from_value(value: Json, origin: &str, sets: &[String]) -> Result<Scenario> {
    from_value_with(value, origin, sets, &Flags::default())
}

pub fn from_value_with(
    value: Json,
    origin: &str,
    sets: &[String],
    flags: &Flags,
) -> Result<Scenario> {
    from_tree(Node::from_json(value, &Place::new(origin, "")), "scenario", sets, flags)
}

/// Checks each key's value, and not whether they fit together or suit a workload.
pub fn unchecked_settings(value: Json, origin: &str, sets: &[String]) -> Result<Settings> {
    let tree = Node::from_json(value, &Place::new(origin, ""));
    let Outline { mut base, sets, .. } = Outline::read(tree, "scenario", sets)?;
    overrides::apply(&mut base, &sets)?;
    Resolver::default().settings(&base)
}

fn from_tree(tree: Node, default_name: &str, sets: &[String], flags: &Flags) -> Result<Scenario> {
    let mut outline = Outline::read(tree, default_name, sets)?;
    let mut notes = flags.apply(&mut outline)?;
    let mut resolver = Resolver::default();

    // The base comes first, so that its errors do not name a variant that is not at fault.
    let mut written = outline.base.clone();
    if overrides::apply(&mut written, &outline.sets).is_err() {
        // An argument may be for a group or script that only the variants have.
        written = outline.base.clone();
        for set in outline.sets.chunks(1) {
            _ = overrides::apply(&mut written, set);
        }
    }
    let mut base = resolver.settings(&written)?;

    let drafts = expand::drafts(&outline, &mut resolver)?;
    notes.extend(unused::check(&drafts)?);
    let checked = outline.thresholds.iter().map(|node| thresholds::check(node, &drafts));
    let checked = checked.collect::<Result<Vec<_>>>()?;

    let first = &drafts[0].plan.settings;
    base.database.url.clone_from(&first.database.url);
    (base.clock, base.threads) = (first.clock, first.threads);
    let resolved = SavedScenario::new(&outline, &base, &written, &drafts);
    if base != *first && Rules::default().check(&base).is_err() {
        base = first.clone();
    }
    Ok(Scenario {
        name: outline.metadata.name,
        description: outline.metadata.description.trim().into(),
        repeat: outline.metadata.repeat,
        base,
        plans: drafts.into_iter().map(|draft| draft.plan).collect(),
        audited_thresholds: (checked.iter())
            .filter_map(|each| Some((each.threshold.variant.clone(), each.without_audit.clone()?)))
            .collect(),
        thresholds: checked.into_iter().map(|each| each.threshold).collect(),
        notes,
        resolved,
    })
}

impl Scenario {
    /// Keeps only these variants, and the thresholds that concern them. No names keep all.
    pub fn select(&mut self, variant_names: &[String]) -> Result<()> {
        if variant_names.is_empty() {
            return Ok(());
        }
        let mut known: Vec<_> = self.plans.iter().map(|plan| plan.name.as_str()).collect();
        known.dedup();
        let chosen = variant_names.iter().map(|typed| match names::position(typed, &known) {
            Some(at) => Ok(known[at].to_string()),
            None => Err(Error::new(format!(
                "--variant {}: the scenario has no such variant; {}",
                printable(typed),
                names::advice(typed, &known)
            ))),
        });
        let chosen = chosen.collect::<Result<Vec<_>>>()?;
        let concerned =
            |variant: &Option<String>| variant.as_ref().is_none_or(|name| chosen.contains(name));
        self.plans.retain(|plan| chosen.contains(&plan.name));
        self.thresholds.retain(|threshold| concerned(&threshold.variant));
        self.audited_thresholds.retain(|(variant, _)| concerned(variant));
        self.resolved.keep_variants(&chosen);
        Ok(())
    }

    /// Refuses a run without `--audit` if a threshold is on something that only an audit measures.
    pub fn check_audit(&self, audit: bool) -> Result<()> {
        match self.audited_thresholds.first() {
            Some((_, error)) if !audit => Err(error.clone()),
            _ => Ok(()),
        }
    }

    /// Every key, with passwords redacted and files inlined. It loads again as a JSON scenario.
    pub fn resolved(&self) -> Json {
        self.resolved.to_json(&self.thresholds)
    }
}
