//! Errors give the place, the value and the way out.

use db::Engine::{MySql, Postgres};
use flashbench_pgbench::{MAX_BYTES, Settings, read};

use crate::{after, defining, refusal, script, source, tape::Player};

#[test]
fn a_mistake_is_refused_with_its_line_and_column() {
    for (text, expected) in [
        (
            "SELECT 1;\n\\set é 1 +* 2",
            "2:11: expected a number, a :variable or a function, but found \"*\"",
        ),
        ("\\set x 1 + \\\n  (2", "2:5: expected ), but found the end of the line"),
        ("\\set x 1;", "1:9: expected an operator or the end of the line, but found \";\""),
        ("\\set x randm(1, 2)", "1:8: function randm is unknown; use one of abs"),
        ("\\set x scale", "1:8: scale is not a function; write a variable as :scale"),
        ("\\set x random(1)", "1:8: random takes 2 arguments, not 1"),
        (
            "\\set x 1 + :rows",
            "1:12: variable rows has no value; \\set it first, or give it one with -D",
        ),
        ("\\set 1x 1", "1:6: \"1x\" cannot name a variable"),
        ("\\set x 1e999", "1:8: 1e999 is out of range"),
        ("\\sleep 1.5 s", "1:8: \\sleep needs a whole number or a :variable, not \"1.5\""),
        ("\\sleep 1 h", "1:10: unit \"h\" is unknown"),
        ("\\sleep 1 s more", "1:12: \\sleep does not take \"more\""),
        ("SELECT 1;\n  \\if 1\nSELECT 2;", "2:3: this \\if has no \\endif"),
        ("\\endif", "1:1: this \\endif has no \\if"),
        ("\\if 1\n\\else\n\\elif 1\n\\endif", "3:1: \\elif cannot follow \\else"),
        ("\\set x 1\n\\gset", "2:1: \\gset has no statement"),
        ("BEGIN \\gset", "1:7: this statement gives \\gset no row"),
        ("\\shell date", "1:1: \\shell is refused: "),
        ("\\setshell x date", "1:1: \\setshell is refused: "),
        ("SELECT\u{a0}1;", "1:7: this only looks like a space; type a plain one"),
        ("\\setrandom aid 1 :n", "1:1: \\setrandom is obsolete; write \\set aid random(1, :n)"),
        (
            "\\setrandom a 1 9 gaussian 2.5",
            "1:1: \\setrandom is obsolete; write \\set a random_gaussian(1, 9, 2.5)",
        ),
        ("\\timing", "1:1: meta command \\timing is unknown"),
        ("SELECT 1;\nSELECT 'it;", "2:8: the string that starts here never ends"),
        ("SELECT $a$ b $$;", "1:8: the string that starts here never ends"),
        ("SELECT 1 /* /* */", "1:10: the comment that starts here never ends"),
        ("SELECT f(1;\nSELECT 2;", "1:9: this parenthesis is never closed"),
        ("-- nothing\n", "1:1: the script has no commands"),
        ("SELECT 1;\nBEGIN;\nSELECT 2;", "2:1: the script ends inside this transaction"),
        ("BEGIN; COMMIT AND CHAIN;", "1:8: the script ends inside this transaction"),
        ("BEGIN\nDELETE FROM t;\nCOMMIT;", "1:1: another statement runs on from this BEGIN"),
        ("BEGIN; COMMIT\nSELECT 1;", "1:8: only WORK, TRANSACTION and AND CHAIN can follow"),
        ("\\startpipeline\nSELECT 1;", "1:1: the script ends inside this pipeline"),
        ("\\endpipeline", "1:1: no pipeline is open"),
        ("\\syncpipeline", "1:1: no pipeline is open"),
        ("\\startpipeline\n\\startpipeline", "2:1: a pipeline is already open"),
        (
            "\\startpipeline\nSELECT 1 a \\aset\n\\endpipeline",
            "2:1: \\gset and \\aset cannot be used",
        ),
        ("COPY t FROM STDIN", "1:1: a script cannot COPY"),
        ("SELECT '\0'", "1:9: SQL cannot hold a NUL"),
    ] {
        let error = refusal(script(text), Postgres);
        assert!(error.starts_with(&format!("test.sql:{expected}")), "{text}: {error}");
    }
}

#[test]
fn what_depends_on_a_branch_fails_when_it_happens() {
    for (text, expected) in [
        ("BEGIN;", "2:1: the script ends inside this transaction"),
        ("\\startpipeline", "2:1: the script ends inside this pipeline"),
        ("\\endpipeline", "2:1: no pipeline is open"),
        ("\\set x :rows", "2:1: variable rows has no value"),
        ("\\sleep :word", "2:1: variable word holds \"abc\", but"),
        ("SAVEPOINT a;", "2:1: in SAVEPOINT a: no transaction is open"),
        (
            "SELECT :late;\n\\set late 1",
            "2:1: in test_1 (SELECT :late): variable late has no value",
        ),
    ] {
        let settings = |taken: bool| {
            defining(&[("word", "abc")], script(&format!("\\if {taken}\n{text}\n\\endif")))
        };
        assert!(Player::new(settings(false)).play().is_empty());
        let error = Player::new(settings(true)).attempt().1.unwrap_err().to_string();
        assert!(error.starts_with(&format!("test.sql:{expected}")), "{text}: {error}");
    }
}

#[test]
fn settings_that_cannot_run_are_refused() {
    let weightless = Settings { scripts: vec![source("a", 0, "SELECT 1")], ..Settings::default() };
    for (settings, expected) in [
        (Settings::default(), "there is no script"),
        (weightless, "every script has weight 0"),
        (defining(&[("a b", "1")], script("SELECT 1")), "\"a b\" cannot name a variable"),
        (defining(&[("n", "ten")], script("\\set x :n")), "1:8: variable n holds \"ten\""),
        (after("SELECT 1;\n\\set x 1", script("SELECT 1")), "setup.sql:2:1: setup is plain SQL"),
        (script("SET autocommit = 0"), "use BEGIN and COMMIT"),
    ] {
        let error = refusal(settings, MySql);
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn sizes_and_depths_are_limited() {
    let error = refusal(script(&" ".repeat(MAX_BYTES as usize + 1)), Postgres);
    assert!(error.starts_with("test.sql: its 1048577 bytes are over the limit"), "{error}");
    for opener in ["(", "- ", "~", "not ", "abs(", "case when "] {
        for depth in [101, 90_000] {
            let error = refusal(script(&format!("\\set x {}1", opener.repeat(depth))), Postgres);
            let column = 8 + 100 * opener.len();
            let expected = format!("test.sql:1:{column}: the expression is nested over 100 deep");
            assert!(error.starts_with(&expected), "{error}");
        }
    }
}

#[test]
fn a_code_page_passes_only_in_comments() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let saved = |bytes: &[u8]| {
        std::fs::write(&file, bytes).unwrap();
        read(file.path()).map_err(|error| error.to_string())
    };
    assert_eq!(saved(b"-- caf\xe9\r\nSELECT 1; /* \xe9 */").unwrap(), "-- café\nSELECT 1; /* é */");
    assert_eq!(saved(b"# it's caf\xe9\nSELECT 1;").unwrap(), "# it's café\nSELECT 1;");
    assert_eq!(saved("\u{feff}SELECT 'é'".as_bytes()).unwrap(), "SELECT 'é'");
    for bytes in [&b"\nSELECT '-- caf\xe9'"[..], b"\nSELECT $$ -- \xe9\n$$", b"\nSELECT caf\xe9"] {
        assert!(saved(bytes).unwrap_err().contains("line 2 is not UTF-8"));
    }
    assert!(saved(&vec![b' '; MAX_BYTES as usize + 1]).unwrap_err().contains("over the limit"));
}
