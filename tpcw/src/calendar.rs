//! The bookstore's own time, which starts at the same moment in every run.

use std::time::Duration;

use db::{Date, DateTime};
use jiff::{SignedDuration, Span, civil::date};

/// Everything in the loaded data happened before this, and everything in a run from it on.
pub const EPOCH: DateTime = date(2025, 1, 1).at(0, 0, 0, 0);
pub const DAY_SECONDS: i64 = 24 * 60 * 60;
/// How long a login lasts.
pub const LOGIN: SignedDuration = SignedDuration::from_hours(2);

/// In whole seconds, which is what the columns hold.
pub fn now(elapsed: Duration) -> DateTime {
    EPOCH.saturating_add(Duration::from_secs(elapsed.as_secs()))
}

pub fn days(count: i64) -> SignedDuration {
    SignedDuration::from_secs(count * DAY_SECONDS)
}

/// The date `offset` days after the epoch.
pub fn day(offset: i64) -> Date {
    EPOCH.date() + days(offset)
}

/// The [`day`] on which `year` begins.
pub fn start_of(year: i16) -> i64 {
    date(year, 1, 1).duration_since(EPOCH.date()).as_secs() / DAY_SECONDS
}

/// Reads month/day/year. The Java emulator puts a day of the month first, so a month or day that
/// is too large runs over into the next year or month, as it does in the Java server.
pub fn parse(text: &str) -> Option<Date> {
    let mut parts = text.splitn(3, '/');
    let mut part =
        |low, high| parts.next()?.parse().ok().filter(|n: &i16| (low..=high).contains(n));
    let (month, day, year) = (part(1, 31)?, part(1, 31)?, part(1800, 9000)?);
    date(year, 1, 1).checked_add(Span::new().months(month - 1).days(day - 1)).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_are_read_leniently_but_not_blindly() {
        assert_eq!(parse("2/29/1984"), Some(date(1984, 2, 29)));
        assert_eq!(parse("31/7/1999"), Some(date(2001, 7, 7)));
        for text in ["", "1/2", "0/1/2000", "1/32/2000", "1/1/99999", "1/1/2000/1", "a/b/c"] {
            assert_eq!(parse(text), None, "{text}");
        }
    }

    #[test]
    fn time_counts_whole_seconds_from_the_epoch() {
        assert_eq!(now(Duration::from_millis(61_999)), date(2025, 1, 1).at(0, 1, 1, 0));
        assert_eq!(day(start_of(1930)), date(1930, 1, 1));
    }
}
