//! A table's rows, generated and encoded on another thread, a few batches ahead of the server.

use std::{
    io::Write,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
};

use tokio::sync::mpsc;

use crate::{
    Error, ErrorKind, Result, Value,
    schema::{DataSet, Table},
};

/// Far below any server's packet limit.
const BATCH_BYTES: usize = 256 * 1024;
const BATCH_VALUES: usize = 8192;

/// Adds a row to a batch, and tells whether the batch is full.
pub type Encoder<B> = fn(&mut B, &[Value]) -> bool;

/// Dropping it stops the generator.
pub struct Batches<B> {
    /// Each batch with its number of rows, then `None`. So a generator that died is noticed.
    receiver: mpsc::Receiver<Result<Option<(B, u64)>>>,
    rows_loaded: Arc<AtomicU64>,
}

impl<B: Default + Send + 'static> Batches<B> {
    pub fn generate(
        data_set: Arc<dyn DataSet>,
        table: &'static Table,
        encode: Encoder<B>,
        rows_loaded: Arc<AtomicU64>,
    ) -> Self {
        let (sender, receiver) = mpsc::channel(4);
        tokio::task::spawn_blocking(move || {
            let send = |batch| sender.blocking_send(Ok(Some(batch))).map_err(|_| stopped());
            let mut batch = (B::default(), 0);
            let outcome = data_set.generate(table, &mut |row| {
                if row.len() != table.columns.len() {
                    let message = format!(
                        "a row has {} values for {} columns",
                        row.len(),
                        table.columns.len()
                    );
                    return Err(Error::new(ErrorKind::Sql, message));
                }
                batch.1 += 1;
                if encode(&mut batch.0, row) { send(std::mem::take(&mut batch)) } else { Ok(()) }
            });
            let outcome = outcome.and_then(|()| if batch.1 > 0 { send(batch) } else { Ok(()) });
            sender.blocking_send(outcome.map(|()| None)).ok();
        });
        Self { receiver, rows_loaded }
    }

    pub async fn next(&mut self) -> Result<Option<B>> {
        let batch = self.receiver.recv().await.ok_or_else(stopped)??;
        Ok(batch.map(|(batch, rows)| {
            self.rows_loaded.fetch_add(rows, Ordering::Relaxed);
            batch
        }))
    }
}

fn stopped() -> Error {
    Error::new(ErrorKind::Sql, "generating the rows stopped before the end")
}

/// The text that both `COPY` and `LOAD DATA` read by default.
pub fn tab_separated(out: &mut Vec<u8>, row: &[Value]) -> bool {
    for value in row {
        write_escaped(out, value);
        out.push(b'\t');
    }
    out.pop();
    out.push(b'\n');
    out.len() >= BATCH_BYTES
}

/// What follows `VALUES` in MySQL, which converts each string to its column's type.
pub fn tuples(out: &mut Vec<u8>, row: &[Value]) -> bool {
    out.extend(if out.is_empty() { &b"("[..] } else { b",(" });
    for value in row {
        out.push(b'\'');
        write_escaped(out, value);
        out.extend(b"',");
    }
    out.pop();
    out.push(b')');
    out.len() >= BATCH_BYTES
}

pub fn values(out: &mut Vec<Value>, row: &[Value]) -> bool {
    out.extend_from_slice(row);
    out.len() >= BATCH_VALUES
}

fn write_escaped(out: &mut Vec<u8>, value: &Value) {
    let Value::Text(text) = value else {
        return write!(out, "{value}").expect("a Vec takes any write");
    };
    let is_special = |byte: u8| (byte < b' ') | (byte == b'\\') | (byte == b'\'');
    // Without an early exit, the compiler checks many bytes at a time.
    if !text.bytes().fold(false, |found, byte| found | is_special(byte)) {
        return out.extend_from_slice(text.as_bytes());
    }
    for byte in text.bytes() {
        match byte {
            b'\t' => out.extend(b"\\t"),
            b'\n' => out.extend(b"\\n"),
            b'\r' => out.extend(b"\\r"),
            b'\\' | b'\'' => out.extend([b'\\', byte]),
            _ => out.push(byte),
        }
    }
}
