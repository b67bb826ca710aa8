use std::{fmt::Display, path::Path};

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Input that cannot be used: the place, the value and the way out.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(pub(crate) String);

impl Error {
    pub(crate) fn at(path: &Path, problem: impl Display) -> Self {
        Self(format!("{}: {problem}", crate::input::name(path)))
    }

    pub(crate) fn reading(path: &Path, error: std::io::Error) -> Self {
        Self::at(path, format_args!("cannot read it: {error}"))
    }
}
