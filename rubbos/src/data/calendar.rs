//! The site's own time, so that a data set never ages between runs.

use std::time::Duration;

use db::DateTime;
use jiff::SignedDuration;

/// When every run begins. All loaded rows are older.
const EPOCH: DateTime = jiff::civil::datetime(2000, 1, 1, 0, 0, 0, 0);

pub const DAY: i64 = 24 * 60 * 60;
pub const RECENT_DAYS: i64 = 30;
/// The age of the oldest story.
pub const ALL_DAYS: i64 = 730;

pub fn after_epoch(seconds: i64) -> DateTime {
    EPOCH.saturating_add(SignedDuration::from_secs(seconds))
}

/// In whole seconds, as the tables keep it.
pub fn now(since_run_began: Duration) -> DateTime {
    after_epoch(since_run_began.as_secs().try_into().unwrap_or(i64::MAX))
}
