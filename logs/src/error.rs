pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Input that cannot be used: the place, the value and the way out.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(pub String);
