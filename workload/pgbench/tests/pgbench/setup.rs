//! `setup` is split as the engine's own client would, and the engine takes every piece.

use db::{Engine, Value};
use workload::{Data, testing::Bench};

use crate::{after, build, script};

/// Each setup leaves the numbers 1 to 3 in `log`.
async fn assert_runs_in(engine: Engine, pieces: usize, text: &str) {
    let workload = build(after(text, script("SELECT 1")), engine);
    let Data::Users { setup } = workload.data() else { panic!("scripts generate no data") };
    assert_eq!(setup.len(), pieces, "{setup:#?}");
    let bench = Bench::new(workload, engine).await;
    let log = bench.connection().await.query("SELECT n FROM log ORDER BY n", &[]).await.unwrap();
    assert_eq!(log.values, [1, 2, 3].map(Value::Int));
}

#[tokio::test]
async fn postgres_function_bodies_and_rules_stay_whole() {
    let text = "CREATE TABLE log (n int, begin text DEFAULT ';'); ; CREATE TABLE t (n int);
        CREATE FUNCTION one() RETURNS void AS $f$ BEGIN INSERT INTO log VALUES (1, $$;$$); END $f$
          LANGUAGE plpgsql; -- done;
        CREATE OR REPLACE PROCEDURE two() BEGIN ATOMIC
          SELECT CASE WHEN true THEN 1 END, begin AS end FROM log; INSERT INTO log VALUES (2); END;
        CREATE RULE r AS ON INSERT TO t DO (SELECT 1; INSERT INTO log VALUES (3));
        BEGIN; SELECT one(); CALL two(); END; INSERT INTO t VALUES (0)";
    assert_runs_in(Engine::Postgres, 10, text).await;
}

#[tokio::test]
async fn sqlite_trigger_bodies_stay_whole() {
    let text = "CREATE TABLE log (n int); CREATE TABLE [t;] (begin int, end int);
        CREATE TEMP TRIGGER r AFTER INSERT ON [t;] WHEN CASE new.begin WHEN 1 THEN 1 END BEGIN
          INSERT INTO log SELECT CASE WHEN 1 THEN CASE WHEN 1 THEN new.end END END;
          UPDATE [t;] SET begin = 2, end = 3;
          INSERT INTO log SELECT begin FROM [t;] UNION SELECT end FROM [t;];
        END;
        BEGIN; INSERT INTO [t;] VALUES (1, 1); END;";
    assert_runs_in(Engine::Sqlite, 6, text).await;
}

#[tokio::test]
async fn mysql_compound_statements_stay_whole() {
    let text = "CREATE TABLE log (n int); CREATE TABLE t (n int); # a comment; it's skipped
        CREATE TRIGGER a AFTER INSERT ON t FOR EACH ROW IF new.n = 1 THEN
          INSERT INTO log VALUES (IF(new.n, 1, 0)); END IF;
        CREATE PROCEDURE p() BEGIN
          DECLARE i INT DEFAULT 0;
          DECLARE CONTINUE HANDLER FOR SQLWARNING BEGIN END;
          DROP TABLE IF EXISTS missing;
          again:LOOP SET i = CASE WHEN i THEN IF(i, 5, 6) ELSE 1 END; LEAVE again; END LOOP again;
          REPEAT SET i = i + 1; UNTIL i > 1 END REPEAT;
          more: WHILE i < 2 DO SET i = 9; END WHILE more;
          CASE i WHEN 2 THEN IF (i) THEN INSERT INTO log VALUES (i); END IF; END CASE;
        END;
        DELIMITER $$
        CREATE TRIGGER b BEFORE INSERT ON t FOR EACH ROW BEGIN INSERT INTO log VALUES (3); END$$
        DELIMITER ;
        CALL p(); INSERT INTO t VALUES (1);";
    assert_runs_in(Engine::MySql, 7, text).await;
}
