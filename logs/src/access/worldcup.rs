//! The binary records of the 1998 World Cup site's logs. They name objects by number.

use std::fmt::Write;

use super::Entry;
use crate::Format;

pub const FORMAT: Format = Format { key: "worldcup98", title: "WorldCup98 binary" };
pub const RECORD: usize = 20;
pub type Record = [u8; RECORD];

const METHODS: [&str; 9] =
    ["GET", "HEAD", "POST", "PUT", "DELETE", "TRACE", "OPTIONS", "CONNECT", "OTHER"];
const STATUSES: [(u16, u16); 5] = [(100, 101), (200, 206), (300, 305), (400, 415), (500, 505)];
/// 1990 to 2065.
const TIMES: std::ops::Range<u32> = 631_152_000..3_000_000_000;

/// The format has no signature: nearly all of its first records must be valid and close in time.
pub fn starts(head: &[u8]) -> bool {
    let records = head.as_chunks::<RECORD>().0;
    let Some(first) = records.first() else { return false };
    let near = |record: &Record| word(record, 0).abs_diff(word(first, 0)) < 100 * 86_400;
    let fitting = records.iter().take(50).filter(|record| is_valid(record) && near(record));
    fitting.count() * 10 >= records.len().min(50) * 8
}

pub(super) fn parse(record: &Record, entry: &mut Entry) -> Option<()> {
    is_valid(record).then_some(())?;
    entry.time_ms = i64::from(word(record, 0)) * 1000;
    entry.client.clear();
    entry.url.clear();
    write!(entry.client, "{}", word(record, 1)).ok()?;
    write!(entry.url, "/object/{}", word(record, 2)).ok()?;
    METHODS[usize::from(record[16])].clone_into(&mut entry.method);
    entry.bytes = Some(word(record, 3)).filter(|&size| size != u32::MAX).map(u64::from);
    let mut statuses = STATUSES.iter().flat_map(|&(first, last)| first..=last);
    entry.status = statuses.nth(usize::from(record[17] & 0x3f));
    Some(())
}

fn is_valid(record: &Record) -> bool {
    TIMES.contains(&word(record, 0)) && usize::from(record[16]) < METHODS.len()
}

fn word(record: &Record, index: usize) -> u32 {
    u32::from_be_bytes(record.as_chunks().0[index])
}
