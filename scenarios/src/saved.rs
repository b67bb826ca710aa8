//! The scenario as results keep it: every key, no password, no need of other files, and loadable
//! again as JSON.

use config::{Key, Node};
use serde_json::{Map, Value as Json, json};

use crate::expand::Draft;
use crate::outline::Outline;
use crate::overrides::Override;
use crate::plan::public_json;
use crate::{Settings, rules, workloads};

#[derive(Clone, Debug)]
pub struct SavedScenario {
    metadata_and_base: Map<String, Json>,
    /// Each with the names of its plans.
    variants: Vec<(Vec<String>, Json)>,
    sweep: Map<String, Json>,
}

impl SavedScenario {
    /// `base` was read from `written`, the file's own settings with `--set` applied.
    pub fn new(outline: &Outline, base: &Settings, written: &Node, drafts: &[Draft]) -> Self {
        let mut settings = Node::from_json(public_json(base), &written.place);
        leave_out_varying_defaults(&mut settings, written, base, drafts);
        if drafts[0].plan.settings.placement.is_some() {
            rules::placement::remove_unread(&mut settings, &Key::default());
        }
        let parts = [json!(outline.metadata), settings.to_json()];
        let metadata_and_base = parts.iter().filter_map(Json::as_object).flatten();

        let variants = outline.variants.iter().enumerate().map(|(index, variant)| {
            let own: Vec<_> = drafts.iter().filter(|draft| draft.variant == index).collect();
            let name = variant.name.iter().map(|name| ("name".to_string(), json!(name)));
            // A key can be in both only when `--set` has overridden both.
            let unswept =
                |change: &&Override| !outline.sweep.iter().any(|axis| axis.replaces(&change.key));
            let values = variant
                .overrides
                .iter()
                .filter(unswept)
                .filter_map(|change| in_force(change, own[0]));
            let entry = name.chain(values.map(|(key, value)| (key.to_string(), value))).collect();
            (own.iter().map(|draft| draft.plan.name.clone()).collect(), entry)
        });
        Self {
            metadata_and_base: metadata_and_base
                .map(|(key, value)| (key.clone(), value.clone()))
                .collect(),
            variants: variants.collect(),
            sweep: sweep(outline, drafts),
        }
    }

    pub fn keep_variants(&mut self, names: &[String]) {
        self.variants.retain(|(own, _)| own.iter().any(|name| names.contains(name)));
    }

    pub fn to_json(&self, thresholds: &[reports::Threshold]) -> Json {
        let mut whole = self.metadata_and_base.clone();
        whole.insert(
            "variants".into(),
            self.variants.iter().map(|variant| variant.1.clone()).collect(),
        );
        whole.insert("sweep".into(), self.sweep.clone().into());
        whole.insert("thresholds".into(), json!(thresholds));
        whole.into()
    }
}

/// A default that depends on other keys would, once written down, hold for variants that have
/// another one.
fn leave_out_varying_defaults(
    settings: &mut Node,
    written: &Node,
    base: &Settings,
    drafts: &[Draft],
) {
    let thinks = base.browsers.iter().map(|group| Key::from(["browsers", &group.name, "think"]));
    let of_goal = [
        "search.latency",
        "search.percentile",
        "search.errors",
        "adapt.latency",
        "adapt.percentile",
    ];
    let others = ["cache.entries", "topology.transport"].into_iter().chain(of_goal);
    for key in thinks.chain(others.map(Key::from)) {
        let (field, section) = key.split_last().expect("none of these keys is empty");
        let value = settings.find(&key).map(Node::to_json);
        let differs = |draft: &Draft| {
            draft.value(&key) != value && !draft.plan.overrides.contains_key(&key.to_string())
        };
        if drafts.iter().any(differs)
            && let Some(section) = settings.find_mut(section)
        {
            match written.find(&key) {
                Some(node) => section.put(field, node.clone()),
                None => _ = section.take(field),
            }
        }
    }
}

fn sweep(outline: &Outline, drafts: &[Draft]) -> Map<String, Json> {
    let mut sweep = Map::new();
    for (index, axis) in outline.sweep.iter().enumerate() {
        let mut key = axis.key.clone();
        let mut values = Vec::new();
        for (point, changes) in axis.points.iter().enumerate() {
            let draft = drafts.iter().find(|draft| draft.points[index] == point);
            let mut found = changes.iter().filter_map(|change| in_force(change, draft?));
            if matches!(&changes[..], [only] if only.key == axis.key) {
                if let Some((own_key, value)) = found.next() {
                    key = own_key;
                    values.push(value);
                }
            } else {
                let inner =
                    |key: Key| Key::from(key.get(axis.key.len()..).unwrap_or(&[])).to_string();
                values.push(found.map(|(key, value)| (inner(key), value)).collect());
            }
        }
        if !values.is_empty() {
            sweep.insert(key.to_string(), values.into());
        }
    }
    sweep
}

/// What became of an override, with a file's text in place of its path. Nothing, if `--set`
/// displaced it.
fn in_force(change: &Override, draft: &Draft) -> Option<(Key, Json)> {
    let key = match workloads::file_key(&change.key) {
        Some((file, name)) if name == file.file => {
            Key::from(&change.key[..change.key.len() - 1]).child(file.text)
        }
        _ => change.key.clone(),
    };
    draft.value(&key).map(|value| (key, value))
}
