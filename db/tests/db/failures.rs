//! Servers that are not there, stall, restart, or lose the process that started them.

use std::{
    io::{BufRead, BufReader, Read},
    path::PathBuf,
    process::{Command, Stdio},
    time::Duration,
};

use flashbench_db::{
    Database, Engine,
    ErrorKind::*,
    Location, Prepared, Renewal, Statement,
    testing::{PrivateServer, Scratch, free_port},
};
use rustix::process::{Pid, Signal, kill_process};
use tokio::time::sleep;

use crate::shop::*;

#[tokio::test]
async fn each_way_of_not_connecting_has_its_own_message() {
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let folder = tempfile::tempdir().unwrap();
    for scheme in ["postgres", "mysql"] {
        for (place, words) in [
            // No name has an empty label, so the resolver asks no name server.
            ("no..host/shop".into(), "\"no..host\" is unknown"),
            (format!("127.0.0.1:{}/shop", free_port()), "was refused"),
            (
                format!("{}/shop?connect_timeout=1", silent.local_addr().unwrap()),
                "no answer within 1 s",
            ),
            (format!("/shop?host={}/none", folder.path().display()), "no such socket"),
        ] {
            let error = open(&format!("{scheme}://ann:s3cret@{place}")).await.err().unwrap();
            assert!(!error.message.contains("s3cret"));
            assert_fails::<()>(Err(error), Connect, words);
        }
    }
    let mysql = Scratch::new(Engine::MySql).await;
    assert_fails(
        open(&mysql.url().replace("mysql:", "postgres:")).await,
        Connect,
        "not PostgreSQL",
    );
    let notes = folder.path().join("notes.txt");
    std::fs::write(&notes, "These are notes, and certainly no database.").unwrap();
    assert_fails(open(&format!("sqlite://{}", notes.display())).await, Connect, "not a database");
}

flashbench_db::on_both_servers!(a_restart_breaks_connections_but_not_the_run);
async fn a_restart_breaks_connections_but_not_the_run(engine: Engine) {
    let mut server = PrivateServer::new(engine).await;
    let database = server.open().await;
    let mut claim = database.claim().await.unwrap();
    SHOP.prepare(&database, false).await.unwrap();
    database.mark_used(&SHOP).await.unwrap();
    let mut before = connect(&database).await;
    run(&mut before, "INSERT INTO cart VALUES (1, 1)").await;
    before.begin(None).await.unwrap();
    run(&mut before, "INSERT INTO cart VALUES (2, 2)").await;

    server.stop();
    assert_fails(before.commit().await, ConnectionLost, "was lost");
    assert!(before.is_broken());
    let connector = database.connector();
    assert_fails(connector.ensure_finished(&before.identity()).await, Connect, "refused");
    assert_fails(claim.renew().await, Connect, "refused");

    server.start().await;
    // Enough for one of them to be given the lost session's id.
    let mut after = Vec::new();
    for _ in 0..20 {
        after.push(connect(&database).await);
    }
    connector.ensure_finished(&before.identity()).await.unwrap();
    assert_eq!(claim.renew().await.unwrap(), Renewal::Retaken);
    assert_eq!(claim.renew().await.unwrap(), Renewal::Held);
    for connection in &mut after {
        assert_eq!(number(connection, "SELECT count(*) FROM cart").await, 1);
    }
    assert_fails(database.claim().await, Setup, "another flashbench run");
    assert_eq!(SHOP.prepare(&database, false).await.unwrap(), Prepared::Restored);
}

flashbench_db::on_both_servers!(a_session_that_is_ended_commits_nothing_more);
async fn a_session_that_is_ended_commits_nothing_more(engine: Engine) {
    let (_scratch, database, mut lost) = fresh(engine).await;
    run(&mut lost, "CREATE TABLE t (a INT)").await;
    lost.begin(None).await.unwrap();
    run(&mut lost, "INSERT INTO t VALUES (1)").await;
    database.connector().ensure_finished(&lost.identity()).await.unwrap();
    assert_fails(lost.commit().await, ConnectionLost, "");
    assert_eq!(number(&mut connect(&database).await, "SELECT count(*) FROM t").await, 0);
}

flashbench_db::on_both_servers!(a_restore_that_is_cut_off_is_done_again);
async fn a_restore_that_is_cut_off_is_done_again(engine: Engine) {
    let scratch = Scratch::new(engine).await;
    let database = scratch.open().await;
    SHOP.prepare(&database, false).await.unwrap();
    database.mark_used(&SHOP).await.unwrap();
    let (mut blocker, mut watcher) = (connect(&database).await, connect(&database).await);
    run(&mut blocker, "UPDATE item SET price = 0; UPDATE line SET amount = 0").await;
    blocker.begin(None).await.unwrap();
    blocker.execute(&Statement::new(engine, "SELECT * FROM line").for_update(), &[]).await.unwrap();
    let half_way = async {
        while number(&mut watcher, "SELECT count(*) FROM item WHERE price = 0").await > 0 {
            sleep(Duration::from_millis(20)).await;
        }
    };
    tokio::select! { outcome = SHOP.prepare(&database, false) => panic!("{outcome:?}"), () = half_way => {} }
    blocker.rollback().await.unwrap();
    assert_eq!(SHOP.prepare(&database, false).await.unwrap(), Prepared::Restored);
    assert_as_generated(&mut blocker, SHOP).await;
}

#[tokio::test]
async fn a_server_that_ignores_a_cancellation_costs_the_connection() {
    let server = PrivateServer::new(Engine::Postgres).await;
    let connector = server.open().await.connector().with_query_timeout(Duration::from_secs(1));
    let mut connection = connector.connect().await.unwrap();
    let backend =
        Pid::from_raw(number(&mut connection, "SELECT pg_backend_pid()").await as i32).unwrap();
    kill_process(backend, Signal::STOP).unwrap();
    let outcome = connection.query("SELECT 1", &[]).await;
    kill_process(backend, Signal::CONT).unwrap();
    assert_fails(outcome, ConnectionLost, "no answer within 1s");
}

/// Runs itself as a child, which starts the servers and is then killed.
#[tokio::test]
async fn throwaway_servers_do_not_outlive_a_kill() {
    const AS_CHILD: &str = "FLASHBENCH_TEST_AS_CHILD";
    if std::env::var_os(AS_CHILD).is_some() {
        let [postgres, mysql] = [Engine::Postgres, Engine::MySql].map(Location::Local);
        let databases =
            tokio::try_join!(Database::open(&postgres, 300), Database::open(&mysql, 300)).unwrap();
        for database in [&databases.0, &databases.1] {
            eprintln!("{}", database.url(true));
        }
        std::io::stdin().read_to_end(&mut Vec::new()).unwrap();
        return;
    }
    let mut child = Command::new(std::env::current_exe().unwrap())
        .args(["throwaway_servers_do_not_outlive_a_kill", "--nocapture"])
        .env(AS_CHILD, "1")
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let urls = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
    let mut started = Vec::new();
    for (url, sql) in urls.take(2).zip(["SHOW data_directory", "SELECT @@datadir"]) {
        let database = open(&url).await.unwrap();
        database.preflight(needs(300, 100)).await.unwrap();
        assert_fails(open(&database.url(false)).await, Connect, "give a password");
        let data: String = run(&mut connect(&database).await, sql).await.scalar().unwrap();
        started.push((url, PathBuf::from(data)));
    }
    child.kill().and(child.wait()).unwrap();
    assert_eq!(started.len(), 2);
    for (url, data) in started {
        let gone = async {
            while data.parent().unwrap().exists()
                || !open(&url).await.is_err_and(|error| error.message.contains("refused"))
            {
                sleep(Duration::from_millis(100)).await;
            }
        };
        tokio::time::timeout(Duration::from_secs(60), gone).await.unwrap();
    }
}
