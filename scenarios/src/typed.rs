//! Reads a tree into serde types, with messages for people and the place of each problem.

use config::{Error, Key, Node, Result, Value, names};
use serde::de::{self, DeserializeOwned, DeserializeSeed, IntoDeserializer, Visitor};
use serde_json::Value as Json;

use crate::schema;

/// `key` is where `node` stands in the scenario.
pub fn read<T: DeserializeOwned>(node: &Node, key: Key) -> Result<T> {
    Reader { node, key }.give(std::marker::PhantomData)
}

/// How to write the section or list that `key` needs.
pub fn wrong_shape(key: &Key, list: bool) -> String {
    let parts = key.parts();
    match parts[..] {
        [] => "a scenario is a set of keys; in JSON, wrap them in { }".into(),
        ["database"] => "must be a section; the database's address goes in database.url".into(),
        ["browsers" | "variants" | "thresholds"] | ["workload", "scripts"] if list => {
            format!("must be a list of sections; begin each with [[{key}]]")
        }
        _ if list => "must be a list, such as [\"a\", \"b\"]".into(),
        _ => format!("must be a section; give its keys, as in {}.KEY = VALUE", key.shown()),
    }
}

struct Reader<'a> {
    node: &'a Node,
    key: Key,
}

impl<'a> Reader<'a> {
    fn give<'de, S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value> {
        let (node, key) = (self.node, self.key.clone());
        seed.deserialize(self).map_err(|error| error.about(&key, node))
    }

    fn entries(&self) -> Result<&'a [(String, Node)]> {
        match &self.node.value {
            Value::Table(entries) => Ok(entries),
            _ => Err(Error::new(wrong_shape(&self.key, false))),
        }
    }
}

impl<'de> de::Deserializer<'de> for Reader<'_> {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        self.node.to_json().deserialize_any(visitor).map_err(|_| Error::new("has the wrong type"))
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        let word = self.node.as_text().and_then(|text| names::word(text, &["true", "false"]));
        match (&self.node.value, word) {
            (Value::Plain(Json::Bool(flag)), _) => visitor.visit_bool(*flag),
            (_, Some(word)) => visitor.visit_bool(word == "true"),
            _ => Err(Error::new("must be true or false")),
        }
    }

    fn deserialize_f64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        let number = self.node.to_json().as_f64();
        visitor
            .visit_f64(number.ok_or(Error::new("must be a finite number, with no unit or quotes"))?)
    }

    fn deserialize_string<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        visitor.visit_str(self.node.as_text().ok_or(Error::new("must be text; put it in quotes"))?)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        match self.node.value {
            Value::Plain(Json::Null) => visitor.visit_none(),
            _ => visitor.visit_some(self),
        }
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _name: &str,
        words: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value> {
        let typed = self.node.as_text().unwrap_or("");
        match names::word(typed, words) {
            Some(word) => visitor.visit_enum(word.into_deserializer()),
            None => Err(Error::new(format!("is unknown; {}", names::advice(typed, words)))),
        }
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        let items = self.node.items().ok_or_else(|| Error::new(wrong_shape(&self.key, true)))?;
        visitor.visit_seq(Items { key: &self.key, items: items.iter() })
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        visitor.visit_map(Entries { key: &self.key, rest: self.entries()? })
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _name: &str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value> {
        if let Some((name, node)) = self.entries()?.iter().find(|e| !fields.contains(&&*e.0)) {
            let problem =
                format!("is not a known key; {}", schema::advice(&self.key, name, fields));
            return Err(Error::of_key(self.key.child(name), problem).at(&node.place));
        }
        self.deserialize_map(visitor)
    }

    serde::forward_to_deserialize_any! {
        i8 i16 i32 i64 u8 u16 u32 u64 f32 char str bytes byte_buf unit unit_struct newtype_struct
        tuple tuple_struct identifier ignored_any
    }
}

struct Items<'a> {
    key: &'a Key,
    items: std::slice::Iter<'a, Node>,
}

impl<'de> de::SeqAccess<'de> for Items<'_> {
    type Error = Error;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>> {
        let Some(node) = self.items.next() else { return Ok(None) };
        let key = node.name().map_or_else(|| self.key.clone(), |name| self.key.child(name));
        Reader { node, key }.give(seed).map(Some)
    }
}

struct Entries<'a> {
    key: &'a Key,
    rest: &'a [(String, Node)],
}

impl<'de> de::MapAccess<'de> for Entries<'_> {
    type Error = Error;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>> {
        self.rest
            .first()
            .map(|(name, _)| seed.deserialize(name.as_str().into_deserializer()))
            .transpose()
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value> {
        let (name, node) = self.rest.split_off_first().expect("serde asks for a key first");
        Reader { node, key: self.key.child(name) }.give(seed)
    }
}
