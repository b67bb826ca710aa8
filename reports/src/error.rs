use std::io;
use std::path::PathBuf;

use crate::FORMAT;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(
        "cannot read {}: {cause}; give the folder of a saved run, or its results.json",
        path.display()
    )]
    Read { path: PathBuf, cause: io::Error },
    #[error(
        "cannot write {}: {cause}; check the folder's permissions and free space",
        path.display()
    )]
    Write { path: PathBuf, cause: io::Error },
    #[error(
        "{} is damaged, or was not written by flashbench: {reason}; restore it or repeat the run",
        path.display()
    )]
    Damaged { path: PathBuf, reason: String },
    #[error(
        "{} has format {found}, and this flashbench reads format {FORMAT}; upgrade flashbench",
        path.display()
    )]
    NewerFormat { path: PathBuf, found: u64 },
    #[error("cannot compare these runs: {0}")]
    Incomparable(String),
}
