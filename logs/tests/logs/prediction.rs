//! The two predictors on made-up crowds. `--nocapture` shows the figures.

use flashbench_logs::{History, Predictor, Rules};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::*;

#[derive(Debug, Default)]
pub struct Score {
    pub crowds: usize,
    pub warned_2_minutes: usize,
    pub warned_5_minutes: usize,
    pub false_alarms: usize,
    pub minutes_in_alarm: i64,
}

/// The thesis's predictor and the steady one, each summed over series and capacities.
pub fn scores(name: &str, cases: &[(&Series, f64)]) -> [Score; 2] {
    [Predictor::Thesis, Predictor::Steady].map(|predictor| {
        let mut score = Score::default();
        for &(series, capacity) in cases {
            let history = History::of(series, &Rules { predictor, ..Rules::new(capacity) });
            let warned = |by| history.crowds.iter().filter(|c| c.start - c.warned >= by).count();
            score.crowds += history.crowds.len();
            score.warned_2_minutes += warned(2);
            score.warned_5_minutes += warned(5);
            score.false_alarms += history.false_alarms.len();
            score.minutes_in_alarm += history.samples_in_alarm();
        }
        println!("{name}, {predictor:?}: {score:?}");
        score
    })
}

/// Ten days at a capacity of 1: a daily cycle, correlated noise, and four surges a day. They add
/// 0.15 to 3, and rise over 3 to 90 minutes: evenly, ever faster or ever slower.
fn made_up(seed: u64) -> Series {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut between = |low: f64, high: f64| random.random_range(low.ln()..high.ln()).exp();
    let (usual, noise) = (between(0.15, 0.45), between(0.02, 0.1));
    let cycle = |minute: u32| (f64::from(minute) * std::f64::consts::TAU / 1440.0).sin();
    let mut rates: Vec<_> = (0..14_400).map(|m| usual * (1.0 + 0.4 * cycle(m))).collect();
    for quarter in rates.chunks_mut(360) {
        let (height, rise, bend) = (between(0.15, 3.0), between(3.0, 90.0), between(0.4, 2.5));
        let (top, decay) = (rise + between(5.0, 60.0), between(10.0, 40.0));
        for (minute, rate) in (0..).map(f64::from).zip(&mut quarter[30..]) {
            let fallen = ((top - minute).min(0.0) / decay).exp();
            *rate += height * (minute / rise).min(1.0).powf(bend) * fallen;
        }
    }
    let mut error = 0.0;
    series_of(rates.iter().map(|rate| {
        error = 0.5 * error + noise * random.sample::<f64, _>(StandardNormal);
        rate * (1.0 + error).max(0.0)
    }))
}

#[test]
fn the_steady_predictor_keeps_the_warnings_with_fewer_false_alarms() {
    let traces: Vec<_> = (0..20).map(made_up).collect();
    let [thesis, steady] = scores("made up", &traces.iter().map(|t| (t, 1.0)).collect::<Vec<_>>());
    assert!(thesis.crowds > 200 && steady.crowds == thesis.crowds);
    assert!(steady.warned_2_minutes * 100 >= thesis.warned_2_minutes * 98);
    assert!(steady.false_alarms * 3 <= thesis.false_alarms * 2);
}
