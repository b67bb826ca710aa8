//! Statements with `$1`, `$2`, … for their parameters, on every engine.

/// A statement of a built-in workload, declared beside the interaction that sends it.
#[derive(Clone, Copy, Debug)]
pub struct Query {
    pub name: &'static str,
    sql: &'static str,
    for_update: bool,
    generated_key: Option<&'static str>,
}

impl Query {
    pub const fn new(name: &'static str, sql: &'static str) -> Self {
        Self { name, sql, for_update: false, generated_key: None }
    }

    /// A SELECT that locks its rows until its transaction ends.
    pub const fn for_update(self) -> Self {
        Self { for_update: true, ..self }
    }

    /// A one-row INSERT whose key, in `column`, the database assigns.
    pub const fn generating(self, column: &'static str) -> Self {
        Self { generated_key: Some(column), ..self }
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Template {
    pub name: String,
    pub sql: String,
    /// See [`Query::for_update`].
    pub for_update: bool,
    /// See [`Query::generating`].
    pub generated_key: Option<String>,
    /// The text differs from call to call, so `sql` only shows its shape and nothing is known of
    /// what it touches.
    pub textual: bool,
    /// It comes from a query log. Its parameters are then sent in its text, but for those at these
    /// positions, and no report may show them.
    pub logged: Option<Vec<usize>>,
    /// Why it must reach the database, although its text does not show it.
    pub uncached: Option<String>,
}

impl Template {
    pub fn statement(&self, engine: db::Engine) -> db::Statement {
        let statement = db::Statement::new(engine, &self.sql);
        let statement = if self.for_update { statement.for_update() } else { statement };
        let statement = match &self.logged {
            Some(bound) => statement.pasting(bound),
            None => statement,
        };
        match &self.generated_key {
            Some(column) => statement.generating(column),
            None => statement,
        }
    }
}

impl From<&Query> for Template {
    fn from(query: &Query) -> Self {
        Self {
            name: query.name.into(),
            sql: query.sql.into(),
            for_update: query.for_update,
            generated_key: query.generated_key.map(String::from),
            ..Self::default()
        }
    }
}

/// One statement of a user's script.
#[derive(Clone, Debug, PartialEq)]
pub struct Scripted {
    /// With `:name` where a variable's text is pasted in.
    pub sql: String,
    /// Its position among the templates, if it is a query.
    pub template: Option<usize>,
    /// The script's later statements, up to but not including this position, are never sent without it.
    pub certain_until: usize,
}
