use std::time::Duration;

use flashbench_mirrors::hot_spot::*;

const MIRRORS: usize = 3;
const PAGE: Resource = Resource { path: "/page.html", size: 9000, version: 0 };
const LOGO: Resource = Resource { path: "/logo.gif", size: 9000, version: 0 };

struct Story {
    origin: Origin,
    now: Duration,
}

impl Story {
    fn new(choice: Choice) -> Self {
        let origin = Origin::new(Thresholds::default(), choice, MIRRORS, 100);
        Self { origin, now: Duration::ZERO }
    }

    /// The page is being redirected, and no push has gone out.
    fn crowded(choice: Choice) -> Self {
        let mut story = Self::new(choice);
        assert_eq!(story.redirects(50, LOGO), []);
        story
    }

    fn mirrored() -> Self {
        let mut story = Self::crowded(Choice::RoundRobin);
        (0..MIRRORS).for_each(|mirror| drop(story.confirm(mirror, 0)));
        story
    }

    fn after(&mut self, milliseconds: u64, file: Resource, embedded: &[Resource]) -> Decision {
        self.now += Duration::from_millis(milliseconds);
        self.origin.request(&file, embedded, None, self.now)
    }

    /// The mirrors to which so many quick requests for the page go.
    fn redirects(&mut self, requests: usize, logo: Resource) -> Vec<usize> {
        (0..requests).filter_map(|_| Some(self.after(10, PAGE, &[logo]).redirect?.mirror)).collect()
    }

    fn confirm(&mut self, mirror: usize, edition: u64) -> Vec<String> {
        let pushes: Vec<_> = std::iter::from_fn(|| self.origin.next_push(mirror)).collect();
        for push in &pushes {
            self.origin.pushed(push, Outcome::Stored { edition }, self.now);
        }
        pushes.into_iter().map(|push| push.path).collect()
    }
}

#[test]
fn a_resource_is_copied_then_redirected_then_served_again() {
    // At 9,000 bytes the weight is 1, and the average falls from 10 s by an eighth a request:
    // below 1 s after 18 more, and below 0.5 s after 23.
    let mut story = Story::new(Choice::RoundRobin);
    let copied = (0..).position(|_| story.after(0, PAGE, &[LOGO]).pushes_wait);
    assert_eq!(copied, Some(18));
    assert_eq!(story.confirm(0, 0), [LOGO.path, PAGE.path]);
    let redirected = (0..).position(|_| story.after(0, PAGE, &[LOGO]).redirect.is_some());
    assert_eq!(redirected, Some(23 - 19));

    assert!((0..100).all(|_| story.after(9000, PAGE, &[LOGO]).redirect.is_some()));
    let quiet = story.after(20_000, PAGE, &[LOGO]);
    assert_eq!((quiet.turn, quiet.redirect), (Some(Turn::Cold), None));
    assert!((0..100).all(|_| story.after(700, PAGE, &[LOGO]).redirect.is_none()));
}

#[test]
fn larger_files_trigger_at_lower_rates() {
    let copied = |size, gap| {
        let mut story = Story::new(Choice::RoundRobin);
        (0..200).any(|_| story.after(gap, Resource { size, ..PAGE }, &[]).pushes_wait)
    };
    for (size, longest_gap) in [(100, 41), (9000, 1000), (999_000, 3000)] {
        assert!(copied(size, longest_gap - 1) && !copied(size, longest_gap + 1), "{size} bytes");
    }
}

#[test]
fn only_a_mirror_that_has_confirmed_the_page_and_its_objects_gets_redirects() {
    let mut story = Story::crowded(Choice::RoundRobin);
    let [logo, page] = [(); 2].map(|()| story.origin.next_push(0).unwrap());
    story.origin.pushed(&logo, Outcome::Refused, story.now);
    story.origin.pushed(&page, Outcome::Stored { edition: 0 }, story.now);
    assert_eq!(story.redirects(4, LOGO), []);
    story.confirm(2, 0);
    assert_eq!(story.redirects(2, LOGO), [2, 2]);
    story.confirm(1, 0);
    assert_eq!(story.redirects(4, LOGO), [1, 2, 1, 2]);
}

#[test]
fn a_random_choice_is_drawn_from_the_mirrors_that_have_confirmed() {
    let mut draws = [1, 1, 0, 3].into_iter();
    let draw = move |below| draws.next().unwrap() % below;
    let mut story = Story::crowded(Choice::Random(Box::new(draw)));
    story.confirm(0, 0);
    story.confirm(2, 0);
    assert_eq!(story.redirects(4, LOGO), [2, 2, 0, 2]);
}

#[test]
fn a_changed_object_stops_its_pages_redirects_until_both_are_copied_again() {
    let (mut story, new_logo) = (Story::mirrored(), Resource { version: 1, ..LOGO });
    assert_eq!(story.redirects(5, new_logo), []);
    assert_eq!(story.confirm(1, 1), [LOGO.path, PAGE.path]);
    let redirect = story.after(10, PAGE, &[new_logo]).redirect;
    assert_eq!(redirect, Some(Redirect { mirror: 1, edition: 1 }));
}

#[test]
fn a_returned_request_is_served_and_its_mirror_is_left_alone_for_a_while() {
    let mut story = Story::mirrored();
    for mirror in [1, usize::MAX] {
        assert_eq!(story.origin.request(&PAGE, &[LOGO], Some(mirror), story.now).redirect, None);
    }
    assert_eq!(story.redirects(4, LOGO), [0, 2, 0, 2]);
    assert_eq!(story.origin.next_push(1), None);
    story.after(5000, PAGE, &[LOGO]);
    assert_eq!(story.confirm(1, 0), [PAGE.path]);
}

#[test]
fn a_dead_mirror_gets_nothing_and_starts_empty_when_it_is_back() {
    let mut story = Story::mirrored();
    assert!(story.origin.probed(0, false) && !story.origin.probed(0, false));
    assert_eq!(story.redirects(4, LOGO), [1, 2, 1, 2]);
    assert_eq!(story.origin.next_push(0), None);
    assert!(story.origin.probed(0, true));
    assert!(!story.redirects(4, LOGO).contains(&0));
    story.confirm(0, 0);
    assert!(story.redirects(3, LOGO).contains(&0));
}

#[test]
fn a_confirmation_from_before_a_death_counts_for_nothing() {
    let mut story = Story::crowded(Choice::RoundRobin);
    let pushes = [(); 2].map(|()| story.origin.next_push(0).unwrap());
    assert!(story.origin.pushed(&pushes[0], Outcome::Unanswered, story.now));
    story.origin.probed(0, true);
    for push in &pushes {
        story.origin.pushed(push, Outcome::Stored { edition: 0 }, story.now);
    }
    assert_eq!(story.redirects(3, LOGO), []);
}

#[test]
fn memory_is_bounded_and_a_scan_does_not_displace_what_is_hot() {
    let mut story = Story::mirrored();
    for number in 0..2000 {
        let path = format!("/{number}");
        (0..30).for_each(|_| _ = story.after(0, Resource { path: &path, ..PAGE }, &[]));
        assert_eq!(story.redirects(1, LOGO).len(), 1);
        assert!(story.origin.tracked() <= 100);
    }
    assert_eq!(story.confirm(0, 0).len(), 256);
}

#[test]
fn a_store_evicts_the_least_recently_used_and_never_serves_an_older_edition() {
    let mut store = Store::new(2500, "secret".into());
    assert_eq!(store.put("secret", ("/a", 4), 1000, 'a'), Ok(0));
    assert_eq!(store.put("secret", ("/b", 0), 1000, 'b'), Ok(0));
    assert_eq!(store.put("secret", ("/a", 3), 1000, 'x'), Ok(0));
    assert_eq!([5, 4, 3].map(|e| store.get("/a", e).copied()), [None, Some('a'), Some('a')]);
    assert_eq!(store.put("secret", ("/c", 0), 1000, 'c'), Ok(1));
    let held = ["/a", "/b", "/c"].map(|path| store.get(path, 0).copied());
    assert_eq!(held, [Some('a'), None, Some('c')]);
    assert_eq!(store.put("secret", ("/d", 0), 2500, 'd'), Err(Refusal::TooLarge));
    for number in 0..1000 {
        store.put("secret", (&format!("/{number}"), 0), 0, 'e').unwrap();
        assert!(store.used() <= 2500);
    }
    assert_eq!(store.get("/900", 0), None);
}

#[test]
fn a_push_needs_the_secret_and_a_path_inside_the_store() {
    let mut store = Store::new(1 << 20, "secret".into());
    for secret in ["", "secre", "secreT", "secrets"] {
        assert_eq!(store.put(secret, ("/a", 0), 1, ()), Err(Refusal::WrongSecret));
    }
    let outside = ["a", "/..", "/a/../../b", "/%2e%2E/b", "/a%2fb", "/a%5Cb", "/a%00", "//b", "/é"];
    for path in outside {
        assert_eq!(store.put("secret", (path, 0), 1, ()), Err(Refusal::OutsideStore), "{path}");
        assert_eq!(parse_copy_target(&copy_target(path, 1)), None, "{path}");
    }
    assert_eq!(store.used(), 0);
    for path in ["/", "/a/", "/a..b/.c", "/caf%C3%A9.gif"] {
        assert_eq!(parse_copy_target(&copy_target(path, 7)), Some((path, 7)));
    }
}

#[test]
fn a_copys_objects_come_from_the_mirror_and_its_other_links_from_the_origin() {
    let page = r#"<img src="/a.gif" alt="/a.gif"><a href="/b"><img src="//cdn/c"><a href="/d"#;
    assert_eq!(
        rewrite_links(page, &[("/a.gif", 2)], "http://o"),
        r#"<img src="/mirror/2/a.gif" alt="/a.gif"><a href="http://o/b"><img src="//cdn/c"><a href="http://o/d"#
    );
}
