use serde::{Deserialize, Serialize};

use super::{Map, ThresholdCheck, Variant, Warning};
use crate::{AppAbilities, terms::Terms, words};

/// Rises when a field of results.json changes its meaning or goes. Adding one does not raise it.
pub const FORMAT: u32 = 1;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Results {
    pub format: u32,
    pub complete: bool,
    pub name: String,
    pub description: String,
    /// RFC 3339.
    pub started: String,
    /// `run` or `sql`. Unknown in older results.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub command: Option<String>,
    pub scenario: serde_json::Value,
    pub environment: Environment,
    pub warnings: Vec<Warning>,
    pub thresholds: Vec<ThresholdCheck>,
    pub variants: Vec<Variant>,
}

impl Results {
    /// Where it ran, unless it needed no database.
    pub(crate) fn database_note(&self) -> Option<String> {
        let Environment { database, server, tls, .. } = &self.environment;
        if ["", "none"].contains(&database.as_str()) || !self.app().sends_queries {
            return None;
        }
        let in_cluster = self.variants.iter().any(|variant| variant.cluster.is_some());
        let seen_from = if in_cluster { ", as the controller reached it" } else { "" };
        Some(format!("Database: {}{seen_from}", words::database(database, server, *tls)))
    }

    pub fn terms(&self) -> Terms {
        let has_flags = self.command.as_deref().unwrap_or(&self.name) == "sql";
        let is_scripted = self.app().is_scripted;
        Terms { is_scripted, has_flags: has_flags && is_scripted }
    }

    pub(crate) fn app(&self) -> &'static AppAbilities {
        AppAbilities::of(self.scenario["workload"]["app"].as_str().unwrap_or_default())
    }

    /// What every output of a virtual run has to say.
    pub(crate) fn modelled_note(&self) -> Option<&'static str> {
        (self.environment.clock == Clock::Virtual).then_some(words::MODELLED)
    }
}

impl Default for Results {
    fn default() -> Self {
        Self {
            format: FORMAT,
            complete: false,
            name: String::new(),
            description: String::new(),
            started: String::new(),
            command: None,
            scenario: serde_json::Value::Null,
            environment: Environment::default(),
            warnings: Vec::new(),
            thresholds: Vec::new(),
            variants: Vec::new(),
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Environment {
    /// Its version.
    pub flashbench: String,
    /// The URL, redacted.
    pub database: String,
    /// Whether connections to it used TLS. Unknown for SQLite, and in older results.
    pub tls: Option<bool>,
    pub server: String,
    pub server_settings: Map<String>,
    pub os: String,
    pub cores: u32,
    pub clock: Clock,
}

#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, schemars::JsonSchema,
)]
#[serde(rename_all = "snake_case")]
pub enum Clock {
    #[default]
    Real,
    Virtual,
}
