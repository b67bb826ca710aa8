use flashbench_logs::locality::Locality;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::Zipf;

use super::*;

#[test]
fn the_miss_ratio_is_an_lrus_smoothed_as_in_the_thesis() {
    let mut locality = Locality::new(VirtualCache { entries: 2, window: 4, smoothing: 0.75 });
    // The windows miss 3, 1 and 0 times. First-in-first-out would miss the second one's `a`.
    for (sample, urls) in [(0, "abac"), (1, "acab"), (2, "ab"), (3, "abz")] {
        urls.chars().for_each(|url| locality.request(sample, &url.to_string()));
    }
    let ratios: Vec<_> = locality.miss_ratios().collect();
    assert_eq!(ratios, [(0, 0.75), (1, 0.625), (3, 0.468_75)]);
    let overall = locality.overall(1);
    assert_eq!((overall.miss_ratio, overall.zipf), (Some(5.0 / 13.0), None));
    assert_eq!((overall.hottest[0].url.as_str(), overall.hottest[0].requests), ("a", 6));
}

#[test]
fn each_stretch_gets_its_own_exponent_even_from_a_draw_of_the_requests() {
    let mut random = ChaCha8Rng::seed_from_u64(3);
    let mut locality = Locality::new(CACHE);
    let stretches = [(0.8, 480_000), (1.2, 100_000), (3.0, 20_000)];
    for (sample, (exponent, requests)) in (0..).zip(stretches) {
        let law = Zipf::new(5000.0, exponent).unwrap();
        for _ in 0..requests {
            locality.request(sample, &format!("/{sample}/{}", random.sample(law) as u32));
        }
    }
    for (sample, (exponent, requests)) in (0..).zip(stretches) {
        let found = locality.during(&[sample..sample + 1, 9..10], 1);
        assert!((found.zipf.unwrap() - exponent).abs() < 0.05, "{found:?}");
        let share = 1.0 / (1..=5000).map(|rank| f64::from(rank).powf(-exponent)).sum::<f64>();
        let hottest = &found.hottest[0];
        assert_eq!(hottest.url, format!("/{sample}/1"));
        assert!((hottest.requests as f64 / (share * f64::from(requests)) - 1.0).abs() < 0.03);
    }
}

#[test]
fn hot_urls_are_found_among_more_than_can_be_remembered() {
    let mut locality = Locality::new(CACHE);
    for index in 0..120_000 {
        locality.request(0, &format!("/once/{index}"));
        if index % 100 == 0 {
            locality.request(0, if index < 90_000 { "/early" } else { "/late?token=abc" });
        }
    }
    let hottest = locality.overall(2).hottest.into_iter().map(|hot| (hot.url, hot.requests));
    assert_eq!(Vec::from_iter(hottest), [("/early".into(), 900), ("/late?token=***".into(), 300)]);
}

#[test]
fn the_cache_sees_several_files_in_order_of_time() {
    // Two servers get each of 600 URLs at the same second. File by file, nothing would hit.
    let server = |seconds: std::ops::Range<u32>| -> String {
        let at = |s| line(&format!("12:{:02}:{:02} +0000", s / 60, s % 60), &format!("/{s}"));
        seconds.map(at).collect()
    };
    let files = [server(300..600), server(0..600), server(0..300)];
    let mut survey = survey(&files.each_ref().map(String::as_bytes), &Hints::default()).unwrap();
    assert_eq!(survey.locality.overall(0).miss_ratio, Some(0.5));
}

#[test]
fn more_overlapping_files_than_are_kept_open_are_all_read() {
    let text = |n| line("12:00:00 +0000", "/") + &line("12:01:00 +0000", &format!("/{n}"));
    let texts: [String; 150] = std::array::from_fn(text);
    let survey = survey(&texts.each_ref().map(String::as_bytes), &Hints::default()).unwrap();
    assert_eq!(minutes(&survey), [(0, 150.0), (1, 150.0)]);
}
