use flashbench_reports::*;
use insta::assert_snapshot;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, Normal};

use crate::synthetic::{self, Model, flowed, repeated, results};

fn real(model: &Model, seeds: impl IntoIterator<Item = u64>) -> Results {
    results(repeated(model, seeds), Clock::Real)
}

fn slower(slowness: f64) -> Model {
    Model { slowness, ..Model::default() }
}

/// The verdict, and the text with its wrapping undone.
fn compared(base: &Results, new: &Results) -> (bool, String) {
    let comparison = compare(base, new, 0.05).unwrap();
    (comparison.regressed(), flowed(&comparison.text()))
}

/// Five repeats of each of four variants. Throughput and both latencies have their own noise, and
/// only the first variant's queries are slowed.
fn noisy(slowness: f64, noise: f64, rng: &mut ChaCha8Rng) -> Results {
    let mut draw = || Normal::new(1.0, noise).unwrap().sample(rng);
    let mut variants = Vec::new();
    for repeat in 1..=5 {
        for (name, slowness) in [("a", slowness), ("b", 1.0), ("c", 1.0), ("d", 1.0)] {
            let mut variant =
                Variant { name: name.into(), repeat, complete: true, ..Variant::default() };
            let total = &mut variant.measured.total;
            total.interactions.ok = (1e4 * draw()) as u64;
            total.query_latency_ms.record((5e6 * slowness * draw()) as u64);
            total.interaction_latency_ms.record((2e7 * slowness * draw()) as u64);
            total.finish(10.0);
            variants.push(Variant { measured_s: 10.0, ..variant });
        }
    }
    Results { complete: true, variants, ..Results::default() }
}

fn flagged_of_100(slowness: f64, noise: f64, tolerance: f64) -> usize {
    let flagged = |seed: &u64| {
        let rng = &mut ChaCha8Rng::seed_from_u64(*seed);
        let (base, new) = (noisy(1.0, noise, rng), noisy(slowness, noise, rng));
        compare(&base, &new, tolerance).unwrap().regressed()
    };
    (0..100).filter(flagged).count()
}

#[test]
fn with_2_percent_noise_unchanged_runs_pass_and_10_percent_slower_ones_do_not() {
    let [unchanged, slower] = [1.0, 1.1].map(|slowness| flagged_of_100(slowness, 0.02, 0.05));
    println!("flagged {unchanged} of 100 unchanged pairs and {slower} of 100 slower ones");
    assert!(unchanged <= 1 && slower >= 95, "{unchanged} and {slower}");
}

#[test]
fn the_correction_alone_keeps_false_alarms_rare() {
    let flagged = flagged_of_100(1.0, 0.1, 0.0);
    assert!(flagged <= 5, "{flagged}");
}

#[test]
fn a_slowed_template_is_named() {
    let local = Model { wan_ms: 0.0, per_second: 200.0, ..Model::mode("none", 0.0, 0.0) };
    let base = real(&local, 1..=5);
    let mut new = real(&Model { book_slowness: 20.0, ..local }, 6..=10);
    new.scenario["browsers"][0]["count"] = 9.into();
    new.environment.server = "SQLite 3.51".into();
    let comparison = compare(&base, &new, 0.05).unwrap();
    assert!(comparison.regressed());
    assert!(flowed(&comparison.text()).contains("grew most for book."));
    assert_snapshot!("compare.txt", comparison.text());
    assert_snapshot!("compare.md", comparison.markdown());
    assert_snapshot!("compare.html", crate::formats::outline(&comparison.html()));
    assert_eq!(comparison.html().matches("<svg").count(), 2);

    let (regressed, text) = compared(&new, &base);
    assert!(!regressed && text.contains("0 worse, 3 better"), "{text}");
}

#[test]
fn one_bad_repeat_is_noise_even_though_it_owns_the_merged_tail() {
    let base = real(&slower(1.0), 1..=5);
    let mut new = real(&slower(1.0), 6..=10);
    new.variants[4] = Variant { repeat: 5, ..slower(8.0).run(10) };
    let (regressed, text) = compared(&base, &new);
    assert!(
        !regressed
            && text.contains("query p99 too noisy to say +592.5% 118 ms 821 ms -85.2% to 70x"),
        "{text}"
    );
}

#[test]
fn paired_seeds_show_a_change_that_the_spread_between_seeds_would_hide() {
    let run = |slowness: f64, clock| {
        let element = |repeat: u32| {
            let variant = slower(slowness * f64::from(repeat)).run(repeat.into());
            Variant { repeat, ..variant }
        };
        results([1, 2, 3].map(element).into(), clock)
    };
    let (regressed, text) = compared(&run(1.0, Clock::Virtual), &run(1.1, Clock::Virtual));
    assert!(regressed && text.contains("compared in pairs"), "{text}");
    let (regressed, text) = compared(&run(1.0, Clock::Real), &run(1.1, Clock::Real));
    assert!(!regressed && text.starts_with("No regression shown, but noise may hide one"));
}

#[test]
fn single_virtual_runs_are_judged_on_the_tolerance_alone() {
    let run = |slowness| results(vec![slower(slowness).run(1)], Clock::Virtual);
    let (regressed, text) = compared(&run(1.0), &run(1.04));
    assert!(!regressed && text.starts_with("No regression. "), "{text}");
    assert!(text.contains("judged on the tolerance alone"));
    assert!(compared(&run(1.0), &run(1.06)).0);
    assert!(!compare(&run(1.0), &run(1.06), 0.1).unwrap().regressed());
    assert!(!compare(&run(1.0), &run(1.0), 0.0).unwrap().regressed());

    let more_seeds = results(repeated(&slower(1.0), [1, 2, 3]), Clock::Virtual);
    assert!(!compare(&more_seeds, &run(1.0), 0.0).unwrap().regressed());
}

#[test]
fn single_real_runs_say_what_they_cannot_show() {
    let crowded = |slowness| Model { crowd_at: Some(7), ..slower(slowness) };
    let (regressed, text) = compared(&real(&crowded(1.0), [1]), &real(&crowded(2.0), [2]));
    assert!(regressed && text.contains("nor whether another run would agree"), "{text}");
    for seed in 2..12 {
        assert!(
            !compared(&real(&crowded(1.0), [1]), &real(&crowded(1.0), [seed])).0,
            "seed {seed}"
        );
    }
    let longer = Model { seconds: 15, ..slower(3.0) };
    assert!(compared(&real(&slower(1.0), [1]), &real(&longer, [2])).0);

    let brief = |slowness| real(&Model { seconds: 3, ..slower(slowness) }, [1]);
    let (regressed, text) = compared(&brief(1.0), &brief(2.0));
    assert!(!regressed && text.contains("no change can be told from chance"), "{text}");
}

#[test]
fn one_run_is_held_against_the_spread_of_the_other_sides_repeats() {
    let base = real(&slower(1.0), 1..=5);
    let (regressed, text) = compared(&base, &real(&slower(1.5), [6]));
    assert!(regressed && text.contains("Only one run has repeats"), "{text}");
    assert!(!compared(&base, &real(&slower(1.0), [6])).0);
}

#[test]
fn faults_that_appear_are_worse_whatever_the_noise() {
    type Spoil = fn(&mut Variant);
    let cases: [(&str, Spoil); 5] = [
        ("1 failed interaction, where", |v| v.measured.total.interactions.failed = 1),
        ("2 dropped interactions, where", |v| v.measured.total.interactions.dropped = 2),
        ("1 wrong hit, where", |v| v.measured.total.consistency.wrong_hits = Some(1)),
        ("1 missed own write, where", |v| v.measured.total.consistency.own_writes_missed = 1),
        ("\"orders equal purchases\" is broken", |v| v.invariants[0].holds = false),
    ];
    let mut base = real(&Model::default(), [1, 2]);
    base.variants[0].measured.total.consistency.wrong_hits = Some(0);
    for (expected, spoil) in cases {
        let mut new = base.clone();
        spoil(&mut new.variants[1]);
        let (regressed, text) = compared(&base, &new);
        assert!(regressed && text.contains(expected), "{text}");
        assert!(!compared(&new, &new).0 && !compared(&new, &base).0, "{expected}");
    }
}

#[test]
fn staleness_that_appears_is_worse() {
    let run =
        |outdated| results(vec![Model { outdated, ..Model::default() }.run(1)], Clock::Virtual);
    let (regressed, text) = compared(&run(0.0), &run(0.15));
    assert!(regressed && text.contains("outdated share +"), "{text}");
}

#[test]
fn variants_are_matched_by_name_and_sweep_point() {
    let (base, mut new) = (synthetic::sweep(&[10, 100], 1), synthetic::sweep(&[400, 100], 1));
    new.variants.iter_mut().for_each(|v| drop(v.settings.insert("cache.tti".into(), "5s".into())));
    let (regressed, text) = compared(&base, &new);
    assert!(!regressed && text.contains("0 worse, 0 better"), "{text}");
    assert!(text.contains("only the base run has it: none (cache.entries=10), globecbc-weak"));
    assert!(text.contains("only the new run has it: none (cache.entries=400), globecbc-weak"));
    assert!(text.contains("cache.tti in none (cache.entries=100) - 5s"));
}

#[test]
fn runs_that_cannot_be_compared_are_refused() {
    let whole = synthetic::flash_crowd();
    let refusal = |spoil: fn(&mut Results)| {
        let mut new = whole.clone();
        spoil(&mut new);
        compare(&whole, &new, 0.05).err().unwrap().to_string()
    };
    assert!(refusal(|new| new.complete = false).contains("the new run is incomplete"));
    assert!(refusal(|new| new.variants[2].complete = false).contains("incomplete"));
    assert!(refusal(|new| new.variants.clear()).contains("holds no variant"));
    assert!(refusal(|new| new.environment.clock = Clock::Virtual).contains("the same `clock`"));
    let renamed = refusal(|new| new.variants.iter_mut().for_each(|v| v.name += "2"));
    assert!(renamed.contains("share no variant"));
    assert!(compare(&whole, &whole, f64::NAN).is_err());
}
