//! A test case for finishing, for each threshold, for a goal that was given, and for each invariant.

use askama::Template;

use crate::Results;
use crate::words::printable;

#[derive(Template)]
#[template(path = "junit.xml")]
struct Suite {
    name: String,
    note: Option<&'static str>,
    failures: usize,
    cases: Vec<Case>,
}

struct Case {
    class: String,
    name: String,
    found: String,
    passed: bool,
}

impl Case {
    fn new(class: &str, name: &str, found: &str, passed: bool) -> Self {
        Self { class: printable(class), name: printable(name), found: printable(found), passed }
    }
}

pub fn junit(results: &Results) -> String {
    let outcome = if results.complete { "complete" } else { "the run stopped before its end" };
    let mut cases = vec![Case::new("run", "finishes", outcome, results.complete)];
    for verdict in &results.thresholds {
        let name = format!("{} is {}", verdict.metric, verdict.limits());
        let found = match verdict.repeats {
            0 | 1 => format!("found {}", verdict.found()),
            repeats => format!("found {} in the worst of {repeats} repeats", verdict.found()),
        };
        let class = format!("thresholds: {}", verdict.variant);
        cases.push(Case::new(&class, &name, &found, verdict.passed));
    }
    for variant in &results.variants {
        if let Some(verdict) = variant.verdict.as_ref().filter(|verdict| verdict.goal.given) {
            let class = format!("goal: {}", variant.label_with_repeat(&results.variants));
            let found = verdict.cause.as_ref().map_or("held", |cause| &cause.summary);
            cases.push(Case::new(&class, "holds", found, !variant.misses_given_goal()));
        }
        let class = format!("invariants: {}", variant.label_with_repeat(&results.variants));
        cases.extend(
            variant.invariants.iter().map(|i| Case::new(&class, &i.name, &i.detail, i.holds)),
        );
    }
    let failures = cases.iter().filter(|case| !case.passed).count();
    let name = printable(&results.name);
    Suite { name, note: results.modelled_note(), failures, cases }.to_string() + "\n"
}
