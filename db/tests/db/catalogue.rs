//! What a cache is told about the user's tables.

use flashbench_db::{
    Engine,
    catalogue::{Compares, Function, RelationKind, Volatility},
    testing::Scratch,
};

use crate::shop::*;

flashbench_db::on_every_engine!(Send: nothing_that_a_write_sets_off_is_missed);

async fn nothing_that_a_write_sets_off_is_missed(engine: Engine) {
    let scratch = Scratch::new(engine).await;
    scratch.grant_all().await;
    let database = scratch.open().await;
    let mut connection = connect(&database).await;
    let is_mariadb = database.info().await.unwrap().product == "MariaDB";
    let (exact, loose, special) = match engine {
        Engine::Postgres => (
            "TEXT",
            "CHAR(9)",
            "CREATE FUNCTION noop() RETURNS trigger LANGUAGE plpgsql STABLE AS 'BEGIN RETURN NEW; END'; \
             CREATE TRIGGER t AFTER INSERT ON child FOR EACH ROW EXECUTE FUNCTION noop(); \
             CREATE SCHEMA other; CREATE TABLE other.heir () INHERITS (child); \
             ALTER TABLE other.heir ENABLE ROW LEVEL SECURITY; CREATE MATERIALIZED VIEW odd AS SELECT 1",
        ),
        Engine::MySql if !is_mariadb => (
            "VARCHAR(9) COLLATE utf8mb4_0900_bin",
            "VARCHAR(9)",
            "CREATE FUNCTION noop() RETURNS INT DETERMINISTIC RETURN 1; \
             CREATE TABLE odd (a INT NOT NULL) ENGINE CSV; \
             CREATE TRIGGER t AFTER INSERT ON child FOR EACH ROW SET @a = 1",
        ),
        Engine::MySql => (
            "VARCHAR(9) COLLATE utf8mb4_nopad_bin",
            "VARCHAR(9)",
            "CREATE FUNCTION noop() RETURNS INT DETERMINISTIC RETURN 1; CREATE SEQUENCE odd; \
             CREATE TRIGGER t AFTER INSERT ON child FOR EACH ROW SET @a = 1",
        ),
        Engine::Sqlite => (
            "TEXT",
            "TEXT COLLATE NOCASE",
            "CREATE TRIGGER t AFTER INSERT ON CHILD BEGIN SELECT 1; END; \
             CREATE VIRTUAL TABLE odd USING fts5(a); CREATE VIEW broken AS SELECT * FROM gone",
        ),
    };
    let tables = format!(
        "CREATE TABLE parent (id INT PRIMARY KEY, name {exact}, \
             twice INT GENERATED ALWAYS AS (id * 2) STORED, UNIQUE (name, id)); \
         CREATE TABLE child (id INT, name {loose}, FOREIGN KEY (id) REFERENCES parent (id) ON DELETE CASCADE); \
         CREATE TABLE bystander (id INT, FOREIGN KEY (id) REFERENCES parent (id)); \
         CREATE VIEW basket AS SELECT name FROM parent; {special}"
    );
    run(&mut connection, &tables).await;

    let catalogue = database.catalogue().await.unwrap();
    // On MySQL the other tests' databases are in it too.
    let is_ours = |schema: &str| engine != Engine::MySql || scratch.url().ends_with(schema);
    let find = |name: &str| {
        catalogue.relations.iter().find(|one| one.name == name && is_ours(&one.schema)).unwrap()
    };
    let (parent, child) = (find("parent"), find("child"));
    let columns: Vec<_> =
        parent.columns.iter().map(|one| (&*one.name, one.compares, one.generated)).collect();
    let (integer, text) = (Compares::Integer, Compares::ExactText);
    assert_eq!(columns, [("id", integer, false), ("name", text, false), ("twice", integer, true)]);
    assert_eq!(child.columns[1].compares, Compares::Other);
    let mut keys = parent.unique_keys.clone();
    keys.sort();
    assert_eq!(keys, [vec!["id"], vec!["name", "id"]]);
    assert_eq!(parent.cascades_to, ["child"]);
    assert_eq!((parent.has_triggers, child.has_triggers), (false, true));
    assert_eq!((&parent.kind, &find("odd").kind), (&RelationKind::Table, &RelationKind::Other));
    let RelationKind::View { definition: Some(query) } = &find("basket").kind else { panic!() };
    assert_eq!(run(&mut connection, query).await.columns[..], ["name"]);

    let has =
        |volatility| catalogue.functions.contains(&Function { name: "noop".into(), volatility });
    match engine {
        Engine::Postgres => {
            let heir = find("heir");
            assert_eq!(
                (&*heir.schema, &heir.parents[..], heir.row_security),
                ("other", &["child".into()][..], true)
            );
            assert!(has(Volatility::Stable) && catalogue.functions.len() == 1);
        }
        Engine::MySql => assert!(has(Volatility::Volatile)),
        Engine::Sqlite => assert_eq!(catalogue.functions, []),
    }
    let info = database.info().await.unwrap();
    assert!(info.version.contains('.') && info.settings.len() > 3, "{info:?}");
}
