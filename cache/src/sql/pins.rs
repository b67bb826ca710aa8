//! Pins: columns that hold a known value in every row a statement touches.

use std::ops::ControlFlow;

use sqlparser::ast::{BinaryOperator, Expr, Ident, InTarget, UnaryOperator, Value, Visitor};

use super::visit::{Flow, visit};
use super::{Analyser, Dialect, Table};
use crate::templates::digest::{KeyValue, Rule};
use crate::{Comparison, Param};

#[derive(Clone, Debug, PartialEq)]
pub struct Pin {
    pub column: String,
    pub rule: Rule,
    /// Whether the column alone is a unique key.
    pub unique: bool,
    /// Each row holds one of these.
    pub values: Vec<KeyValue>,
}

impl Analyser {
    /// Pins `column` to `values`, if the way it compares is known and each is a parameter or a
    /// literal with one meaning.
    pub(super) fn pin<'e>(
        &self,
        table: &Table,
        column: &str,
        values: impl IntoIterator<Item = &'e Expr>,
    ) -> Option<Pin> {
        let relation = self.catalogue.relation(table);
        let rule = match relation {
            None if self.catalogue.is_system_column(table, column) => return None,
            None => Rule::Unknown,
            Some(_) => match self.catalogue.column(table, column)?.comparison {
                Comparison::Integer => Rule::Integer,
                Comparison::ExactText => Rule::Text,
                Comparison::Other => return None,
            },
        };
        let unique = relation.is_some_and(|it| it.unique_keys.iter().any(|key| key == &[column]));
        let values = values.into_iter().map(|expr| key_value(expr, rule)).collect::<Option<_>>()?;
        Some(Pin { column: column.to_owned(), rule, unique, values })
    }
}

fn key_value(expr: &Expr, rule: Rule) -> Option<KeyValue> {
    let (sign, value) = match bare(expr) {
        Expr::UnaryOp { op: UnaryOperator::Minus, expr } => ("-", bare(expr)),
        other => ("", other),
    };
    let Expr::Value(value) = value else { return None };
    let literal = match (sign, &value.value) {
        ("", Value::Placeholder(text)) => {
            let index = text.strip_prefix('$')?.parse::<usize>().ok()?.checked_sub(1)?;
            return Some(KeyValue::Param { index, rule, zero_is_unknown: false });
        }
        ("", Value::SingleQuotedString(text)) if !text.contains('\\') => Param::Text(text),
        (_, Value::Number(digits, _)) => Param::Int(Rule::whole(&format!("{sign}{digits}"))?),
        _ => return None,
    };
    rule.digest(&literal).map(KeyValue::Fixed)
}

fn bare(mut expr: &Expr) -> &Expr {
    while let Expr::Nested(inner) = expr {
        expr = inner;
    }
    expr
}

/// Each `column = value` and `column IN (values)` that `condition` requires, as the column's name in
/// parts and the values.
pub fn equalities(dialect: Dialect, condition: &Expr) -> Vec<(&[Ident], &[Expr])> {
    let (mut found, mut pending) = (Vec::new(), vec![(condition, true)]);
    while let Some((expr, is_whole)) = pending.pop() {
        if is_whole && visit(expr, &mut LooseOr { dialect, depth: 0 }).is_break() {
            continue;
        }
        match expr {
            Expr::Nested(inner) => pending.push((inner, true)),
            Expr::BinaryOp { left, op: BinaryOperator::And, right } => {
                pending.extend([(&**right, false), (&**left, false)]);
            }
            Expr::BinaryOp { left, op: BinaryOperator::Eq, right } => {
                for (column, value) in [(left, right), (right, left)] {
                    found.extend(name_of(column).zip(Some(std::slice::from_ref(&**value))));
                }
            }
            Expr::In { expr, target: InTarget::List(values), negated: false, .. } => {
                found.extend(name_of(expr).zip(Some(&values[..]).filter(|it| !it.is_empty())));
            }
            _ => {}
        }
    }
    found
}

fn name_of(column: &Expr) -> Option<&[Ident]> {
    match bare(column) {
        Expr::Identifier(name) => Some(std::slice::from_ref(name)),
        Expr::CompoundIdentifier(parts) => Some(parts),
        _ => None,
    }
}

/// Finds an operator weaker than AND outside all brackets. The parser's precedences are not the
/// servers' (MySQL's `||` is OR), so the tree's shape alone does not prove a top-level AND.
struct LooseOr {
    dialect: Dialect,
    depth: usize,
}

fn brackets(expr: &Expr) -> usize {
    let is_closed = matches!(
        expr,
        Expr::Nested(_)
            | Expr::Function(_)
            | Expr::Case { .. }
            | Expr::Cast { .. }
            | Expr::Tuple(_)
    );
    is_closed.into()
}

impl Visitor for LooseOr {
    type Break = ();

    fn pre_visit_query(&mut self, _: &sqlparser::ast::Query) -> Flow {
        self.depth += 1;
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, _: &sqlparser::ast::Query) -> Flow {
        self.depth -= 1;
        ControlFlow::Continue(())
    }

    fn pre_visit_expr(&mut self, expr: &Expr) -> Flow {
        self.depth += brackets(expr);
        let is_weak = match expr {
            Expr::BinaryOp { op: BinaryOperator::StringConcat, .. } => {
                self.dialect == Dialect::MySql
            }
            Expr::BinaryOp { op, .. } => {
                matches!(op, BinaryOperator::Or | BinaryOperator::Xor | BinaryOperator::Assignment)
            }
            _ => false,
        };
        if is_weak && self.depth == 0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn post_visit_expr(&mut self, expr: &Expr) -> Flow {
        self.depth -= brackets(expr);
        ControlFlow::Continue(())
    }
}
