//! What a proof may assume about the origin's tables.
//!
//! This is narrower than `db::Catalogue`, which errs towards more conflicts: a key that is partial
//! or on an expression is listed there, and would prove nothing here.

use std::collections::BTreeMap;

use db::{Connection, Engine, Result, Value};

/// The plain tables that an unqualified name can mean.
#[derive(Debug)]
pub struct Tables {
    pub(crate) engine: Engine,
    pub(crate) all: Vec<Table>,
}

#[derive(Debug, Default)]
pub(crate) struct Table {
    pub schema: String,
    pub name: String,
    pub columns: Vec<(String, Kind)>,
    /// Columns that no two rows agree on, NULLs apart. All are integers or text.
    pub keys: Vec<Vec<usize>>,
}

/// A column as a read names it. Of a read that is not plain, `column` is a place in the result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Column {
    /// A place in the FROM clause.
    pub from: usize,
    pub column: usize,
    pub kind: Kind,
}

/// How the origin compares a column's values, where SQLite can be made to do the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Integer,
    Decimal,
    Date,
    Timestamp,
    /// Equal only if the bytes are. Unless `sorted`, the order is a collation's.
    Text {
        sorted: bool,
    },
    Other,
}

impl Kind {
    pub fn is_sorted(self) -> bool {
        !matches!(self, Kind::Other | Kind::Text { sorted: false })
    }

    /// Whether a value is one that such a column holds, so that it can be its own cell.
    pub fn holds(self, value: &Value) -> bool {
        match (self, value) {
            (Kind::Integer, Value::Int(_))
            | (Kind::Decimal, Value::Decimal(_))
            | (Kind::Date, Value::Date(_)) => true,
            // The servers round or cut a finer parameter.
            (Kind::Timestamp, Value::Timestamp(time)) => time.nanosecond() == 0,
            (Kind::Text { .. }, Value::Text(text)) => !text.contains('\0'),
            _ => false,
        }
    }
}

impl Tables {
    pub async fn read(connection: &mut Connection) -> Result<Self> {
        let engine = connection.engine();
        let (columns, keys) = match engine {
            Engine::Postgres => (POSTGRES_COLUMNS, POSTGRES_KEYS),
            Engine::MySql => (MYSQL_COLUMNS, MYSQL_KEYS),
            Engine::Sqlite => (SQLITE_COLUMNS, SQLITE_KEYS),
        };
        let mut tables = BTreeMap::<String, Table>::new();
        for row in connection.query(columns, &[]).await?.iter() {
            let table = tables.entry(row.get(1)?).or_default();
            (table.schema, table.name) = (row.get(0)?, row.get(1)?);
            let kind = match row.get(3)? {
                "integer" => Kind::Integer,
                "decimal" => Kind::Decimal,
                "date" => Kind::Date,
                "timestamp" => Kind::Timestamp,
                "bytes" => Kind::Text { sorted: true },
                "collated" => Kind::Text { sorted: false },
                _ => Kind::Other,
            };
            table.columns.push((row.get(2)?, kind));
        }
        let mut indexes = BTreeMap::<(String, String), Vec<Option<String>>>::new();
        for row in connection.query(keys, &[]).await?.iter() {
            indexes.entry((row.get(0)?, row.get(1)?)).or_default().push(row.get(2)?);
        }
        for ((table, _), names) in indexes {
            let Some(table) = tables.get_mut(&table) else { continue };
            let place = |name: &Option<String>| {
                table.columns.iter().position(|(column, kind)| {
                    Some(column) == name.as_ref()
                        && matches!(kind, Kind::Integer | Kind::Text { .. })
                })
            };
            let key: Option<Vec<_>> = names.iter().map(place).collect();
            table.keys.extend(key);
        }
        Ok(Self { engine, all: tables.into_values().collect() })
    }

    /// A table's keys, as columns of a read of that table alone.
    pub(crate) fn keys_of(&self, table: usize) -> impl Iterator<Item = Vec<Column>> {
        let Table { columns, keys, .. } = &self.all[table];
        let column = |&column: &usize| Column { from: 0, column, kind: columns[column].1 };
        keys.iter().map(move |key| key.iter().map(column).collect())
    }
}

// Columns, in order: schema, table, name, kind.
// Keys: table, index, and a column, which is NULL for an expression.

const POSTGRES_COLUMNS: &str = "
    SELECT nspname, relname, attname,
        CASE WHEN atttypid::regtype IN ('int2', 'int4', 'int8') THEN 'integer'
             WHEN atttypid = 'numeric'::regtype THEN 'decimal'
             WHEN atttypid = 'date'::regtype THEN 'date'
             WHEN atttypid = 'timestamp'::regtype THEN 'timestamp'
             WHEN atttypid::regtype NOT IN ('text', 'varchar') OR NOT collisdeterministic THEN ''
             WHEN collname IN ('C', 'POSIX') AND collnamespace = 'pg_catalog'::regnamespace
              AND current_setting('server_encoding') = 'UTF8' THEN 'bytes'
             ELSE 'collated' END
    FROM pg_class t JOIN pg_namespace n ON n.oid = relnamespace
        JOIN pg_attribute ON attrelid = t.oid LEFT JOIN pg_collation c ON c.oid = attcollation
    WHERE relkind IN ('r', 'p') AND nspname !~ '^pg_' AND pg_table_is_visible(t.oid)
        AND attnum > 0 AND NOT attisdropped
    ORDER BY attnum";

/// A key does not reach into the tables that inherit from its own.
const POSTGRES_KEYS: &str = "
    SELECT relname, indexrelid::text, attname
    FROM pg_class t JOIN pg_index ON indrelid = t.oid
        CROSS JOIN unnest(indkey::int2[]) WITH ORDINALITY AS k (number, place)
        LEFT JOIN pg_attribute ON attrelid = t.oid AND attnum = number
    WHERE indisunique AND indisvalid AND indpred IS NULL AND place <= indnkeyatts
        AND (relkind = 'p' OR NOT relhassubclass) AND pg_table_is_visible(t.oid)
    ORDER BY place";

/// A TIMESTAMP is left out: its order depends on the session's time zone.
const MYSQL_COLUMNS: &str = "
    SELECT table_schema, table_name, column_name,
        CASE WHEN data_type IN ('tinyint', 'smallint', 'mediumint', 'int', 'bigint') THEN 'integer'
             WHEN data_type = 'decimal' THEN 'decimal'
             WHEN data_type = 'date' THEN 'date'
             WHEN data_type = 'datetime' THEN 'timestamp'
             WHEN (data_type = 'varchar' OR data_type LIKE '%text')
              AND collation_name IN ('utf8mb4_nopad_bin', 'utf8mb4_0900_bin') THEN 'bytes'
             ELSE '' END
    FROM information_schema.columns
    WHERE table_schema = DATABASE() AND CAST(table_name AS BINARY) IN (
        SELECT CAST(table_name AS BINARY) FROM information_schema.tables
        WHERE table_schema = DATABASE() AND table_type = 'BASE TABLE')
    ORDER BY ordinal_position";

const MYSQL_KEYS: &str = "
    SELECT table_name, index_name, column_name FROM information_schema.statistics
    WHERE non_unique = 0 AND table_schema = DATABASE() ORDER BY seq_in_index";

/// No pragma tells a column's collation, so any in a table counts against all its text.
const SQLITE_COLUMNS: &str = "
    SELECT 'main', t.name, c.name,
        CASE WHEN upper(c.type) GLOB '*INT*' THEN 'integer'
             WHEN upper(t.sql) GLOB '*COLLATE*' THEN ''
             WHEN NOT (upper(c.type) GLOB '*CHAR*' OR upper(c.type) GLOB '*TEXT*') THEN ''
             WHEN (SELECT encoding FROM pragma_encoding) = 'UTF-8' THEN 'bytes'
             ELSE 'collated' END
    FROM (SELECT * FROM sqlite_schema WHERE type = 'table' AND rootpage > 0) t,
        pragma_table_xinfo(t.name) c
    ORDER BY c.cid";

const SQLITE_KEYS: &str = "
    WITH t AS (SELECT name FROM sqlite_schema WHERE type = 'table' AND rootpage > 0)
    SELECT t.name, '', c.name FROM t, pragma_table_info(t.name) c WHERE c.pk > 0
    UNION ALL SELECT t.name, i.name, c.name
        FROM t, pragma_index_list(t.name) i, pragma_index_info(i.name) c
        WHERE i.\"unique\" AND NOT i.partial AND i.origin <> 'pk'";
