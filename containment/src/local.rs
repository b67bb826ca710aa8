//! The edge's SQLite database, in memory.
//!
//! Rows of one origin table that come with a key are merged into one local table. Two fetches share
//! a row only if they agree on every column that both have. Otherwise each keeps a version of its
//! own, so a fetch always reads back what it brought, however old or new its neighbours are.
//! Other results, such as those of joins, are stored apart. `member` lists each fetch's rows in the
//! origin's order, which is why no collation is needed here.

use std::fmt::Write;

use db::Value;
use foldhash::{HashMap, HashSet};
use rusqlite::{Connection, Result, ToSql, config::DbConfig, params_from_iter};

use crate::{
    cell::{Cell, value_of},
    sql::Comparison,
};

pub type FetchId = i64;
type RowId = i64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum LocalTable {
    Merged { table: usize, width: usize },
    Apart { width: usize },
}

impl std::fmt::Display for LocalTable {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            LocalTable::Merged { table, .. } => write!(f, "merged{table}"),
            LocalTable::Apart { width } => write!(f, "apart{width}"),
        }
    }
}

/// Where the cells of a result go.
pub struct Layout {
    pub table: LocalTable,
    /// The table's column for each place in a row.
    pub columns: Vec<usize>,
    /// In a merged table, the places of a key.
    pub key: Vec<usize>,
}

/// A comparison of the cell at `place`. Each operand is the least and greatest cell equal to it.
pub struct Filter {
    pub place: usize,
    pub comparison: Comparison,
    pub spans: Vec<(Cell, Cell)>,
}

pub struct Select<'a> {
    pub fetch: FetchId,
    pub outputs: &'a [usize],
    pub filters: &'a [Filter],
    /// The fetch's one row to look at.
    pub only: Option<usize>,
    /// OFFSET and LIMIT.
    pub window: (usize, Option<usize>),
}

/// Which row of which origin table: the table, the key's columns and their cells.
type Identity = (LocalTable, Vec<(usize, Cell)>);

struct SharedRow {
    identity: Identity,
    /// By column, how many fetches have brought it.
    holders: Vec<u32>,
}

pub struct Local {
    connection: Connection,
    tables: HashSet<LocalTable>,
    fetches: HashMap<FetchId, (Layout, Vec<RowId>)>,
    versions: HashMap<Identity, Vec<RowId>>,
    shared: HashMap<RowId, SharedRow>,
    last_row: RowId,
}

impl Local {
    pub fn open() -> Result<Self> {
        let connection = Connection::open_in_memory()?;
        connection.set_prepared_statement_cache_capacity(1024);
        // Or SQLite plans a filtered query again for each new parameter, at many times its cost.
        connection.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_QPSG, true)?;
        // One transaction for good: nobody else reads it, and nothing is ever rolled back.
        connection.execute_batch(
            "PRAGMA journal_mode = OFF; BEGIN;
             CREATE TABLE member (fetch, place, row, PRIMARY KEY (fetch, place)) WITHOUT ROWID",
        )?;
        let (tables, fetches, versions, shared) = Default::default();
        Ok(Self { connection, tables, fetches, versions, shared, last_row: 0 })
    }

    /// Gives how many of the rows were there already. After an error, `remove` the fetch.
    pub fn add(&mut self, fetch: FetchId, layout: Layout, rows: &[Vec<&Value>]) -> Result<usize> {
        let Self { connection, tables, fetches, versions, shared, last_row } = self;
        let (Layout { table, columns, key }, members) =
            fetches.entry(fetch).or_insert((layout, Vec::with_capacity(rows.len())));
        let (LocalTable::Merged { width, .. } | LocalTable::Apart { width }) = *table;
        if !tables.contains(table) {
            let names: String = (0..width).map(|column| format!(", c{column}")).collect();
            connection
                .execute(&format!("CREATE TABLE {table} (id INTEGER PRIMARY KEY{names})"), [])?;
            tables.insert(*table);
        }
        let names: String = columns.iter().map(|column| format!(", c{column}")).collect();
        let insert =
            format!("INSERT INTO {table} (id{names}) VALUES (?{})", ", ?".repeat(columns.len()));
        let mut insert = connection.prepare_cached(&insert)?;
        let mut enrol = connection.prepare_cached("INSERT INTO member VALUES (?, ?, ?)")?;
        let mut found = 0;
        for (place, row) in rows.iter().enumerate() {
            let cells: Vec<_> = row.iter().map(|value| Cell::of(value)).collect();
            let with_id = |id| params_from_iter([id].into_iter().chain(cells.iter().map(as_param)));
            let identity = key.iter().map(|at| (columns[*at], cells[*at].clone())).collect();
            let identity = (!key.is_empty()).then_some((*table, identity));
            let mut id = None;
            for version in identity.iter().filter_map(|it| versions.get(it)).flatten().rev() {
                let widen = widening(*table, columns, &shared[version].holders);
                if connection.prepare_cached(&widen)?.execute(with_id(version as &dyn ToSql))? == 1
                {
                    id = Some(*version);
                    break;
                }
            }
            found += usize::from(id.is_some());
            let fresh = *last_row + 1;
            if id.is_none() {
                insert.execute(with_id(&fresh))?;
                *last_row = fresh;
            }
            let id = id.unwrap_or(fresh);
            if let Some(identity) = identity {
                let row = shared.entry(id).or_insert_with(|| {
                    versions.entry(identity.clone()).or_default().push(id);
                    SharedRow { identity, holders: vec![0; width] }
                });
                columns.iter().for_each(|column| row.holders[*column] += 1);
            }
            members.push(id);
            enrol.execute([fetch, place as i64, id])?;
        }
        Ok(found)
    }

    /// Deletes the rows, and empties the cells, that no other fetch has brought.
    pub fn remove(&mut self, fetch: FetchId) -> Result<()> {
        let Some((Layout { table, columns, .. }, members)) = self.fetches.remove(&fetch) else {
            return Ok(());
        };
        if members.is_empty() {
            return Ok(());
        }
        self.connection.prepare_cached("DELETE FROM member WHERE fetch = ?")?.execute([fetch])?;
        let mut delete =
            self.connection.prepare_cached(&format!("DELETE FROM {table} WHERE id = ?"))?;
        for id in members {
            if let Some(SharedRow { identity, holders }) = self.shared.get_mut(&id) {
                columns.iter().for_each(|column| holders[*column] -= 1);
                if holders.iter().any(|count| *count > 0) {
                    let mut unheld = columns.clone();
                    unheld.retain(|column| holders[*column] == 0);
                    if !unheld.is_empty() {
                        let cells = unheld.iter().map(|column| format!("c{column} = NULL"));
                        let cells = cells.collect::<Vec<_>>().join(", ");
                        let empty = format!("UPDATE {table} SET {cells} WHERE id = ?");
                        self.connection.prepare_cached(&empty)?.execute([id])?;
                    }
                    continue;
                }
                if let Some(versions) = self.versions.get_mut(identity) {
                    versions.retain(|version| *version != id);
                    if versions.is_empty() {
                        self.versions.remove(identity);
                    }
                }
                self.shared.remove(&id);
            }
            delete.execute([id])?;
        }
        Ok(())
    }

    /// Gives each row's place in its fetch, and the cells row after row.
    pub fn select(&self, select: &Select) -> Result<(Vec<usize>, Vec<Value>)> {
        let missing = rusqlite::Error::QueryReturnedNoRows;
        let (Layout { table, columns, .. }, _) = self.fetches.get(&select.fetch).ok_or(missing)?;
        let mut sql = String::from("SELECT place");
        select.outputs.iter().for_each(|place| _ = write!(sql, ", c{}", columns[*place]));
        _ = write!(sql, " FROM member CROSS JOIN {table} ON id = row WHERE fetch = ?");
        let mut params: Vec<&dyn ToSql> = vec![&select.fetch];
        let only = select.only.map(|place| place as i64);
        if let Some(place) = &only {
            sql += " AND place = ?";
            params.push(place);
        }
        for Filter { place, comparison, spans } in select.filters {
            sql += " AND (0";
            for (least, greatest) in spans {
                let (test, cells): (_, &[&dyn ToSql]) = match comparison {
                    Comparison::Among => ("BETWEEN ? AND ?", &[least, greatest]),
                    Comparison::Unequal => ("NOT BETWEEN ? AND ?", &[least, greatest]),
                    Comparison::Below => ("< ?", &[least]),
                    Comparison::AtMost => ("<= ?", &[greatest]),
                    Comparison::AtLeast => (">= ?", &[least]),
                    Comparison::Above => ("> ?", &[greatest]),
                };
                _ = write!(sql, " OR c{} {test}", columns[*place]);
                params.extend(cells);
            }
            sql += ")";
        }
        sql += " ORDER BY place";
        let (offset, limit) = select.window;
        let mut statement = self.connection.prepare_cached(&sql)?;
        let mut found = statement.query(&*params)?;
        let (mut places, mut values, mut skipped) = (Vec::new(), Vec::new(), 0);
        while Some(places.len()) != limit
            && let Some(row) = found.next()?
        {
            if skipped < offset {
                skipped += 1;
                continue;
            }
            places.push(row.get::<_, i64>(0)? as usize);
            for at in 1..=select.outputs.len() {
                values.push(value_of(row.get_ref(at)?).ok_or(rusqlite::Error::InvalidQuery)?);
            }
        }
        Ok((places, values))
    }

    pub fn rows(&self) -> Result<u64> {
        self.tables.iter().map(|table| self.number(&format!("SELECT count(*) FROM {table}"))).sum()
    }

    pub fn bytes(&self) -> Result<u64> {
        let pages = self.number("PRAGMA page_count")? - self.number("PRAGMA freelist_count")?;
        Ok(pages * self.number("PRAGMA page_size")?)
    }

    fn number(&self, sql: &str) -> Result<u64> {
        self.connection.query_row(sql, [], |row| row.get(0)).map(i64::unsigned_abs)
    }
}

fn as_param(cell: &Cell) -> &dyn ToSql {
    cell
}

/// Sets a row's columns, but only if those that someone holds have these values already.
fn widening(table: LocalTable, columns: &[usize], holders: &[u32]) -> String {
    let pair = |(number, column): (usize, &usize)| (format!("c{column}"), format!("?{number}"));
    let (all, values): (Vec<_>, Vec<_>) = (2..).zip(columns).map(pair).unzip();
    let held = (2..).zip(columns).filter(|(_, column)| holders[**column] > 0);
    let (held, expected): (Vec<_>, Vec<_>) = held.map(pair).unzip();
    let [all, values, held, expected] = [all, values, held, expected].map(|list| list.join(", "));
    // As row values, because SQLite limits a chain of ANDs to fewer than a table can have columns.
    format!("UPDATE {table} SET ({all}) = ({values}) WHERE id = ?1 AND ({held}) IS ({expected})")
}
