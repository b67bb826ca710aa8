//! Templates, and the tags by which writes find the entries they conflict with.
//!
//! An entry carries its template's tag, and for each key column the tag of its value there, or a
//! tag saying that the value is unknown. A write that conflicts by id carries the tags of its value
//! and of the unknown value; any other, or one whose own value is unknown, the template's tag.

mod builder;
pub(crate) mod digest;
mod template;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use smallvec::{SmallVec, smallvec};

pub use self::builder::{BuildError, Conflicts, TemplatesBuilder};
use self::digest::{KeyValue, mix};
pub use self::template::{Template, TemplateId, Unbounded, Uncached};
use crate::sql::{Analysis, names_a_moment};
use crate::{Dialect, Param, Tti};

/// One executed write: its template, and digests of the key values that its conflicts depend on.
/// It means the same on every machine with the same [`Templates`].
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Write {
    template: TemplateId,
    keys: SmallVec<[Option<u64>; 1]>,
}

impl Write {
    /// The template that was executed.
    pub fn template(&self) -> TemplateId {
        self.template
    }

    /// A write of the same template that stands for those of all ids.
    pub(crate) fn widened(&self) -> Self {
        Self { template: self.template, keys: smallvec![None; self.keys.len()] }
    }
}

/// A write conflicts with a read's result exactly when they share a tag.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Tag(u64);

impl Tag {
    /// Carried by every entry that expires, and by no write.
    pub(crate) const MORTAL: Self = Self(0);

    /// Every write that conflicts with `read` has one of these, if `read` has no more key columns
    /// than `columns`.
    pub(crate) fn of_any_conflict(read: TemplateId, columns: usize) -> impl Iterator<Item = Self> {
        (0..columns).map(move |column| Self::key(read, column, None)).chain([Self::all(read)])
    }

    fn all(read: TemplateId) -> Self {
        Self(mix((read.index() as u64 + 1) << 32))
    }

    fn key(read: TemplateId, column: usize, digest: Option<u64>) -> Self {
        let unknown = mix(Self::all(read).0 ^ (column as u64 + 1));
        Self(digest.map_or(unknown, |digest| mix(mix(unknown) ^ digest)))
    }
}

/// A read whose entries a write drops.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Conflict<'a> {
    /// The read.
    pub read: TemplateId,
    /// The key column, if only the entries for the written value are dropped.
    pub by: Option<&'a str>,
}

/// An application's statements and their conflicts. Every node must have the same.
///
/// Methods that describe one template panic if given an id that is not among these.
#[derive(Debug)]
pub struct Templates {
    compiled: Vec<Compiled>,
    by_name: BTreeMap<String, TemplateId>,
}

#[derive(Debug)]
struct Compiled {
    name: String,
    is_update: bool,
    invalidates: bool,
    uncached: Option<Uncached>,
    unbounded: Option<Unbounded>,
    parses_times: bool,
    tti: Option<Tti>,
    max_updates: Option<u32>,
    /// Of a read: the columns by which writes pick its entries.
    key_columns: Vec<KeyColumn>,
    /// Of a write: the values that a [`Write`] has digests of.
    keys: Vec<KeyValue>,
    /// Of a write: its conflicts, in the order of the reads.
    links: Vec<Link>,
}

#[derive(Debug, PartialEq)]
struct KeyColumn {
    name: String,
    values: Vec<KeyValue>,
}

#[derive(Debug, PartialEq)]
struct Link {
    read: TemplateId,
    /// Places in the read's `key_columns` and in the write's `keys`.
    by: Option<(usize, usize)>,
}

impl Compiled {
    fn new((template, analysis): (&Template, &Analysis)) -> Self {
        Self {
            name: template.name.clone(),
            is_update: analysis.is_update,
            invalidates: analysis.is_update || analysis.unbounded.is_some(),
            unbounded: analysis.unbounded.clone().filter(|_| template.conflicts_with.is_none()),
            uncached: analysis.uncached.clone(),
            parses_times: analysis.parses_times,
            tti: template.tti,
            max_updates: template.max_updates,
            key_columns: Vec::new(),
            keys: Vec::new(),
            links: Vec::new(),
        }
    }
}

impl Templates {
    /// Starts a set of templates in `dialect`.
    pub fn builder(dialect: Dialect) -> TemplatesBuilder {
        TemplatesBuilder::new(dialect)
    }

    /// Every template, in order.
    pub fn ids(&self) -> impl ExactSizeIterator<Item = TemplateId> + use<> {
        (0..self.compiled.len()).map(TemplateId::from_index)
    }

    /// The template called `name`.
    pub fn id(&self, name: &str) -> Option<TemplateId> {
        self.by_name.get(name).copied()
    }

    /// A template's name.
    pub fn name(&self, id: TemplateId) -> &str {
        &self.compiled[id.index()].name
    }

    /// Whether it is meant to write: INSERT, UPDATE, DELETE, a CTE with one of those, DDL, CALL, or
    /// anything not understood that is not plainly a read.
    #[inline]
    pub fn is_update(&self, id: TemplateId) -> bool {
        self.compiled[id.index()].is_update
    }

    /// Whether it must be reported to [`Edge::commit`](crate::Edge::commit): it is an update, or a
    /// read that calls a function that may write.
    #[inline]
    pub fn invalidates(&self, id: TemplateId) -> bool {
        self.compiled[id.index()].invalidates
    }

    /// Why it is never cached, or `None` if it is cached.
    pub fn uncached_reason(&self, id: TemplateId) -> Option<&Uncached> {
        self.compiled[id.index()].uncached.as_ref()
    }

    /// Why it is taken to conflict with every read, or `None` if what it changes is known.
    pub fn unbounded_reason(&self, id: TemplateId) -> Option<&Unbounded> {
        self.compiled[id.index()].unbounded.as_ref()
    }

    /// The cached reads that a write conflicts with, each once, in order.
    pub fn conflicts(&self, id: TemplateId) -> impl Iterator<Item = Conflict<'_>> {
        self.compiled[id.index()].links.chunk_by(|a, b| a.read == b.read).map(|links| {
            let Link { read, by } = links[0];
            let columns = &self.compiled[read.index()].key_columns;
            Conflict { read, by: by.map(|(column, _)| columns[column].name.as_str()) }
        })
    }

    /// Describes one execution of a write. A [`Param::List`] counts as any value, so use
    /// [`writes`](Self::writes) where there may be one.
    pub fn write(&self, id: TemplateId, params: &[Param]) -> Write {
        let digest = |key: &KeyValue| key.digest(params, 0).filter(|_| key.count(params) == 1);
        Write { template: id, keys: self.compiled[id.index()].keys.iter().map(digest).collect() }
    }

    /// Describes one execution of a write, as one write for each value of its [lists](Param::List).
    pub fn writes(&self, id: TemplateId, params: &[Param]) -> impl Iterator<Item = Write> {
        let keys = &self.compiled[id.index()].keys;
        let count = keys.iter().map(|key| key.count(params)).max().unwrap_or(1);
        (0..count).map(move |item| Write {
            template: id,
            keys: keys.iter().map(|key| key.digest(params, item)).collect(),
        })
    }

    /// The tags of one read's result.
    pub fn read_tags(&self, id: TemplateId, params: &[Param]) -> impl Iterator<Item = Tag> + use<> {
        self.tags_of_read(id, params).into_iter()
    }

    /// The tags of a write; one may come more than once.
    pub fn write_tags(&self, write: &Write) -> impl Iterator<Item = Tag> {
        let links = self.compiled.get(write.template.index()).map_or(&[][..], |it| &it.links);
        links.iter().flat_map(|&Link { read, by }| {
            let known = by.and_then(|(column, key)| Some((column, (*write.keys.get(key)?)?)));
            let first = known.map(|(column, digest)| Tag::key(read, column, Some(digest)));
            let second = known.map_or(Tag::all(read), |(column, _)| Tag::key(read, column, None));
            first.into_iter().chain([second])
        })
    }

    pub(crate) fn tags_of_read(&self, id: TemplateId, params: &[Param]) -> SmallVec<[Tag; 4]> {
        let mut tags: SmallVec<_> = smallvec![Tag::all(id)];
        for (column, key) in self.compiled[id.index()].key_columns.iter().enumerate() {
            for value in &key.values {
                let tag = |item| Tag::key(id, column, value.digest(params, item));
                tags.extend((0..value.count(params)).map(tag));
            }
        }
        if tags.len() > 2 {
            tags[1..].sort_unstable();
            tags.dedup();
        }
        tags
    }

    /// Whether the result of this call may be cached.
    pub fn caches(&self, id: TemplateId, params: &[Param]) -> bool {
        let is_moment = |param: &Param| matches!(param, Param::Text(text) if names_a_moment(text));
        self.compiled.get(id.index()).is_some_and(|template| {
            template.uncached.is_none() && !(template.parses_times && params.iter().any(is_moment))
        })
    }

    pub(crate) fn has_conflicts(&self, id: TemplateId) -> bool {
        self.compiled.get(id.index()).is_some_and(|template| !template.links.is_empty())
    }

    /// Whether `write` is one that these templates make, and can drop an entry.
    pub(crate) fn fits(&self, write: &Write) -> bool {
        self.has_conflicts(write.template)
            && self.compiled[write.template.index()].keys.len() == write.keys.len()
    }

    pub(crate) fn tti(&self, id: TemplateId) -> Option<Tti> {
        self.compiled[id.index()].tti
    }

    pub(crate) fn max_updates(&self, id: TemplateId) -> Option<u32> {
        self.compiled[id.index()].max_updates
    }
}
