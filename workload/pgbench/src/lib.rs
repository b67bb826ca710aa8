//! Users' own SQL, in pgbench's script language, as a workload for every engine.
//!
//! Scripts are parsed into commands (`parser`); once every script's variables are known, each
//! statement becomes a template (`program`); a browser then interprets the commands (`client`).
//!
//! Internal to flashbench, with no stable interface.

mod builtins;
mod client;
mod error;
mod expression;
mod file;
mod keys;
mod outline;
mod parser;
mod program;
mod scale;
mod sql;
mod variables;
mod warnings;

use std::sync::Arc;

pub use builtins::builtin;
pub use error::{Error, Result};
pub use file::read;
pub use keys::Keys;

/// The size limit of a script, and of `setup`.
pub const MAX_BYTES: u64 = 1 << 20;

config::section! {
    #[derive(Clone, Debug)]
    pub struct Settings {
        pub scripts: Vec<Source>,
        /// Plain SQL to run before each variant. Its name and weight are not used.
        pub setup: Option<Source>,
        /// As pgbench's `-D`. The last of a name counts.
        pub variables: Vec<(String, String)>,
        pub scale: u32 = 1,
    }
}

#[derive(Clone, Debug, Default)]
pub struct Source {
    pub name: String,
    pub weight: u32,
    pub text: String,
    /// What errors call it: usually its file's name.
    pub origin: String,
}

/// Checks the scripts and makes a workload of them. `engine` decides how their SQL is read.
pub fn workload(
    settings: Settings,
    engine: db::Engine,
    seed: u64,
) -> Result<Arc<dyn workload::Workload>> {
    let program = program::Program::new(settings, engine, seed)?;
    Ok(Arc::new(program::Scripts(Arc::new(program))))
}
