//! The emulated browser's choices, over long runs.

use std::{
    collections::{BTreeMap, HashMap},
    time::Duration,
};

use db::Engine;
use flashbench_tpcw::{Mix, Settings};
use workload::{
    BoxFuture, Browser, Effects, Error, Page, Popularity, Request, Result, Site, Step, Visitor,
    Work, seeded,
};

use crate::support::{Store, between, listed, small, tpcw};

/// One browser, on a clock that moves by a fixed think time.
pub struct Walker {
    browser: Box<dyn Browser>,
    now: Duration,
    think: Duration,
    pub effects: Effects,
}

impl Walker {
    pub fn new(settings: &Settings, popularity: Option<Popularity>, think: Duration) -> Self {
        let visitor = Visitor::new(0, seeded(1, "walker", 0), popularity);
        let browser = tpcw(settings.clone()).browser(visitor);
        Self { browser, now: Duration::ZERO, think, effects: Effects::new() }
    }

    pub async fn step(&mut self, site: &mut dyn Site) -> Result<Step> {
        self.now += self.think;
        let step = self.browser.plan(self.now);
        self.browser.perform(site).await?;
        if let Some(effect) = step.effect {
            self.effects.entry(effect.into()).or_default().done += 1;
        }
        Ok(step)
    }
}

/// Keeps the last exchange with the real site, and can damage its pages or replay them.
struct Proxy {
    store: Store,
    target: String,
    page: String,
    images: Vec<String>,
    damage: Option<fn(&str) -> String>,
    /// Pages by all that a browser checks of them, which makes 100,000 steps quick.
    replay: Option<HashMap<String, Page>>,
}

impl Proxy {
    async fn open(settings: &Settings) -> Self {
        let store = Store::open(settings.clone(), Engine::Sqlite).await;
        let (target, page) = Default::default();
        Self { store, target, page, images: Vec::new(), damage: None, replay: None }
    }

    fn parameter(&self, name: &str) -> Option<String> {
        Request::new(&self.target).optional(name).unwrap()
    }

    async fn fetch(&mut self, target: &str) -> Result<Page> {
        if let Some(pages) = &mut self.replay {
            let servlet = target.split([';', '?']).next().unwrap();
            let book = target.split_once("?I_ID=").map(|(_, rest)| rest.split('&').next().unwrap());
            let key = [servlet, book.unwrap_or("")].concat();
            if !pages.contains_key(&key) {
                pages.insert(key.clone(), self.store.site.get(target).await?);
            }
            return Ok(pages[&key].clone());
        }
        self.target = target.into();
        self.page = self.store.site.get(target).await?.text()?.into();
        Ok(Page::html(self.damage.map_or_else(|| self.page.clone(), |damage| damage(&self.page))))
    }
}

impl Site for Proxy {
    fn get<'a>(&'a mut self, target: &'a str) -> BoxFuture<'a, Result<Page>> {
        Box::pin(self.fetch(target))
    }

    fn get_images<'a>(&'a mut self, targets: &'a [String]) -> BoxFuture<'a, Result<()>> {
        self.images = targets.to_vec();
        self.store.site.get_images(targets)
    }

    fn run<'a>(&'a mut self, work: &'a mut dyn Work) -> BoxFuture<'a, Result<()>> {
        self.store.site.run(work)
    }
}

const THINK: Duration = Duration::from_secs(7);

/// The percentages of TPC-W's browsing, shopping and ordering mix.
const OFFICIAL: [(&str, [f64; 3]); 14] = [
    ("home", [29.0, 16.0, 9.12]),
    ("new_products", [11.0, 5.0, 0.46]),
    ("best_sellers", [11.0, 5.0, 0.46]),
    ("product_detail", [21.0, 17.0, 12.35]),
    ("search_request", [12.0, 20.0, 14.53]),
    ("search_results", [11.0, 17.0, 13.08]),
    ("shopping_cart", [2.0, 11.6, 13.53]),
    ("customer_registration", [0.82, 3.0, 12.86]),
    ("buy_request", [0.75, 2.6, 12.73]),
    ("buy_confirm", [0.69, 1.2, 10.18]),
    ("order_inquiry", [0.3, 0.75, 0.25]),
    ("order_display", [0.25, 0.66, 0.22]),
    ("admin_request", [0.1, 0.1, 0.12]),
    ("admin_confirm", [0.09, 0.09, 0.11]),
];

#[tokio::test]
async fn each_interactions_share_is_within_half_a_point_of_the_official_mix() {
    const STEPS: u32 = 50_000;
    for (column, mix) in [Mix::Browsing, Mix::Shopping, Mix::Ordering].into_iter().enumerate() {
        let settings = Settings { mix, ..small() };
        let mut site = Proxy { replay: Some(HashMap::new()), ..Proxy::open(&settings).await };
        // One endless session, since replayed pages name one customer and one cart.
        let mut walker = Walker::new(&settings, None, Duration::ZERO);
        let mut counts = [0; 14];
        for _ in 0..STEPS {
            counts[walker.step(&mut site).await.unwrap().interaction] += 1;
        }
        let interactions = tpcw(settings).interactions();
        for (at, (name, official)) in OFFICIAL.into_iter().enumerate() {
            let share = 100.0 * f64::from(counts[at]) / f64::from(STEPS);
            assert_eq!(interactions[at].name, name);
            assert!(
                share > 0.0 && (share - official[column]).abs() < 0.5,
                "{mix:?} {name}: {share}"
            );
        }
    }
}

#[tokio::test]
async fn by_the_standard_books_come_from_the_last_list_and_every_search_finds_some() {
    let settings = Settings { images: true, ..small() };
    let mut site = Proxy::open(&settings).await;
    let mut walker = Walker::new(&settings, None, THINK);
    let (mut list, mut searches) = (Vec::new(), BTreeMap::<String, u32>::new());
    for _ in 0..1000 {
        walker.step(&mut site).await.unwrap();
        assert_eq!(site.images, between(&site.page, "SRC=\"", "\""));
        assert_eq!(site.parameter("PROMOTION"), None);
        if site.page.contains("<OL>") {
            list = listed(&site.page);
        }
        if let Some(by) = site.parameter("search_type") {
            assert!(!list.is_empty(), "{}", site.target);
            *searches.entry(by).or_default() += 1;
        }
        if site.target.contains("product_detail") && !list.is_empty() {
            assert!(list.contains(&site.parameter("I_ID").unwrap().parse().unwrap()));
        }
    }
    assert!(searches.len() == 3 && searches.values().all(|&count| count > 35), "{searches:?}");
}

/// For each thing chosen by rank: the favourite, and its share.
async fn favourites(popularity: Popularity) -> BTreeMap<String, (String, f64)> {
    let settings = Settings { promotions: Some(10), ..small() };
    let mut site = Proxy::open(&settings).await;
    let mut walker = Walker::new(&settings, Some(popularity), THINK);
    let mut choices = BTreeMap::<String, Vec<String>>::new();
    for _ in 0..1000 {
        walker.step(&mut site).await.unwrap();
        for name in ["I_ID", "subject", "PROMOTION", "search_string"] {
            if let Some(value) = site.parameter(name) {
                let by = site.parameter("search_type").filter(|_| name == "search_string");
                choices.entry(by.unwrap_or(name.into())).or_default().push(value);
            }
        }
    }
    let favourite = |(name, mut values): (String, Vec<String>)| {
        values.sort();
        let most = values.chunk_by(|one, next| one == next).max_by_key(|run| run.len()).unwrap();
        (name, (most[0].clone(), most.len() as f64 / values.len() as f64))
    };
    choices.into_iter().map(favourite).collect()
}

#[tokio::test]
async fn zipf_groups_share_their_favourites_unless_hot_shifts_them() {
    let flash = favourites(Popularity { zipf: 4.0, hot: 0 }).await;
    let milder = favourites(Popularity { zipf: 2.0, hot: 0 }).await;
    let shifted = favourites(Popularity { zipf: 4.0, hot: 1 }).await;
    assert!(flash.keys().eq(["I_ID", "PROMOTION", "author", "subject", "title"]));
    for (choice, (favourite, share)) in &flash {
        // Rank 1 has 92% at Zipf 4, and a little over 60% at Zipf 2.
        assert!(*share > 0.8 && milder[choice].1 < 0.8, "{choice}: {share}, {:?}", milder[choice]);
        assert!(milder[choice].0 == *favourite && shifted[choice].0 != *favourite, "{choice}");
    }
}

#[tokio::test]
async fn sessions_last_a_quarter_of_an_hour_and_begin_at_home_with_nothing() {
    let settings = Settings { mix: Mix::Browsing, ..small() };
    let mut site = Proxy::open(&settings).await;
    let mut walker = Walker::new(&settings, None, Duration::from_secs(60));
    let (mut sessions, mut returning) = (0, 0);
    for _ in 0..3000 {
        let step = walker.step(&mut site).await.unwrap();
        assert_eq!(step.new_session, !site.target.contains(";jsessionid="));
        if step.new_session {
            assert!(step.interaction == 0 && site.parameter("SHOPPING_ID").is_none());
            sessions += 1;
            returning += u32::from(site.parameter("C_ID").is_some());
        }
    }
    // 3,000 minutes, at 15 a session and about 2 more to get back to the home page.
    assert!((145..=210).contains(&sessions), "{sessions} sessions");
    assert!((70..=90).contains(&(100 * returning / sessions)), "{returning} of {sessions}");
}

#[tokio::test]
async fn a_damaged_page_fails_its_interaction_and_the_browser_starts_again() {
    let settings = Settings { mix: Mix::Ordering, ..small() };
    let mut site = Proxy::open(&settings).await;
    let mut walker = Walker::new(&settings, None, THINK);
    let damages: [fn(&str) -> String; 8] = [
        |page| page[..page.len() - 1].into(),
        |page| page.replace("<TITLE>Search Request", "<TITLE>Home"),
        |page| page.replace("jsessionid", "session"),
        |page| page.replace("ADD_FLAG=Y&amp;I_ID=", "ADD_FLAG=Y&amp;I_ID=1"),
        |page| page.replace("SHOPPING_ID=", "CART="),
        |page| page.replace("I_ID_", "BOOK_"),
        |page| page.replace("Lastname: ", "Lastname:"),
        |page| page.replace("Thank you. Order number", "Sorry"),
    ];
    for (number, damage) in damages.into_iter().enumerate() {
        site.damage = Some(damage);
        let mut outcome = walker.step(&mut site).await;
        assert!(!site.target.contains("jsessionid"), "{}", site.target);
        while outcome.is_ok() {
            assert_eq!(damage(&site.page), site.page, "damage {number} went unnoticed");
            outcome = walker.step(&mut site).await;
        }
        assert!(matches!(outcome, Err(Error::UnexpectedPage(_))), "{number}: {outcome:?}");
    }
}
