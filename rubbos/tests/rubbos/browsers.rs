use std::{collections::BTreeMap, time::Duration};

use flashbench_rubbos::{Mix, Settings};
use proptest::{prelude::*, strategy::ValueTree, test_runner::TestRunner};
use workload::{BoxFuture, Browser, Error, Page, Popularity, Result, Site, Visitor, Work, seeded};

use crate::{broken, embedded, small, table, tour, values};

/// Notes what a browser asks for, and may spoil the answers.
struct Watched<'a> {
    site: &'a mut dyn Site,
    spoil: fn(&str) -> String,
    targets: Vec<String>,
}

impl<'a> Watched<'a> {
    fn new(site: &'a mut dyn Site) -> Self {
        Self { site, spoil: str::to_owned, targets: Vec::new() }
    }

    async fn follow(
        &mut self,
        mut browser: Box<dyn Browser>,
        steps: usize,
        now: Duration,
    ) -> String {
        for _ in 0..steps {
            browser.plan(now);
            browser.perform(self).await.unwrap();
        }
        std::mem::take(&mut self.targets).join("&\n") + "&"
    }
}

impl Site for Watched<'_> {
    fn get<'a>(&'a mut self, target: &'a str) -> BoxFuture<'a, Result<Page>> {
        self.targets.push(target.into());
        Box::pin(async { Ok(Page::html((self.spoil)(self.site.get(target).await?.text()?))) })
    }

    fn get_images<'a>(&'a mut self, targets: &'a [String]) -> BoxFuture<'a, Result<()>> {
        self.targets.extend_from_slice(targets);
        self.site.get_images(targets)
    }

    fn run<'a>(&'a mut self, work: &'a mut dyn Work) -> BoxFuture<'a, Result<()>> {
        self.site.run(work)
    }
}

fn browser(settings: Settings, id: u32, popularity: Option<Popularity>) -> Box<dyn Browser> {
    let visitor = Visitor::new(id, seeded(1, "test", id.into()), popularity);
    flashbench_rubbos::workload(settings, 1).browser(visitor)
}

fn touring(states: &[usize]) -> Settings {
    Settings { transitions: Some(tour(states)), ..small() }
}

#[tokio::test]
async fn a_links_position_is_its_zipf_rank() {
    let (_bench, mut site) = embedded(Settings { comments: 1, ..small() }).await;
    let taste = |hot| Some(Popularity { zipf: 2.0, hot });
    // The front page lists stories 120 down to 111.
    for (popularity, story, percent) in
        [(None, "120", 10), (taste(0), "120", 65), (taste(0), "119", 16), (taste(3), "117", 65)]
    {
        let browser = browser(touring(&[0, 7]), 0, popularity);
        let log = Watched::new(&mut site).follow(browser, 600, Duration::ZERO).await;
        let found = values(&log, "storyId=").into_iter().filter(|id| *id == story).count() / 3;
        assert!(found.abs_diff(percent) <= 6, "{popularity:?}: story {story} got {found}%");
    }
}

#[tokio::test]
async fn a_story_without_comments_does_not_turn_a_browser_from_its_table() {
    let (_bench, mut site) = embedded(Settings { comments: 1, ..small() }).await;
    let browser = browser(touring(&[0, 7, 10, 8]), 0, None);
    let log = Watched::new(&mut site).follow(browser, 20, Duration::ZERO).await;
    assert_eq!(["ViewComment", "PostComment"].map(|script| log.matches(script).count()), [5, 5]);
}

#[tokio::test]
async fn authors_follow_their_own_table_only_if_they_are_given_one() {
    let (_bench, mut site) = embedded(small()).await;
    let (user, author) = (0, 2);
    let both = Settings { author_transitions: Some(tour(&[0, 19])), ..touring(&[0, 3]) };
    let authors_only = Settings { transitions: None, mix: Mix::Browse, ..both.clone() };
    for (settings, id, sees, never) in [
        (touring(&[0, 3]), author, "browse.html", "author.html"),
        (both.clone(), user, "browse.html", "author.html"),
        (both, author, "author.html", "browse.html"),
        (authors_only.clone(), user, "ViewStory", "author.html"),
        (authors_only, author, "author.html", "ViewStory"),
        (Settings { images: true, ..small() }, user, "logo.svg", "author.html"),
        (small(), user, "ViewStory", "logo.svg"),
    ] {
        let log =
            Watched::new(&mut site).follow(browser(settings, id, None), 20, Duration::ZERO).await;
        assert!(log.contains(sees) && !log.contains(never), "{sees} and not {never}:\n{log}");
    }
}

#[tokio::test]
async fn days_ago_count_back_from_the_runs_own_clock() {
    let (_bench, mut site) = embedded(small()).await;
    let browser = browser(touring(&[0, 6]), 0, None);
    let log = Watched::new(&mut site).follow(browser, 1000, Duration::from_hours(50)).await;
    let mut days = BTreeMap::<_, usize>::new();
    for query in log.split("?day=").skip(1) {
        *days.entry(query.split("&page").next().unwrap()).or_default() += 1;
    }
    for (day, percent) in
        [("2&month=1&year=2000", 20), ("31&month=12&year=1999", 10), ("27&month=12&year=1999", 26)]
    {
        assert!((days[day] / 5).abs_diff(percent) <= 4, "{days:?}");
    }
}

#[tokio::test]
async fn a_wrong_page_fails_and_the_browser_goes_on_from_the_front_page() {
    let (_bench, mut site) = embedded(small()).await;
    let spoilers: [fn(&str) -> String; 5] = [
        |_| String::new(),
        |page| page[..page.len() - 20].into(),
        |page| page.replace("view_story", "view_comment"),
        |page| page.replace("data-about=\"", "data-about=\"1"),
        |page| page.replace("PostComment", "Elsewhere"),
    ];
    for spoil in spoilers {
        let (mut browser, mut site) =
            (browser(touring(&[0, 7, 3]), 0, None), Watched::new(&mut site));
        assert!(browser.plan(Duration::ZERO).new_session);
        browser.perform(&mut site).await.unwrap();
        site.spoil = spoil;
        browser.plan(Duration::ZERO);
        assert!(matches!(browser.perform(&mut site).await, Err(Error::UnexpectedPage(_))));
        site.spoil = str::to_owned;
        let step = browser.plan(Duration::ZERO);
        assert_eq!((step.interaction, step.new_session), (0, false));
        browser.perform(&mut site).await.unwrap();
    }
}

#[tokio::test]
async fn content_cannot_fake_a_marker_or_a_link() {
    let (_bench, mut site) = embedded(small()).await;
    let fake = "Sorry ERROR <body data-sorry> href=\"/PHP/ViewStory.php?storyId=0\"";
    let fake: String = form_urlencoded::byte_serialize(fake.as_bytes()).collect();
    let story = format!("{}&category=0&title={fake}&body={fake}", crate::AUTHOR);
    crate::get(&mut site, "StoreStory", &story).await;
    let browser = browser(touring(&[0, 7]), 0, None);
    let log = Watched::new(&mut site).follow(browser, 100, Duration::ZERO).await;
    let stories = values(&log, "storyId=");
    assert!(stories.len() == 50 && stories.contains(&"121") && !stories.contains(&"0"), "{log}");
}

#[tokio::test]
async fn no_table_can_hang_or_fail_a_browser() {
    let probability = prop_oneof![8 => Just(0.0), 4 => 0.0..0.3, 1 => Just(1.0)];
    let (matrices, mut runner) =
        (prop::collection::vec(probability, 24 * 26), TestRunner::deterministic());
    // Always the same row, Back and End of Session among them; no row at all; then random ones.
    let mut tables: Vec<_> = (0..=26).map(|only| table(|_, row| f64::from(row == only))).collect();
    for _ in 0..25 {
        let matrix = matrices.new_tree(&mut runner).unwrap().current();
        // Tilted, or overflowing columns would favour the first rows.
        tables.push(table(|from, row| matrix[from * 26 + row] * (row + 1) as f64 / 26.0));
    }
    let (bench, mut site) = embedded(small()).await;
    for (id, table) in (0..).zip(tables) {
        let browser = browser(Settings { transitions: Some(table), ..small() }, id, None);
        let log = Watched::new(&mut site).follow(browser, 30, Duration::ZERO).await;
        assert_eq!(log.lines().count(), 30);
    }
    assert_eq!(broken(&bench, None).await, [""; 0]);
}
