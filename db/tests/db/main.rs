//! The crate's promises, checked on real servers.

/// Declares a test for each engine, from an `async fn(Engine)` of the same name.
macro_rules! on_every_engine {
    ($($test:ident),* $(,)?) => {$(
        mod $test {
            on_every_engine!(@one $test, postgres, Postgres);
            on_every_engine!(@one $test, mysql, MySql);
            on_every_engine!(@one $test, sqlite, Sqlite);
        }
    )*};
    (@one $test:ident, $name:ident, $engine:ident) => {
        #[tokio::test]
        async fn $name() {
            // Spawned, which also proves every future to be `Send`.
            tokio::spawn(super::$test(flashbench_db::Engine::$engine)).await.unwrap();
        }
    };
}

mod catalogue;
mod certificates;
mod data;
mod failures;
mod mysql;
mod postgres;
mod replication;
mod shop;
mod statements;
