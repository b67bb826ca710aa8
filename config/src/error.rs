//! One message with the place, the key, the value and the way out.

use std::fmt;

use crate::key::Key;
use crate::tree::{self, Node, Place};

pub type Result<T> = std::result::Result<T, Error>;

/// Bad input. Its text holds no password.
#[derive(Clone, Debug)]
pub struct Error(Box<Parts>);

#[derive(Clone, Debug, Default)]
struct Parts {
    place: Option<String>,
    placed: bool,
    plan: Option<String>,
    key: Key,
    value: Option<String>,
    /// Continues the sentence that the key and value begin.
    problem: String,
}

impl Error {
    pub fn new(problem: impl fmt::Display) -> Self {
        Self(Box::new(Parts { problem: problem.to_string(), ..Parts::default() }))
    }

    /// An error of another crate that already names its place.
    pub fn elsewhere(error: impl fmt::Display) -> Self {
        let mut error = Self::new(error);
        error.0.placed = true;
        error
    }

    /// A problem with a key itself, whose value is not shown: under a wrong key it could be a
    /// password in any form.
    pub fn of_key(key: impl Into<Key>, problem: impl fmt::Display) -> Self {
        let mut error = Self::new(problem);
        error.0.key = key.into();
        error
    }

    pub fn of_value(
        key: impl Into<Key>,
        value: impl Into<serde_json::Value>,
        problem: impl fmt::Display,
    ) -> Self {
        let mut error = Self::of_key(key, problem);
        error.0.value = Some(tree::shown(&value.into()));
        error
    }

    /// Says where the problem is, unless something closer to it already has.
    pub fn at(mut self, place: &Place) -> Self {
        if !self.0.placed {
            (self.0.place, self.0.placed) = (Some(place.to_string()), true);
        }
        self
    }

    /// Blames `node`, unless something inside it already has the blame.
    pub fn about(self, key: &Key, node: &Node) -> Self {
        if self.0.placed {
            return self;
        }
        Self::of_value(key.clone(), node.to_json(), self.0.problem).at(&node.place)
    }

    /// Finds where the key was written, or else its section, and shows the value as written.
    pub fn located(mut self, tree: &Node) -> Self {
        if let (Some(value), Some(node)) = (&mut self.0.value, tree.find(&self.0.key)) {
            *value = tree::shown(&node.to_json());
        }
        let place = tree.nearest_place(&self.0.key);
        self.at(place)
    }

    pub fn in_plan(mut self, plan: Option<&str>) -> Self {
        self.0.plan = plan.map(String::from);
        self
    }

    pub fn key(&self) -> &Key {
        &self.0.key
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Parts { place, plan, key, value, problem, .. } = &*self.0;
        match (place, plan) {
            (Some(place), Some(plan)) => write!(out, "{place}, in {plan}: ")?,
            (Some(place), None) => write!(out, "{place}: ")?,
            (None, Some(plan)) => write!(out, "in {plan}: ")?,
            (None, None) => {}
        }
        if !key.is_empty() {
            write!(out, "{} ", key.shown())?;
            if let Some(value) = value {
                write!(out, "= {value} ")?;
            }
        }
        out.write_str(problem)
    }
}

impl std::error::Error for Error {}

impl serde::de::Error for Error {
    fn custom<T: fmt::Display>(problem: T) -> Self {
        Self::new(problem)
    }
}
