//! The `Keys` of each crate in the table of workloads, behind one interface.

use std::sync::{Arc, LazyLock};

use config::{Error, Node, Result};
use reports::App;
use schemars::generate::SchemaSettings;
use serde::{Deserialize, Deserializer};
use serde_json::{Map, Value as Json};
use workload::{Context, FileKey, Keys, Workload};

pub type Values = Map<String, Json>;

/// Each function reads its own workload's keys from the values, and ignores any others.
pub struct Declared {
    /// Of each key, in the order of their declaration.
    pub schemas: Values,
    pub files: &'static [FileKey],
    pub prepare: fn(&mut Node),
    pub completed: fn(&Values) -> Result<Values>,
    pub note: fn(&Values, &Node) -> Option<String>,
    pub build: fn(&Values, &Context) -> Result<Arc<dyn Workload>>,
}

macro_rules! link {
    ($($variant:ident $name:tt $code:ident $abilities:tt)*) => {
        pub static ALL: LazyLock<Vec<Declared>> =
            LazyLock::new(|| vec![$(Declared::new::<$code::Keys>()),*]);

        /// Reads `app`'s keys, and gives each in its one spelling.
        pub fn read<'de, D: Deserializer<'de>>(
            app: App,
            input: D,
        ) -> std::result::Result<Values, D::Error> {
            match app {
                $(App::$variant => $code::Keys::deserialize(input).map(values_of),)*
            }
        }
    };
}
reports::for_each_workload!(link);

pub fn of(app: App) -> &'static Declared {
    &ALL[app as usize]
}

/// The workloads that have this key.
pub fn owners(key: &str) -> impl Iterator<Item = App> {
    App::ALL.iter().copied().filter(move |app| of(*app).schemas.contains_key(key))
}

/// The [`FileKey`] that has `key` among its exclusive ones, with the last part of `key`.
pub fn file_key(key: &[String]) -> Option<(&'static FileKey, &str)> {
    let (list, name) = match key {
        [section, name] if section == "workload" => (None, name.as_str()),
        [section, list, _, name] if section == "workload" => (Some(list.as_str()), name.as_str()),
        _ => return None,
    };
    let mut files = ALL.iter().flat_map(|declared| declared.files);
    Some((files.find(|file| file.list == list && file.exclusive.contains(&name))?, name))
}

impl Declared {
    fn new<K: Keys>() -> Self {
        let settings = SchemaSettings::draft07().with(|settings| settings.inline_subschemas = true);
        let schema = K::json_schema(&mut settings.into_generator()).to_value();
        Self {
            schemas: schema["properties"].as_object().cloned().unwrap_or_default(),
            files: K::FILES,
            prepare: K::prepare,
            completed: |values| {
                let mut keys = K::deserialize(values).map_err(Error::new)?;
                keys.complete();
                Ok(values_of(keys))
            },
            note: |values, section| K::deserialize(values).ok()?.note(section),
            build: |values, context| K::deserialize(values).map_err(Error::new)?.build(context),
        }
    }

    /// The words that `key` may be, if it is such a key.
    pub fn words(&self, key: &str) -> Vec<&str> {
        let words = self.schemas.get(key).and_then(|schema| schema["enum"].as_array());
        words.into_iter().flatten().filter_map(Json::as_str).collect()
    }
}

fn values_of(keys: impl Keys) -> Values {
    let Ok(Json::Object(mut values)) = serde_json::to_value(keys) else { return Values::new() };
    values.retain(|_, value| !value.is_null());
    values
}
