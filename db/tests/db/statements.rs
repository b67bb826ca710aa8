//! Statements, values, transactions and timeouts.

use std::time::Duration;

use flashbench_db::{
    Connection, Date, DateTime, Decimal, Engine, ErrorKind::*, Statement, Value, params,
    testing::Scratch,
};

use crate::shop::*;

flashbench_db::on_every_engine!(
    Send: parameters_behave_as_literals,
    values_come_back_as_they_went_in,
    a_refused_statement_leaves_the_connection_usable,
    a_transaction_is_all_or_nothing_and_blocks_no_reader,
    a_statement_past_its_timeout_is_cancelled,
    a_statement_outlives_its_table,
);

/// Two connections to a database with the rows (1, 0) and (2, 0) in `kv`.
async fn pair(engine: Engine) -> (Scratch, Connection, Connection) {
    let (scratch, database, mut one) = fresh(engine).await;
    run(
        &mut one,
        "CREATE TABLE kv (k INT PRIMARY KEY, v INT); INSERT INTO kv VALUES (1, 0), (2, 0)",
    )
    .await;
    (scratch, one, connect(&database).await)
}

async fn parameters_behave_as_literals(engine: Engine) {
    let (_scratch, mut connection, _) = pair(engine).await;
    let sum = Statement::new(engine, "SELECT $2 + $1 + $2 AS total, '$3';");
    for (one, other, total) in [(1, 2, 5), (1, 1_i64 << 40, (1_i64 << 41) + 1), (3, 2, 7)] {
        let rows = connection.execute(&sum, params![one, other]).await.unwrap();
        assert_eq!((&*rows.columns[0], &rows.values[..]), ("total", &params![total, "$3"][..]));
    }
    assert_eq!(
        connection.execute(&sum, params![0.5, 1]).await.unwrap().values[0].to_string(),
        "2.5"
    );
    let null = connection.execute(&sum, &[Value::Null, Value::Int(1)]).await.unwrap();
    assert_eq!(null.values[0], Value::Null);
    assert_fails(connection.execute(&sum, params![1]).await, Sql, "uses $2 but was given 1");
    let page = connection
        .query("SELECT k FROM kv WHERE k >= $1 ORDER BY k LIMIT $2", params!["1", 1])
        .await;
    assert_eq!(page.unwrap().values, params![1]);
    if engine != Engine::Sqlite {
        let price = Decimal::new(99_999_999_999_999_998, 2);
        let rows = connection.execute(&sum, params![price, Decimal::new(1, 2)]).await.unwrap();
        assert_eq!(rows.scalar::<Decimal>().unwrap(), Decimal::new(1_000_000_000_000_000, 0));
    }
}

async fn values_come_back_as_they_went_in(engine: Engine) {
    let (_scratch, mut connection, _) = pair(engine).await;
    let (bytes, moment, exact) = match engine {
        Engine::Postgres => ("BYTEA", "TIMESTAMP", "DECIMAL(9, 2)"),
        Engine::MySql => ("BLOB", "DATETIME(6)", "DECIMAL(9, 2)"),
        Engine::Sqlite => ("BLOB", "TEXT", "TEXT"),
    };
    let columns = format!(
        "a BIGINT, b DOUBLE PRECISION, c TEXT, d {bytes}, e INT, f {exact}, g DATE, h {moment}"
    );
    run(&mut connection, &format!("CREATE TABLE t ({columns})")).await;
    let (day, price) = (Date::constant(1999, 12, 31), Decimal::new(-1250, 2));
    let moment = day.at(23, 59, 58, 123_456_000);
    let sent = params![
        i64::MIN,
        0.1,
        "🙂 '\\",
        Value::Bytes(vec![0, 255]),
        Value::Null,
        price,
        day,
        moment
    ];
    connection.query("INSERT INTO t VALUES ($1, $2, $3, $4, $5, $6, $7, $8)", sent).await.unwrap();
    let prepared =
        connection.execute(&Statement::new(engine, "SELECT * FROM t"), &[]).await.unwrap();
    assert_eq!(prepared, run(&mut connection, "SELECT * FROM t").await);
    let row = prepared.first().unwrap();
    assert_eq!(row.0[..5], sent[..5]);
    assert_eq!(row.get::<Decimal>(5).unwrap(), price);
    assert_eq!((row.get::<Date>(6).unwrap(), row.get::<DateTime>(7).unwrap()), (day, moment));
}

#[tokio::test]
async fn a_cell_of_any_type_can_be_sent_back() {
    let postgres = [
        "'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'::uuid",
        "'{\"a\": [1]}'::jsonb",
        "ARRAY[1, NULL]",
        "'1 day 2 hours'::interval",
        "'2020-01-01 10:00+02'::timestamptz",
        "'infinity'::timestamp",
        "'0044-03-15 BC'::date",
        "'NaN'::float8",
        "'-Infinity'::float8",
        "1e40 + 0.5",
        "1e-40",
        "'sad'::mood",
        "1.1::real",
        "B'0101'",
        "'17'::xid",
        "true",
    ];
    let mysql = [
        "CAST('-100:02:03' AS TIME)",
        "CAST('1:02:03.5' AS TIME(3))",
        "CAST(1.1 AS FLOAT)",
        "18446744073709551615",
        "123456789012345678901234567890123.5",
        "x'00ff'",
        "JSON_ARRAY(1)",
        "1e300",
    ];
    for (engine, expressions) in [(Engine::Postgres, &postgres[..]), (Engine::MySql, &mysql)] {
        let (_scratch, mut connection, _) = pair(engine).await;
        if engine == Engine::Postgres {
            run(&mut connection, "CREATE TYPE mood AS ENUM ('sad')").await;
        }
        for expression in expressions {
            let select = Statement::new(engine, &format!("SELECT {expression}"));
            let cell = connection.execute(&select, &[]).await.unwrap().values;
            let again = format!("SELECT {expression} FROM kv WHERE k = 1 AND {expression} = $1");
            assert_eq!(connection.query(&again, &cell).await.unwrap().values, cell, "{expression}");
        }
    }
}

#[tokio::test]
async fn a_mysql_bit_is_its_number_however_it_was_selected() {
    let (_scratch, mut connection, _) = pair(Engine::MySql).await;
    // 49 is the byte of the digit 1.
    run(&mut connection, "CREATE TABLE t (b BIT(8)); INSERT INTO t VALUES (49)").await;
    for sql in [
        "SELECT b FROM t",
        "SELECT max(b) FROM t",
        "SELECT coalesce(b) FROM t",
        "SELECT if(true, b, b) FROM t",
        "SELECT (SELECT b FROM t)",
        "SELECT b FROM t UNION SELECT b FROM t",
        "SELECT min(b) FROM t GROUP BY b",
    ] {
        let prepared = connection.execute(&Statement::new(Engine::MySql, sql), &[]).await.unwrap();
        assert_eq!(prepared.values, params![49], "{sql}");
        assert_eq!(run(&mut connection, sql).await.values, params![49], "{sql}");
    }
}

#[tokio::test]
async fn rows_without_columns_are_counted() {
    let (_scratch, mut connection, _) = pair(Engine::Postgres).await;
    let rows = run(&mut connection, "SELECT FROM kv").await;
    assert_eq!((rows.len(), rows.first().unwrap().0), (2, &[][..]));
}

async fn a_refused_statement_leaves_the_connection_usable(engine: Engine) {
    let (_scratch, mut connection, _) = pair(engine).await;
    let early = Statement::new(engine, "SELECT * FROM later");
    assert_fails(connection.execute(&early, &[]).await, Sql, "later");
    assert_fails(connection.query("SELECT 1; SELECT * FROM later", &[]).await, Sql, "later");
    assert_fails(
        connection.query("INSERT INTO kv VALUES ($1, 0)", params![1]).await,
        UniqueViolation,
        "",
    );
    for odd in ["COPY kv FROM STDIN", "SELECT :name", "SELECT ?", "SELECT 1\0 oops"] {
        let odd = Statement::new(engine, odd);
        if let Err(error) = connection.execute(&odd, &[]).await {
            assert_eq!(error.kind, Sql, "{odd:?}: {error}");
        }
    }
    assert_eq!(run(&mut connection, "UPDATE kv SET v = 0").await.affected, 2);
    assert_eq!(run(&mut connection, "CREATE TABLE later (a INT)").await.affected, 0);
    assert_eq!(connection.execute(&early, &[]).await.unwrap().columns[..], ["a"]);
}

async fn a_statement_outlives_its_table(engine: Engine) {
    let (_scratch, mut connection, mut other) = pair(engine).await;
    let select = Statement::new(engine, "SELECT * FROM kv");
    connection.execute(&select, &[]).await.unwrap();
    run(&mut other, "DROP TABLE kv; CREATE TABLE kv (name TEXT); INSERT INTO kv VALUES ('7')")
        .await;
    let rows = connection.execute(&select, &[]).await.unwrap();
    assert_eq!((&*rows.columns[0], &rows.values[..]), ("name", &params!["7"][..]));
}

async fn a_transaction_is_all_or_nothing_and_blocks_no_reader(engine: Engine) {
    let (_scratch, mut writer, mut reader) = pair(engine).await;
    let lock = Statement::new(engine, "SELECT v FROM kv WHERE k = $1 -- the row").for_update();
    for commits in [false, true] {
        writer.begin(None).await.unwrap();
        writer.execute(&lock, params![1]).await.unwrap();
        run(&mut writer, "UPDATE kv SET v = v + 1").await;
        assert_eq!(number(&mut reader, "SELECT sum(v) FROM kv").await, 0);
        if commits { writer.commit().await } else { writer.rollback().await }.unwrap();
    }
    assert_eq!(number(&mut reader, "SELECT sum(v) FROM kv").await, 2);
    writer.commit().await.and(writer.rollback().await).unwrap();

    // A plain error leaves the other engines' transactions open.
    let abort = if engine == Engine::Sqlite { "INSERT OR ROLLBACK INTO" } else { "INSERT INTO" };
    if engine != Engine::MySql {
        writer.begin(None).await.unwrap();
        writer.query(&format!("{abort} kv VALUES (1, 1)"), &[]).await.unwrap_err();
        writer.query("DELETE FROM kv", &[]).await.unwrap_err();
        assert_fails(writer.commit().await, Sql, "rolled back");
        assert_eq!(number(&mut writer, "SELECT count(*) FROM kv").await, 2);
    }
}

#[tokio::test]
async fn the_default_transaction_sees_commits_and_a_users_own_need_not() {
    for (engine, own) in
        [(Engine::Postgres, "BEGIN ISOLATION LEVEL REPEATABLE READ"), (Engine::MySql, "BEGIN")]
    {
        let (_scratch, mut reader, mut writer) = pair(engine).await;
        for (statement, seen) in [(None, 2), (Some(own), 0)] {
            reader.begin(statement).await.unwrap();
            let before = number(&mut reader, "SELECT sum(v) FROM kv").await;
            run(&mut writer, "UPDATE kv SET v = v + 1").await;
            assert_eq!(number(&mut reader, "SELECT sum(v) FROM kv").await - before, seen);
            if engine == Engine::Postgres && statement.is_some() {
                assert_fails(
                    reader.query("UPDATE kv SET v = 0", &[]).await,
                    Serialization,
                    "serialize",
                );
            }
            reader.rollback().await.unwrap();
        }
    }
}

flashbench_db::on_both_servers!(the_loser_of_a_deadlock_cannot_commit);
async fn the_loser_of_a_deadlock_cannot_commit(engine: Engine) {
    let (_scratch, mut one, mut other) = pair(engine).await;
    let add = Statement::new(engine, "UPDATE kv SET v = v + 1 WHERE k = $1");
    for (connection, key) in [(&mut one, 1), (&mut other, 2)] {
        connection.begin(None).await.unwrap();
        connection.execute(&add, params![key]).await.unwrap();
    }
    let finish = async |connection: &mut Connection, key: i64| {
        let failure = connection.execute(&add, params![key]).await.err().map(|error| error.kind);
        (failure, connection.commit().await.is_ok())
    };
    let outcomes: [_; 2] = tokio::join!(finish(&mut one, 2), finish(&mut other, 1)).into();
    assert!(outcomes.contains(&(None, true)) && outcomes.contains(&(Some(Deadlock), false)));
    assert_eq!(number(&mut one, "SELECT sum(v) FROM kv").await, 2);
}

async fn a_statement_past_its_timeout_is_cancelled(engine: Engine) {
    let (scratch, mut holder, _) = pair(engine).await;
    let connector = scratch.open().await.connector().with_query_timeout(Duration::from_secs(1));
    let mut connection = connector.connect().await.unwrap();
    let slow = Statement::new(
        engine,
        match engine {
            Engine::Postgres => "SELECT pg_sleep($1)",
            Engine::MySql => "SELECT SLEEP($1)",
            Engine::Sqlite => {
                "WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i < $1 * 1e9) SELECT max(i) FROM n"
            }
        },
    );
    for _ in 0..3 {
        connection.execute(&slow, params![0]).await.unwrap();
    }
    let minute = params![60];
    let mut work = Box::pin(connection.execute(&slow, minute));
    // The test's one thread is still free to notice a timer.
    tokio::time::timeout(Duration::from_millis(1), &mut work).await.unwrap_err();
    assert_fails(work.await, Timeout, "query timeout");

    holder.begin(None).await.unwrap();
    run(&mut holder, "UPDATE kv SET v = 1").await;
    assert_fails(connection.query("UPDATE kv SET v = 2", &[]).await, Timeout, "");
    holder.rollback().await.unwrap();
    assert_eq!(number(&mut connection, "SELECT sum(v) FROM kv").await, 0);

    tokio::time::timeout(Duration::from_millis(1), connection.execute(&slow, params![2]))
        .await
        .unwrap_err();
    assert!(connection.is_broken());
    assert_fails(connection.query("SELECT 1", &[]).await, ConnectionLost, "");
}
