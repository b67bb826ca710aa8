use db::Engine;
use flashbench_rubbos::{Mix, Settings};
use workload::Popularity;

use crate::{broken, load, numbers, small, tour};

db::on_every_engine!(survives_32_browsers);
async fn survives_32_browsers(engine: Engine) {
    let bench = load(small(), engine).await;
    let driven = bench.drive(32, 40, None).await;
    assert!(driven.errors.is_empty(), "{:?}", driven.errors);
    assert!(driven.effects["comment"].done > 0 && driven.effects["submission"].done > 0);
    assert_eq!(broken(&bench, Some(&driven.effects)).await, [""; 0]);

    // Everyone replies to and votes on the same comment, and fights for the same submission.
    let quarrel = Settings {
        users: 2,
        transitions: Some(tour(&[0, 7, 11, 12, 21, 22])),
        author_transitions: Some(tour(&[0, 7, 10, 8, 9, 21, 23])),
        ..small()
    };
    let bench = load(quarrel, engine).await;
    let driven = bench.drive(32, 18, Some(Popularity { zipf: 8.0, hot: 0 })).await;
    assert!(driven.errors.is_empty(), "{:?}", driven.errors);
    assert_eq!(broken(&bench, Some(&driven.effects)).await, [""; 0]);
    assert!(driven.effects["acceptance"].done > 0);
    let votes = numbers(&bench, "SELECT DISTINCT rating FROM moderator_log ORDER BY rating").await;
    assert_eq!(votes, [-1, 0, 1]);
}

db::on_every_engine!(the_smallest_data_set_works);
async fn the_smallest_data_set_works(engine: Engine) {
    let tiny = Settings { users: 1, stories: 2, comments: 1, images: true, ..small() };
    let bench = load(tiny, engine).await;
    let driven = bench.drive(4, 150, None).await;
    assert!(driven.errors.is_empty(), "{:?}", driven.errors);
    assert_eq!(broken(&bench, Some(&driven.effects)).await, [""; 0]);
}

#[tokio::test]
async fn the_browse_mix_writes_nothing() {
    let bench = load(Settings { mix: Mix::Browse, ..small() }, Engine::Sqlite).await;
    let driven = bench.drive(10, 50, None).await;
    assert!(driven.errors.is_empty() && driven.effects.is_empty());
    assert_eq!(broken(&bench, Some(&driven.effects)).await, [""; 0]);
}
