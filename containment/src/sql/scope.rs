//! Which column a name means.

use db::Engine;
use sqlparser::ast::{Expr, Ident, JoinConstraint, JoinOperator, TableFactor, TableWithJoins};

use super::Column;
use crate::tables::{Table, Tables};

/// Words that are values, even where a column has the same name.
const NOT_COLUMNS: &[&str] = &["current_role", "current_schema", "system_user", "user"];

/// The tables of a FROM clause, each with the name it goes by.
pub struct Scope<'a> {
    tables: &'a Tables,
    from: Vec<(&'a Ident, usize)>,
}

/// A name as the engine compares those of columns.
pub fn folded(engine: Engine, name: &Ident) -> String {
    match (engine, name.quote_style) {
        (Engine::Postgres, Some(_)) => name.value.clone(),
        _ => name.value.to_ascii_lowercase(),
    }
}

fn is_column(engine: Engine, written: &Ident, name: &str) -> bool {
    match engine {
        Engine::Postgres => folded(engine, written) == name,
        // There a string, unless the server is set otherwise.
        Engine::MySql if written.quote_style == Some('"') => false,
        _ => written.value.eq_ignore_ascii_case(name),
    }
}

fn is_table(engine: Engine, written: &Ident, name: &str) -> bool {
    if engine == Engine::MySql { written.value == name } else { is_column(engine, written, name) }
}

impl<'a> Scope<'a> {
    /// `None` unless the clause names only tables, and joins them with ON or not at all.
    pub fn of(tables: &'a Tables, clause: &'a [TableWithJoins]) -> Option<Self> {
        use JoinOperator::{CrossJoin, Inner, Join, Left, LeftOuter, Right, RightOuter};
        let mut scope = Self { tables, from: Vec::new() };
        for TableWithJoins { relation, joins } in clause {
            scope.add(relation)?;
            for join in joins {
                let (Join(how) | Inner(how) | CrossJoin(how) | Left(how) | LeftOuter(how)
                | Right(how) | RightOuter(how)) = &join.join_operator
                else {
                    return None;
                };
                matches!(how, JoinConstraint::On(_) | JoinConstraint::None).then_some(())?;
                scope.add(&join.relation)?;
            }
        }
        (!scope.from.is_empty()).then_some(scope)
    }

    fn add(&mut self, factor: &'a TableFactor) -> Option<()> {
        let TableFactor::Table { name, alias, .. } = factor else { return None };
        let bare = alias.as_ref().map_or(name.to_string(), |alias| format!("{name} {alias}"));
        if factor.to_string() != bare || alias.iter().any(|alias| !alias.columns.is_empty()) {
            return None;
        }
        let parts: Vec<_> = name.0.iter().map(|part| part.as_ident()).collect::<Option<_>>()?;
        let (last, schemas) = parts.split_last()?;
        let engine = self.tables.engine;
        let table = self.tables.all.iter().position(|table| {
            is_table(engine, last, &table.name)
                && schemas.iter().all(|schema| is_table(engine, schema, &table.schema))
        })?;
        self.from.push((alias.as_ref().map_or(*last, |alias| &alias.name), table));
        Some(())
    }

    pub fn tables(&self) -> Vec<usize> {
        self.from.iter().map(|(_, table)| *table).collect()
    }

    /// The columns, with their names, of every table or of the one called `only`.
    pub fn columns(&self, only: Option<&Ident>) -> Vec<(Column, &'a str)> {
        let engine = self.tables.engine;
        let mut found = Vec::new();
        for (from, (name, table)) in self.from.iter().enumerate() {
            let name =
                if engine == Engine::MySql { name.value.clone() } else { folded(engine, name) };
            if only.is_none_or(|only| is_table(engine, only, &name)) {
                let Table { columns, .. } = &self.tables.all[*table];
                found.extend(columns.iter().enumerate().map(|(column, (name, kind))| {
                    (Column { from, column, kind: *kind }, name.as_str())
                }));
            }
        }
        found
    }

    /// The column that an expression is, if it is plainly one.
    pub fn column(&self, expr: &Expr) -> Option<Column> {
        let (table, name) = match expr {
            Expr::Identifier(name) if !NOT_COLUMNS.contains(&&*name.value.to_lowercase()) => {
                (None, name)
            }
            Expr::CompoundIdentifier(parts) if parts.len() == 2 => (Some(&parts[0]), &parts[1]),
            _ => return None,
        };
        let mut columns = self.columns(table);
        columns.retain(|(_, column)| is_column(self.tables.engine, name, column));
        (columns.len() == 1).then(|| columns[0].0)
    }
}
