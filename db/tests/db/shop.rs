//! A small data set with every column type and every kind of change.

use std::sync::Arc;

use flashbench_db::{
    Connection, Database, Date, Decimal, Engine, Error, ErrorKind, Location, Needs, Prepared,
    Result, Rows, Value, params,
    schema::{Changes, Column, DataSet, Identity, Index, Table, Type},
    testing::Scratch,
};

/// In code point order.
pub const TITLES: [&str; 8] =
    ["", "A", "B\t\\N\r\n'quoted' \"too\" \\", "Zoo", "a", "a ", "é", "🙂"];

const TABLES: &[Table] = &[
    Table {
        name: "item",
        columns: &[
            Column("id", Type::Int),
            Column("title", Type::Varchar(60)),
            Column("code", Type::Varchar(20)),
            Column("about", Type::Text),
            Column("price", Type::Decimal(17, 2)),
            Column("published", Type::Date),
            Column("changed", Type::Timestamp),
        ],
        primary_key: &["id"],
        generated_key: true,
        indexes: &[Index::on(&["title", "published DESC"]), Index::unique(&["code"])],
        changes: Changes { inserts: true, updates: &["price", "title", "code"], deletes: false },
    },
    Table {
        name: "line",
        columns: &[
            Column("item", Type::Int),
            Column("number", Type::Int),
            Column("amount", Type::Int),
        ],
        primary_key: &["item", "number"],
        generated_key: false,
        indexes: &[],
        changes: Changes { inserts: true, updates: &["amount"], deletes: true },
    },
    Table {
        name: "cart",
        columns: &[Column("id", Type::Int), Column("owner", Type::Int)],
        primary_key: &["id"],
        generated_key: true,
        indexes: &[],
        changes: Changes::INSERTS,
    },
];

const LOG: &[Table] = &[Table {
    name: "log",
    columns: &[Column("entry", Type::Int)],
    primary_key: &[],
    generated_key: false,
    indexes: &[],
    changes: Changes::INSERTS,
}];

#[derive(Clone, Copy)]
pub struct Shop {
    pub workload: &'static str,
    pub tables: &'static [Table],
    pub items: i64,
    pub seed: u64,
    pub fault: Option<Fault>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Fault {
    GeneratorFails,
    DuplicateKey,
}

pub const SHOP: Shop =
    Shop { workload: "shop", tables: TABLES, items: 40, seed: u64::MAX, fault: None };
pub const DIARY: Shop = Shop { workload: "diary", tables: LOG, ..SHOP };

impl Shop {
    pub async fn prepare(self, database: &Database, reload: bool) -> Result<Prepared> {
        database.prepare(Arc::new(self), reload, Arc::default()).await
    }
}

impl DataSet for Shop {
    fn identity(&self) -> Identity {
        let scale = format!("items={}", self.items);
        Identity { workload: self.workload.into(), scale, seed: self.seed, layout: 1 }
    }

    fn tables(&self) -> &'static [Table] {
        self.tables
    }

    fn generate(&self, table: &Table, emit: &mut dyn FnMut(&[Value]) -> Result<()>) -> Result<()> {
        let day = Date::constant(2001, 2, 3);
        for id in 0..self.expected_rows(table) as i64 {
            let title = TITLES[id as usize % TITLES.len()];
            let price = Decimal::new(99_999_999_999_999_999 - id, 2);
            match table.name {
                "item" => emit(params![
                    id,
                    title,
                    format!("c{id}"),
                    title,
                    price,
                    day,
                    day.at(4, 5, 6, 0)
                ])?,
                "line" => emit(params![id / 2, id % 2, 1])?,
                _ => emit(params![id])?,
            }
        }
        match self.fault.filter(|_| table.name == "line") {
            Some(Fault::GeneratorFails) => Err(Error::new(ErrorKind::Sql, "out of ideas")),
            Some(Fault::DuplicateKey) => emit(params![0, 0, 2]),
            None => Ok(()),
        }
    }

    fn expected_rows(&self, table: &Table) -> u64 {
        if table.name == "cart" { 0 } else { self.items as u64 }
    }
}

pub async fn connect(database: &Database) -> Connection {
    database.connector().connect().await.unwrap()
}

/// An empty database, and a connection to it.
pub async fn fresh(engine: Engine) -> (Scratch, Database, Connection) {
    let scratch = Scratch::new(engine).await;
    let database = scratch.open().await;
    let connection = connect(&database).await;
    (scratch, database, connection)
}

/// Of a run that loads its data.
pub fn needs(connections: usize, statements: usize) -> Needs {
    Needs { connections, statements, creates_tables: true, claimed: false, watchers: 0 }
}

pub async fn run(connection: &mut Connection, sql: &str) -> Rows {
    connection.query(sql, &[]).await.unwrap_or_else(|error| panic!("{sql}: {error}"))
}

pub async fn number(connection: &mut Connection, sql: &str) -> i64 {
    run(connection, sql).await.scalar().unwrap()
}

/// Checks that the tables hold exactly what the generator gives.
pub async fn assert_as_generated(connection: &mut Connection, shop: Shop) {
    for table in shop.tables {
        let mut expected = Vec::new();
        let mut note = |row: &[Value]| {
            expected.extend(row.iter().map(Value::to_string));
            Ok(())
        };
        shop.generate(table, &mut note).unwrap();
        let order = if table.columns.len() > 1 { "1, 2" } else { "1" };
        let found =
            run(connection, &format!("SELECT * FROM {} ORDER BY {order}", table.name)).await;
        assert_eq!(found.values.iter().map(Value::to_string).collect::<Vec<_>>(), expected);
    }
}

#[track_caller]
pub fn assert_fails<T>(outcome: Result<T>, kind: ErrorKind, words: &str) {
    let error = outcome.err().unwrap_or_else(|| panic!("no error, where {words:?} was expected"));
    assert!(
        error.kind == kind && error.message.contains(words),
        "{error:?} lacks {kind:?} {words:?}"
    );
}

/// Opens a location with nothing from the environment of whoever runs the tests.
pub async fn open(text: &str) -> Result<Database> {
    Database::open(&Location::parse(text)?.with_environment(&|_| None)?, 0).await
}

/// Goes through everything that a run does with its database.
pub async fn assert_a_run_works(database: &Database) {
    database.preflight(needs(2, 2)).await.unwrap();
    let _claim = database.claim().await.unwrap();
    database.info().await.and(database.catalogue().await).unwrap();
    let shop = Shop { items: 4000, ..SHOP };
    assert_eq!(shop.prepare(database, true).await.unwrap(), Prepared::Loaded);
    database.mark_used(&shop).await.unwrap();
    let mut connection = connect(database).await;
    run(&mut connection, "DELETE FROM line WHERE item = 1; INSERT INTO cart (owner) VALUES (1)")
        .await;
    assert_eq!(shop.prepare(database, false).await.unwrap(), Prepared::Restored);
    assert_as_generated(&mut connection, shop).await;
}

pub const AWKWARD_PASSWORD: &str = "p@ss:/#$%é";
