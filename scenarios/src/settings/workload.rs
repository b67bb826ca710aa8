//! The `[workload]` section: which app runs, and the keys that its crate declares.

use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock};
use std::{borrow::Cow, fmt};

use config::{Error, Key, names};
use reports::App;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::de::value::{MapAccessDeserializer, StrDeserializer};
use serde::de::{self, DeserializeSeed, MapAccess};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value as Json;
use workload::{Context, FileKey};

use crate::workloads::{self, Values};

/// `app`, and every workload's keys, in an order that agrees with each workload's own.
static KEYS: LazyLock<Vec<&str>> = LazyLock::new(|| {
    let mut all = vec!["app"];
    for declared in workloads::ALL.iter() {
        let mut at = all.len();
        for key in declared.schemas.keys().rev() {
            match all.iter().position(|known| known == key) {
                Some(known) => at = known,
                None => all.insert(at, key),
            }
        }
    }
    all
});

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Workload {
    pub app: App,
    /// In a loaded scenario they have their defaults, and each file's text has replaced its path.
    pub keys: Values,
    /// See [`Context::sources`].
    pub(crate) sources: BTreeMap<String, String>,
}

impl Workload {
    /// Reads no file.
    pub fn build(
        &self,
        engine: db::Engine,
        seed: u64,
    ) -> config::Result<Arc<dyn workload::Workload>> {
        let context = Context { app: self.app.as_str(), engine, seed, sources: &self.sources };
        (workloads::of(self.app).build)(&self.keys, &context)
    }

    /// Gives the app's own keys their defaults, and their one spelling.
    pub(crate) fn complete(&mut self) -> config::Result<()> {
        let declared = workloads::of(self.app);
        for (key, value) in (declared.completed)(&self.keys)? {
            let word = value.as_str().and_then(|typed| names::word(typed, &declared.words(&key)));
            self.keys.insert(key, word.map_or(value, Json::from));
        }
        Ok(())
    }

    /// Refuses the keys of other apps.
    pub(crate) fn check_keys(&self) -> config::Result<()> {
        let keys = workloads::ALL.iter().flat_map(|declared| declared.schemas.keys());
        let mut others = keys.filter(|key| !workloads::of(self.app).schemas.contains_key(*key));
        let Some(key) = others.find(|key| self.keys.contains_key(*key)) else { return Ok(()) };
        let owners = names::listed(&workloads::owners(key).map(App::as_str).collect::<Vec<_>>());
        let problem = format!(
            "is a key of app {owners}, but workload.app is {}; remove it, or change the app",
            self.app.as_str()
        );
        Err(Error::of_value(["workload", key], self.keys[key].clone(), problem))
    }

    /// The sections in which `file` may stand.
    pub(crate) fn sections(&mut self, file: &FileKey) -> Vec<(Key, &mut Values)> {
        let Some(list) = file.list else { return vec![("workload".into(), &mut self.keys)] };
        let members = self.keys.get_mut(list).and_then(Json::as_array_mut).into_iter().flatten();
        let key =
            |member: &Values| ["workload", list, member["name"].as_str().unwrap_or("")].into();
        members.filter_map(Json::as_object_mut).map(|member| (key(member), member)).collect()
    }
}

impl Serialize for Workload {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let app = Json::from(self.app.as_str());
        let keys = KEYS.iter().filter_map(|key| Some((*key, self.keys.get(*key)?)));
        out.collect_map([("app", &app)].into_iter().chain(keys))
    }
}

impl<'de> Deserialize<'de> for Workload {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_struct("Workload", &KEYS, Self::default())
    }
}

/// A workload that has the key reads it, since a variant may yet change the app.
impl<'de> de::Visitor<'de> for Workload {
    type Value = Self;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("a workload's keys")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(key) = map.next_key::<String>()? {
            if let Some(owner) = workloads::owners(&key).next() {
                let entry = MapAccessDeserializer::new(OneEntry(Some(&key), &mut map));
                self.keys.extend(workloads::read(owner, entry)?.remove_entry(&key));
            } else if key == "app" {
                self.app = map.next_value()?;
            } else {
                return Err(de::Error::unknown_field(&key, &KEYS));
            }
        }
        Ok(self)
    }
}

/// A key that was taken from a map, and that map, whose next value is the key's.
struct OneEntry<'a, A>(Option<&'a str>, &'a mut A);

impl<'de, A: MapAccess<'de>> MapAccess<'de> for OneEntry<'_, A> {
    type Error = A::Error;

    fn next_key_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, A::Error> {
        self.0.take().map(|key| seed.deserialize(StrDeserializer::new(key))).transpose()
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, A::Error> {
        self.1.next_value_seed(seed)
    }
}

impl JsonSchema for Workload {
    fn schema_name() -> Cow<'static, str> {
        "Workload".into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        let choices: Vec<_> = App::ALL.iter().map(|app| app.choice).collect();
        let (last, others) = choices.split_last().expect("the table has rows");
        let mut app = App::json_schema(generator).to_value();
        app["description"] = format!("{}, or {last}.", others.join(", ")).into();
        app["default"] = App::default().as_str().into();
        let keys = KEYS.iter().map(|key| (*key, schema_of_key(key).unwrap_or(app.clone())));
        json_schema!({
            "type": "object",
            "additionalProperties": false,
            "properties": keys.collect::<Json>(),
            "description": "Each app takes only its own keys.",
        })
    }
}

/// With the descriptions and words of all the workloads that have it, and no workload's default.
fn schema_of_key(key: &str) -> Option<Json> {
    let mut schema = workloads::of(workloads::owners(key).next()?).schemas[key].clone();
    schema.as_object_mut()?.shift_remove("default");
    let text = |app: &App| workloads::of(*app).schemas[key]["description"].as_str().unwrap_or("");
    let owners: Vec<_> = workloads::owners(key).collect();
    let sentences = owners.chunk_by(|a, b| text(a) == text(b)).map(|apps| {
        let (first, rest) = text(&apps[0]).split_at_checked(1).unwrap_or_default();
        let apps: Vec<_> = apps.iter().map(|app| app.as_str()).collect();
        format!("{}: {}{rest}", apps.join(", "), first.to_lowercase())
    });
    schema["description"] = sentences.collect::<Vec<_>>().join(" ").into();
    if let Some(words) = schema.get_mut("enum") {
        *words = owners.iter().flat_map(|app| workloads::of(*app).words(key)).collect();
    }
    Some(schema)
}
