//! What a database's catalogue knows and SQL text does not.

/// The relations and user-defined functions of a database, spelt as its catalogue spells them.
///
/// With a schema, a relation it does not list is never cached, and writing to one conflicts with
/// everything. Without one, every name is taken for a plain table that nothing else depends on.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Schema {
    pub(crate) relations: Vec<Relation>,
    pub(crate) functions: Vec<(String, Volatility)>,
    pub(crate) pure_built_ins: std::collections::BTreeSet<String>,
    pub(crate) lists_all_functions: bool,
}

impl Schema {
    /// An empty schema.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a table, view or other relation.
    pub fn relation(mut self, relation: Relation) -> Self {
        self.relations.push(relation);
        self
    }

    /// Adds a user-defined function. Among overloads the most volatile counts.
    pub fn function(mut self, name: impl Into<String>, volatility: Volatility) -> Self {
        self.functions.push((name.into(), volatility));
        self
    }

    /// Adds a function of the server's own whose result depends on its arguments only, in all its
    /// overloads. The common ones are known without this.
    pub fn pure_built_in(mut self, name: impl Into<String>) -> Self {
        self.pure_built_ins.insert(name.into().to_lowercase());
        self
    }

    /// Promises that every user-defined function has been added. Any other that is called without
    /// a schema is then the server's own: its callers are not cached, but it changes no table.
    pub fn lists_all_functions(self) -> Self {
        Self { lists_all_functions: true, ..self }
    }
}

/// What a function may do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Volatility {
    /// Its result depends on its arguments only.
    Immutable,
    /// It may read tables or the clock: its callers are not cached.
    Stable,
    /// It may write: its callers conflict with everything.
    Volatile,
}

/// How a column's values are compared for equality.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Comparison {
    /// As whole numbers, so 7, 7.0 and '7' are one key.
    Integer,
    /// Character by character, but perhaps ignoring trailing spaces.
    ExactText,
    /// In any other way, such as ignoring case. The column is never used as a key.
    Other,
}

#[derive(Clone, Debug)]
pub(crate) enum Kind {
    Table,
    View(Option<String>),
    Other,
}

#[derive(Clone, Debug)]
pub(crate) struct Column {
    pub name: String,
    pub comparison: Comparison,
    pub generated: bool,
}

/// One relation of a [`Schema`].
#[derive(Clone, Debug)]
#[must_use]
pub struct Relation {
    pub(crate) schema: String,
    pub(crate) name: String,
    pub(crate) kind: Kind,
    pub(crate) columns: Vec<Column>,
    pub(crate) triggers: bool,
    pub(crate) row_security: bool,
    pub(crate) cascades_to: Vec<String>,
    pub(crate) parents: Vec<String>,
    pub(crate) unique_keys: Vec<Vec<String>>,
}

impl Relation {
    /// A table.
    pub fn table(name: impl Into<String>) -> Self {
        Self {
            schema: String::new(),
            name: name.into(),
            kind: Kind::Table,
            columns: Vec::new(),
            triggers: false,
            row_security: false,
            cascades_to: Vec::new(),
            parents: Vec::new(),
            unique_keys: Vec::new(),
        }
    }

    /// A view, defined by a SELECT or a whole CREATE VIEW. Without one its readers are not cached.
    pub fn view(name: impl Into<String>, definition: Option<String>) -> Self {
        Self { kind: Kind::View(definition), ..Self::table(name) }
    }

    /// A relation that can change unseen: a foreign or virtual table, a sequence, a materialized
    /// view.
    pub fn other(name: impl Into<String>) -> Self {
        Self { kind: Kind::Other, ..Self::table(name) }
    }

    /// The schema (in MySQL, the database) it is in. Default: any.
    pub fn in_schema(self, schema: impl Into<String>) -> Self {
        Self { schema: schema.into(), ..self }
    }

    /// Adds the next column.
    pub fn column(mut self, name: impl Into<String>, comparison: Comparison) -> Self {
        self.columns.push(Column { name: name.into(), comparison, generated: false });
        self
    }

    /// Adds the next column, one that any UPDATE may change: it is computed, or has ON UPDATE.
    pub fn generated_column(mut self, name: impl Into<String>) -> Self {
        let comparison = Comparison::Other;
        self.columns.push(Column { name: name.into(), comparison, generated: true });
        self
    }

    /// Whether a write can do more than it says: through triggers, rules, or SQLite's
    /// `ON CONFLICT REPLACE` constraints.
    pub fn triggers(self, triggers: bool) -> Self {
        Self { triggers, ..self }
    }

    /// Whether row-level security makes its rows depend on who asks.
    pub fn row_security(self, row_security: bool) -> Self {
        Self { row_security, ..self }
    }

    /// Adds a table (`name` or `schema.name`) whose foreign key cascades or sets a value when a row
    /// here changes.
    pub fn cascades_to(mut self, table: impl Into<String>) -> Self {
        self.cascades_to.push(table.into());
        self
    }

    /// Adds a table (`name` or `schema.name`) that it inherits from or is a partition of.
    pub fn parent(mut self, table: impl Into<String>) -> Self {
        self.parents.push(table.into());
        self
    }

    /// Adds a primary or unique key. Give all of them or none; of a key on expressions, give the
    /// plain columns it has, even if that is none.
    pub fn unique_key(mut self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.unique_keys.push(columns.into_iter().map(Into::into).collect());
        self
    }
}
