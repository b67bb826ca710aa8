//! Scenario files: parsing, checking, and the built-in ones.
//!
//! A file becomes a tree in which each value knows where it was written. Variants, the sweep and
//! `--set` change copies of that tree, and only then is each copy read into [`Settings`]. So one
//! set of rules holds wherever a value comes from, and every error can name its place.
//!
//! Internal to flashbench, with no stable interface.

mod builtin;
mod expand;
mod flags;
pub mod from_crowd;
mod outline;
mod overrides;
mod plan;
mod resolve;
mod rules;
mod saved;
mod scenario;
mod schema;
mod settings;
mod syntax;
mod thresholds;
mod typed;
mod unused;
mod workloads;

pub use builtin::{Builtin, builtins};
pub use config::units::{
    bandwidth_text, duration_text, parse_duration, size as parse_size, size_text,
};
pub use config::{Error, Result, limits};
pub use flags::Flags;
pub use plan::Plan;
pub use reports::{App, Clock, Mode, for_each_mode};
pub use scenario::{Scenario, from_value, from_value_with, load, load_with, unchecked_settings};
pub use schema::json_schema;
pub use settings::*;
