//! A statement, and what the cache makes of it.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct TemplateInfo {
    pub name: String,
    pub sql: String,
    pub update: bool,
    /// Why its results are not cached.
    pub uncached: Option<String>,
    pub invalidates: Vec<Conflict>,
    /// Why a write is taken to conflict with every read.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub invalidates_everything: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Conflict {
    pub template: String,
    /// The key column, if only one value's entries are dropped.
    pub by: Option<String>,
}
