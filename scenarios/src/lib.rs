//! Scenario files: parsing, checking, and the built-in ones.
//!
//! A file becomes a tree in which each value knows where it was written. Variants, the sweep and
//! `--set` change copies of that tree, and only then is each copy read into [`Settings`]. So one
//! set of rules holds wherever a value comes from, and every error can name its place.
//!
//! Internal to flashbench, with no stable interface.

mod adapt;
mod app;
mod builtin;
mod error;
mod expand;
mod idle;
mod key;
pub mod limits;
mod mirrors;
mod names;
mod outline;
mod overrides;
mod placement;
mod record;
mod replicas;
mod resolve;
mod rules;
mod scenario;
mod schema;
mod search;
mod settings;
mod spelling;
mod syntax;
mod template_rules;
mod thresholds;
mod topology;
mod tree;
mod typed;
mod units;

pub use adapt::*;
pub use app::*;
pub use builtin::{Builtin, builtins};
pub use error::{Error, Result};
pub use mirrors::*;
pub use placement::*;
pub use reports::{Mode, for_each_mode};
pub use scenario::{Plan, Scenario, from_value, load};
pub use schema::json_schema;
pub use search::*;
pub use settings::{
    Arrivals, Cache, Clock, Conflicts, Database, Eviction, Group, Settings, Storage, TemplateRule,
};
pub use topology::*;
pub use units::{duration_text, parse_duration, size as parse_size, size_text};
