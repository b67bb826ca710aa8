//! Small logs, whose hits and interactions can be worked out by hand.

use db::Engine::{MySql, Postgres};
use flashcbc::Mode;

use crate::support::*;

#[test]
fn each_mode_hears_of_a_write_when_it_promises_to() {
    let log = log_of(
        Postgres,
        "1 0 SELECT v FROM t WHERE id = 1
         2 1 SELECT v FROM t WHERE id = 1
         1 100 UPDATE t SET v = 0 WHERE id = 1
         1 200 SELECT v FROM t WHERE id = 1
         2 300 SELECT v FROM t WHERE id = 1
         2 1500 SELECT v FROM t WHERE id = 1",
    );
    let answers =
        [Mode::GlobeCbcStrong, Mode::GlobeCbcWeak, Mode::FlashCbc, Mode::Ttl].map(|mode| {
            let outcome = play(&log, mode, 2, false);
            (outcome.hit, outcome.outdated)
        });
    assert_eq!(answers, [(1, 0), (0, 2), (0, 1), (0, 2)]);
}

#[test]
fn lists_of_any_length_are_one_template_that_is_invalidated_by_id() {
    let long: Vec<_> = (10..500).map(|id| id.to_string()).collect();
    let reads = ["1", "1, 2", "3, 4, 5", &long.join(",")]
        .map(|ids| format!("1 0 SELECT v FROM t WHERE id IN ({ids})\n"))
        .concat();
    for (write, hits) in [
        ("UPDATE t SET v = 0 WHERE id = 2", 3),
        ("DELETE FROM t WHERE id IN (6, 499, 5)", 2),
        ("INSERT INTO t (id, v) VALUES (7, 1), (1, 2)", 2),
        ("UPDATE t SET v = 0 WHERE id NOT IN (1)", 0),
    ] {
        let log = log_of(Postgres, &format!("{reads}1 0 {write}\n{reads}"));
        let outcome = play(&log, Mode::FlashCbc, 1, false);
        assert_eq!(
            (log.templates.len(), outcome.hit, outcome.lost_to[1]),
            (2, hits, 4 - hits),
            "{write}"
        );
    }
}

#[test]
fn only_a_write_that_commits_invalidates_and_only_then() {
    let read = "2 0 SELECT v FROM t";
    for (engine, between, hits) in [
        (Postgres, "1 0 BEGIN\n1 0 DELETE FROM t\nREAD\n1 0 COMMIT", 1),
        (Postgres, "1 0 BEGIN\n1 0 DELETE FROM t\nREAD\n1 0 ROLLBACK", 2),
        (
            Postgres,
            "1 0 BEGIN\n1 0 DELETE FROM t\n1 0 SELECT 1/0\n1 0 ERROR:  division by zero\n1 0 COMMIT",
            1,
        ),
        (Postgres, "1 0 DELETE FROM t\n1 0 ERROR:  denied\n1 0 STATEMENT:  DELETE FROM t", 1),
        (Postgres, "1 0 DELETE FROM t\n1 0 ERROR:  syntax error\n1 0 STATEMENT:  SELEC", 0),
        (Postgres, "1 0 TRUNCATE t", 0),
        (MySql, "1 0 SELECT w FROM t\n1 0 COMMIT\n1 0 DELETE FROM t\n1 0 ROLLBACK", 1),
        (MySql, "1 0 SET autocommit=0\n1 0 DELETE FROM t\nREAD\n1 0 ROLLBACK", 2),
        (MySql, "1 0 SET autocommit=0\n1 0 DELETE FROM t\nREAD\n1 0 SET autocommit=1", 1),
    ] {
        let log = log_of(engine, &format!("{read}\n{}\n{read}", between.replace("READ", read)));
        assert_eq!(play(&log, Mode::FlashCbc, 1, false).hit, hits, "{between}");
    }
}

#[test]
fn a_transaction_uses_the_cache_only_at_read_committed_and_around_its_own_writes() {
    let transaction = "1 0 SELECT v FROM t WHERE id = 1\n1 0 UPDATE t SET v = 0 WHERE id = 2
        1 0 SELECT v FROM t WHERE id = 1\n1 0 SELECT v FROM t WHERE id = 2\n1 0 SELECT v FROM t WHERE id = 3
        1 0 ROLLBACK\n1 0 SELECT v FROM t WHERE id = 3";
    for (engine, begin, hits) in [
        (Postgres, "BEGIN", 1),
        (Postgres, "BEGIN ISOLATION LEVEL SERIALIZABLE", 0),
        (Postgres, "BEGIN; SET TRANSACTION ISOLATION LEVEL REPEATABLE READ", 0),
        (Postgres, "SET default_transaction_isolation = 'serializable'; BEGIN", 0),
        (Postgres, "BEGIN; SET LOCAL ROLE ann", 0),
        (MySql, "START TRANSACTION", 0),
        (MySql, "SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED; SET autocommit = 0", 1),
        (MySql, "SET TRANSACTION ISOLATION LEVEL READ COMMITTED; BEGIN", 1),
    ] {
        let log = log_of(engine, &format!("1 0 {begin}\n{transaction}"));
        let found = [false, true].map(|inside| play(&log, Mode::FlashCbc, 1, inside).hit);
        assert_eq!(found, [0, hits], "{begin}");
    }
}

#[test]
fn sessions_share_results_only_under_equal_settings_users_and_databases() {
    for (one, other, hits) in [
        ("SET search_path = a", "SET search_path = b; SET search_path = a", 1),
        ("SET search_path = a", "SET search_path = b", 0),
        (
            "SELECT set_config('TimeZone', 'UTC', false)",
            "SELECT set_config('TimeZone', 'CET', false)",
            0,
        ),
        ("SET ROLE ann; RESET ALL", "BEGIN; SET ROLE bob; ROLLBACK", 1),
        (
            "LOG:  connection authorized: user=ann database=a",
            "LOG:  connection authorized: user=ann database=b",
            0,
        ),
        (
            "LOG:  connection authorized: user=ann database=a",
            "LOG:  connection authorized: user=bob database=a",
            0,
        ),
    ] {
        let log = log_of(
            Postgres,
            &format!("1 0 {one}\n2 0 {other}\n1 0 SELECT v FROM t\n2 0 SELECT v FROM t"),
        );
        assert_eq!(play(&log, Mode::FlashCbc, 1, false).hit, hits, "{other}");
    }
}

#[test]
fn a_short_connection_is_one_interaction_and_a_long_one_its_transactions_and_bursts() {
    let log = log_of(
        Postgres,
        "1 0 SET search_path = a
         2 1 SELECT 1
         2 500 BEGIN; VACUUM t; SAVEPOINT x9; ROLLBACK TO x9
         1 1000 SELECT 2
         1 1005 SELECT 3
         1 1006 BEGIN READ WRITE
         1 3000 SET TRANSACTION ISOLATION LEVEL SERIALIZABLE
         1 3001 DELETE FROM t; COMMIT
         1 9000 SET default_transaction_read_only = off; COPY t FROM STDIN; SELECT 4",
    );
    assert_eq!(
        visits(&log),
        [
            "SET search_path = a",
            "SELECT 1; BEGIN; SAVEPOINT 0; ROLLBACK TO 0; ROLLBACK",
            "SET search_path = a | SELECT 2; SELECT 3",
            "SET search_path = a | BEGIN ISOLATION LEVEL SERIALIZABLE; DELETE FROM t; COMMIT",
            "SET search_path = a | SELECT 4",
        ]
    );
    assert_eq!(captured(&log).left_out.values().sum::<u64>(), 3);
}
