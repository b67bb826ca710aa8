//! What one variant runs with, in the form that travels.

use std::collections::BTreeMap;

use config::{Error, Key, Node, Place, Result, printable};
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use crate::rules::Rules;
use crate::{Settings, typed, workloads};

/// One variant at one point of the sweep. It needs no file, so it can be sent to an agent.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Plan {
    pub name: String,
    /// The variant's and the sweep's keys, with the values in force.
    pub overrides: BTreeMap<String, Json>,
    pub settings: Settings,
}

impl Plan {
    /// Checks a plan that did not come from [`crate::load`], by the same rules. Reads no file.
    pub fn validate(&self) -> Result<()> {
        let place = Place::new(format!("plan \"{}\"", printable(&self.name)), "");
        let mut workload = self.settings.workload.clone();
        if workloads::of(workload.app).files.iter().any(|file| {
            workload.sections(file).iter().any(|(_, values)| values.contains_key(file.file))
        }) {
            return Err(Error::of_key(
                "workload",
                "names a file; send the file's text in its place",
            )
            .at(&place));
        }
        // Ranges are checked in reading, so read the settings again.
        typed::read::<Settings>(
            &Node::from_json(public_json(&self.settings), &place),
            Key::default(),
        )?;
        Rules::default().check(&self.settings).map(drop).map_err(|error| error.at(&place))
    }
}

/// The settings as results show them: every key, in its one spelling, and no password or
/// logged value.
pub fn public_json(settings: &Settings) -> Json {
    let mut settings = settings.clone();
    settings.database = settings.database.redacted();
    let workload = &mut settings.workload;
    for file in workloads::of(workload.app).files.iter().filter(|file| file.is_private) {
        if workload.keys.shift_remove(file.text).is_some()
            && let Some(path) = workload.sources.get(&format!("workload.{}", file.text))
        {
            workload.keys.insert(file.file.into(), path.as_str().into());
        }
    }
    settings.database.costs_from =
        settings.database.costs_from.map(|run| run.to_string_lossy().into_owned().into());
    serde_json::to_value(settings).expect("its keys are text, and so are its paths by now")
}
