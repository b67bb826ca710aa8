//! Mistakes in a script, and where they are.

pub(crate) use sql::lexer::Fault;

use crate::Source;

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(pub(crate) String);

impl Source {
    pub(crate) fn error(&self, fault: Fault) -> Error {
        Error(format!("{}: {}", self.place(fault.at), fault.problem))
    }

    /// `file:line:column`, both counted from 1.
    pub(crate) fn place(&self, offset: usize) -> String {
        let before = &self.text[..offset];
        let line = before.matches('\n').count() + 1;
        let column = before.chars().rev().take_while(|&letter| letter != '\n').count() + 1;
        format!("{}:{line}:{column}", self.origin)
    }
}

pub(crate) fn excerpt(text: &str) -> String {
    workload::text::excerpt(text, 120)
}
