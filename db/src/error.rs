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

    pub fn is_retryable(&self) -> bool {
        matches!(self.kind, ErrorKind::Deadlock | ErrorKind::Serialization)
    }
}
