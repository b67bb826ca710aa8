//! The JSON Schema, made from the types, and the advice on unknown keys that is drawn from it.

use std::sync::LazyLock;

use config::{Key, names};
use schemars::{JsonSchema, generate::SchemaSettings};
use serde_json::{Value as Json, json};

use crate::Settings;
use crate::settings::outer::{Metadata, OUTER_KEYS, Threshold};

static ALL_KEYS: LazyLock<Vec<String>> = LazyLock::new(|| {
    let mut keys = Vec::new();
    collect_keys(&document(), "", &mut keys);
    keys
});

/// For editors. It knows single values; whether they fit together is checked in loading.
pub fn json_schema() -> String {
    format!("{:#}\n", document())
}

fn schema_of<T: JsonSchema>() -> Json {
    let settings = SchemaSettings::draft07().with(|settings| settings.inline_subschemas = true);
    settings.into_generator().into_root_schema_for::<T>().to_value()
}

fn document() -> Json {
    let mut threshold = schema_of::<Threshold>();
    if let Some(threshold) = threshold.as_object_mut() {
        threshold.retain(|keyword, _| keyword != "$schema" && keyword != "title");
    }
    let mut document = schema_of::<Settings>();
    document["title"] = "flashbench scenario".into();
    let (metadata, settings) = (schema_of::<Metadata>(), document["properties"].take());
    let lists = json!({
        "variants": {
            "description": "Each overrides any of the settings, and starts from the same data.",
            "type": "array",
            "items": { "type": "object", "properties": { "name": { "type": "string" } } },
        },
        "sweep": {
            "description": "Keys with lists of values. Every combination runs in every variant.",
            "type": "object",
            "additionalProperties": { "type": ["array", "object"] },
        },
        "thresholds": { "description": "Limits on the results.", "type": "array", "items": threshold },
        "$schema": { "description": "Where editors find this schema.", "type": "string" },
    });
    let parts = [&metadata["properties"], &settings, &lists];
    let properties = parts.into_iter().filter_map(Json::as_object).flatten();
    document["properties"] =
        properties.map(|(key, schema)| (key.clone(), schema.clone())).collect();
    document
}

/// What to write in place of the unknown key `typed` in `section`, which takes `fields`.
pub fn advice(section: &Key, typed: &str, fields: &[&str]) -> String {
    let outer = if section.is_empty() { &OUTER_KEYS[..OUTER_KEYS.len() - 1] } else { &[] };
    let fields = [fields, outer].concat();
    let lower = typed.to_lowercase();
    if fields.contains(&lower.as_str()) {
        return format!("did you mean {lower}? Keys are in lower case");
    }
    let ending = format!(".{lower}");
    let elsewhere = ALL_KEYS.iter().filter(|key| **key == lower || key.ends_with(&ending));
    match elsewhere.min_by_key(|key| key.len()) {
        Some(key) if !key.contains('.') => {
            format!("did you mean {key}? It goes at the top of a file, above the first [section]")
        }
        Some(key) if *key == lower => {
            format!("write {key} without quotes around it, or as nested objects in JSON")
        }
        Some(key) => match names::nearest(typed, &fields) {
            Some(near) => format!("did you mean {near}, or {key}?"),
            None => format!("did you mean {key}?"),
        },
        None => names::advice(typed, &fields),
    }
}

fn collect_keys(schema: &Json, prefix: &str, keys: &mut Vec<String>) {
    for (name, inner) in schema["properties"].as_object().into_iter().flatten() {
        keys.push(format!("{prefix}{name}"));
        collect_keys(inner, &format!("{prefix}{name}."), keys);
        let member = if name == "thresholds" { "" } else { "NAME." };
        for members in [&inner["items"], &inner["additionalProperties"]] {
            collect_keys(members, &format!("{prefix}{name}.{member}"), keys);
        }
    }
}
