//! How a workload declares its keys of `[workload]`.

use std::{collections::BTreeMap, path::Path, sync::Arc};

use config::{Error, Node, Result, names};
use schemars::JsonSchema;
use serde::{Serialize, de::DeserializeOwned};

use crate::Workload;

/// A struct with `#[serde(default)]`, and a field for each key, whose comment describes it in the
/// JSON Schema. Workloads that share a key's name must give it the same kind of value.
pub trait Keys: Serialize + DeserializeOwned + JsonSchema {
    const FILES: &[FileKey] = &[];

    /// Adjusts the section as it was written, whichever workload it is for.
    fn prepare(_section: &mut Node) {}

    /// Fills in the defaults that depend on other keys.
    fn complete(&mut self) {}

    /// What the user should be told before the run.
    fn note(&self, _section: &Node) -> Option<String> {
        None
    }

    /// Checks that the keys fit together. Reads no file.
    fn build(self, context: &Context) -> Result<Arc<dyn Workload>>;
}

/// A key that names a file. Loading replaces it with the file's text, so that a plan can travel.
pub struct FileKey {
    /// The list whose members have the key, if the section itself does not.
    pub list: Option<&'static str>,
    pub file: &'static str,
    pub text: &'static str,
    /// Keys of which an override of one removes the others.
    pub exclusive: &'static [&'static str],
    pub read: ReadFile,
    /// Results show the file's name, and never its text.
    pub is_private: bool,
}

pub type ReadFile = fn(&Path) -> std::result::Result<String, String>;

impl FileKey {
    /// The key of a file, and that of its text.
    pub const fn pair(keys: &'static [&'static str; 2], read: ReadFile) -> Self {
        Self { list: None, file: keys[0], text: keys[1], exclusive: keys, read, is_private: false }
    }
}

pub struct Context<'a> {
    /// The workload's name.
    pub app: &'a str,
    pub engine: db::Engine,
    pub seed: u64,
    /// Where each [`FileKey::text`] came from, by its whole key, for messages.
    pub sources: &'a BTreeMap<String, String>,
}

impl Context<'_> {
    pub fn mix<M: Copy>(&self, typed: Option<String>, mixes: &[(&str, M)]) -> Result<M> {
        let typed = typed.unwrap_or_default();
        mixes.iter().find(|mix| mix.0 == typed).map(|mix| mix.1).ok_or_else(|| {
            let advice = names::advice(&typed, &mixes.iter().map(|mix| mix.0).collect::<Vec<_>>());
            let problem = format!("is not a mix of {}; {advice}", self.app);
            Error::of_value("workload.mix", typed, problem)
        })
    }
}
