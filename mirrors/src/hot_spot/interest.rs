//! How much a resource is asked for.

use std::time::Duration;

/// Each threshold is a time between requests, which a resource passes as requests come faster.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Thresholds {
    pub copy: Duration,
    pub redirect: Duration,
    /// Redirection ends once requests are this far apart.
    pub serve: Duration,
    /// The weight of the latest gap in the average: the paper's alpha.
    pub smoothing: f64,
    /// The paper's b and k.
    pub size_base: f64,
    pub size_unit: u64,
}

impl Default for Thresholds {
    /// Those of the paper's crowd test.
    fn default() -> Self {
        Self {
            copy: Duration::from_secs(1),
            redirect: Duration::from_millis(500),
            serve: Duration::from_secs(10),
            smoothing: 0.125,
            size_base: 10.0,
            size_unit: 1000,
        }
    }
}

impl Thresholds {
    /// The paper's beta.
    fn weight(&self, size: u64) -> f64 {
        (1.0 + size.max(1) as f64 / self.size_unit as f64).log(self.size_base)
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Interest {
    /// The last request, and the smoothed time between requests in seconds.
    seen: Option<(Duration, f64)>,
}

impl Interest {
    /// Notes a request, and gives the seconds to compare with the thresholds.
    ///
    /// The paper multiplies the average by the weight, which would make large files trigger later,
    /// while it says that they are to trigger sooner. So this divides.
    pub fn note(&mut self, now: Duration, size: u64, thresholds: &Thresholds) -> f64 {
        let weight = thresholds.weight(size);
        let average = match self.seen {
            // A resource starts cold, or two requests that happen to be close would make a crowd.
            None => thresholds.serve.as_secs_f64() * weight.max(1.0),
            Some((last, average)) => {
                average + thresholds.smoothing * (now.saturating_sub(last).as_secs_f64() - average)
            }
        };
        self.seen = Some((now, average));
        average / weight
    }
}
