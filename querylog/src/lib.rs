//! Databases' query logs, and what a cache would make of them.
//!
//! A log is read once: its lines become statements (`postgres`, `mysql`), and those become templates
//! and values (`normalise`) in a temporary file (`recorder`). No conflict is known before the last
//! template is, so sessions and transactions (`sessions`) are followed in that file afterwards, for
//! the simulated caches (`advice`) and for the capture (`capturing`).
//!
//! Internal to flashbench, with no stable interface.

pub mod advice;
mod capturing;
mod feed;
mod format;
mod lines;
mod log;
mod mysql;
pub mod normalise;
mod postgres;
mod prepared;
mod record;
mod recorder;
mod sessions;
mod spool;
mod templates;
mod time;
pub mod values;
mod wrappers;

pub use capturing::{Captured, capture};
pub use format::Format;
pub use log::{Input, Log};
pub use logs::{Error, Result};
pub use recorder::{MOST_SESSIONS, Signs};
pub use sessions::Pairing;
pub use templates::{MOST_TEMPLATES, Template};
