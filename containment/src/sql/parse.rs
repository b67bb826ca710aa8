//! From a read's SQL to its shape. Whatever is not recognised makes the shape prove less.

use db::{Engine, Value};
use sqlparser::ast::{
    self, BinaryOperator, Expr, InTarget, LimitClause, OrderByExpr, OrderByKind, OrderBySort,
    Select, SelectItem, SelectItemQualifiedWildcardKind, SetExpr, UnaryOperator,
};

use super::{
    Column, Comparison, Condition, Fragment, Operand, Shape, Sort, Test,
    scope::{Scope, folded},
    text,
};
use crate::tables::{Kind, Tables};

/// `None` for a read that only the very same query can answer.
pub fn shape_of(tables: &Tables, sql: &str) -> Option<Shape> {
    let mut query = text::query(tables.engine, sql)?;
    let (limit, offset) = match query.limit_clause.take() {
        None => (None, None),
        Some(LimitClause::OffsetCommaLimit { offset, limit }) => (Some(limit), Some(offset)),
        Some(LimitClause::LimitOffset { limit, offset, limit_by }) => {
            limit_by.is_empty().then_some((limit, offset.map(|offset| offset.value)))?
        }
    };
    let whole = query.to_string();
    let order = match query.order_by.take().map(|order| order.kind) {
        None => Vec::new(),
        Some(OrderByKind::Expressions(order)) => order,
        Some(_) => return None,
    };
    let SetExpr::Select(select) = &*query.body else { return None };
    // These cut the result too, or make it depend on more than its text.
    if query.fetch.is_some() || select.top.is_some() || select.select_modifiers.is_some() {
        return None;
    }
    let only_selects = query.to_string() == without_other_clauses(select);
    let shape = only_selects.then(|| plain(tables, select, &order)).flatten();
    let shape = shape.or_else(|| opaque(tables, &whole, select, &order))?;
    let count = |expr: Option<Expr>| expr.map_or(Some(None), |expr| operand(&expr).map(Some));
    Some(Shape { limit: count(limit)?, offset: count(offset)?, ..shape })
}

/// Comparing with this also rules out the clauses that a later parser may learn.
fn without_other_clauses(select: &Select) -> String {
    let filter = select.selection.as_ref().map(|filter| format!(" WHERE {filter}"));
    let (columns, from) = (list(&select.projection), list(&select.from));
    format!("SELECT {columns} FROM {from}{}", filter.unwrap_or_default())
}

fn list(items: &[impl ToString]) -> String {
    items.iter().map(ToString::to_string).collect::<Vec<_>>().join(", ")
}

fn plain(tables: &Tables, select: &Select, order: &[OrderByExpr]) -> Option<Shape> {
    let (engine, scope) = (tables.engine, Scope::of(tables, &select.from)?);
    let (mut selected, mut aliases, mut expanded) = (Vec::new(), Vec::new(), Vec::new());
    for item in &select.projection {
        let only = match item {
            SelectItem::UnnamedExpr(expr) | SelectItem::ExprWithAlias { expr, .. } => {
                let column = scope.column(expr)?;
                if let SelectItem::ExprWithAlias { alias, .. } = item {
                    aliases.push((folded(engine, alias), column));
                }
                selected.push(column);
                continue;
            }
            SelectItem::Wildcard(options) if options.to_string().is_empty() => None,
            SelectItem::QualifiedWildcard(
                SelectItemQualifiedWildcardKind::ObjectName(name),
                options,
            ) if name.0.len() == 1 && options.to_string().is_empty() => Some(name.0[0].as_ident()?),
            _ => return None,
        };
        for (column, name) in scope.columns(only) {
            expanded.push((selected.len(), name.to_owned()));
            selected.push(column);
        }
    }
    let sort = |by: &OrderByExpr| {
        let column = match &by.expr {
            Expr::Identifier(name)
                if let Some((_, column)) =
                    aliases.iter().find(|(alias, _)| *alias == folded(engine, name)) =>
            {
                // The engines differ on a name that is both an alias and another column.
                scope.column(&by.expr).is_none_or(|other| other == *column).then_some(*column)?
            }
            expr => {
                position(expr).map_or_else(|| scope.column(expr), |at| selected.get(at).copied())?
            }
        };
        Some(Sort { column, manner: manner(by)? })
    };
    let order = order.iter().map(sort).collect::<Option<_>>()?;
    // SQLite lets WHERE and ON use the result's aliases, so they are part of what such text means.
    let fragment = |sql: &str| {
        let Fragment { text, operands } = text::fragment(engine, sql)?;
        let aliases = if engine == Engine::Sqlite { &aliases[..] } else { &[] };
        Some(Fragment { text: format!("{text}{aliases:?}"), operands })
    };
    let source = match scope.tables()[..] {
        [table] => Fragment { text: format!("table {table}"), operands: Vec::new() },
        _ => fragment(&list(&select.from))?,
    };
    let mut conditions = Vec::new();
    for part in select.selection.iter().flat_map(|filter| conjuncts(engine, filter)) {
        match comparisons(&scope, part) {
            Some(found) => conditions.extend(found),
            None => {
                let Fragment { text, operands } = fragment(&part.to_string())?;
                conditions.push(Condition { test: Test::Opaque(text), operands });
            }
        }
    }
    let (mut known, mut outputs, mut pinned) = (Vec::new(), Vec::new(), Vec::new());
    for column in selected {
        outputs.push(known.iter().position(|known| *known == column).unwrap_or_else(|| {
            known.push(column);
            known.len() - 1
        }));
    }
    for (column, operand) in conditions.iter().filter_map(Condition::pin) {
        if matches!(column.kind, Kind::Integer | Kind::Text { .. }) && !known.contains(&column) {
            known.push(column);
            pinned.push(operand.clone());
        }
    }
    let (tables, limit, offset) = (scope.tables(), None, None);
    Some(Shape {
        source,
        tables,
        conditions,
        known,
        outputs,
        pinned,
        expanded,
        order,
        limit,
        offset,
    })
}

/// A read of which only another LIMIT or OFFSET can be answered. Its `order` has just the keys that
/// are in the result, which is enough to tell rows that are not tied.
fn opaque(tables: &Tables, whole: &str, select: &Select, order: &[OrderByExpr]) -> Option<Shape> {
    let engine = tables.engine;
    let mut items = Vec::new();
    for item in &select.projection {
        items.push(match item {
            SelectItem::UnnamedExpr(expr) => (expr, None),
            SelectItem::ExprWithAlias { expr, alias } => (expr, Some(folded(engine, alias))),
            _ => return None,
        });
    }
    let known: Vec<_> =
        (0..items.len()).map(|column| Column { from: 0, column, kind: Kind::Other }).collect();
    let sort = |by: &OrderByExpr| {
        // As text, since `==` on expressions compiles a comparison of the whole grammar.
        let same = || items.iter().position(|(expr, _)| expr.to_string() == by.expr.to_string());
        let place = match &by.expr {
            Expr::Identifier(name) => {
                let name = Some(folded(engine, name));
                items.iter().position(|(_, alias)| *alias == name).or_else(same)
            }
            Expr::CompoundIdentifier(_) | Expr::Function(_) => same(),
            expr => position(expr),
        };
        Some(Sort { column: *known.get(place?)?, manner: manner(by)? })
    };
    Some(Shape {
        source: text::fragment(engine, whole)?,
        tables: Vec::new(),
        conditions: Vec::new(),
        outputs: (0..known.len()).collect(),
        pinned: Vec::new(),
        expanded: Vec::new(),
        order: order.iter().filter_map(sort).collect(),
        known,
        limit: None,
        offset: None,
    })
}

/// The place in the result that `ORDER BY 2` means.
fn position(expr: &Expr) -> Option<usize> {
    let Operand::Literal(Value::Int(number)) = operand(expr)? else { return None };
    usize::try_from(number).ok()?.checked_sub(1)
}

fn manner(by: &OrderByExpr) -> Option<String> {
    let descending = match by.options.sort {
        None | Some(OrderBySort::Asc) => false,
        Some(OrderBySort::Desc) => true,
        Some(_) => return None,
    };
    Some(format!("{descending} {:?}", by.options.nulls_first))
}

fn conjuncts(engine: Engine, filter: &Expr) -> Vec<&Expr> {
    let (mut parts, mut pending) = (Vec::new(), vec![filter]);
    while let Some(expr) = pending.pop() {
        match expr {
            Expr::Nested(inner) => pending.push(inner),
            Expr::BinaryOp { left, op: BinaryOperator::And, right }
                if !text::may_split_an_and(engine, &expr.to_string()) =>
            {
                pending.extend([&**right, &**left]);
            }
            _ => parts.push(expr),
        }
    }
    parts
}

fn comparisons(scope: &Scope, expr: &Expr) -> Option<Vec<Condition>> {
    use Comparison::{Above, Among, AtLeast, AtMost, Below, Unequal};
    let compare = |column: &Expr, comparison, operands: &[Expr]| {
        let operands: Vec<_> = operands.iter().map(operand).collect::<Option<_>>()?;
        let test = Test::Compare(scope.column(column)?, comparison);
        (!operands.is_empty()).then_some(Condition { test, operands })
    };
    let one = std::slice::from_ref;
    match expr {
        Expr::Between { expr, negated: false, low, high } => {
            Some(vec![compare(expr, AtLeast, one(low))?, compare(expr, AtMost, one(high))?])
        }
        Expr::In { expr, target: InTarget::List(list), negated: false, global: false } => {
            Some(vec![compare(expr, Among, list)?])
        }
        Expr::BinaryOp { left, op, right } => {
            let (written, mirrored) = match op {
                BinaryOperator::Eq => (Among, Among),
                BinaryOperator::NotEq => (Unequal, Unequal),
                BinaryOperator::Lt => (Below, Above),
                BinaryOperator::LtEq => (AtMost, AtLeast),
                BinaryOperator::GtEq => (AtLeast, AtMost),
                BinaryOperator::Gt => (Above, Below),
                _ => return None,
            };
            let found = compare(left, written, one(right));
            Some(vec![found.or_else(|| compare(right, mirrored, one(left)))?])
        }
        _ => None,
    }
}

fn operand(expr: &Expr) -> Option<Operand> {
    let (sign, literal) = match expr {
        Expr::Value(literal) => ("", literal),
        Expr::UnaryOp { op: UnaryOperator::Minus, expr } if let Expr::Value(literal) = &**expr => {
            ("-", literal)
        }
        _ => return None,
    };
    match (&literal.value, sign) {
        (ast::Value::Number(digits, false), _) => format!("{sign}{digits}")
            .parse()
            .ok()
            .map(|number| Operand::Literal(Value::Int(number))),
        (ast::Value::SingleQuotedString(text), "") => Some(Operand::Literal(text.into())),
        (ast::Value::Placeholder(name), "") => text::parameter(name).map(Operand::Parameter),
        _ => None,
    }
}
