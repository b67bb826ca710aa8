//! What is refused before any load starts, and what is left untouched.

use std::process::Stdio;

use db::{Engine, testing::Scratch};

use crate::support::*;

db::on_every_engine!(
    a_users_table_is_never_touched,
    another_size_needs_reload,
    two_runs_do_not_share_a_database
);

async fn a_users_table_is_never_touched(engine: Engine) {
    let (dir, scratch) = (TestDir::new(), Scratch::new(engine).await);
    let url = scratch.url();
    execute(&url, "CREATE TABLE orders AS SELECT 42 AS precious").await;
    for command in
        ["run tpcw --reload", "load tpcw --reload", "check tpcw", "verify tpcw", "serve tpcw"]
    {
        dir.expect(2, &format!("{command} --db {url}")).says(&["orders"]);
    }
    assert_eq!(scalar(&url, "SELECT precious FROM orders").await, 42);
    assert!(!dir.path("results").exists());
}

async fn another_size_needs_reload(engine: Engine) {
    let (dir, scratch) = (TestDir::new(), Scratch::new(engine).await);
    let shop =
        |items| format!("tpcw --db {} {SMALL_SHOP} --set workload.items={items}", scratch.url());
    dir.expect(2, &format!("verify {}", shop(200))).says(&["not loaded"]);
    dir.expect(0, &format!("load {}", shop(200)));
    dir.expect(2, &format!("run {}", shop(300))).says(&["--reload", "items=200"]);
    assert_eq!(scalar(&scratch.url(), "SELECT count(*) FROM item").await, 200);
    dir.expect(0, &format!("load {} --reload", shop(300)));
    assert_eq!(scalar(&scratch.url(), "SELECT count(*) FROM item").await, 300);
}

async fn two_runs_do_not_share_a_database(engine: Engine) {
    let (dir, scratch) = (TestDir::new(), Scratch::new(engine).await);
    let run = format!("run kv.toml --db {}", scratch.url());
    let first = dir.start(&format!("{run} --set duration=10m --out first"));
    await_writes(&scratch.url(), 1).await;
    dir.expect(2, &run).says(&["another"]);
    drop(first);
    dir.expect(0, &format!("{run} --set duration=200ms"));
}

#[test]
fn a_mistake_is_named_with_its_place_and_a_way_out() {
    let dir = TestDir::with("typo.toml", "[cache]\nmod = \"flashcbc\"");
    dir.write("broken.sql", "SELECT 1;\n\\set x 1 +");
    for (command, words) in [
        ("run typo.toml", &["typo.toml", "2", "mode"][..]),
        ("run nothing-like-it", &["nothing-like-it", "flash-crowd"]),
        ("run --set topology.edges=0", &["topology.edges", "0"]),
        ("run --variant flashy", &["flashy", "flashcbc"]),
        ("run --db oracle://x", &["--db", "postgres://"]),
        ("run --nats local --agents 2", &["embedded", "cannot be shared"]),
        ("run --out kv.toml", &["kv.toml", "folder"]),
        ("sql -f broken.sql", &["broken.sql:2"]),
        ("sql -f broken.sql@heavy", &["heavy", "whole number"]),
        ("serve kv.toml", &["no pages"]),
        ("report nowhere", &["nowhere"]),
    ] {
        let ended = dir.expect(2, command);
        ended.says(words);
        assert_eq!(ended.stderr.matches("error:").count(), 1, "{}", ended.stderr);
    }
    assert!(!dir.path("results").exists());
}

#[tokio::test]
async fn no_output_holds_a_password() {
    let (dir, scratch) = (TestDir::new(), postgres().await);
    let closed = format!("postgres://me:hunter2@127.0.0.1:{}/x", db::testing::free_port());
    scratch.as_admin(&format!("ALTER ROLE {} PASSWORD 'hunter2'", scratch.user())).await;
    let open = scratch.url().parse::<db::Location>().unwrap().with_password("hunter2").url(true);
    let mut printed = vec![
        dir.expect(2, &format!("run --db {closed}")),
        dir.expect(0, &format!("check kv.toml --db {open}")),
    ];
    for arguments in ["run kv.toml --set duration=200ms --out out", "run --help"] {
        printed.push(dir.start_with("FLASHBENCH_DB", &open, arguments).expect(0));
    }
    assert!(!format!("{printed:?}").contains("hunter2"));
    assert!(
        dir.results("out")["environment"]["server"].as_str().unwrap().starts_with("PostgreSQL")
    );
    for file in
        std::fs::read_dir(dir.path("out")).unwrap().flatten().filter(|file| file.path().is_file())
    {
        assert!(!std::fs::read_to_string(file.path()).unwrap().contains("hunter2"), "{file:?}");
    }
}

#[tokio::test]
async fn limits_are_checked_before_anything_is_loaded() {
    let (dir, scratch) = (TestDir::new(), postgres().await);
    let url = scratch.url();
    dir.expect(2, &format!("run --db {url} --set database.connections=500"))
        .says(&["max_connections"]);
    let mut limited = std::process::Command::new("sh");
    limited.args([
        "-c",
        "ulimit -n 100 && exec \"$@\"",
        "sh",
        env!("CARGO_BIN_EXE_flashbench"),
        "run",
        "--db",
        &url,
    ]);
    limited.current_dir(dir.path(""));
    dir.spawn(limited).expect(2).says(&["ulimit -n"]);
    assert_eq!(scalar(&url, "SELECT count(*) FROM pg_tables WHERE schemaname = 'public'").await, 0);
}

#[test]
fn database_url_is_ignored_and_a_closed_stdout_is_no_failure() {
    let dir = TestDir::new();
    let mut command = dir.command("run kv.toml --set duration=200ms --out out");
    command.env("DATABASE_URL", format!("postgres://127.0.0.1:{}/live", db::testing::free_port()));
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    drop((child.stdout.take(), child.stderr.take()));
    assert_eq!(child.wait().unwrap().code(), Some(0));
    assert_eq!(dir.results("out")["environment"]["database"], "embedded");

    let saved = dir.read("out/results.json");
    dir.expect(2, "run kv.toml --out out").says(&["--overwrite"]);
    assert!(dir.read("out/results.json") == saved);
}
