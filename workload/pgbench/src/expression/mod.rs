//! The expressions of `\set`, `\if` and `\elif`.
//!
//! An expression is compiled to a flat list of steps for a stack machine, so that neither running
//! nor dropping one recurses, however long it is.

mod functions;
mod parser;
mod random;
mod scalar;
mod scramble;

use functions::Function;
pub use parser::parse;
pub use random::Random;
pub use scalar::{Scalar, whole, write_double};

use crate::variables::{Content, Slot, Variable, Variables};

pub struct Expression(Vec<Step>);

#[derive(Clone, Copy)]
enum Step {
    Push(Scalar),
    Load(Slot),
    /// Replaces this many arguments with the result.
    Call(Function, usize),
    Jump(usize),
    /// Accepts a condition off the stack.
    JumpUnless(usize),
    /// Jumps, keeping the left side of AND or OR as the result, if that is NULL or `decisive`.
    ShortCircuit {
        decisive: bool,
        to: usize,
    },
}

impl Expression {
    pub fn constant(value: Scalar) -> Self {
        Self(vec![Step::Push(value)])
    }

    pub fn variable(slot: Slot) -> Self {
        Self(vec![Step::Load(slot)])
    }

    pub fn content(&self, variables: &Variables) -> Content {
        let has_null = self.0.iter().any(|step| match *step {
            Step::Push(value) => value == Scalar::Null,
            Step::Load(slot) => variables.is_given_null(slot),
            _ => false,
        });
        if has_null { Content::AnyValue } else { Content::Number }
    }

    /// `stack` is only scratch space, which callers keep to save allocating it.
    pub fn evaluate(
        &self,
        variables: &Variables,
        values: &[Variable],
        random: &mut Random,
        stack: &mut Vec<Scalar>,
    ) -> Result<Scalar, String> {
        stack.clear();
        let mut next = 0;
        // The value on top of the stack is kept here.
        let mut top = Scalar::Null;
        while let Some(&step) = self.0.get(next) {
            next += 1;
            match step {
                Step::Push(value) => stack.push(std::mem::replace(&mut top, value)),
                Step::Load(slot) => {
                    stack.push(top);
                    top = values[slot].scalar().ok_or_else(|| unusable(variables, values, slot))?;
                }
                Step::Call(function, count) => {
                    stack.push(top);
                    let first = stack.len() - count;
                    top = function.apply(&stack[first..], random)?;
                    stack.truncate(first);
                }
                Step::Jump(to) => next = to,
                Step::JumpUnless(to) => {
                    next = if top.is_true() { next } else { to };
                    top = stack.pop().unwrap_or(Scalar::Null);
                }
                Step::ShortCircuit { decisive, to } => {
                    if top == Scalar::Null || top.is_true() == decisive {
                        next = to;
                    } else {
                        top = stack.pop().unwrap_or(Scalar::Null);
                    }
                }
            }
        }
        Ok(top)
    }
}

fn unusable(variables: &Variables, values: &[Variable], slot: Slot) -> String {
    let mut text = String::new();
    if values[slot].write(&mut text) {
        variables.not_a_scalar(slot, &text)
    } else {
        variables.unset(slot)
    }
}
