//! Everything that was found, which each kind of output then shows.

use std::{ops::Range, time::Duration};

use jiff::Timestamp;

use crate::{
    Episode, History, Rules, Series,
    locality::{Locality, Popularity, VirtualCache},
    survey::{Survey, Surveyed},
};

/// Of each crowd's URLs.
const HOTTEST: usize = 3;
/// So many requests at the median rate do not fail to come by chance.
const MISSING_IN_A_GAP: f64 = 50.0;
const SHORTEST_GAP: Duration = Duration::from_secs(300);

pub struct Findings {
    pub inputs: Vec<Surveyed>,
    pub series: Series,
    pub rules: Rules,
    pub capacity_suggested: bool,
    pub history: History,
    /// Silences that look like missing data.
    pub gaps: Vec<Range<i64>>,
    /// Tables of counts have none.
    pub locality: Option<Localities>,
}

/// The locality of the whole, and of its stretches in and between crowds.
pub struct Localities {
    pub cache: VirtualCache,
    pub overall: Popularity,
    pub in_crowds: Popularity,
    pub outside_crowds: Popularity,
    /// For each crowd: inside it, and in the time between it and its neighbours.
    pub by_crowd: Vec<(Popularity, Popularity)>,
    /// Smoothed, by sample.
    pub miss_ratios: Vec<(i64, f64)>,
}

impl Findings {
    /// Without a `capacity`, the data suggests one. `top` is how many URLs to list.
    pub fn of(survey: Survey, rules: Rules, capacity: Option<f64>, top: usize) -> Self {
        let Survey { series, locality, inputs } = survey;
        let suggested = || series.suggested_capacity(rules.samples(rules.detection_window));
        let capacity_suggested = capacity.is_none();
        let capacity = capacity.or_else(suggested).expect("a survey has requests");
        let rules = Rules { capacity, ..rules };
        let history = History::of(&series, &rules);
        let locality =
            (!locality.is_empty()).then(|| Localities::of(locality, &history.crowds, top));
        let shortest = (MISSING_IN_A_GAP / series.median_rate()).max(SHORTEST_GAP.as_secs_f64());
        let mut gaps = series.gaps();
        gaps.retain(|gap| (gap.end - gap.start) as f64 * rules.sample.as_secs_f64() >= shortest);
        Self { inputs, series, rules, capacity_suggested, history, gaps, locality }
    }

    pub fn requests(&self) -> u64 {
        self.series.requests(self.series.span()).round() as u64
    }

    pub fn skipped_lines(&self) -> u64 {
        self.inputs.iter().map(|input| input.summary.skipped).sum()
    }

    /// When a sample starts.
    pub fn time(&self, sample: i64) -> Timestamp {
        Timestamp::from_millisecond(self.series.start_ms(sample)).unwrap_or(Timestamp::MAX)
    }

    /// The same for people, in UTC.
    pub fn when(&self, sample: i64) -> String {
        let is_whole_minutes = self.series.start_ms(1) % 60_000 == 0;
        self.time(sample).strftime(if is_whole_minutes { "%F %R" } else { "%F %T" }).to_string()
    }

    pub fn length(&self, samples: Range<i64>) -> Duration {
        Duration::from_millis(self.series.start_ms(samples.end - samples.start).unsigned_abs())
    }

    /// A crowd with what led up to it, as far as the series has that.
    pub fn surroundings(&self, crowd: &Episode) -> Range<i64> {
        let before = 2 * self.rules.samples(self.rules.regression_window) as i64;
        let span = self.series.span();
        (crowd.start - before).max(span.start)..(crowd.end + 1).min(span.end)
    }
}

impl Localities {
    fn of(mut locality: Locality, crowds: &[Episode], top: usize) -> Self {
        let busy: Vec<_> = crowds.iter().map(Episode::busy).collect();
        let starts = busy.iter().map(|crowd| crowd.start).chain([i64::MAX]);
        let ends = [i64::MIN].into_iter().chain(busy.iter().map(|crowd| crowd.end));
        let between: Vec<_> = ends.zip(starts).map(|(end, start)| end..start).collect();
        let mut around = |index: usize| {
            let inside = locality.during(&busy[index..=index], top.min(HOTTEST));
            (inside, locality.during(&between[index..=index + 1], 0))
        };
        Self {
            by_crowd: (0..busy.len()).map(&mut around).collect(),
            cache: locality.cache(),
            overall: locality.overall(top),
            in_crowds: locality.during(&busy, 0),
            outside_crowds: locality.during(&between, 0),
            miss_ratios: locality.miss_ratios().collect(),
        }
    }
}
