//! Counts a simulation's answers: by mirror, and by when they were asked for.

use mirroring::placement::{Answer, Source, Trace};
use reports::{Figures, Measurements, Point, Served};

use crate::runtime::seconds;

/// A trace may span seconds or months, so the series has a number of points and not an interval.
const POINTS: usize = 50;

pub struct Tally {
    start: u64,
    span: u64,
    by_mirror: Vec<Figures>,
    by_time: Vec<Figures>,
}

impl Tally {
    pub fn new(trace: &Trace, mirrors: usize) -> Self {
        let blank = Figures { served: Some(Served::default()), ..Figures::default() };
        Self {
            start: trace.measured()[0].at,
            span: trace.measured_span(),
            by_mirror: vec![blank.clone(); mirrors],
            by_time: vec![blank; POINTS],
        }
    }

    pub fn add(&mut self, answer: &Answer) {
        let elapsed = (answer.request.at - self.start) as f64 / self.span.max(1) as f64;
        let point = ((elapsed * POINTS as f64) as usize).min(POINTS - 1);
        count(&mut self.by_time[point], answer);
        count(&mut self.by_mirror[answer.request.mirror as usize], answer);
    }

    pub fn finish(self) -> Measurements {
        let mut measured = Measurements::default();
        self.by_time.iter().for_each(|figures| measured.total.merge(figures));
        measured.by_edge =
            (0..).map(|mirror: u32| mirror.to_string()).zip(self.by_mirror).collect();
        let length = seconds(self.span) / POINTS as f64;
        let point = |(index, figures)| Point {
            start_s: index as f64 * length,
            seconds: length,
            warmup: false,
            figures,
            ..Point::default()
        };
        measured.series = self.by_time.into_iter().enumerate().map(point).collect();
        measured.finish(seconds(self.span));
        measured
    }
}

fn count(figures: &mut Figures, answer: &Answer) {
    figures.interactions.ok += 1;
    figures.interaction_latency_ms.record(answer.nanos);
    let served = figures.served.get_or_insert_default();
    *match answer.source {
        Source::Replica => &mut served.replica,
        Source::Cache => &mut served.cache,
        Source::Peer => &mut served.peer,
        Source::Origin => &mut served.origin,
    } += 1;
    served.joined += u64::from(answer.joined);
    served.bytes = served.bytes.saturating_add(answer.bytes);
    if matches!(answer.source, Source::Replica | Source::Cache) {
        served.hit_bytes = served.hit_bytes.saturating_add(answer.bytes);
    }
}
