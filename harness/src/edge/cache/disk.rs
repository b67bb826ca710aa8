//! `cache.storage = "disk"`: rows as bytes, what their files cost, and the figures about them.

use std::{
    cell::Cell,
    sync::{Arc, OnceLock},
};

use db::{Date, DateTime, Decimal, Rows, Value};
use flashcbc::Spill;
use jiff::civil::Time;
use scenarios::Storage;

use super::Entry;
use crate::{
    edge::Edge,
    measure::{Provenance, Recorder},
    runtime::{Clock, Nanos},
};

/// On the virtual clock, from `ci/bench cache`. They are times in the system's page cache.
struct Cost {
    per_file: Nanos,
    per_kib: Nanos,
}

const READ: Cost = Cost { per_file: 11_000, per_kib: 550 };
/// This includes removing the file.
const WRITE: Cost = Cost { per_file: 82_000, per_kib: 1_600 };

thread_local! {
    /// A cache uses its files on the caller's thread, which pays before it next waits.
    static UNPAID: Cell<Nanos> = const { Cell::new(0) };
}

impl Cost {
    fn incur(&self, bytes: usize) {
        let cost = self.per_file + self.per_kib * bytes as Nanos / 1024;
        UNPAID.set(UNPAID.get().saturating_add(cost));
    }
}

pub fn take_file_time() -> Nanos {
    UNPAID.take()
}

impl Spill for Entry {
    /// The ledger watches an entry's provenance for as long as the entry lives.
    type Kept = (Arc<[String]>, Arc<Provenance>);

    fn encode(&self, bytes: &mut Vec<u8>) -> Self::Kept {
        bytes.extend(self.rows.affected.to_le_bytes());
        self.rows.values.iter().for_each(|value| encode(value, bytes));
        WRITE.incur(bytes.len());
        (self.rows.columns.clone(), self.source.clone())
    }

    fn decode(mut bytes: &[u8], (columns, source): &Self::Kept) -> Option<Self> {
        READ.incur(bytes.len());
        let affected = u64::from_le_bytes(take(&mut bytes)?);
        let mut rows = Rows { columns: columns.clone(), affected, ..Rows::default() };
        while !bytes.is_empty() {
            rows.values.push(decode(&mut bytes)?);
        }
        Some(Self::new(Arc::new(rows), source.clone()))
    }
}

fn encode(value: &Value, bytes: &mut Vec<u8>) {
    let mut put = |kind: u8, parts: &[&[u8]]| {
        bytes.push(kind);
        parts.iter().for_each(|part| bytes.extend_from_slice(part));
    };
    let day = |date: Date| {
        let [low, high] = date.year().to_le_bytes();
        [low, high, date.month() as u8, date.day() as u8]
    };
    match value {
        Value::Null => put(0, &[]),
        Value::Bool(value) => put(1, &[&[u8::from(*value)]]),
        Value::Int(value) => put(2, &[&value.to_le_bytes()]),
        Value::Float(value) => put(3, &[&value.to_le_bytes()]),
        Value::Decimal(value) => put(4, &[&value.serialize()]),
        Value::Text(text) => put(5, &[&text.len().to_le_bytes(), text.as_bytes()]),
        Value::Bytes(blob) => put(6, &[&blob.len().to_le_bytes(), blob]),
        Value::Date(date) => put(7, &[&day(*date)]),
        Value::Timestamp(at) => {
            let clock = [at.hour(), at.minute(), at.second()].map(i8::cast_unsigned);
            put(8, &[&day(at.date()), &clock, &at.subsec_nanosecond().to_le_bytes()]);
        }
        Value::List(_) => unreachable!("no cell is a list"),
        Value::Typed(own, text) => {
            put(9, &[&own.0.to_le_bytes(), &text.len().to_le_bytes(), text.as_bytes()]);
        }
    }
}

fn decode(bytes: &mut &[u8]) -> Option<Value> {
    let sized = |bytes: &mut &[u8]| {
        let len = usize::from_le_bytes(take(bytes)?);
        Some(bytes.split_off(..len)?.to_vec())
    };
    let day = |bytes: &mut &[u8]| {
        let [low, high, month, day] = take(bytes)?;
        Date::new(i16::from_le_bytes([low, high]), month as i8, day as i8).ok()
    };
    Some(match take(bytes)? {
        [0] => Value::Null,
        [1] => Value::Bool(take(bytes)? == [1]),
        [2] => Value::Int(i64::from_le_bytes(take(bytes)?)),
        [3] => Value::Float(f64::from_le_bytes(take(bytes)?)),
        [4] => Value::Decimal(Decimal::deserialize(take(bytes)?)),
        [5] => Value::Text(String::from_utf8(sized(bytes)?).ok()?),
        [6] => Value::Bytes(sized(bytes)?),
        [7] => Value::Date(day(bytes)?),
        [8] => {
            let (date, [hour, minute, second]) = (day(bytes)?, take(bytes)?.map(u8::cast_signed));
            let time = Time::new(hour, minute, second, i32::from_le_bytes(take(bytes)?)).ok()?;
            Value::Timestamp(DateTime::from_parts(date, time))
        }
        [9] => {
            let own = db::Type(u32::from_le_bytes(take(bytes)?));
            Value::Typed(own, String::from_utf8(sized(bytes)?).ok()?.into())
        }
        _ => return None,
    })
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    bytes.split_off(..N)?.try_into().ok()
}

/// Counts what this process's caches do with their files.
pub struct DiskMeter {
    edges: Vec<Arc<Edge>>,
    after_warmup: OnceLock<reports::Disk>,
}

impl DiskMeter {
    /// `None` if there is no cache on disk.
    pub fn start(edges: &[Arc<Edge>], clock: &Clock, warmup: Nanos) -> Option<Arc<Self>> {
        let settings = &edges.first().filter(|edge| edge.cache().is_some())?.prepared.settings;
        if settings.cache.storage != Storage::Disk {
            return None;
        }
        let meter = Arc::new(Self { edges: edges.to_vec(), after_warmup: OnceLock::new() });
        let (waiting, clock) = (meter.clone(), clock.clone());
        tokio::spawn(async move {
            clock.sleep_until(warmup).await;
            waiting.after_warmup.get_or_init(|| waiting.so_far());
        });
        Some(meter)
    }

    /// Call it once, at the end.
    pub fn settle(&self, recorder: &Recorder) {
        let warmup = *self.after_warmup.get_or_init(|| self.so_far());
        let mut disk = self.so_far();
        disk.reads -= warmup.reads;
        disk.writes -= warmup.writes;
        recorder.amend(move |measured| measured.disk = Some(disk));
    }

    fn so_far(&self) -> reports::Disk {
        let mut caches: Vec<_> = self.edges.iter().filter_map(|edge| edge.cache()).collect();
        // Edges may share one.
        caches.sort_by_key(|cache| Arc::as_ptr(cache));
        caches.dedup_by_key(|cache| Arc::as_ptr(cache));
        let mut sum = reports::Disk::default();
        for cache in caches {
            let flashcbc::DiskStats { reads, writes, damaged, failed_writes, .. } =
                cache.stats().disk;
            sum.merge(&reports::Disk { reads, writes, damaged, failed_writes });
        }
        sum
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_of_value_comes_back_as_it_was() {
        let values = vec![
            Value::Null,
            Value::Bool(true),
            Value::Int(i64::MIN),
            Value::Float(-0.0),
            Value::Decimal("-12.500".parse().unwrap()),
            Value::Text("naïve".into()),
            Value::Text(String::new()),
            Value::Bytes(vec![0, 255]),
            Value::Date(Date::MIN),
            Value::Typed(db::Type::TIME, "12:30:00".into()),
            Value::Timestamp("2007-06-05T23:03:02.000000001".parse().unwrap()),
        ];
        let rows = Rows { columns: ["v".into()].into(), values, affected: 10, generated_key: None };
        let entry = Entry::new(Arc::new(rows), Provenance::new(0, Default::default()));
        let mut bytes = Vec::new();
        let kept = entry.encode(&mut bytes);
        let read = Entry::decode(&bytes, &kept).unwrap();
        assert_eq!(format!("{:?}", read.rows), format!("{:?}", entry.rows));
        assert!(Entry::decode(&bytes[..bytes.len() - 1], &kept).is_none());
    }
}
