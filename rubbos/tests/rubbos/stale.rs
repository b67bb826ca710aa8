use std::time::Duration;

use db::Engine;
use workload::{Done, Effects, Visitor, seeded, testing::Spy};

use crate::{USER, broken, get, is_sorry, load, small};

#[tokio::test]
async fn a_cache_that_is_never_invalidated_fails_no_browser_and_harms_no_data() {
    let workload = flashbench_rubbos::workload(small(), 1);
    let bench = load(small(), Engine::Sqlite).await;
    let mut site = Spy::with_frozen_cache(&bench).await;
    let (mut effects, mut declined) = (Effects::new(), Vec::new());
    // A user, an author, and the same user again, who finds its nicknames taken.
    for (round, id) in (0..).zip([0, 2, 0]) {
        let visitor = Visitor::new(id, seeded(1, "test", round), None);
        let mut browser = workload.browser(visitor);
        for second in 0..1000 {
            let step = browser.plan(Duration::from_secs(second));
            match (browser.perform(&mut site).await.unwrap(), step.effect) {
                (Done::AsPlanned, Some(effect)) => {
                    effects.entry(effect.into()).or_default().done += 1
                }
                (Done::WithoutEffect, effect) => declined.push(effect.unwrap()),
                (Done::AsPlanned, None) => {}
            }
        }
    }
    declined.sort();
    declined.dedup();
    assert_eq!(declined, ["acceptance", "rejection", "user"]);
    assert_eq!(broken(&bench, Some(&effects)).await, [""; 0]);
}

#[tokio::test]
async fn a_story_that_the_cache_does_not_know_yet_is_sorry() {
    let bench = load(small(), Engine::Sqlite).await;
    let site = &mut Spy::with_frozen_cache(&bench).await;
    get(site, "ViewStory", "storyId=121").await;
    get(site, "StoreStory", &format!("{}&category=0&title=t&body=b", crate::AUTHOR)).await;
    assert!(get(site, "StoriesOfTheDay", "").await.contains("storyId=121"));
    assert!(is_sorry(&get(site, "ViewStory", "storyId=121").await));
    let comment = format!("{USER}&comment_table=comments&storyId=121&parent=0&subject=s&body=b");
    assert!(is_sorry(&get(site, "StoreComment", &comment).await));
}
