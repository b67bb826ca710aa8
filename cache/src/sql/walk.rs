//! One walk over a syntax tree, finding every table, column and function in it.
//!
//! Columns are not resolved scope by scope. Every identifier that is not known to be something else
//! counts as a column of every table it could belong to, so no clause can be overlooked.

use std::collections::BTreeSet;
use std::ops::ControlFlow::Continue;
use std::ptr;

use sqlparser::ast::{
    Expr, FunctionArguments, Ident, InTarget, ObjectName, Query, Select, SelectItem, SetExpr,
    Statement, TableFactor, Value, ValueWithSpan, Visitor,
};

use super::scope::{Item, Scope};
use super::tokens::Tokens;
use super::visit::{Flow, visit};
use super::writes::Writes;
use super::{Access, Analyser, Analysis, Dialect, Table, functions};
use crate::schema::Kind;
use crate::{Unbounded, Uncached, Volatility};

pub fn walk(
    analyser: &Analyser,
    statement: &Statement,
    tokens: &Tokens,
    generating: Option<&str>,
    view_depth: usize,
) -> Analysis {
    let mut walker = Walker {
        analyser,
        dialect: analyser.dialect,
        view_depth,
        found: Analysis {
            parses_times: analyser.dialect == Dialect::Postgres,
            ..Analysis::default()
        },
        writes: Writes::new(analyser, generating.map(|column| (column, tokens.parameters))),
        occurrences: Vec::new(),
        ctes: Vec::new(),
        relations: BTreeSet::new(),
        not_columns: BTreeSet::new(),
        unqualified: BTreeSet::new(),
        qualified: BTreeSet::new(),
        moment: None,
    };
    _ = visit(statement, &mut walker);
    if let Some(value) = tokens.session_value() {
        walker.found.refuse(Uncached::Varies(value));
    }
    walker.finish()
}

struct Walker<'a> {
    analyser: &'a Analyser,
    dialect: Dialect,
    view_depth: usize,
    found: Analysis,
    writes: Writes<'a>,
    /// Each table read, with the name that qualifies its columns.
    occurrences: Vec<(Access, String)>,
    /// One for each query that the walk is inside.
    ctes: Vec<Ctes>,
    /// Nodes already accounted for, by address.
    relations: BTreeSet<*const ObjectName>,
    not_columns: BTreeSet<*const Ident>,
    unqualified: BTreeSet<String>,
    qualified: BTreeSet<(String, String)>,
    /// A literal like 'now'.
    moment: Option<String>,
}

struct Ctes {
    defined: Vec<(Ident, *const Query)>,
    recursive: bool,
    /// Inside a CTE that is not recursive, only the earlier ones hide tables.
    visible: usize,
}

impl Walker<'_> {
    fn is_cte(&self, name: &ObjectName) -> bool {
        let [only] = &name.0[..] else { return false };
        let mut visible = self.ctes.iter().flat_map(|ctes| &ctes.defined[..ctes.visible]);
        visible.any(|(cte, _)| only.as_ident().is_some_and(|it| self.dialect.same_alias(cte, it)))
    }

    fn read(&mut self, item: &Item, whole_rows: bool) {
        self.relations.insert(item.name);
        let names = item.name.0.iter().filter_map(|part| part.as_ident()).chain(item.alias);
        self.not_columns.extend(names.map(ptr::from_ref));
        let is_dual =
            self.dialect == Dialect::MySql && item.name.to_string().eq_ignore_ascii_case("dual");
        if is_dual || self.is_cte(item.name) {
            return;
        }
        let catalogue = &self.analyser.catalogue;
        let tables = catalogue.resolve(item.name);
        if tables.is_empty() {
            self.found.refuse(Uncached::UnknownRelation(item.name.to_string()));
        }
        for table in tables {
            catalogue.with_descendants(&table).iter().for_each(|member| self.inspect(member));
            let columns = (!whole_rows).then(BTreeSet::new);
            let pins = item.pins(self.analyser, &table, true);
            let exposed = item.exposed().map(|name| self.dialect.name(name)).unwrap_or_default();
            self.occurrences.push((Access { table, columns, pins }, exposed));
        }
    }

    /// Takes in what the catalogue says of a relation that is read.
    fn inspect(&mut self, table: &Table) {
        let (Some(index), Some(relation)) = (table.index, self.analyser.catalogue.relation(table))
        else {
            return;
        };
        match &relation.kind {
            _ if relation.row_security => {
                self.found.refuse(Uncached::RowSecurity(table.name.clone()))
            }
            Kind::Table => {}
            Kind::Other => self.found.refuse(Uncached::NotATable(table.name.clone())),
            Kind::View(sql) => {
                let view = self.analyser.view(index, &table.name, sql.as_deref(), self.view_depth);
                self.found.uncached = self.found.uncached.take().or(view.uncached);
                self.found.unbounded = self.found.unbounded.take().or(view.unbounded);
                self.found.parses_times |= view.parses_times;
                view.reads.into_iter().for_each(|access| self.add_read(access));
            }
        }
    }

    fn add_read(&mut self, access: Access) {
        if !self.found.reads.contains(&access) {
            self.found.reads.push(access);
        }
    }

    fn call(&mut self, name: &ObjectName, arguments: usize) {
        self.relations.insert(name);
        let mut parts = name.0.iter().rev().filter_map(|part| part.as_ident());
        let function = parts.next().map(|name| name.value.as_str()).unwrap_or_default();
        let schema = parts.next().map(|schema| self.dialect.name(schema));
        self.found.parses_times |=
            self.dialect == Dialect::Sqlite && functions::parses_times(function);
        let catalogue = &self.analyser.catalogue;
        let volatility = functions::volatility(catalogue, schema.as_deref(), function, arguments);
        self.note_call(name.to_string(), volatility);
    }

    fn note_call(&mut self, name: String, volatility: Volatility) {
        match volatility {
            Volatility::Immutable => {}
            Volatility::Stable => self.found.refuse(Uncached::Varies(format!("{name}()"))),
            Volatility::Volatile => {
                self.found.unbounded.get_or_insert(Unbounded::MayWrite(name.clone()));
                self.found.uncached = Some(Uncached::MayWrite(name));
            }
        }
    }

    /// The columns of `table` that the statement may use; `None` for all.
    fn columns(&mut self, table: &Table, exposed: &str) -> Option<BTreeSet<String>> {
        let catalogue = &self.analyser.catalogue;
        let own = self.qualified.iter().filter(|(qualifier, _)| qualifier == exposed);
        let mut columns: BTreeSet<_> = own.map(|(_, column)| column.clone()).collect();
        // In PostgreSQL `t.f` calls f(t) if there is no such column.
        let strangers: Vec<_> =
            columns.iter().filter(|name| catalogue.lacks(table, name)).collect();
        for &name in &strangers {
            if let Some(volatility) = catalogue.function(name) {
                self.note_call(name.clone(), volatility);
            }
        }
        let whole_rows = !strangers.is_empty() || self.unqualified.contains(exposed);
        columns.extend(self.unqualified.iter().cloned());
        let is_system = |name: &String| catalogue.is_system_column(table, name);
        (!whole_rows && !columns.iter().any(is_system)).then_some(columns)
    }

    fn finish(mut self) -> Analysis {
        for (mut access, exposed) in std::mem::take(&mut self.occurrences) {
            access.columns = access.columns.and(self.columns(&access.table, &exposed));
            self.add_read(access);
        }
        if let Some(moment) = self.moment.filter(|_| self.found.parses_times) {
            self.found.refuse(Uncached::Varies(format!("'{moment}'")));
        }
        let unbounded = self.found.unbounded.take().or(self.writes.unbounded);
        Analysis { writes: self.writes.accesses, unbounded, ..self.found }
    }
}

impl Visitor for Walker<'_> {
    type Break = ();

    fn pre_visit_statement(&mut self, statement: &Statement) -> Flow {
        if !matches!(statement, Statement::Query(_)) {
            self.found.is_update = true;
            self.writes.add(statement);
        }
        Continue(())
    }

    fn pre_visit_query(&mut self, query: &Query) -> Flow {
        if let Some(outer) = self.ctes.last_mut().filter(|outer| !outer.recursive)
            && let Some(place) = outer.defined.iter().position(|&(_, body)| ptr::eq(body, query))
        {
            outer.visible = place;
        }
        let ctes = query.with.iter().flat_map(|with| &with.cte_tables);
        let defined: Vec<_> =
            ctes.map(|cte| (cte.alias.name.clone(), &raw const *cte.query)).collect();
        let recursive = self.dialect == Dialect::Sqlite
            || query.with.as_ref().is_some_and(|with| with.recursive);
        self.ctes.push(Ctes { visible: defined.len(), defined, recursive });

        if !query.locks.is_empty() {
            self.found.refuse(Uncached::Locking);
        }
        let mut bodies = vec![&*query.body];
        while let Some(body) = bodies.pop() {
            match body {
                SetExpr::SetOperation { left, right, .. } => bodies.extend([&**left, &**right]),
                SetExpr::Table(_) => self.found.refuse(Uncached::Unparsed("it uses TABLE".into())),
                _ => {}
            }
        }
        Continue(())
    }

    fn post_visit_query(&mut self, _: &Query) -> Flow {
        self.ctes.pop();
        if let Some(outer) = self.ctes.last_mut() {
            outer.visible = outer.defined.len();
        }
        Continue(())
    }

    fn pre_visit_select(&mut self, select: &Select) -> Flow {
        if select.into.is_some() {
            self.found.refuse(Uncached::NotAQuery);
            // In PostgreSQL it makes a table.
            if self.dialect == Dialect::Postgres {
                self.found.unbounded.get_or_insert(Unbounded::OtherStatement);
            }
        }
        let mut star = false;
        for item in &select.projection {
            match item {
                SelectItem::Wildcard(_) => star = true,
                SelectItem::ExprWithAlias { alias, .. } => _ = self.not_columns.insert(alias),
                _ => {}
            }
        }
        for item in Scope::new(self.dialect, &select.from, select.selection.as_ref()).items {
            self.read(&item, star || item.whole_rows);
        }
        Continue(())
    }

    fn pre_visit_table_factor(&mut self, factor: &TableFactor) -> Flow {
        match factor {
            TableFactor::Table { sample: Some(_), .. } => {
                self.found.refuse(Uncached::Varies("TABLESAMPLE".into()));
            }
            TableFactor::Table { name, args: Some(list), .. } => self.call(name, list.args.len()),
            TableFactor::Function { name, args, .. } => self.call(name, args.len()),
            _ => {}
        }
        Continue(())
    }

    fn pre_visit_relation(&mut self, name: &ObjectName) -> Flow {
        if !self.relations.contains(&ptr::from_ref(name)) {
            self.found.refuse(Uncached::Unparsed(format!("it uses {name} in an unusual place")));
        }
        Continue(())
    }

    fn pre_visit_expr(&mut self, expr: &Expr) -> Flow {
        match expr {
            Expr::CompoundIdentifier(parts) => {
                self.not_columns.extend(parts.iter().map(ptr::from_ref));
                let names: Vec<_> = parts.iter().map(|part| self.dialect.name(part)).collect();
                self.qualified
                    .extend(names.windows(2).map(|pair| (pair[0].clone(), pair[1].clone())));
            }
            Expr::Identifier(name)
                if name.quote_style.is_none()
                    && functions::is_bare_function(self.dialect, &name.value) =>
            {
                self.found.refuse(Uncached::Varies(name.value.clone()));
            }
            Expr::Function(function) => match &function.args {
                FunctionArguments::List(list) => self.call(&function.name, list.args.len()),
                FunctionArguments::Subquery(_) => self.call(&function.name, 1),
                FunctionArguments::None => self.call(&function.name, 0),
            },
            Expr::In { target: InTarget::Table { name, .. }, .. } => {
                self.pre_visit_relation(name)?
            }
            Expr::Wildcard(_) => self.found.refuse(Uncached::Unparsed("it has a stray *".into())),
            _ => {}
        }
        Continue(())
    }

    fn pre_visit_ident(&mut self, ident: &Ident) -> Flow {
        if !self.not_columns.contains(&ptr::from_ref(ident)) {
            self.unqualified.insert(self.dialect.name(ident));
        }
        Continue(())
    }

    fn pre_visit_value(&mut self, value: &ValueWithSpan) -> Flow {
        // With MySQL's ANSI_QUOTES it is a column.
        if let Value::DoubleQuotedString(text) = &value.value {
            self.unqualified.insert(self.dialect.fold(text));
        }
        let text = value.value.clone().into_string();
        self.moment = self.moment.take().or(text.filter(|text| functions::names_a_moment(text)));
        Continue(())
    }
}
