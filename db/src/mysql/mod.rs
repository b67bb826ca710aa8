//! A MySQL or MariaDB session.

mod login;
mod values;

use std::sync::Arc;

use foldhash::HashMap;
use futures_util::{StreamExt, stream};
pub use login::Server;
use mysql_async::{
    Column, Conn, DriverError, Params, QueryResult, consts::StatusFlags, prelude::*,
};

use crate::{
    ConnectionId, Error, ErrorKind, Result, Rows, Statement, Value,
    data::Batches,
    statement::{Request, Signature},
};

const CANNOT_BE_PREPARED: u16 = 1295;
const LOCAL_INFILE_REFUSED: [u16; 3] = [1148, 3948, 4166];

pub struct Session {
    connection: Conn,
    pub identity: ConnectionId,
    pub in_transaction: bool,
    /// For each statement and meaning, one for every signature it was given.
    prepared: HashMap<(u64, Option<u8>), Vec<Prepared>>,
}

type Prepared = (Signature, mysql_async::Statement, Names);

/// The last result's column names, which the next one usually shares.
type Names = Arc<[String]>;

impl Session {
    pub async fn open(server: &Server) -> Result<Self> {
        let mut connection = server.log_in().await?;
        // A restarted server hands out the same ids again, so a lock names this very session.
        let lock = format!("flashbench session {}", crate::random_token());
        let named = connection.query_drop(format!("DO GET_LOCK('{lock}', 0)")).await;
        let identity = match named {
            Err(error @ mysql_async::Error::Io(_)) => {
                return Err(crate::net::cannot_connect(&server.address, error));
            }
            // A Galera cluster, for one, has no named locks.
            named => ConnectionId::MySql { id: connection.id(), lock: named.ok().map(|()| lock) },
        };
        Ok(Self { connection, identity, in_transaction: false, prepared: HashMap::default() })
    }

    pub fn id(&self) -> u32 {
        self.connection.id()
    }

    pub async fn run(&mut self, request: Request<'_>) -> Result<Rows> {
        let outcome = match request {
            Request::Text(sql) => self.run_text(sql).await,
            Request::Prepared(statement, params, meaning) => {
                self.run_prepared(statement, params, Some(meaning)).await
            }
            // One round trip instead of two.
            Request::Once(statement, []) if !statement.generates_key => {
                self.run_text(&statement.sql).await
            }
            Request::Once(statement, params) => {
                let rows = self.run_prepared(statement, params, None).await;
                for (_, prepared, _) in
                    self.prepared.remove(&(statement.id, None)).unwrap_or_default()
                {
                    self.connection.close(prepared).await.map_err(classify)?;
                }
                rows
            }
        };
        if let (Ok(_), Some(last)) = (&outcome, self.connection.last_ok_packet()) {
            self.in_transaction = last.status_flags().contains(StatusFlags::SERVER_STATUS_IN_TRANS);
        }
        outcome.map_err(classify)
    }

    async fn run_text(&mut self, sql: &str) -> mysql_async::Result<Rows> {
        collect(self.connection.query_iter(sql).await?, &mut Names::default()).await
    }

    async fn run_prepared(
        &mut self,
        statement: &Statement,
        params: &[Value],
        meaning: Option<u8>,
    ) -> mysql_async::Result<Rows> {
        let signature: Signature = params.iter().map(values::signature_of).collect();
        let variants = self.prepared.entry((statement.id, meaning)).or_default();
        let at = match variants.iter().position(|variant| variant.0 == signature) {
            Some(at) => at,
            None => match self.connection.prep(values::positional(statement, params)).await {
                Ok(prepared) => {
                    variants.push((signature, prepared, Names::default()));
                    variants.len() - 1
                }
                Err(mysql_async::Error::Server(error))
                    if error.code == CANNOT_BE_PREPARED && statement.placeholders.is_empty() =>
                {
                    return Box::pin(self.run_text(&statement.sql)).await;
                }
                Err(error) => return Err(error),
            },
        };
        let (_, prepared, names) = &mut variants[at];
        let (required, supplied) = (prepared.num_params(), statement.placeholders.len());
        if usize::from(required) != supplied {
            // Found by the driver, this would make it close the connection.
            return Err(DriverError::StmtParamsMismatch { required, supplied }.into());
        }
        let bound = statement.placeholders.iter().map(|one| values::encode(&params[one.parameter]));
        let bound = Params::from(bound.collect::<Vec<_>>());
        let mut rows = collect(self.connection.exec_iter(&*prepared, bound).await?, names).await?;
        if statement.generates_key {
            rows.generated_key =
                self.connection.last_insert_id().and_then(|key| key.try_into().ok());
        }
        Ok(rows)
    }

    /// Runs a `LOAD DATA LOCAL` on these chunks of text. False if the server does not allow that.
    pub async fn load_data(&mut self, sql: &str, chunks: Batches<Vec<u8>>) -> Result<bool> {
        let file = stream::try_unfold(chunks, |mut chunks| async move {
            let chunk = chunks.next().await.map_err(std::io::Error::other)?;
            Ok(chunk.map(|chunk| (chunk.into(), chunks)))
        });
        self.connection.set_infile_handler(async move { Ok(file.boxed()) });
        let outcome = self.connection.query_drop(sql).await;
        // Lets go of the chunks, if the server never asked for them.
        self.connection.set_infile_handler(async { Ok(stream::empty().boxed()) });
        match outcome {
            Err(mysql_async::Error::Server(error))
                if LOCAL_INFILE_REFUSED.contains(&error.code) =>
            {
                return Ok(false);
            }
            other => other.map_err(classify)?,
        }
        // LOCAL turns a duplicate key or a value that does not fit into a mere warning.
        if self.connection.get_warnings() > 0 {
            let warnings = self.run(Request::Text("SHOW WARNINGS")).await?;
            if let Some(warning) = warnings.iter().find(|row| !matches!(row.get(0), Ok("Note"))) {
                return Err(Error::new(ErrorKind::Sql, warning.get::<&str>(2)?));
            }
        }
        Ok(true)
    }
}

/// Reads every result, and keeps the last that has columns, or else the last.
async fn collect<P: Protocol>(
    mut results: QueryResult<'_, 'static, P>,
    names: &mut Names,
) -> mysql_async::Result<Rows> {
    let mut rows = Rows::default();
    loop {
        let columns = results.columns().unwrap_or_default();
        if columns.is_empty() {
            rows.affected = results.affected_rows();
        } else {
            if !names.iter().map(String::as_bytes).eq(columns.iter().map(Column::name_ref)) {
                *names = columns.iter().map(|column| column.name_str().into_owned()).collect();
            }
            rows.columns = names.clone();
            rows.values = Vec::with_capacity(columns.len());
        }
        while let Some(row) = results.next().await? {
            let cells = columns.iter().zip(row.unwrap());
            rows.values.extend(cells.map(|(column, cell)| values::decode(column, cell)));
        }
        if results.columns().is_none() {
            // Brings out the error of a later statement.
            results.next().await?;
            return Ok(rows);
        }
    }
}

fn classify(error: mysql_async::Error) -> Error {
    match error {
        mysql_async::Error::Server(error) => {
            let kind = match error.code {
                1053 | 1152..=1161 | 1927 | 4031 => return Error::lost(error.message),
                1213 => ErrorKind::Deadlock,
                1020 => ErrorKind::Serialization,
                1062 | 1586 => ErrorKind::UniqueViolation,
                1028 | 1205 | 1317 | 1969 | 3024 => ErrorKind::Timeout,
                _ => ErrorKind::Sql,
            };
            Error::new(kind, format!("{} (error {})", error.message, error.code))
        }
        mysql_async::Error::Driver(
            error @ (DriverError::MixedParams
            | DriverError::Params(_)
            | DriverError::StmtParamsMismatch { .. }),
        ) => Error::new(ErrorKind::Sql, error.to_string()),
        other => Error::lost(other),
    }
}
