//! The shape of a read: the parts of its SQL that a proof can compare with another's.

mod parse;
mod scope;
mod text;

use db::Value;
pub use parse::shape_of;

pub(crate) use crate::tables::Column;
use crate::{cell::Cell, tables::Kind};

/// A read is *plain* if it selects nothing but columns from tables, with no grouping or DISTINCT.
/// Any other has its whole text, less the LIMIT, as its source, and no conditions.
#[derive(Debug)]
pub struct Shape {
    /// What the rows are drawn from: the FROM clause.
    pub source: Fragment,
    /// The table behind each name in a plain read's FROM clause.
    pub tables: Vec<usize>,
    /// The parts of the WHERE clause, all of which hold.
    pub conditions: Vec<Condition>,
    /// The columns whose cells a result gives away: first those selected, then those of `pinned`.
    pub known: Vec<Column>,
    /// Of each column of the result, its place in `known`.
    pub outputs: Vec<usize>,
    /// What the columns that are not selected, but set equal to something, are equal to.
    pub pinned: Vec<Operand>,
    /// The names that a `*` was taken to stand for, by their place in the result.
    pub expanded: Vec<(usize, String)>,
    pub order: Vec<Sort>,
    pub limit: Option<Operand>,
    pub offset: Option<Operand>,
}

/// SQL that is not understood, but means the same wherever its text and parameters are the same.
#[derive(Debug, Default)]
pub struct Fragment {
    pub text: String,
    pub operands: Vec<Operand>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Operand {
    /// From 0.
    Parameter(usize),
    Literal(Value),
}

#[derive(Debug)]
pub struct Condition {
    pub test: Test,
    pub operands: Vec<Operand>,
}

#[derive(Debug, PartialEq)]
pub enum Test {
    Compare(Column, Comparison),
    /// The text of a [`Fragment`].
    Opaque(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    /// Equal to one of the operands: `=` or IN.
    Among,
    Unequal,
    Below,
    AtMost,
    AtLeast,
    Above,
}

#[derive(Debug, PartialEq)]
pub struct Sort {
    pub column: Column,
    /// DESC, NULLS FIRST and the like.
    pub manner: String,
}

impl Shape {
    pub fn place_of(&self, column: Column) -> Option<usize> {
        self.known.iter().position(|known| *known == column)
    }

    /// What the column is set equal to, if anything.
    pub fn pin(&self, column: Column) -> Option<&Operand> {
        self.conditions.iter().find_map(|condition| {
            condition.pin().filter(|(pinned, _)| *pinned == column).map(|(_, operand)| operand)
        })
    }

    /// OFFSET and LIMIT, unless one is something that the engines differ on, such as negative.
    pub fn window(&self, params: &[Value]) -> Option<(usize, Option<usize>)> {
        let count = |operand: &Option<Operand>| match operand.as_ref().map(|it| it.value(params)) {
            None => Some(None),
            Some(Value::Int(count)) => u32::try_from(*count).ok().map(|count| Some(count as usize)),
            Some(_) => None,
        };
        Some((count(&self.offset)?.unwrap_or(0), count(&self.limit)?))
    }
}

impl Operand {
    pub fn value<'a>(&'a self, params: &'a [Value]) -> &'a Value {
        match self {
            Operand::Parameter(index) => params.get(*index).unwrap_or(&Value::Null),
            Operand::Literal(value) => value,
        }
    }

    pub fn cell(&self, params: &[Value]) -> Cell {
        Cell::of(self.value(params))
    }
}

impl Condition {
    fn pin(&self) -> Option<(Column, &Operand)> {
        match (&self.test, self.operands.as_slice()) {
            (Test::Compare(column, Comparison::Among), [operand]) => Some((*column, operand)),
            _ => None,
        }
    }

    /// The comparison, if the local database can make it as the origin would.
    pub fn comparison(&self) -> Option<(Column, Comparison)> {
        let Test::Compare(column, comparison) = self.test else { return None };
        let needs_order = !matches!(comparison, Comparison::Among | Comparison::Unequal);
        let can = if needs_order { column.kind.is_sorted() } else { column.kind != Kind::Other };
        can.then_some((column, comparison))
    }

    /// Whether it can hold of more than another condition that is not the very same.
    pub fn is_wide(&self) -> bool {
        self.pin().is_none() && self.comparison().is_some()
    }
}
