//! The flags that stand for several keys: `--goal`, `--cache` and `--find-limit`.

use config::{Error, Key, Node, Place, Result, Value, printable};

use crate::outline::{Outline, Variant};
use crate::overrides::Override;
use crate::{Mode, syntax, typed};

/// For how long an answer may be outdated, unless the user says otherwise.
const USUAL_DELAY: &str = "1s";

#[derive(Clone, Debug, Default)]
pub struct Flags {
    pub goal: Option<String>,
    /// The modes to compare with `none`.
    pub caches: Vec<String>,
    pub find_limit: bool,
}

impl Flags {
    /// Gives what the user should be told of it.
    pub(crate) fn apply(&self, outline: &mut Outline) -> Result<Vec<String>> {
        if let Some(latency) = &self.goal {
            let node = syntax::argument(latency, &Place::new("--goal", ""));
            outline.sets.push(Override { key: "goal.latency".into(), node });
        }
        if self.find_limit {
            give_default(outline, "search.each_phase", "true", &Place::new("--find-limit", ""));
        }
        if self.caches.is_empty() { Ok(Vec::new()) } else { self.compare_caches(outline) }
    }

    fn compare_caches(&self, outline: &mut Outline) -> Result<Vec<String>> {
        let (key, place) = (Key::from("cache.mode"), Place::new("--cache", ""));
        let is_swept = outline.sweep.iter().any(|axis| axis.replaces(&key));
        if is_swept || outline.sets.iter().any(|set| set.replaces(&key)) {
            let other = if is_swept { "the sweep of cache.mode" } else { "--set cache.mode" };
            let problem = format!("it chooses the modes, and so does {other}; keep one of the two");
            return Err(Error::new(problem).at(&place));
        }
        let mut modes = vec![Mode::default()];
        for typed in &self.caches {
            let place = Place::new(format!("--cache {}", printable(typed)), "");
            let mode = typed::read(&Node::new(Value::text(typed), &place), key.clone())?;
            modes.extend(Some(mode).filter(|mode| !modes.contains(mode)));
        }
        if modes.iter().any(|mode| mode.has_cache()) && !is_given(outline, "cache.bytes") {
            give_default(outline, "cache.entries", "unlimited", &place);
        }
        if modes.iter().any(|mode| mode.has_tti()) {
            give_default(outline, "cache.tti", USUAL_DELAY, &place);
        }
        if modes.iter().any(|mode| mode.has_ttl()) {
            give_default(outline, "cache.ttl", USUAL_DELAY, &place);
        }

        let variant = |mode: &Mode| Variant {
            name: Some(mode.as_str().into()),
            overrides: vec![Override {
                key: key.clone(),
                node: Node::new(Value::text(mode.as_str()), &place),
            }],
            place: place.clone(),
        };
        let replaced =
            std::mem::replace(&mut outline.variants, modes.iter().map(variant).collect());
        let thresholds = outline.thresholds.len();
        outline.thresholds.retain(|threshold| {
            let name = threshold.child("variant").and_then(Node::as_text);
            name.is_none_or(|name| modes.iter().any(|mode| mode.as_str() == name))
        });
        let and_thresholds =
            if outline.thresholds.len() < thresholds { ", and their thresholds" } else { "" };
        let note = format!("--cache takes the place of the scenario's variants{and_thresholds}");
        Ok(Vec::from_iter((!replaced.is_empty()).then_some(note)))
    }
}

fn is_given(outline: &Outline, key: &str) -> bool {
    let key = Key::from(key);
    outline.base.find(&key).is_some()
        || outline.sets.iter().any(|set| set.replaces(&key))
        || outline.sweep.iter().any(|axis| axis.replaces(&key))
}

fn give_default(outline: &mut Outline, key: &str, value: &str, place: &Place) {
    if !is_given(outline, key) {
        outline.sets.insert(0, Override { key: key.into(), node: syntax::argument(value, place) });
    }
}
