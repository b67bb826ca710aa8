//! The tables of one FROM clause, and the equalities that hold for each.

use std::ops::Range;

use sqlparser::ast::{
    Expr, Ident, JoinConstraint, JoinOperator, ObjectName, TableAlias, TableFactor, TableWithJoins,
};

use super::pins::equalities;
use super::{Analyser, Dialect, Pin, Table};

pub struct Scope<'a> {
    dialect: Dialect,
    pub items: Vec<Item<'a>>,
    /// USING or NATURAL makes one name stand for columns of several tables.
    merges_columns: bool,
}

/// A named relation in FROM, which may yet turn out to be a CTE.
pub struct Item<'a> {
    pub name: &'a ObjectName,
    pub alias: Option<&'a Ident>,
    /// Its columns go by other names here.
    pub renamed: bool,
    /// It is used in ways that name no column.
    pub whole_rows: bool,
    equalities: Vec<Equality<'a>>,
}

struct Equality<'a> {
    column: &'a Ident,
    values: &'a [Expr],
    qualified: bool,
}

impl<'a> Item<'a> {
    /// The name its columns are qualified with.
    pub fn exposed(&self) -> Option<&'a Ident> {
        self.alias.or_else(|| self.name.0.last()?.as_ident())
    }

    /// An unqualified column counts for each table in reach that may have it: if two do, the
    /// statement is an error. Without a catalogue that holds only where the other statement proves
    /// that the table has the column, so one side must pass `guess = false`.
    pub fn pins(&self, analyser: &Analyser, table: &Table, guess: bool) -> Vec<Pin> {
        let usable = |equality: &&Equality| equality.qualified || guess || table.index.is_some();
        let pin = |equality: &Equality| {
            analyser.pin(table, &analyser.dialect.name(equality.column), equality.values)
        };
        let mut pins: Vec<_> = self.equalities.iter().filter(usable).filter_map(pin).collect();
        pins.sort_by_key(|pin| pin.values.len());
        pins
    }
}

impl<'a> Scope<'a> {
    pub fn new(
        dialect: Dialect,
        from: impl IntoIterator<Item = &'a TableWithJoins>,
        condition: Option<&'a Expr>,
    ) -> Self {
        let mut scope = Self { dialect, items: Vec::new(), merges_columns: false };
        from.into_iter().for_each(|joined| scope.add_joined(joined));
        if let Some(condition) = condition {
            scope.require(condition, 0..scope.items.len());
        }
        scope
    }

    fn add_joined(&mut self, joined: &'a TableWithJoins) {
        let first = self.items.len();
        self.add(&joined.relation);
        for join in &joined.joins {
            let right = self.items.len();
            self.add(&join.relation);
            let end = self.items.len();
            // An outer join keeps the rows of its outer side whatever ON says.
            let (constraint, filtered) = match &join.join_operator {
                JoinOperator::Join(on)
                | JoinOperator::Inner(on)
                | JoinOperator::CrossJoin(on)
                | JoinOperator::StraightJoin(on) => (on, first..end),
                JoinOperator::Left(on) | JoinOperator::LeftOuter(on) => (on, right..end),
                JoinOperator::Right(on)
                | JoinOperator::RightOuter(on)
                | JoinOperator::FullOuter(on) => (on, end..end),
                _ => (&JoinConstraint::Natural, end..end),
            };
            match constraint {
                JoinConstraint::On(condition) => self.require(condition, filtered),
                JoinConstraint::None => {}
                JoinConstraint::Using(_) => self.merges_columns = true,
                JoinConstraint::Natural | JoinConstraint::UsingAlias(..) => {
                    self.merges_columns = true;
                    // From 0: in SQLite a comma binds as tightly as a join.
                    self.items.iter_mut().for_each(|item| item.whole_rows = true);
                }
            }
        }
    }

    fn add(&mut self, factor: &'a TableFactor) {
        match factor {
            TableFactor::Table { name, alias, args: None, .. } => {
                let renamed = alias.as_ref().is_some_and(|alias| !alias.columns.is_empty());
                let alias = alias.as_ref().map(|TableAlias { name, .. }| name);
                let equalities = Vec::new();
                self.items.push(Item { name, alias, renamed, whole_rows: renamed, equalities });
            }
            TableFactor::NestedJoin { table_with_joins, alias } => {
                let first = self.items.len();
                self.add_joined(table_with_joins);
                for item in self.items[first..].iter_mut().filter(|_| alias.is_some()) {
                    (item.renamed, item.whole_rows) = (true, true);
                }
            }
            _ => {}
        }
    }

    /// Notes that only rows of the items in `filtered` that meet `condition` matter.
    fn require(&mut self, condition: &'a Expr, filtered: Range<usize>) {
        for (parts, values) in equalities(self.dialect, condition) {
            let Some((column, qualifier)) = parts.split_last() else { continue };
            let owners = match qualifier {
                [] if self.merges_columns => continue,
                [] => filtered.clone(),
                _ => match self.named(qualifier)[..] {
                    [only] if filtered.contains(&only) => only..only + 1,
                    _ => continue,
                },
            };
            for item in self.items[owners].iter_mut().filter(|item| !item.renamed) {
                item.equalities.push(Equality { column, values, qualified: !qualifier.is_empty() });
            }
        }
    }

    /// The items that `qualifier` certainly names.
    fn named(&self, qualifier: &[Ident]) -> Vec<usize> {
        let names = |item: &Item| {
            let own: Vec<_> = match item.alias {
                Some(alias) => vec![alias],
                None => item.name.0.iter().filter_map(|part| part.as_ident()).collect(),
            };
            let mut pairs = own.iter().rev().zip(qualifier.iter().rev());
            qualifier.len() <= own.len() && pairs.all(|(a, b)| self.dialect.same_alias(a, b))
        };
        (0..self.items.len()).filter(|&index| names(&self.items[index])).collect()
    }
}
