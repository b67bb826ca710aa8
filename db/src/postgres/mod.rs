//! A PostgreSQL session.
//!
//! It uses tokio-postgres's codec but not its client, which has only binary results (unreadable for
//! types we do not know), looks types up through named statements (which breaks behind PgBouncer)
//! and passes every message through a second task. Here each statement is one write and one round
//! trip, the first use included.

mod login;
mod open;
mod values;
mod wire;

use std::sync::Arc;

use fallible_iterator::FallibleIterator;
use foldhash::HashMap;
pub use login::{CancelKey, Server};
use postgres_protocol::{
    Oid,
    message::{
        backend::{DataRowBody, Message, RowDescriptionBody},
        frontend::{self, BindError},
    },
};
use smallvec::SmallVec;
use wire::{ServerError, Wire, unsendable};

use crate::{ConnectionId, Error, ErrorKind, Result, Rows, Statement, Value, statement::Request};

pub struct Session {
    wire: Wire,
    pub key: CancelKey,
    pub identity: ConnectionId,
    pub status: Status,
    /// For each statement and meaning, one for every list of parameter types it was given.
    prepared: HashMap<(u64, u8), Vec<Prepared>>,
    names_used: u64,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Status {
    Idle,
    InTransaction,
    /// The server has aborted the open transaction, and takes nothing but a rollback.
    Aborted,
}

/// What became of the prepared statements in an exchange.
#[derive(Clone, Copy, PartialEq)]
enum Loss {
    None,
    /// The one that was to run no longer fits its tables, or is gone. Nothing was executed.
    This,
    All,
}

#[derive(Default)]
struct Prepared {
    name: String,
    parameter_types: SmallVec<[Oid; 8]>,
    on_server: bool,
    columns: Option<Columns>,
}

#[derive(Default)]
struct Columns {
    names: Arc<[String]>,
    types: Vec<Oid>,
}

impl Session {
    fn new(wire: Wire, key: CancelKey) -> Self {
        let (identity, prepared) = (ConnectionId::Pooled, HashMap::default());
        Self { wire, key, identity, status: Status::Idle, prepared, names_used: 0 }
    }

    pub async fn run(&mut self, request: Request<'_>) -> Result<Rows> {
        loop {
            let mut loss = Loss::None;
            let outcome = self.attempt(request, &mut loss).await;
            match loss {
                // A client that prepares nothing would not have failed.
                Loss::This if self.status == Status::Idle => continue,
                Loss::All => self.prepared.clear(),
                _ => {}
            }
            return outcome;
        }
    }

    async fn attempt(&mut self, request: Request<'_>, loss: &mut Loss) -> Result<Rows> {
        self.wire.outgoing.clear();
        let mut unnamed = Prepared::default();
        let (statement, params, prepared) = match request {
            Request::Text(sql) => {
                frontend::query(sql, &mut self.wire.outgoing).map_err(unsendable)?;
                return exchange(&mut self.wire, &mut unnamed, false, &mut self.status, loss).await;
            }
            // Behind a pooler, the next transaction may run in a session that lacks the name.
            Request::Prepared(statement, params, meaning)
                if self.identity != ConnectionId::Pooled =>
            {
                let types = params.iter().map(values::type_of);
                let variants = self.prepared.entry((statement.id, meaning)).or_default();
                let fits = |one: &Prepared| one.parameter_types.iter().copied().eq(types.clone());
                let at = variants.iter().position(fits).unwrap_or_else(|| {
                    self.names_used += 1;
                    let (name, parameter_types) =
                        (format!("flashbench_{}", self.names_used), types.collect());
                    variants.push(Prepared { name, parameter_types, ..Prepared::default() });
                    variants.len() - 1
                });
                (statement, params, &mut variants[at])
            }
            Request::Prepared(statement, params, _) | Request::Once(statement, params) => {
                (statement, params, &mut unnamed)
            }
        };
        write_execution(&mut self.wire, statement, params, prepared).map_err(unsendable)?;
        let rows = exchange(&mut self.wire, prepared, true, &mut self.status, loss).await?;
        if statement.generates_key {
            let generated_key = rows.scalar().ok();
            return Ok(Rows { affected: rows.affected, generated_key, ..Rows::default() });
        }
        Ok(rows)
    }

    /// Runs a `COPY … FROM STDIN` on these chunks of text.
    pub async fn copy_in(
        &mut self,
        sql: &str,
        chunks: &mut crate::data::Batches<Vec<u8>>,
    ) -> Result<Rows> {
        self.wire.outgoing.clear();
        frontend::query(sql, &mut self.wire.outgoing).map_err(unsendable)?;
        self.wire.flush().await?;
        if let Message::ErrorResponse(body) = self.wire.receive().await? {
            return Err(ServerError::parse(&body).into());
        }
        while let Some(chunk) = chunks.next().await? {
            frontend::CopyData::new(&chunk[..]).map_err(unsendable)?.write(&mut self.wire.outgoing);
            self.wire.flush().await?;
        }
        frontend::copy_done(&mut self.wire.outgoing);
        let (unnamed, loss) = (&mut Prepared::default(), &mut Loss::None);
        exchange(&mut self.wire, unnamed, false, &mut self.status, loss).await
    }

    pub fn hang_up(&mut self) {
        self.wire.hang_up();
    }
}

fn write_execution(
    wire: &mut Wire,
    statement: &Statement,
    params: &[Value],
    prepared: &Prepared,
) -> std::io::Result<()> {
    let (name, out) = (prepared.name.as_str(), &mut wire.outgoing);
    if !prepared.on_server {
        if !name.is_empty() {
            // In case an outdated statement still has the name.
            frontend::close(b'S', name, out)?;
        }
        frontend::parse(name, &statement.sql, params.iter().map(values::type_of), out)?;
    }
    let formats = params.iter().map(values::format_of);
    let encode = |value, out: &mut _| Ok(values::encode(value, out)?);
    frontend::bind("", name, formats, params, encode, None, out).map_err(|error| match error {
        BindError::Conversion(error) => std::io::Error::other(error),
        BindError::Serialization(error) => error,
    })?;
    if prepared.columns.is_none() {
        frontend::describe(b'P', "", out)?;
    }
    frontend::execute("", 0, out)?;
    frontend::sync(out);
    Ok(())
}

/// Sends what was written, and reads until the server is ready for more.
async fn exchange(
    wire: &mut Wire,
    prepared: &mut Prepared,
    extended: bool,
    status: &mut Status,
    loss: &mut Loss,
) -> Result<Rows> {
    wire.flush().await?;
    let mut awaits_reuse = prepared.on_server;
    let mut values = Vec::new();
    let mut outcome = None;
    loop {
        match wire.receive().await? {
            Message::ParseComplete => prepared.on_server = true,
            Message::BindComplete => awaits_reuse = false,
            Message::NoData => prepared.columns = Some(Columns::default()),
            Message::RowDescription(body) => prepared.columns = Some(columns(&body)?),
            Message::DataRow(body) => {
                let types = prepared.columns.as_ref().map_or(&[][..], |columns| &columns.types);
                decode_row(&body, types, &mut values)?;
            }
            Message::CommandComplete(body) => {
                let columns = prepared.columns.as_ref().map(|columns| columns.names.clone());
                let tag = body.tag().unwrap_or_default();
                if matches!(tag, "DISCARD ALL" | "DEALLOCATE ALL") {
                    *loss = Loss::All;
                }
                outcome = Some(Ok(Rows {
                    columns: columns.unwrap_or_default(),
                    values: std::mem::take(&mut values),
                    affected: rows_written(tag),
                    generated_key: None,
                }));
                if !extended {
                    prepared.columns = None;
                }
            }
            Message::ErrorResponse(body) => {
                let error = ServerError::parse(&body);
                // Its table changed shape, or a routine deallocated it. 42501 is a denial.
                if awaits_reuse
                    && matches!(error.code.get(..2), Some("0A" | "26" | "42"))
                    && error.code != "42501"
                {
                    (prepared.on_server, prepared.columns, *loss) = (false, None, Loss::This);
                }
                let error = Error::from(error);
                if error.kind == ErrorKind::ConnectionLost {
                    return Err(error);
                }
                outcome = Some(Err(error));
            }
            Message::CopyInResponse(_) => {
                frontend::copy_fail(wire::NO_INPUT, &mut wire.outgoing).map_err(Error::lost)?;
                if extended {
                    frontend::sync(&mut wire.outgoing);
                }
                wire.flush().await?;
            }
            Message::ReadyForQuery(body) => {
                *status = match body.status() {
                    b'T' => Status::InTransaction,
                    b'E' => Status::Aborted,
                    _ => Status::Idle,
                };
                return outcome.unwrap_or_else(|| Ok(Rows::default()));
            }
            _ => {}
        }
    }
}

fn columns(body: &RowDescriptionBody) -> Result<Columns> {
    let fields = body.fields().map(|field| Ok((field.name().to_owned(), field.type_oid())));
    let (names, types): (Vec<_>, _) = fields.unzip().map_err(Error::lost)?;
    Ok(Columns { names: names.into(), types })
}

fn decode_row(body: &DataRowBody, types: &[Oid], values: &mut Vec<Value>) -> Result<()> {
    // Exact for one row, which is what most results have and a cache then keeps.
    if values.is_empty() {
        values.reserve_exact(types.len());
    }
    if types.is_empty() {
        values.push(Value::Null);
    }
    let mut cells = body.ranges();
    for &column_type in types {
        let cell = cells.next().map_err(Error::lost)?.flatten();
        values.push(cell.map_or(Value::Null, |at| values::decode(column_type, &body.buffer()[at])));
    }
    Ok(())
}

fn rows_written(command_tag: &str) -> u64 {
    match command_tag.rsplit_once(' ') {
        Some(("SELECT" | "FETCH" | "MOVE", _)) | None => 0,
        Some((_, count)) => count.parse().unwrap_or(0),
    }
}
