//! Limits on a scenario as a whole. Those on single values are in the types of their keys.

use std::time::Duration;

/// The newest scenario format that this version reads.
pub const FORMAT: u32 = 1;
pub const FILE_BYTES: u64 = 4 << 20;
pub const EDGES: u64 = 1_000;
/// Over all groups. An open-loop group counts with its `max_browsers`.
pub const BROWSERS: u64 = 1_000_000;
pub const GROUPS: usize = 100;
pub const SCRIPTS: usize = 128;
pub const THRESHOLDS: usize = 1_000;
/// Variants times the sweep's combinations.
pub const PLANS: usize = 1_000;
/// Each plan holds its own copy of the scripts and tables.
pub const ALL_PLANS_BYTES: usize = 256 << 20;
/// In one variant, or in the sweep.
pub const OVERRIDES: usize = 1_000;
pub const NAME_CHARS: usize = 200;
/// Warm-up and duration together.
pub const RUN: Duration = Duration::from_secs(10 * 24 * 3600);
pub const SERIES_POINTS: u64 = 1_000_000;
