//! Taking turns, and printing what came of it.

#[derive(Clone, Copy)]
pub enum Target {
    AtLeast(f64),
    AtMost(f64),
    None,
}

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| {
        value.parse().unwrap_or_else(|_| panic!("{name} must be a whole number"))
    })
}

pub fn rounds() -> u64 {
    setting("ROUNDS", 5).max(1)
}

pub fn seconds() -> u64 {
    setting("SECONDS_EACH", 4).max(1)
}

/// Each round's outcomes. Who goes first alternates, so that drift favours neither.
pub fn turns<T>(mut ours: impl FnMut() -> T, mut theirs: impl FnMut() -> T) -> Vec<(T, T)> {
    let round = |round| {
        if round % 2 == 0 {
            (ours(), theirs())
        } else {
            let theirs = theirs();
            (ours(), theirs)
        }
    };
    (0..rounds()).map(round).collect()
}

pub fn print_ratio(
    what: &str,
    unit: &str,
    target: Target,
    rounds: impl IntoIterator<Item = (f64, f64)>,
) {
    let (ours, theirs): (Vec<_>, Vec<_>) = rounds.into_iter().unzip();
    print_figure(what, "x", target, ours.iter().zip(&theirs).map(|(ours, theirs)| ours / theirs));
    println!("    {:.1} beside {:.1} {unit}", median(ours), median(theirs));
}

pub fn print_figure(what: &str, unit: &str, target: Target, rounds: impl IntoIterator<Item = f64>) {
    let values: Vec<f64> = rounds.into_iter().collect();
    let (low, high) = values
        .iter()
        .fold((f64::MAX, f64::MIN), |(low, high), value| (value.min(low), value.max(high)));
    let middle = median(values);
    let verdict = |met| if met { "met" } else { "MISSED" };
    let judged = match target {
        Target::AtLeast(bound) => format!("; at least {bound}: {}", verdict(middle >= bound)),
        Target::AtMost(bound) => format!("; at most {bound}: {}", verdict(middle <= bound)),
        Target::None => String::new(),
    };
    println!("{what}: {middle:.2}{unit} ({low:.2} to {high:.2}){judged}");
}

pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[(values.len() - 1) / 2].midpoint(values[values.len() / 2])
}
