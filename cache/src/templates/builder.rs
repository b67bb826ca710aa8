//! Derives which writes conflict with which reads.

use std::collections::BTreeMap;

use super::digest::KeyValue;
use super::{Compiled, KeyColumn, Link};
use crate::sql::{Access, Analyser, Analysis, Pin};
use crate::{Dialect, Schema, Template, TemplateId, Templates, Uncached};

/// Keeps a heartbeat, which has a number for each, well under 1 MiB.
const MAX_TEMPLATES: usize = 10_000;
/// The most key values in one write or one key column of a read, which bounds messages and tags.
const MAX_KEYS: usize = 32;
/// The parser and its trees recurse. Pages of this stack that are not reached cost nothing.
const ANALYSIS_STACK: usize = 256 << 20;

/// How finely conflicts are derived.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Conflicts {
    /// A write conflicts with the reads of a table it changes.
    Tables,
    /// The same, but an UPDATE only with those that use a column it sets.
    #[default]
    Columns,
}

/// Why templates could not be built.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum BuildError {
    /// Two templates have this name.
    #[error("two templates are named {0:?}; rename one")]
    DuplicateName(String),
    /// A list of conflicts has a name that no template has.
    #[error(
        "template {template:?}: conflicts names {name:?}, which is no template; check its spelling"
    )]
    UnknownConflict {
        /// The template with the list.
        template: String,
        /// The name in it.
        name: String,
    },
    /// A list of conflicts pairs two reads or two writes.
    #[error(
        "template {template:?}: conflicts names {name:?}, but a write lists reads and a read lists writes"
    )]
    SameKind {
        /// The template with the list.
        template: String,
        /// The name in it.
        name: String,
    },
    /// This read has a setting that only writes take.
    #[error(
        "template {0:?} is a read, but has tti or max_updates; set them on the writes that conflict with it"
    )]
    NotAWrite(String),
    /// There are this many templates.
    #[error("{0} templates are too many; use at most {MAX_TEMPLATES}")]
    TooMany(usize),
    /// The thread that parses SQL could not do so.
    #[error("the SQL could not be analysed: {0}")]
    Analysis(#[source] std::io::Error),
}

/// Gathers templates; see [`Templates::builder`].
#[derive(Clone, Debug)]
#[must_use]
pub struct TemplatesBuilder {
    dialect: Dialect,
    schema: Option<Schema>,
    conflicts: Conflicts,
    by_id: bool,
    settings_in_keys: bool,
    templates: Vec<Template>,
}

impl TemplatesBuilder {
    pub(super) fn new(dialect: Dialect) -> Self {
        let conflicts = Conflicts::default();
        let templates = Vec::new();
        Self { dialect, schema: None, conflicts, by_id: true, settings_in_keys: false, templates }
    }

    /// Gives what the catalogue says. Views, triggers and cascades are missed without it.
    pub fn schema(self, schema: Schema) -> Self {
        Self { schema: Some(schema), ..self }
    }

    /// Default: [`Conflicts::Columns`].
    pub fn conflicts(self, conflicts: Conflicts) -> Self {
        Self { conflicts, ..self }
    }

    /// Whether a write drops only one key value's entries where that is provably enough.
    /// Default: it does.
    pub fn by_id(self, by_id: bool) -> Self {
        Self { by_id, ..self }
    }

    /// Promises that a read's parameters end with one more, such as a [`Param::Other`](crate::Param),
    /// whenever its session's settings differ from the defaults, and that it tells such settings
    /// apart. Without this nothing is cached if any template sets a schema, role or time zone.
    pub fn settings_in_keys(self) -> Self {
        Self { settings_in_keys: true, ..self }
    }

    /// Adds a template, whose [`TemplateId`] is the number of those added before it.
    #[expect(clippy::should_implement_trait, reason = "a builder's step, not arithmetic")]
    pub fn add(mut self, template: Template) -> Self {
        self.templates.push(template);
        self
    }

    /// Analyses the SQL, on a short-lived thread. SQL that is not understood is no error: such a
    /// read is not cached, and such a write conflicts with everything.
    pub fn build(mut self) -> Result<Templates, BuildError> {
        if self.templates.len() > MAX_TEMPLATES {
            return Err(BuildError::TooMany(self.templates.len()));
        }
        let analyses = self.analyse().map_err(BuildError::Analysis)?;
        let mut compiled: Vec<_> =
            self.templates.iter().zip(&analyses).map(Compiled::new).collect();
        let by_name = self.check_names(&compiled)?;
        let cached: Vec<_> =
            (0..compiled.len()).filter(|&at| compiled[at].uncached.is_none()).collect();
        for write in 0..compiled.len() {
            if !compiled[write].invalidates {
                continue;
            }
            for &read in &cached {
                let Some(pins) = self.conflict(write, read, &analyses) else { continue };
                let links = link(&mut compiled, write, read, pins);
                compiled[write].links.extend(links);
            }
        }
        Ok(Templates { compiled, by_name })
    }

    fn analyse(&mut self) -> std::io::Result<Vec<Analysis>> {
        let schema = self.schema.take();
        let analyse_all = || {
            let analyser = Analyser::new(self.dialect, schema);
            self.templates.iter().map(|template| analyser.analyse(template)).collect::<Vec<_>>()
        };
        let mut analyses = std::thread::scope(|scope| {
            let thread = std::thread::Builder::new().stack_size(ANALYSIS_STACK);
            let result = thread.spawn_scoped(scope, analyse_all)?.join();
            result.map_err(|_| std::io::Error::other("the parser panicked"))
        })?;
        if !self.settings_in_keys
            && let Some(culprit) = analyses.iter().position(|analysis| analysis.changes_session)
        {
            let reason = Uncached::Session(self.templates[culprit].name.clone());
            for analysis in analyses.iter_mut().filter(|analysis| analysis.uncached.is_none()) {
                analysis.uncached = Some(reason.clone());
            }
        }
        Ok(analyses)
    }

    fn check_names(
        &self,
        compiled: &[Compiled],
    ) -> Result<BTreeMap<String, TemplateId>, BuildError> {
        let mut by_name = BTreeMap::new();
        for (index, Template { name, .. }) in self.templates.iter().enumerate() {
            if by_name.insert(name.clone(), TemplateId::from_index(index)).is_some() {
                return Err(BuildError::DuplicateName(name.clone()));
            }
        }
        for (template, this) in self.templates.iter().zip(compiled) {
            if !this.invalidates && (template.tti.is_some() || template.max_updates.is_some()) {
                return Err(BuildError::NotAWrite(template.name.clone()));
            }
            for name in template.conflicts_with.iter().flatten() {
                let other = by_name.get(name).map(|id| &compiled[id.index()]);
                let (template, name) = (template.name.clone(), name.clone());
                match other {
                    None => return Err(BuildError::UnknownConflict { template, name }),
                    Some(other) if other.invalidates == this.invalidates => {
                        return Err(BuildError::SameKind { template, name });
                    }
                    Some(_) => {}
                }
            }
        }
        Ok(by_name)
    }

    /// Whether two templates conflict, and if so on which pins of the write and of the read. No
    /// pins means on all entries.
    fn conflict(
        &self,
        write: usize,
        read: usize,
        analyses: &[Analysis],
    ) -> Option<Vec<(Pin, Pin)>> {
        let names = |from: usize, to: usize| {
            let list = self.templates[from].conflicts_with.as_ref()?;
            Some(list.contains(&self.templates[to].name))
        };
        let derived = self.derive(&analyses[write], &analyses[read]);
        match names(write, read).max(names(read, write)) {
            None => derived,
            Some(named) => named.then(|| derived.unwrap_or_default()),
        }
    }

    fn derive(&self, write: &Analysis, read: &Analysis) -> Option<Vec<(Pin, Pin)>> {
        if write.unbounded.is_some() {
            return Some(Vec::new());
        }
        let mut shared = Vec::new();
        for change in &write.writes {
            let uses: Vec<_> =
                read.reads.iter().filter(|it| it.table.may_be(&change.table)).collect();
            let overlaps = |used: &&Access| match (self.conflicts, &change.columns, &used.columns) {
                (Conflicts::Columns, Some(set), Some(used)) => !set.is_disjoint(used),
                _ => true,
            };
            if uses.iter().any(overlaps) {
                match best_shared_pin(change, &uses).filter(|_| self.by_id) {
                    Some(pins) => shared.push(pins),
                    None => return Some(Vec::new()),
                }
            }
        }
        (!shared.is_empty()).then_some(shared)
    }
}

/// The most selective column that the change pins, and the read pins wherever it uses the table.
fn best_shared_pin(change: &Access, uses: &[&Access]) -> Option<(Pin, Pin)> {
    let share = |written: &Pin| {
        let mut values = Vec::new();
        for used in uses {
            let same = |pin: &&Pin| pin.column == written.column && pin.rule == written.rule;
            values.extend(&used.pins.iter().find(same)?.values);
        }
        (values.len() <= MAX_KEYS).then(|| (written.clone(), Pin { values, ..written.clone() }))
    };
    let is_fixed = |pin: &Pin| pin.values.iter().all(|value| matches!(value, KeyValue::Fixed(_)));
    let shared = change.pins.iter().filter_map(share);
    shared.min_by_key(|(written, read)| (!written.unique, is_fixed(written), is_fixed(read)))
}

/// Gives both templates the keys that their conflict needs.
fn link(compiled: &mut [Compiled], write: usize, read: usize, pins: Vec<(Pin, Pin)>) -> Vec<Link> {
    let read_id = TemplateId::from_index(read);
    let mut keys = compiled[write].keys.clone();
    let mut places = Vec::new();
    for (written, _) in &pins {
        places
            .push(written.values.iter().map(|&value| place(&mut keys, value)).collect::<Vec<_>>());
    }
    if pins.is_empty() || keys.len() > MAX_KEYS {
        return vec![Link { read: read_id, by: None }];
    }
    compiled[write].keys = keys;
    let mut links = Vec::new();
    for ((_, Pin { column: name, values, .. }), places) in pins.into_iter().zip(places) {
        let column = place(&mut compiled[read].key_columns, KeyColumn { name, values });
        for key in places {
            place(&mut links, Link { read: read_id, by: Some((column, key)) });
        }
    }
    links
}

/// Where `item` is in `list`, after adding it if it is new.
fn place<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
    list.iter().position(|known| *known == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}
