//! The keys of app sql.

use std::path::{Path, PathBuf};
use std::{collections::BTreeMap, sync::Arc};

use config::kinds::{ValueKind, Whole};
use config::{Error, Key, Node, Result, Value, limits};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use workload::{Context, FileKey, Workload};

use crate::{Settings, Source, builtin};

const SCRIPTS: &str = "workload.scripts";

config::section! {
    #[derive(Serialize, Deserialize, JsonSchema)]
    #[serde(default)]
    pub struct Keys {
        /// Statements to run before each variant.
        setup: Option<String>,
        /// A file of statements to run before each variant.
        setup_file: Option<PathBuf>,
        /// The scripts that browsers choose from, in pgbench's language.
        #[serde(skip_serializing_if = "Vec::is_empty")]
        scripts: Vec<Script>,
        /// Variables that every script starts with, like pgbench's -D.
        #[serde(skip_serializing_if = "BTreeMap::is_empty")]
        #[schemars(extend("additionalProperties" = { "type": ["string", "number", "boolean"] }))]
        variables: BTreeMap<String, String>,
        /// The value of :scale.
        #[serde(with = "Whole::<u32, 1, 1_000_000_000>")]
        scale: u32 = 1,
    }
}

config::section! {
    /// Has exactly one of `sql`, `file` and `builtin`.
    #[derive(Serialize, Deserialize, JsonSchema)]
    #[serde(default, deny_unknown_fields)]
    struct Script {
        /// Names the script in overrides and in results. By default, after its file or built-in.
        name: String,
        /// How often it is chosen, relative to the other scripts.
        #[serde(with = "Whole::<u32, 0, { i32::MAX as u64 }>")]
        weight: u32 = 1,
        /// The script itself.
        #[serde(skip_serializing_if = "Option::is_none")]
        sql: Option<String>,
        /// A file that holds the script.
        #[serde(skip_serializing_if = "Option::is_none")]
        file: Option<PathBuf>,
        /// One of pgbench's own: tpcb-like, simple-update or select-only.
        #[serde(skip_serializing_if = "Option::is_none")]
        builtin: Option<String>,
    }
}

impl workload::Keys for Keys {
    const FILES: &[FileKey] = &[
        FileKey::pair(&["setup_file", "setup"], read),
        FileKey {
            list: Some("scripts"),
            exclusive: &["sql", "file", "builtin"],
            ..FileKey::pair(&["file", "sql"], read)
        },
    ];

    fn prepare(section: &mut Node) {
        section.name_members("scripts", |number, script| {
            let text = |key| script.child(key).and_then(Node::as_text);
            let stem = text("file").and_then(|file| Path::new(file).file_stem()?.to_str());
            let name = stem.or(text("builtin").and_then(builtin_name));
            name.map_or(format!("script{number}"), String::from)
        });
        // Variables are text, as they are in pgbench.
        let variables = section.find_mut(&Key::parse("variables"));
        let Some(Node { value: Value::Table(variables), .. }) = variables else { return };
        for (_, node) in variables {
            if let Value::Plain(plain) = &node.value
                && (plain.is_number() || plain.is_boolean())
            {
                node.value = Value::text(plain.to_string());
            }
        }
    }

    fn complete(&mut self) {
        for typed in self.scripts.iter_mut().filter_map(|script| script.builtin.as_mut()) {
            *typed = builtin_name(typed).unwrap_or(typed).into();
        }
    }

    fn build(self, context: &Context) -> Result<Arc<dyn Workload>> {
        config::at_most(SCRIPTS, self.scripts.len(), limits::SCRIPTS)?;
        config::distinct_names(SCRIPTS, self.scripts.iter().map(|script| &*script.name))?;
        let fail = |problem: &str| Err(Error::of_key(SCRIPTS, problem));
        if self.scripts.is_empty() {
            return fail("is missing; add a [[workload.scripts]] with sql, file or builtin");
        } else if self.scripts.iter().all(|script| script.weight == 0) {
            return fail("all have weight 0; give at least one a weight of 1 or more");
        }
        let origin = context.sources.get("workload.setup").map_or("workload.setup", |it| it).into();
        let scripts = self.scripts.into_iter().map(|script| script.source(context));
        let settings = Settings {
            scripts: scripts.collect::<Result<_>>()?,
            setup: self.setup.map(|text| Source { name: "setup".into(), weight: 1, text, origin }),
            variables: self.variables.into_iter().collect(),
            scale: self.scale,
        };
        crate::workload(settings, context.engine, context.seed).map_err(Error::elsewhere)
    }
}

impl Script {
    fn source(self, context: &Context) -> Result<Source> {
        let key = Key::parse(SCRIPTS).child(&self.name);
        let text = match (self.sql, self.builtin) {
            (Some(sql), None) => sql,
            (None, Some(typed)) => {
                builtin(&typed).map(|found| found.1.into()).map_err(|error| {
                    Error::of_value(
                        key.child("builtin"),
                        &*typed,
                        format!("cannot be used: {error}"),
                    )
                })?
            }
            _ => return Err(Error::of_key(key, "needs exactly one of sql, file and builtin")),
        };
        let origin = context.sources.get(&key.child("sql").to_string()).cloned();
        let origin = origin.unwrap_or_else(|| format!("script {}", self.name));
        Ok(Source { name: self.name, weight: self.weight, text, origin })
    }
}

fn builtin_name<'a>(typed: &str) -> Option<&'a str> {
    builtin(&typed.to_lowercase()).ok().map(|found| found.0)
}

fn read(path: &Path) -> std::result::Result<String, String> {
    crate::read(path).map_err(|error| error.to_string())
}
