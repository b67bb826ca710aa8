//! From one variant's tree to its settings: defaults that depend on other keys, paths and files.

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};
use std::time::Duration;

use config::{Error, Key, Node, Result, Value, at_most, limits, missing_file};
use serde_json::Value as Json;
use workload::FileKey;

use crate::workloads::Values;
use crate::{Clock, Group, Settings, Transport, Workload, typed, workloads};

/// Reads each file once, so that all variants see the same text, even from a pipe.
#[derive(Default)]
pub struct Resolver {
    files: HashMap<PathBuf, String>,
}

impl Resolver {
    /// Checks each value by itself. Whether they fit together is for `rules`.
    pub fn settings(&mut self, tree: &Node) -> Result<Settings> {
        // Before any work that grows with the square of their length.
        for (list, most) in [("browsers", limits::GROUPS), ("workload.scripts", limits::SCRIPTS)] {
            if let Some(Node { value: Value::List(members), place }) = tree.find(&Key::parse(list))
            {
                at_most(list, members.len(), most).map_err(|error| error.at(place))?;
            }
        }
        let mut settings: Settings = typed::read(tree, Key::default())?;
        settings.workload.complete()?;
        placement_defaults(&mut settings, tree);
        dependent_defaults(&mut settings, tree);
        anchor_paths(&mut settings, tree);
        // Another app's file is not worth reading: its key will be refused.
        if settings.workload.check_keys().is_ok() {
            self.inline_files(&mut settings.workload, tree).map_err(|error| error.located(tree))?;
        }
        Ok(settings)
    }

    /// Replaces each file's path with its text.
    fn inline_files(&mut self, workload: &mut Workload, tree: &Node) -> Result<()> {
        let mut sources = BTreeMap::new();
        for file in workloads::of(workload.app).files {
            for (section, values) in workload.sections(file) {
                let path = self.inline(tree, &section.child(file.file), file, values)?;
                // A script's own errors count lines from its start, so this says where that is.
                let key = section.child(file.text);
                let place =
                    tree.find(&key).map(|it| format!("{}, within {}", it.place, key.shown()));
                sources.extend(path.or(place).map(|source| (key.to_string(), source)));
            }
        }
        workload.sources = sources;
        Ok(())
    }

    /// Gives the path that was read.
    fn inline(
        &mut self,
        tree: &Node,
        key: &Key,
        file: &FileKey,
        values: &mut Values,
    ) -> Result<Option<String>> {
        let Some(Json::String(written)) = values.shift_remove(file.file) else { return Ok(None) };
        let path = tree.nearest_place(key).path_to(&written);
        let fail = |problem: String| Error::of_value(key.clone(), &*written, problem);
        if values.contains_key(file.text) {
            return Err(fail(
                "is given together with the text itself; remove one of the two".into(),
            ));
        }
        if !path.exists() {
            return Err(fail(missing_file(&path)));
        }
        if !self.files.contains_key(&path) {
            let contents =
                (file.read)(&path).map_err(|error| fail(format!("cannot be used: {error}")))?;
            self.files.insert(path.clone(), contents);
        }
        values.insert(file.text.into(), self.files[&path].clone().into());
        Ok(Some(path.display().to_string()))
    }
}

fn dependent_defaults(settings: &mut Settings, tree: &Node) {
    let unwritten = |key: Key| tree.find(&key).is_none();
    let scripted = settings.workload.app.is_scripted;
    if scripted || settings.clock == Clock::Virtual {
        settings.topology.transport = Transport::Direct;
    }
    // Whoever asks for 64 MiB does not expect 100 entries.
    if settings.cache.bytes.is_some() && unwritten("cache.entries".into()) {
        settings.cache.entries = None;
    }
    if let Some(goal) = settings.goal {
        fn inherit<T>(key: &str, own: &mut T, from_goal: T, tree: &Node) {
            if tree.find(&Key::parse(key)).is_none() {
                *own = from_goal;
            }
        }
        if let Some(search) = &mut settings.search {
            inherit("search.latency", &mut search.latency, goal.latency, tree);
            inherit("search.percentile", &mut search.percentile, Some(goal.percentile), tree);
            inherit("search.errors", &mut search.errors, goal.errors, tree);
        }
        if let Some(adapt) = &mut settings.adapt {
            let shortest = Duration::from_millis(1);
            inherit("adapt.latency", &mut adapt.latency, goal.latency.max(shortest), tree);
            inherit("adapt.percentile", &mut adapt.percentile, goal.percentile, tree);
        }
    }
    for group in &mut settings.browsers {
        if group.rate.is_none() {
            group.count.get_or_insert(Group::DEFAULT_COUNT);
        }
        if scripted && unwritten(["browsers", &group.name, "think"].into()) {
            group.think = Duration::ZERO;
        }
    }
}

fn anchor_paths(settings: &mut Settings, tree: &Node) {
    let anchored = |key: &str, path: &Path| tree.nearest_place(&Key::parse(key)).path_to(path);
    let database = &mut settings.database;
    database.costs_from =
        database.costs_from.as_deref().map(|run| anchored("database.costs_from", run));
    database.url = database.url.trim().into();
    if let Ok(db::Location::Sqlite(file)) = database.url.parse() {
        database.url = db::Location::Sqlite(anchored("database.url", &file)).url(false);
    }
}

/// Fills in what follows from having `[placement]`.
fn placement_defaults(settings: &mut Settings, tree: &Node) {
    let Some(placement) = &mut settings.placement else { return };
    if tree.child("clock").is_none() {
        settings.clock = Clock::Virtual;
    }
    if let Some(log) = placement.log.as_mut().filter(|log| *log != "-") {
        let place = tree.nearest_place(&Key::parse("placement.log"));
        *log = place.path_to(&*log).to_string_lossy().into_owned();
    }
}
