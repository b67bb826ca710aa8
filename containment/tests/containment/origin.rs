//! A real database, and an edge's store in front of it.

use std::sync::Arc;

use db::{Connection, Engine, Rows, Value, testing::Scratch};
use flashbench_containment::{Held, Plan, Proof, Store, Tables};

pub struct Origin {
    pub engine: Engine,
    connection: Connection,
    _scratch: Scratch,
}

impl Origin {
    /// In `setup`, EXACT is text that compares by its bytes, and LOOSE text that does not.
    pub async fn new(engine: Engine, setup: &str) -> Self {
        let scratch = Scratch::new(engine).await;
        scratch.grant_all().await;
        let database = scratch.open().await;
        let connection = database.connector().connect().await.unwrap();
        let is_mariadb = database.info().await.unwrap().product == "MariaDB";
        let (exact, loose) = match engine {
            Engine::Postgres => ("VARCHAR(20) COLLATE \"C\"", "VARCHAR(20) COLLATE loose"),
            Engine::MySql if is_mariadb => ("VARCHAR(20) COLLATE utf8mb4_nopad_bin", "VARCHAR(20)"),
            Engine::MySql => ("VARCHAR(20) COLLATE utf8mb4_0900_bin", "VARCHAR(20)"),
            Engine::Sqlite => ("TEXT", "TEXT COLLATE NOCASE"),
        };
        let mut origin = Self { engine, connection, _scratch: scratch };
        if engine == Engine::Postgres {
            let options = "provider = icu, locale = 'und-u-ks-level2', deterministic = false";
            origin.query(&format!("CREATE COLLATION loose ({options})"), &[]).await;
        }
        for statement in setup.replace("EXACT", exact).replace("LOOSE", loose).split(';') {
            origin.query(statement, &[]).await;
        }
        origin
    }

    pub async fn query(&mut self, sql: &str, params: &[Value]) -> Rows {
        let rows = self.connection.query(sql, params).await;
        rows.unwrap_or_else(|error| panic!("{sql} with {params:?}: {error}"))
    }

    pub async fn plan(&mut self, templates: &[&str], covers: bool) -> Arc<Plan> {
        let tables = Tables::read(&mut self.connection).await.unwrap();
        let reads: Vec<_> = templates.iter().copied().map(Some).collect();
        Arc::new(Plan::new(tables, &reads, |_, _| covers))
    }

    pub async fn store(&mut self, templates: &[&str]) -> Store {
        Store::new(self.plan(templates, true).await).unwrap()
    }

    /// How a store that holds just `container`'s result answers `query`. It must do so rightly.
    pub async fn proof(&mut self, container: &str, query: &str) -> Option<Proof> {
        let store = self.store(&[container, query]).await;
        let truth = self.query(query, &[]).await;
        drop(store.merge(1, &[], &truth).unwrap());
        let held = store.merge(0, &[], &self.query(container, &[]).await).unwrap();
        let answer = store.answer(1, &[], |found| found.is(&held).then_some(())).unwrap()?;
        assert_eq!(answer.rows, truth, "{query} from {container}");
        Some(answer.proof)
    }

    pub async fn fetch(&mut self, store: &Store, template: usize, sql: &str) -> Held {
        store.merge(template, &[], &self.query(sql, &[]).await).unwrap()
    }
}
