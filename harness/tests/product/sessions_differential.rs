//! Random scripts that mix settings, roles, transactions and reads must give each client what a plain
//! one gets on a connection of its own.
//!
//! Clients write only their own rows, so their answers do not depend on how they interleave.

use db::{Engine, testing::Scratch};
use rand::{RngExt, seq::IndexedRandom};

use crate::support::*;

const CLIENTS: i64 = 7;
const TURNS: i64 = 60;
const EPISODES: i64 = 31;
const PRIME: i64 = 1_000_000_007;

/// Statements to draw from. `{a}` and `{b}` are two schemas with the same tables, and `{r}` a role.
/// Whatever names its column `a` is an answer.
struct Vocabulary {
    setup: &'static str,
    settings: &'static [&'static str],
    only_outside: &'static [&'static str],
    only_inside: &'static [&'static str],
    reads: &'static [&'static str],
    /// Several statements that belong together.
    passages: &'static [&'static str],
    temporary: &'static str,
}

const POSTGRES: Vocabulary = Vocabulary {
    setup: "CREATE SCHEMA {b}; CREATE ROLE {r}; GRANT {r} TO {u}; GRANT USAGE ON SCHEMA {b} TO PUBLIC;
        CREATE TABLE {a}.item (id int PRIMARY KEY, v int, at timestamptz); CREATE TABLE {b}.item (LIKE {a}.item);
        CREATE TABLE {b}.secret (v int); CREATE TABLE {a}.log (id serial, owner int);
        CREATE TABLE {a}.seen (client int, turn int, sum bigint);
        CREATE FUNCTION {a}.enter(zone text) RETURNS text LANGUAGE sql AS $$ SELECT set_config('TimeZone', zone, false) $$;
        GRANT ALL ON {a}.item, {b}.item, {a}.log, {a}.log_id_seq, {a}.seen TO PUBLIC; GRANT SELECT ON {b}.secret TO {u}",
    settings: &[
        "SET search_path TO {a}",
        "SET SCHEMA '{b}'",
        "SELECT set_config('search_path', '{b}', false)",
        "SET TIME ZONE 'Asia/Tokyo'",
        "SELECT {a}.enter('America/Lima')",
        "RESET timezone",
        "SET DateStyle = 'ISO, DMY'",
        "SET ROLE {r}",
        "RESET ROLE",
        "SET app.n = 3",
        "SELECT set_config('app.n', (:me)::text, false)",
    ],
    only_outside: &["RESET ALL", "DISCARD ALL"],
    only_inside: &[
        "SET LOCAL search_path TO {b}",
        "SELECT set_config('TimeZone', 'Asia/Dubai', true)",
        "SAVEPOINT s; SET search_path TO {b}; ROLLBACK TO s",
    ],
    reads: &[
        "SELECT date_part('hour', at)::int AS a FROM item WHERE id = 0",
        "SELECT count(*) AS a FROM item WHERE at > '2020-01-01 15:00'",
        "SELECT date_part('month', date '01/02/2020')::int AS a",
        "SELECT length(concat(current_setting('app.n', true), current_user)) AS a",
    ],
    passages: &[
        "INSERT INTO {a}.log (owner) VALUES (:me); SELECT v AS a FROM item WHERE id = 0; \
         SELECT owner AS a FROM {a}.log WHERE id = (SELECT lastval())",
        "SELECT pg_advisory_lock(:me); SELECT v AS a FROM item WHERE id = 0; SELECT pg_advisory_unlock(:me)::int AS a",
        "PREPARE p AS SELECT v AS a FROM item WHERE id = 1 - 1; EXECUTE p /* AS a */; DEALLOCATE p",
    ],
    temporary: "CREATE TEMP TABLE basket (v int); INSERT INTO basket VALUES (:me); \
                SELECT v AS a FROM item WHERE id = 0; SELECT v AS a FROM basket; DROP TABLE basket",
};

const MYSQL: Vocabulary = Vocabulary {
    setup: "CREATE DATABASE {b}; CREATE ROLE {r}; GRANT {r} TO {u};
        CREATE TABLE {a}.item (id int PRIMARY KEY, v int, at timestamp NULL); CREATE TABLE {b}.item LIKE {a}.item;
        CREATE TABLE {b}.secret (v int); CREATE TABLE {a}.log (id int AUTO_INCREMENT PRIMARY KEY, owner int);
        CREATE TABLE {a}.seen (client int, turn int, sum bigint);
        GRANT ALL ON {a}.* TO {u}; GRANT ALL ON {b}.item TO {u}; GRANT SELECT ON {b}.secret TO {r}",
    settings: &[
        "USE {a}",
        "USE {b}",
        "SET time_zone = '+09:00'",
        "SET @@session.time_zone = CONCAT('-0', :me % 2, ':00')",
        "SET time_zone = DEFAULT",
        "SET sql_mode = 'PIPES_AS_CONCAT'",
        "SET sql_mode = DEFAULT",
        "SET NAMES utf8mb4 COLLATE utf8mb4_bin",
        "SET @n = :me",
        "SET @n = 2.5",
        "SELECT CONCAT('1', v) FROM item WHERE id = 0 INTO @n",
    ],
    only_outside: &["SET ROLE {r}", "SET ROLE {r}", "SET ROLE NONE"],
    only_inside: &["SAVEPOINT s; UPDATE item SET v = v + 50 WHERE id = :me; ROLLBACK TO s"],
    reads: &[
        "SELECT HOUR(at) AS a FROM item WHERE id = 0",
        "SELECT count(*) AS a FROM item WHERE at > '2020-01-01 15:00'",
        "SELECT CAST(1 || 0 AS SIGNED) + ('x' = 'X') AS a",
        "SELECT CAST(COALESCE(@n * 2, 0) AS SIGNED) AS a",
    ],
    passages: &[
        "INSERT INTO {a}.log (owner) VALUES (:me); SELECT v AS a FROM item WHERE id = 0; \
         SET @key = LAST_INSERT_ID(); SELECT owner AS a FROM {a}.log WHERE id = @key",
        "SELECT id FROM item WHERE id <= :me; SELECT FOUND_ROWS() AS a",
        "UPDATE item SET v = v + 1 WHERE id = :me; SELECT ROW_COUNT() AS a",
        "SELECT v / (:me % 2) FROM item WHERE id = 0; SELECT @@warning_count AS a",
        "DO GET_LOCK(CONCAT('{a}', :me), 0); SELECT v AS a FROM item WHERE id = 0; \
         SELECT RELEASE_LOCK(CONCAT('{a}', :me)) AS a",
    ],
    temporary: "CREATE TEMPORARY TABLE {a}.basket (v int); INSERT INTO {a}.basket VALUES (:me); \
                SELECT v AS a FROM item WHERE id = 0; SELECT v AS a FROM {a}.basket; DROP TEMPORARY TABLE {a}.basket",
};

const COMMON: [&str; 4] = [
    "SELECT v AS a FROM item WHERE id = 0",
    "SELECT v AS a FROM item WHERE id = 0",
    "SELECT v AS a FROM item WHERE id = :me",
    "UPDATE item SET v = v + 1 WHERE id = :me",
];

fn episode(words: &Vocabulary, rng: &mut workload::Rng) -> String {
    let (mut steps, mut is_inside) = (Vec::new(), false);
    for _ in 0..rng.random_range(3..10) {
        let choices = match rng.random_range(0..20) {
            0..2 => {
                is_inside = !is_inside;
                if is_inside { &["BEGIN"][..] } else { &["COMMIT", "ROLLBACK"] }
            }
            2..6 => words.settings,
            6 if is_inside => words.only_inside,
            6 | 7 if !is_inside => words.only_outside,
            8 => words.passages,
            9..14 => words.reads,
            _ => &COMMON,
        };
        steps.push(*choices.choose(rng).unwrap());
    }
    // A denial ends the script, and with it the transaction.
    steps.extend(rng.random_bool(0.25).then_some("SELECT count(*) AS a FROM {b}.secret"));
    steps.extend(is_inside.then(|| if rng.random_bool(0.5) { "COMMIT" } else { "ROLLBACK" }));
    steps.join("; ")
}

/// The same sum in the script and here.
const CHOICE: &str = "(:me * 7 + :turn * (:me + 2)) % 31";

fn choice(me: i64, turn: i64) -> usize {
    ((me * 7 + turn * (me + 2)) % EPISODES) as usize
}

/// Each turn first notes a sum of all the answers so far.
fn script(episodes: &[String], seen: &str) -> String {
    let mut script = format!(
        "\\set me :client_id + 1\n\\set turn :turn + 1\n\\set choice {CHOICE}\n\
         INSERT INTO {seen} VALUES (:me, :turn, :sum);\n"
    );
    for (number, episode) in episodes.iter().enumerate() {
        script += &format!("\\if :choice = {number}\n");
        for statement in episode.split("; ") {
            script += &match statement.contains("AS a") && !statement.starts_with("PREPARE") {
                true => format!("{statement} \\gset\n\\set sum (:sum * 1000 + :a + 1) % {PRIME}\n"),
                false => format!("{statement};\n"),
            };
        }
        script += "\\endif\n";
    }
    script
}

/// What plain clients would note, and how often they are denied.
async fn expected(url: &str, episodes: &[String]) -> (Vec<[i64; 3]>, u64) {
    let (mut noted, mut denials) = (Vec::new(), 0);
    for me in 1..=CLIENTS {
        let (mut own, mut sum) = (connect(url).await, 0);
        for turn in 1..=TURNS {
            noted.push([me, turn, sum]);
            for statement in episodes[choice(me, turn)].split("; ") {
                match own.query(&statement.replace(":me", &me.to_string()), &[]).await {
                    Ok(rows) if rows.columns[..] == ["a"] => {
                        sum = (sum * 1000 + rows.scalar::<i64>().unwrap() + 1) % PRIME;
                    }
                    Ok(_) => {}
                    Err(error) => {
                        assert!(error.message.contains("denied"), "{statement}: {error}");
                        own.query("ROLLBACK", &[]).await.unwrap();
                        denials += 1;
                        break;
                    }
                }
            }
        }
    }
    (noted, denials)
}

db::on_both_servers!(every_client_sees_what_a_plain_one_would);
async fn every_client_sees_what_a_plain_one_would(engine: Engine) {
    let (dir, scratch) = (TestDir::new(), Scratch::new(engine).await);
    let (url, user) = (scratch.url(), scratch.user());
    let (words, first) =
        if engine == Engine::Postgres { (POSTGRES, "public") } else { (MYSQL, user) };
    let named = |sql: &str| {
        let sql = sql.replace("{a}", first).replace("{u}", user);
        sql.replace("{b}", &format!("{user}_b")).replace("{r}", &format!("{user}_r"))
    };
    scratch.as_admin(&named(words.setup)).await;
    let refill = |table: &str, first: i64| {
        let rows: Vec<_> =
            (0..=CLIENTS).map(|id| format!("({id}, {}, '2020-01-01 12:00')", first + id)).collect();
        format!("DELETE FROM {table}; INSERT INTO {table} VALUES {};", rows.join(", "))
    };
    let refill =
        named(&(refill("{a}.item", 100) + &refill("{b}.item", 200) + "DELETE FROM {a}.seen"));
    let seeds = std::env::var("FLASHBENCH_SEEDS").map_or(2, |seeds| seeds.parse().unwrap());
    for seed in 0..seeds {
        let mut rng = workload::seeded(seed, "sessions", 0);
        let mut episodes: Vec<_> =
            (0..EPISODES).map(|_| named(&episode(&words, &mut rng))).collect();
        if seed % 2 == 1 {
            episodes[0] = named(words.temporary);
        }
        scratch.as_admin(&refill).await;
        let (expected, denials) = expected(&url, &episodes).await;
        for (mode, connections) in [("none", 2), ("flashcbc", 2), ("flashcbc", CLIENTS)] {
            scratch.as_admin(&refill).await;
            let arguments = format!(
                "-c {CLIENTS} -t {TURNS} -D turn=0 -D sum=0 --audit --set cache.mode={mode} \
                 --set database.connections={connections} --set cache.entries=10000"
            );
            let results =
                run_script(&dir, &url, &script(&episodes, &named("{a}.seen")), &arguments);
            let (only, place) =
                (&variants(&results)[0], format!("seed {seed}, {mode}, {connections} connections"));
            let seen =
                connect(&url).await.query("SELECT * FROM seen ORDER BY 1, 2", &[]).await.unwrap();
            let seen: Vec<_> =
                seen.iter().map(|row| [0, 1, 2].map(|at| row.get::<i64>(at).unwrap())).collect();
            let failures = &only["interactions"]["failures"];
            if let Some((_, [me, turn, _])) =
                seen.iter().zip(&expected).find(|(seen, expected)| seen != expected)
            {
                panic!(
                    "{place}: client {me}, turn {turn}, after {}\n{failures}",
                    episodes[choice(*me, turn - 1)]
                );
            }
            assert_eq!(
                (seen.len(), &only["interactions"]["failed"]),
                (expected.len(), &denials.into()),
                "{place}: {failures}"
            );
            assert_eq!(only["consistency"]["wrong_hits"], 0, "{place}");
            assert!(
                mode == "none" || number(only, "queries.hit") > 20.0,
                "{place}: {}",
                only["queries"]["hit"]
            );
        }
    }
    if engine == Engine::MySql {
        scratch.as_admin(&named("DROP DATABASE {b}")).await;
    }
}
