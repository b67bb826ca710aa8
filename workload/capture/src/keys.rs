//! The keys of app capture.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use config::{Error, Node, Result};
use workload::{Context, FileKey, Workload, text::CodePage};

use crate::{
    file::{Capture, MAX_BYTES},
    program::{Program, Replay},
};

#[derive(Default, serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
#[serde(default)]
pub struct Keys {
    /// The file that `flashbench queries --scenario` wrote.
    capture: Option<PathBuf>,
    /// That file's text, in its place. Results never show it.
    capture_text: Option<String>,
    /// Sends each recorded write, once. It changes your data, so use a restored copy.
    writes: bool,
}

impl workload::Keys for Keys {
    const FILES: &[FileKey] =
        &[FileKey { is_private: true, ..FileKey::pair(&["capture", "capture_text"], read) }];

    fn note(&self, _: &Node) -> Option<String> {
        self.writes.then(|| {
            "workload.writes changes your data. Each variant, repeat and step of a search sends the \
             same writes again, which may hit unique keys; run one --variant at a time, and restore \
             the copy in between"
                .into()
        })
    }

    fn build(self, context: &Context) -> Result<Arc<dyn Workload>> {
        let fail = |problem: String| Error::of_key("workload.capture", problem);
        let text = self.capture_text.ok_or_else(|| {
            fail(
                "is missing; `flashbench queries LOG --scenario OUT` writes a scenario with one"
                    .into(),
            )
        })?;
        let unusable = |problem| fail(format!("cannot be used: {problem}"));
        let capture = Capture::parse(&text).map_err(unusable)?;
        if capture.engine() != context.engine {
            let (own, other) = (capture.engine(), context.engine);
            return Err(fail(format!(
                "was logged by {own}, and cannot run on {other}; give --db and the address of that \
                 database, or of a copy"
            )));
        }
        Ok(Arc::new(Replay(Arc::new(Program::new(capture, self.writes).map_err(unusable)?))))
    }
}

fn read(path: &Path) -> std::result::Result<String, String> {
    workload::text::read(path, MAX_BYTES, CodePage::Refuse).map_err(|error| error.to_string())
}
