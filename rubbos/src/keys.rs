//! The keys of app rubbos.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use config::{Error, kinds::ValueKind, within};
use workload::text::{self, CodePage};
use workload::{Context, FileKey, Workload};

use crate::{Mix, Settings, Transitions};

type Users = within!(crate::USERS);
type Stories = within!(crate::STORIES);
type Comments = within!(crate::COMMENTS);

const MIXES: [(&str, Mix); 2] = [("submission", Mix::Submission), ("browse", Mix::Browse)];
const TABLE_BYTES: u64 = 1 << 20;

config::section! {
    #[derive(serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
    #[serde(default)]
    pub struct Keys {
        /// Submission (the default) or browse.
        #[schemars(extend("enum" = MIXES.map(|mix| mix.0)))]
        mix: Option<String> = Some("submission".into()),
        /// Registered users.
        #[serde(with = "Users")]
        users: u32 = Settings::default().users,
        /// Stories.
        #[serde(with = "Stories")]
        stories: u32 = Settings::default().stories,
        /// Comments.
        #[serde(with = "Comments")]
        comments: u32 = Settings::default().comments,
        /// Whether browsers fetch each page's images.
        images: Option<bool> = Some(false),
        /// A file with the users' transition table, in the original format.
        transitions: Option<PathBuf>,
        /// The users' transition table itself.
        transitions_text: Option<String>,
        /// A file with the authors' transition table.
        author_transitions: Option<PathBuf>,
        /// The authors' transition table itself.
        author_transitions_text: Option<String>,
    }
}

impl workload::Keys for Keys {
    const FILES: &[FileKey] = &[
        FileKey::pair(&["transitions", "transitions_text"], read_table),
        FileKey::pair(&["author_transitions", "author_transitions_text"], read_table),
    ];

    fn build(self, context: &Context) -> config::Result<Arc<dyn Workload>> {
        let table = |key, text: Option<String>| {
            text.as_deref().map(Transitions::parse).transpose().map_err(|error| {
                Error::of_key(["workload", key], format!("is not a transition table: {error}"))
            })
        };
        let settings = Settings {
            mix: context.mix(self.mix, &MIXES)?,
            users: self.users,
            stories: self.stories,
            comments: self.comments,
            images: self.images == Some(true),
            transitions: table("transitions_text", self.transitions_text)?,
            author_transitions: table("author_transitions_text", self.author_transitions_text)?,
        };
        Ok(crate::workload(settings, context.seed))
    }
}

fn read_table(path: &Path) -> Result<String, String> {
    // Only a table's labels hold letters, and they mean nothing.
    let text = text::read(path, TABLE_BYTES, CodePage::Guess).map_err(|error| error.to_string())?;
    Transitions::parse(&text).map_err(|error| format!("{}: {error}", path.display()))?;
    Ok(text)
}
