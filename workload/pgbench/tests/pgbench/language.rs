//! What scripts ask of their handle.

use std::collections::BTreeMap;

use db::Engine;
use flashbench_pgbench::{Settings, builtin};
use workload::Popularity;

use crate::{defining, script, source, tape::Player};

fn play(text: &str) -> String {
    Player::new(script(text)).play().join(" | ")
}

#[test]
fn the_first_true_branch_runs() {
    let text = "\\if :n = 1\n SELECT 1;\n\\elif :n < 4\n \\if :n = 2\n SELECT 2;\n \\else\n \
                SELECT 3;\n \\endif\n\\elif 1 / (:n - 1)\n SELECT 0;\n\\else\n SELECT 4;\n\\endif\n\
                \\set n :n + 1";
    assert_eq!(Player::new(defining(&[("n", "1")], script(text))).draws(4), [1, 2, 3, 4]);
}

#[test]
fn numbers_are_conditions_as_the_manual_says() {
    let text = "\\set a 5 or 0\n\\set b 3 and 0\n\\set c not 0.0\nSELECT :a, :b, :c";
    assert_eq!(play(text), "SELECT true, false, true");
}

#[test]
fn sleeps_take_every_unit_and_variables() {
    let text = "\\set d 2.9\n\\sleep 1\n\\sleep 5ms\n\\SLEEP 7 US\n\\sleep :d ms\n\\sleep -1 s";
    assert_eq!(play(text), "sleep 1s | sleep 5ms | sleep 7µs | sleep 2ms | sleep 0ns");
}

#[test]
fn windows_line_ends_and_continued_lines_are_read() {
    assert_eq!(
        play("\u{feff}\\set é\\\r\n 1 + \\\r\n 2\r\nSELECT\r\n:é\r\n\\sleep 0"),
        "SELECT\n3 | sleep 0ns"
    );
}

#[test]
fn transaction_statements_become_the_handles_calls() {
    assert_eq!(
        play(
            "start transaction read only; BEGIN; SAVEPOINT a; ROLLBACK WORK TO a; RELEASE a;
             SET LOCAL x = :scale; END AND CHAIN; ABORT; BEGIN; COMMIT WORK AND NO CHAIN;"
        ),
        "begin: start transaction read only | control: SAVEPOINT a | control: ROLLBACK WORK TO a | \
         control: RELEASE a | control: SET LOCAL x = 1 | commit | \
         begin: start transaction read only | rollback | begin: BEGIN | commit"
    );
    let from_variable = defining(&[("open", "BEGIN")], script(":open; COMMIT"));
    assert_eq!(Player::new(from_variable).play(), ["begin: BEGIN", "commit"]);
}

#[test]
fn a_second_begin_commits_on_mysql() {
    let mut player = Player::visiting(script("BEGIN; BEGIN; END"), Engine::MySql, 0, None);
    assert_eq!(player.play(), ["begin: BEGIN", "commit", "begin: BEGIN", "commit"]);
}

#[test]
fn a_batch_shares_a_round_trip_and_a_transaction_if_it_writes() {
    assert_eq!(
        play("SELECT 1 \\; SELECT 2; DELETE FROM a"),
        "< | SELECT 1 | SELECT 2 | > | DELETE FROM a"
    );
    assert_eq!(
        play("\\startpipeline\nSELECT 1 \\; SELECT 2; DELETE FROM a;\n\\endpipeline"),
        "< | begin: BEGIN | SELECT 1 | SELECT 2 | DELETE FROM a | commit | >"
    );
    assert_eq!(
        play("BEGIN READ WRITE \\; DELETE FROM a \\; DELETE FROM b; COMMIT"),
        "< | begin: BEGIN READ WRITE | DELETE FROM a | DELETE FROM b | > | commit"
    );
}

#[test]
fn a_sync_ends_a_pipelines_transaction_but_not_its_round_trip() {
    let piped = |between: &str| {
        play(&format!("\\startpipeline\nDELETE FROM a;\n{between}\nDELETE FROM b;\n\\endpipeline"))
    };
    assert_eq!(piped("\\syncpipeline"), "< | DELETE FROM a | DELETE FROM b | >");
    assert_eq!(
        piped("SELECT 1;\n\\syncpipeline\nSELECT 2;"),
        "< | begin: BEGIN | DELETE FROM a | SELECT 1 | commit | \
         begin: BEGIN | SELECT 2 | DELETE FROM b | commit | >"
    );
    assert_eq!(
        piped("\\if false\n\\syncpipeline\n\\endif"),
        "< | begin: BEGIN | DELETE FROM a | DELETE FROM b | commit | >"
    );
}

#[test]
fn a_failure_closes_the_pipeline() {
    let (calls, outcome) =
        Player::new(script("\\startpipeline\n\\set x 1 / 0\n\\endpipeline")).attempt();
    assert_eq!(calls, ["<", ">"]);
    assert!(outcome.unwrap_err().to_string().starts_with("test.sql:2:1: division by zero"));
}

#[test]
fn a_retry_replays_the_same_random_values_and_variables() {
    let text = "\\set n :n + 1\n\\set r random(1, 1000000000)\nBEGIN; SELECT :n, :r; COMMIT";
    let settings = defining(&[("n", "0")], script(text));
    let (mut calm, mut troubled) = (Player::new(settings.clone()), Player::new(settings));
    for _ in 0..40 {
        let expected = calm.play();
        troubled.deadlock_once();
        assert_eq!(troubled.play(), [&expected[..2], &expected].concat());
    }
    assert!(calm.play()[1].starts_with("SELECT 41, "));
}

#[test]
fn preset_variables_can_be_overridden() {
    let settings = Settings { scale: 3, ..script("SELECT :client_id, :scale, :random_seed") };
    let play = |settings| Player::visiting(settings, Engine::Sqlite, 7, None).play();
    assert_eq!(play(settings.clone()), ["SELECT 7, 3, 1"]);
    let variables =
        [("client_id", "4"), ("scale", "5"), ("random_seed", "0"), ("random_seed", "6")];
    assert_eq!(play(defining(&variables, settings)), ["SELECT 4, 5, 6"]);
}

#[test]
fn clients_share_the_default_seed_but_not_their_random_numbers() {
    let first_draws = |call: &str| {
        let settings = script(&format!("\\set x {call}\nSELECT :x"));
        [0, 1].map(|id| Player::visiting(settings.clone(), Engine::Sqlite, id, None).draws(1))
    };
    let ([hash, same_hash], [drawn, other]) =
        (first_draws("hash(1)"), first_draws("random(1, 1e9)"));
    assert!(hash == same_hash && drawn != other);
}

fn shares(mut player: Player) -> BTreeMap<i64, f64> {
    let mut shares = BTreeMap::new();
    for drawn in player.draws(10_000) {
        *shares.entry(drawn).or_default() += 1e-4;
    }
    shares
}

#[test]
fn scripts_are_chosen_by_weight_and_share_their_variables() {
    let scripts = vec![
        source("never", 0, "\\set x :missing\nSELECT 0"),
        source("often", 9, "\\set seen 2\nSELECT 1"),
        source("rarely", 1, "SELECT :seen"),
    ];
    let settings = defining(&[("seen", "2")], Settings { scripts, ..Settings::default() });
    let shares = shares(Player::new(settings));
    assert!(shares.len() == 2 && (shares[&1] - 0.9).abs() < 0.01, "{shares:?}");
}

#[test]
fn popular_follows_the_groups_taste_over_a_shared_ranking() {
    let favourite = |id, popularity| {
        let settings = script("\\set x popular(101, 200)\nSELECT :x");
        let shares = shares(Player::visiting(settings, Engine::Sqlite, id, popularity));
        assert!(shares.keys().all(|key| (101..=200).contains(key)));
        shares.into_iter().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap()
    };
    let normal = favourite(0, Some(Popularity { zipf: 1.0, hot: 0 }));
    let flash = favourite(1, Some(Popularity { zipf: 4.0, hot: 0 }));
    assert_eq!(normal.0, flash.0);
    assert!((normal.1 - 0.193).abs() < 0.015 && (flash.1 - 0.924).abs() < 0.015);
    assert_ne!(favourite(1, Some(Popularity { zipf: 4.0, hot: 1 })).0, flash.0);
    assert!(favourite(0, None).1 < 0.015);
}

#[test]
fn long_chains_and_deep_branches_need_no_stack() {
    assert_eq!(play(&format!("\\set x 0{}\nSELECT :x", "+1".repeat(100_000))), "SELECT 100000");
    let nested = format!("\\set x {}1{}\nSELECT :x", "0|0+1*abs(".repeat(100), ")".repeat(100));
    assert_eq!(play(&nested), "SELECT 1");
    let (open, close) = ("\\if 1\n".repeat(20_000), "\\endif\n".repeat(20_000));
    assert_eq!(play(&format!("{open}SELECT 1;{close}")), "SELECT 1");
}

#[test]
fn a_built_in_goes_by_any_prefix_of_its_own() {
    let names = ["t", "si", "select-only"].map(|prefix| builtin(prefix).unwrap().0);
    assert_eq!(names, ["tpcb-like", "simple-update", "select-only"]);
    assert!(builtin("s").unwrap_err().to_string().contains("\"s\" is ambiguous"));
    assert!(builtin("tpcc").unwrap_err().to_string().contains("unknown; use one of tpcb-like"));

    let mut player = Player::new(Settings { scale: 50, ..script(builtin("se").unwrap().1) });
    let account = |_| player.play()[0].rsplit(' ').next().unwrap().parse::<u32>().unwrap();
    assert!((4_500_000..=5_000_000).contains(&(0..200).map(account).max().unwrap()));
}
