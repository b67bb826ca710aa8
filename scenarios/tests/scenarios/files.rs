//! Files as people save them, and the paths in them.

use crate::{CROWD, Folder, assert_refused, assert_says, load};

#[test]
fn any_encoding_and_line_end_gives_the_same_scenario() {
    let text = format!("description = '''café\nau lait'''\n{}", CROWD.trim());
    let windows = text.replace('\n', "\r\n");
    let utf16 = || "\u{feff}".encode_utf16().chain(windows.encode_utf16());
    for bytes in [
        format!("\u{feff}{windows}").into_bytes(),
        utf16().flat_map(u16::to_le_bytes).collect(),
        utf16().flat_map(u16::to_be_bytes).collect(),
    ] {
        let read = Folder::new().with("run.toml", bytes).load("run.toml", &[]).unwrap();
        assert_eq!(read.resolved(), load(&text, &[]).resolved());
    }
}

#[test]
fn a_code_page_is_fine_only_in_comments() {
    let folder = Folder::new()
        .with("comment.toml", b"# caf\xe9 \x85\nname = \"caf\\u00e9\" # \x81")
        .with("value.toml", b"# caf\xe9\nname = 'caf\xe9'");
    assert_eq!(folder.load("comment.toml", &[]).unwrap().name, "café");
    assert_says(&folder.error("value.toml", &[]), &["line 2", "code page", "UTF-8"]);
}

#[test]
fn json_errors_have_their_line() {
    let folder = Folder::new()
        .with(
            "fine.JSON",
            "{\"$schema\": \"x\", \"topology\": {\"edges\": 4.0}, \"cache\": {\"tti\": null}}",
        )
        .with("value.json", "{\n \"topology\": {\n  \"edges\": 0\n }\n}")
        .with("twice.json", "{\"seed\": 1,\n\"seed\": 2}")
        .with("comma.json", "{\n\"seed\": 1,\n}")
        .with("list.json", "[]");
    let base = folder.load("fine.JSON", &[]).unwrap().base;
    assert_eq!((base.topology.edges, base.cache.tti), (4, None));
    assert_says(&folder.error("value.json", &[]), &["value.json: line 3: topology.edges = 0"]);
    assert_says(&folder.error("twice.json", &[]), &["line 2", "duplicate key seed"]);
    assert_says(&folder.error("comma.json", &[]), &["line 3", "trailing comma"]);
    assert_says(&folder.error("list.json", &[]), &["{ }"]);
}

#[test]
fn paths_are_relative_to_the_scenario_but_not_on_the_command_line() {
    let text = "database.url = 'sqlite://data.db'\n[workload]\napp = 'sql'\nsetup_file = 'setup.sql'\n\
                scripts = [{ file = 'sql/read.sql' }]";
    let folder = Folder::new()
        .with("in/run.toml", text)
        .with("in/setup.sql", "CREATE TABLE t (a INT);")
        .with("in/sql/read.sql", "\u{feff}SELECT a FROM t;\r\n");
    let base = folder.load("in/run.toml", &[]).unwrap().base;
    assert_eq!(base.database.url, format!("sqlite://{}", folder.path("in/data.db")));
    assert_eq!(base.workload.keys["setup"], "CREATE TABLE t (a INT);");
    let script = &base.workload.keys["scripts"][0];
    assert_eq!([&script["name"], &script["sql"]], ["read", "SELECT a FROM t;\n"]);

    let looked_at = std::env::current_dir().unwrap().join("setup.sql");
    let message = folder.error("in/run.toml", &["workload.setup_file=setup.sql"]);
    assert_says(&message, &["--set workload.setup_file", looked_at.to_str().unwrap()]);
}

#[test]
fn errors_in_named_files_have_their_own_place() {
    let folder = Folder::new()
        .with("file.toml", "workload = { app = 'sql', scripts = [{ file = 'bad.sql' }] }")
        .with("inline.toml", "[workload]\napp = 'sql'\n[[workload.scripts]]\nsql = '\\set a 1 +'")
        .with("bad.sql", "SELECT 1;\n\\set a 1 +")
        .with("table.toml", "[workload]\napp = 'rubbos'\ntransitions = 'bad.sql'");
    assert!(folder.error("file.toml", &[]).starts_with("bad.sql"));
    assert!(folder.error("inline.toml", &[]).starts_with("inline.toml: line 4"));
    assert_says(
        &folder.error("table.toml", &[]),
        &["table.toml: line 3: workload.transitions", "bad.sql: "],
    );
}

#[test]
fn damage_from_pasting_or_a_failed_export_is_named() {
    assert_refused("```toml\nseed = 1\n```", &["line 1", "Markdown fence"]);
    assert_refused("name = “a”", &["straight quotes"]);
    assert_refused("seed =\u{a0}1", &["no-break"]);
    assert_refused("{\n\"seed\":\u{a0}1}", &["line 2", "no-break"]);
    assert_says(&load("", &[]).notes.concat(), &["run.toml has no keys"]);
}
