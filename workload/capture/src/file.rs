//! The capture file: JSON, in which each statement and each interaction stands once.

use std::collections::BTreeMap;

use db::{Engine, Type, Value};
use serde::{Deserialize, Serialize};

const FORMAT: u32 = 1;
const NOTICE: &str = "This file holds values from a query log, which may be personal data or \
                      secrets. Keep it as private as the log. Its templates are SQL that flashbench sends.";
pub const MAX_BYTES: u64 = 32 << 20;

#[derive(Debug, Serialize, Deserialize)]
pub struct Capture {
    notice: String,
    format: u32,
    server: Server,
    /// How many logged statements are not here, by the reason.
    pub left_out: BTreeMap<String, u64>,
    pub templates: Vec<Template>,
    /// Each is a position among the templates, and its values.
    pub statements: Vec<(u32, Vec<Literal>)>,
    pub interactions: Vec<Interaction>,
    /// In the order in which they began.
    pub visits: Vec<Visit>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Server {
    Postgres,
    MySql,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Template {
    pub name: String,
    /// With `$1`, `$2`, … for its values.
    pub sql: String,
    /// The values, from 0, that were sent apart to a prepared statement.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub bound: Vec<usize>,
    /// Why it must reach the database, although its text does not show it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub uncached: Option<String>,
    /// Of a read that calls a function.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub writes: Option<Writes>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Writes {
    /// Nothing is known of the function.
    Perhaps,
    /// By the catalogue.
    Likely,
}

/// Both lists are of positions among the statements.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Interaction {
    /// What its connection had set before.
    pub settings: Vec<u32>,
    pub statements: Vec<u32>,
}

/// A position among the interactions, and where in the log it began and ended.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Visit(pub u32, pub u64, pub u64);

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Literal {
    Null,
    Bool(bool),
    Int(i64),
    Text(String),
    List(Vec<Literal>),
    /// As it was written.
    Number {
        number: String,
    },
    Bytes {
        bytes: Vec<u8>,
    },
}

impl From<Literal> for Value {
    fn from(literal: Literal) -> Self {
        match literal {
            Literal::Null => Value::Null,
            Literal::Bool(value) => Value::Bool(value),
            Literal::Int(number) => Value::Int(number),
            Literal::Text(text) => Value::Text(text),
            Literal::List(items) => Value::List(items.into_iter().map(Value::from).collect()),
            Literal::Number { number } => Value::Typed(Type::NUMERIC, number.into()),
            Literal::Bytes { bytes } => Value::Bytes(bytes),
        }
    }
}

impl Capture {
    pub fn new(engine: Engine) -> Self {
        Self {
            notice: NOTICE.into(),
            format: FORMAT,
            server: if engine == Engine::MySql { Server::MySql } else { Server::Postgres },
            left_out: BTreeMap::new(),
            templates: Vec::new(),
            statements: Vec::new(),
            interactions: Vec::new(),
            visits: Vec::new(),
        }
    }

    pub fn engine(&self) -> Engine {
        match self.server {
            Server::Postgres => Engine::Postgres,
            Server::MySql => Engine::MySql,
        }
    }

    pub fn text(&self) -> String {
        serde_json::to_string(self).expect("its keys are text") + "\n"
    }

    /// The error quotes nothing of `text`.
    pub fn parse(text: &str) -> Result<Self, String> {
        #[derive(Deserialize)]
        struct Version {
            format: u32,
        }
        let again = "write it again with `flashbench queries LOG --scenario OUT`";
        let damaged = |error: serde_json::Error| {
            let (line, column) = (error.line(), error.column());
            format!("it is no capture, or is damaged at line {line}, column {column}; {again}")
        };
        let Version { format } = serde_json::from_str(text).map_err(damaged)?;
        if format > FORMAT {
            return Err(format!(
                "it has format {format}, and this flashbench knows up to {FORMAT}; use a newer one"
            ));
        }
        let capture: Self = serde_json::from_str(text).map_err(damaged)?;
        let is_whole =
            capture.statements.iter().all(|it| (it.0 as usize) < capture.templates.len())
                && (capture.interactions.iter().flat_map(|it| [&it.settings, &it.statements]))
                    .all(|list| list.iter().all(|at| (*at as usize) < capture.statements.len()))
                && capture.visits.iter().all(|it| (it.0 as usize) < capture.interactions.len());
        is_whole.then_some(capture).ok_or(format!("it refers to what it does not hold; {again}"))
    }
}
