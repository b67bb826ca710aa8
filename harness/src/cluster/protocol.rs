//! What the controller and its agents say to each other, as JSON.

use std::{
    sync::LazyLock,
    time::{Duration, Instant},
};

use scenarios::Plan;
use serde::{Deserialize, Serialize, de::DeserializeOwned};

use crate::{
    load::Ending,
    measure::Live,
    node::Assignment,
    runtime::{Nanos, nanos},
};

pub const VERSION: &str = env!("CARGO_PKG_VERSION");
pub const DISCOVER: &str = "flashbench.discover";
/// NATS's default limit on a payload.
pub const MAX_MESSAGE: usize = 1 << 20;
/// Of a job or of results, in one message. It stays under the limit however JSON escapes it.
pub const CHUNK: usize = 128 << 10;
pub const MAX_JOB: usize = 256 << 20;
/// After this long without an exchange, each side gives the other up.
pub const PATIENCE: Duration = Duration::from_secs(11);

pub fn agent_subject(id: &str) -> String {
    format!("flashbench.agent.{id}")
}

/// The prefix of the subjects of one variant of one run.
pub fn variant_subject(run: &str, variant: u32) -> String {
    format!("flashbench.run.{run}.{variant}")
}

pub fn is_token(text: &str) -> bool {
    text.len() == 32 && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

/// Machines compare their monotonic clocks, so what their calendars say never matters.
static EPOCH: LazyLock<Instant> = LazyLock::new(Instant::now);

pub fn uptime() -> Nanos {
    nanos(EPOCH.elapsed())
}

pub fn instant_of(uptime: Nanos) -> Instant {
    *EPOCH + Duration::from_nanos(uptime)
}

pub fn encode(message: &impl Serialize) -> Vec<u8> {
    serde_json::to_vec(message).expect("messages have only string keys")
}

/// `None` for what is malformed or oversized.
pub fn decode<T: DeserializeOwned>(payload: &[u8]) -> Option<T> {
    (payload.len() <= MAX_MESSAGE).then(|| serde_json::from_slice(payload).ok())?
}

/// The next piece of `text` that fits a message.
pub fn chunk(text: &str) -> &str {
    &text[..text.floor_char_boundary(CHUNK)]
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    Edge,
    Browsers,
}

/// An agent's answer on [`DISCOVER`]. Every release must be able to read it, to report a mismatch.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Hello {
    pub id: String,
    pub name: String,
    pub version: String,
    pub role: Option<Role>,
    pub busy: bool,
    /// The engines for which it needs no password from the controller.
    pub own_passwords: Vec<String>,
}

#[derive(Serialize, Deserialize)]
pub struct Order {
    pub run: String,
    #[serde(rename = "wish")]
    pub command: Command,
}

#[derive(Serialize, Deserialize)]
pub enum Command {
    Claim,
    /// Only keeps the claim.
    Wait,
    /// A piece of a [`Job`]'s JSON. The agent gets ready once it has `total` bytes.
    Upload {
        variant: u32,
        offset: usize,
        total: usize,
        text: String,
    },
    Start(Start),
    Poll {
        goal: Goal,
        clock_correction: i64,
        read_from: u64,
    },
    Release,
}

#[derive(Serialize, Deserialize)]
pub struct Job {
    pub plan: Plan,
    pub repeat: u32,
    pub database: String,
    pub assignment: Assignment,
    pub audit: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Start {
    /// When the warm-up begins, in the receiver's [`uptime`].
    pub zero: Nanos,
    pub addresses: Vec<String>,
    pub clock_margin: Nanos,
    /// What the origin shows its mirrors.
    #[serde(default)]
    pub push_secret: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Goal {
    Run,
    /// Stop the browsers now.
    Stop,
    /// No browser is left anywhere: stop the edges and report the rest.
    Finish,
}

/// `Err` is a refusal.
pub type Answer = Result<Status, String>;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Status {
    pub uptime: Nanos,
    pub variant: u32,
    pub uploaded: usize,
    pub stage: Stage,
    pub live: Live,
    pub traffic: Traffic,
    /// A piece of the variant's reports, which are a line of JSON each, from `read_from` on.
    pub reports: String,
    /// More of them is waiting.
    pub more: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub enum Stage {
    #[default]
    Preparing,
    /// With the address of each of its edges, and then of the origin if it has that.
    Ready(Vec<String>),
    Running,
    /// Its browsers are done; its edges still serve.
    Driven(Ending),
    Finished(Ending),
    Failed(String),
}

/// What one process has published for a variant, and what it had to drop.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Traffic {
    pub messages: u64,
    pub bytes: u64,
    pub invalidation_bytes: u64,
    pub malformed: u64,
    pub lost_journals: u64,
}

impl Traffic {
    pub fn note(&mut self, bytes: usize) {
        self.messages += 1;
        self.bytes += bytes as u64;
    }

    pub fn plus(self, other: Traffic) -> Traffic {
        Traffic {
            messages: self.messages.saturating_add(other.messages),
            bytes: self.bytes.saturating_add(other.bytes),
            invalidation_bytes: self.invalidation_bytes.saturating_add(other.invalidation_bytes),
            malformed: self.malformed.saturating_add(other.malformed),
            lost_journals: self.lost_journals.saturating_add(other.lost_journals),
        }
    }
}
