//! What can go wrong at a database, by what the caller should do about it.

pub type Result<T> = std::result::Result<T, Error>;

/// The message carries the server's own words, and never a password.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    pub kind: ErrorKind,
    pub message: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    /// The transaction was rolled back and may succeed if it runs again.
    Deadlock,
    /// As `Deadlock`.
    Serialization,
    UniqueViolation,
    /// The server refused the statement. The connection is still usable.
    Sql,
    /// The statement was cancelled for taking too long.
    Timeout,
    /// The connection broke, so the outcome of the statement is unknown.
    ConnectionLost,
    /// No connection could be made.
    Connect,
    /// A result was not of the type its reader asked for.
    Decode,
    /// The user must change something: a URL, a limit, a table that is in the way.
    Setup,
}

impl Error {
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into() }
    }

    pub(crate) fn setup(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Setup, message)
    }

    pub(crate) fn lost(cause: impl std::fmt::Display) -> Self {
        let message = format!("the connection to the database was lost: {cause}");
        Self::new(ErrorKind::ConnectionLost, message)
    }

    /// Puts what was being done in front of the message.
    pub(crate) fn during(self, work: impl std::fmt::Display) -> Self {
        Self::new(self.kind, format!("{work}: {}", self.message))
    }

    pub fn is_retryable(&self) -> bool {
        matches!(self.kind, ErrorKind::Deadlock | ErrorKind::Serialization)
    }
}
