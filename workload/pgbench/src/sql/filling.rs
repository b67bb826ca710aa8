//! What a variable's value becomes in a statement: a parameter, or text.
//!
//! pgbench pastes whatever was captured, so its users capture SQL; ours also capture plain values.
//! Text therefore goes back as SQL if it is written as SQL, and everything else as the value it was.

use db::{Decimal, Engine, Value};

use super::{binding::Hole, literal, places::Accepts, shape::Shape};
use crate::{
    expression::{Scalar, whole, write_double},
    variables::{Content, Variable, Variables},
};

pub struct Parameter {
    pub value: Value,
    /// It is captured text that may be meant as SQL, which a parameter cannot be.
    pub doubtful: bool,
}

impl Hole {
    /// What the text that pgbench pastes would mean. `None` if the variable is not set.
    pub fn parameter(
        &self,
        variable: &Variable,
        variables: &Variables,
        buffer: &mut String,
    ) -> Option<Parameter> {
        let value = match variable {
            Variable::Unset => return None,
            Variable::Preset(preset) => self.native(preset.literal.clone()?),
            Variable::Computed(Scalar::Null) => Value::Null,
            Variable::Computed(Scalar::Bool(value)) => Value::Bool(*value),
            Variable::Computed(Scalar::Int(number)) => Value::Int(*number),
            Variable::Computed(Scalar::Double(number)) => {
                buffer.clear();
                write_double(*number, buffer);
                let rounded = buffer.parse().unwrap_or(*number);
                whole(rounded).map_or(Value::Float(rounded), Value::Int)
            }
            Variable::Captured(Value::Text(text)) => return Some(self.text(text, variables)),
            Variable::Captured(cell) => cell.clone(),
        };
        Some(Parameter { value, doubtful: false })
    }

    fn text(&self, text: &str, variables: &Variables) -> Parameter {
        let certain = |value| Parameter { value, doubtful: false };
        let doubtful = match Shape::of(text, self.engine) {
            Shape::Null => return certain(Value::Null),
            Shape::Quoted(value) => return certain(Value::Text(value)),
            Shape::Number | Shape::Padded
                if self.place.number
                    && let Some(number) = number(text) =>
            {
                return certain(self.native(number));
            }
            Shape::Name => self.place.column || variables.is_captured_constant(text),
            Shape::List => self.place.takes == Accepts::Item,
            // PostgreSQL chooses among functions by their arguments' types.
            Shape::Number => {
                self.engine == Engine::Postgres
                    && self.place.takes == Accepts::Item
                    && !self.place.typed
            }
            shape => shape == Shape::Expression,
        };
        Parameter { value: text.into(), doubtful: doubtful && self.place.takes != Accepts::Cast }
    }

    /// SQLite has no decimals, and would be sent text.
    fn native(&self, value: Value) -> Value {
        match value {
            Value::Decimal(number) if self.engine == Engine::Sqlite => {
                number.to_string().parse().map_or(value, Value::Float)
            }
            other => other,
        }
    }

    /// Appends the variable, or says that it is not set.
    pub fn paste(&self, variable: &Variable, out: &mut String) -> bool {
        // Or a negative number would start a comment.
        if self.place.takes != Accepts::Text && out.ends_with('-') {
            out.push(' ');
        }
        match variable {
            Variable::Captured(cell) if self.is_value(cell) => {
                _ = literal::write(cell, self.engine, out);
            }
            // Only PostgreSQL prints bytes in hexadecimal.
            Variable::Captured(Value::Bytes(bytes))
                if self.engine != Engine::Postgres
                    && let Ok(text) = str::from_utf8(bytes) =>
            {
                out.push_str(text);
            }
            other => return other.write(out),
        }
        true
    }

    fn is_value(&self, cell: &Value) -> bool {
        match (cell, self.place.takes) {
            (_, Accepts::Text) | (Value::Text(_), Accepts::Sql) => false,
            (Value::Null | Value::Bytes(_), _) if self.content == Content::Sql => false,
            (Value::Text(text), takes) => match Shape::of(text, self.engine) {
                Shape::Null | Shape::Quoted(_) | Shape::Expression => false,
                Shape::Number => self.place.typed && !self.place.number,
                Shape::Padded => !self.place.number,
                Shape::Name => !self.place.column && self.content < Content::MaybeName,
                Shape::List => {
                    !matches!(takes, Accepts::Item | Accepts::List) && !self.place.column
                }
                Shape::Plain => true,
            },
            _ => true,
        }
    }
}

/// What digits mean in SQL.
pub fn number(text: &str) -> Option<Value> {
    let decimal = || Decimal::from_str_exact(text).map(Value::Decimal).ok();
    text.parse().map(Value::Int).ok().or_else(decimal)
}
