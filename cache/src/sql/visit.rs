//! Walks syntax trees through one type, as a walk over the whole grammar is compiled anew for each.

use std::ops::ControlFlow;

use sqlparser::ast::{self, Visit, Visitor};

pub type Flow = ControlFlow<()>;

/// Calls only those of the visitor's methods that are listed below.
pub fn visit(node: &impl Visit, visitor: &mut dyn Visitor<Break = ()>) -> Flow {
    node.visit(&mut Erased(visitor))
}

struct Erased<'a>(&'a mut dyn Visitor<Break = ()>);

macro_rules! forward {
    ($($method:ident($node:ident)),*) => {
        $(fn $method(&mut self, node: &ast::$node) -> Flow { self.0.$method(node) })*
    };
}

impl Visitor for Erased<'_> {
    type Break = ();

    forward! {
        pre_visit_statement(Statement), pre_visit_query(Query), post_visit_query(Query),
        pre_visit_select(Select), pre_visit_table_factor(TableFactor), pre_visit_relation(ObjectName),
        pre_visit_expr(Expr), post_visit_expr(Expr), pre_visit_ident(Ident), pre_visit_value(ValueWithSpan)
    }
}
