//! A SQLite session.
//!
//! Statements run on a blocking thread, except reads that proved quick: handing one over would
//! cost more than running it. Such a read gets a small budget, and starts again on a thread if it
//! overruns.

use std::{
    path::PathBuf,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::{Duration, Instant},
};

use foldhash::HashMap;
use parking_lot::Mutex;
use rusqlite::{ErrorCode, OpenFlags, fallible_iterator::FallibleIterator, ffi, types::ValueRef};

use crate::{Error, ErrorKind, Result, Rows, Statement, Value, blocking, statement::Request};

const QUICK: Duration = Duration::from_micros(250);
const BUDGET: Duration = Duration::from_millis(1);
const STEPS_BETWEEN_CHECKS: i32 = 2000;

#[derive(Clone)]
pub struct File {
    pub path: PathBuf,
    pub kind: Kind,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Kept,
    /// Nobody will want it after a crash, so it is never synced.
    Temporary,
    /// A [`crate::replication::FileCopy`], which SQLite only reads.
    Copy,
}

pub struct Session {
    shared: Arc<Mutex<Open>>,
    stop: Arc<Stop>,
    inline: bool,
    timeout: Option<Duration>,
    /// False once SQLite has ended a transaction, which some errors make it do.
    pub in_transaction: bool,
}

struct Open {
    connection: rusqlite::Connection,
    seen: HashMap<u64, Seen>,
}

type Job = Box<dyn FnOnce(&mut Open) -> Result<Rows> + Send>;

#[derive(Default)]
struct Seen {
    names: Arc<[String]>,
    quick_read: bool,
}

/// When the running statement should give up.
#[derive(Default)]
struct Stop {
    deadline: Mutex<Option<Instant>>,
    abandoned: AtomicBool,
}

impl Stop {
    fn after(&self, limit: Option<Duration>) {
        *self.deadline.lock() = limit.and_then(|limit| Instant::now().checked_add(limit));
    }
}

impl Session {
    pub async fn open(file: File, inline: bool, timeout: Option<Duration>) -> Result<Self> {
        let open = move || {
            Self::open_now(&file, inline, timeout).map_err(|error| {
                let (path, advice) =
                    (file.path.display(), "name a SQLite file in a folder you can write to");
                Error::new(ErrorKind::Connect, format!("cannot open {path}: {error}; {advice}"))
            })
        };
        if inline { open() } else { blocking(open).await }
    }

    fn open_now(file: &File, inline: bool, timeout: Option<Duration>) -> rusqlite::Result<Self> {
        let flags = OpenFlags::default() - OpenFlags::SQLITE_OPEN_URI;
        let mut connection = if file.kind == Kind::Copy {
            let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_NO_MUTEX;
            rusqlite::Connection::open_with_flags_and_vfs(&file.path, flags, "unix-none")?
        } else {
            rusqlite::Connection::open_with_flags(&file.path, flags)?
        };
        let patience = Duration::from_secs(600);
        connection.busy_timeout(timeout.unwrap_or(patience).min(patience))?;
        connection.set_prepared_statement_cache_capacity(1024);
        // No mmap: every connection maps the file anew after any other has written, which makes
        // a workload with a few writes much slower than plain reads do.
        let durability = match file.kind {
            Kind::Kept => "PRAGMA synchronous = NORMAL; PRAGMA journal_mode = WAL;",
            Kind::Temporary => "PRAGMA synchronous = OFF; PRAGMA journal_mode = WAL;",
            Kind::Copy => "",
        };
        connection.execute_batch(&format!(
            "{durability} PRAGMA case_sensitive_like = ON; PRAGMA cache_size = -8192"
        ))?;
        let stop = Arc::new(Stop::default());
        let watched = stop.clone();
        let should_stop = move || {
            watched.abandoned.load(Ordering::Relaxed)
                || watched.deadline.lock().is_some_and(|deadline| Instant::now() > deadline)
        };
        connection.progress_handler(STEPS_BETWEEN_CHECKS, Some(should_stop))?;
        let shared = Arc::new(Mutex::new(Open { connection, seen: HashMap::default() }));
        Ok(Self { shared, stop, inline, timeout, in_transaction: false })
    }

    pub async fn run(&mut self, request: Request<'_>) -> Result<Rows> {
        if let Some(outcome) = self.run_here(request) {
            return outcome;
        }
        self.stop.after(self.timeout);
        let shared = self.shared.clone();
        let work: Job = match request {
            Request::Text(sql) => {
                let sql = sql.to_owned();
                Box::new(move |open| open.run(Request::Text(&sql)))
            }
            Request::Prepared(statement, params, _) => {
                let (statement, params) = (statement.clone(), params.to_vec());
                Box::new(move |open| open.run_timed(&statement, &params))
            }
            Request::Once(statement, params) => {
                let (statement, params) = (statement.clone(), params.to_vec());
                Box::new(move |open| open.run(Request::Once(&statement, &params)))
            }
        };
        let outcome = blocking(move || work(&mut shared.lock())).await;
        self.in_transaction = !self.shared.lock().connection.is_autocommit();
        outcome
    }

    fn run_here(&mut self, request: Request<'_>) -> Option<Result<Rows>> {
        let mut open = self.shared.lock();
        let quick_read = matches!(request, Request::Prepared(statement, ..)
            if !self.inline && open.seen.get(&statement.id).is_some_and(|seen| seen.quick_read));
        if !quick_read && !self.inline {
            return None;
        }
        self.stop.after(if quick_read { Some(BUDGET) } else { self.timeout });
        let outcome = open.run(request);
        self.in_transaction = !open.connection.is_autocommit();
        let overran = quick_read && outcome.as_ref().is_err_and(|e| e.kind == ErrorKind::Timeout);
        (!overran).then_some(outcome)
    }

    /// Runs `insert` once for every `width` values.
    pub async fn insert_all(
        &mut self,
        insert: String,
        width: usize,
        values: Vec<Value>,
    ) -> Result<()> {
        let shared = self.shared.clone();
        let work = move || {
            let open = shared.lock();
            let mut statement = open.connection.prepare_cached(&insert)?;
            values.chunks(width).try_for_each(|row| {
                bind(&mut statement, row)?;
                statement.raw_execute().map(drop)
            })
        };
        blocking(move || work().map_err(classify)).await
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.stop.abandoned.store(true, Ordering::Relaxed);
    }
}

impl Open {
    fn run_timed(&mut self, statement: &Statement, params: &[Value]) -> Result<Rows> {
        let start = Instant::now();
        let rows = self.run(Request::Prepared(statement, params, 0));
        let quick =
            start.elapsed() < QUICK && rows.as_ref().is_ok_and(|rows| !rows.columns.is_empty());
        self.seen.entry(statement.id).or_default().quick_read =
            quick && self.connection.prepare_cached(&statement.sql).is_ok_and(|one| one.readonly());
        rows
    }

    fn run(&mut self, request: Request<'_>) -> Result<Rows> {
        let Self { connection, seen } = self;
        let mut run = || {
            let (statement, mut rows) = match request {
                Request::Prepared(statement, params, _) => {
                    let names = &mut seen.entry(statement.id).or_default().names;
                    let mut prepared = connection.prepare_cached(&statement.sql)?;
                    (statement, step(connection, &mut prepared, params, names)?)
                }
                Request::Once(statement, params) => {
                    let mut prepared = connection.prepare(&statement.sql)?;
                    (statement, step(connection, &mut prepared, params, &mut Arc::default())?)
                }
                Request::Text(sql) => {
                    return rusqlite::Batch::new(connection, sql)
                        .fold(Rows::default(), |_, mut one| {
                            step(connection, &mut one, &[], &mut Arc::default())
                        });
                }
            };
            if statement.generates_key && rows.affected > 0 {
                rows.generated_key = Some(connection.last_insert_rowid());
            }
            Ok(rows)
        };
        run().map_err(classify)
    }
}

fn step(
    connection: &rusqlite::Connection,
    statement: &mut rusqlite::Statement<'_>,
    params: &[Value],
    names: &mut Arc<[String]>,
) -> rusqlite::Result<Rows> {
    bind(statement, params)?;
    let changes_before = connection.total_changes();
    let mut values = Vec::new();
    let mut results = statement.raw_query();
    while let Some(row) = results.next()? {
        let width = row.as_ref().column_count();
        if values.is_empty() {
            values.reserve_exact(width);
        }
        for column in 0..width {
            values.push(decode(row.get_ref(column)?));
        }
    }
    drop(results);
    if !names.iter().map(String::as_str).eq(statement.column_names()) {
        *names = statement.column_names().map(String::from).collect();
    }
    // `changes` alone would repeat an earlier statement's count.
    let affected =
        if connection.total_changes() == changes_before { 0 } else { connection.changes() };
    Ok(Rows { columns: names.clone(), values, affected, generated_key: None })
}

fn bind(statement: &mut rusqlite::Statement<'_>, params: &[Value]) -> rusqlite::Result<()> {
    let wanted = statement.parameter_count();
    if params.len() < wanted {
        return Err(rusqlite::Error::InvalidParameterCount(params.len(), wanted));
    }
    params.iter().zip(1..=wanted).try_for_each(|(value, at)| match value {
        Value::Null => statement.raw_bind_parameter(at, rusqlite::types::Null),
        Value::Bool(value) => statement.raw_bind_parameter(at, value),
        Value::Int(number) => statement.raw_bind_parameter(at, number),
        Value::Float(number) => statement.raw_bind_parameter(at, number),
        Value::Text(text) => statement.raw_bind_parameter(at, text),
        Value::Bytes(bytes) => statement.raw_bind_parameter(at, bytes),
        other => statement.raw_bind_parameter(at, other.to_string()),
    })
}

fn decode(cell: ValueRef<'_>) -> Value {
    match cell {
        ValueRef::Null => Value::Null,
        ValueRef::Integer(number) => Value::Int(number),
        ValueRef::Real(number) => Value::Float(number),
        ValueRef::Text(bytes) if let Ok(text) = str::from_utf8(bytes) => Value::Text(text.into()),
        ValueRef::Text(bytes) | ValueRef::Blob(bytes) => Value::Bytes(bytes.into()),
    }
}

fn classify(error: rusqlite::Error) -> Error {
    let kind = match error.sqlite_error().map(|error| (error.code, error.extended_code.get())) {
        Some((_, ffi::SQLITE_CONSTRAINT_UNIQUE | ffi::SQLITE_CONSTRAINT_PRIMARYKEY)) => {
            ErrorKind::UniqueViolation
        }
        Some((_, ffi::SQLITE_BUSY_SNAPSHOT)) => ErrorKind::Serialization,
        Some((ErrorCode::DatabaseBusy, _)) => ErrorKind::Timeout,
        Some((ErrorCode::OperationInterrupted, _)) => {
            return Error::new(
                ErrorKind::Timeout,
                "the statement was cancelled at the query timeout",
            );
        }
        _ => ErrorKind::Sql,
    };
    Error::new(kind, error.to_string())
}
