//! How uncertain a mean is.

use statrs::distribution::{ContinuousCDF, StudentsT};

use crate::{Figures, Point};

#[derive(Clone, Copy, Debug)]
pub struct Estimate {
    pub mean: f64,
    /// Of the mean, not of the values.
    pub variance: f64,
    /// The degrees of freedom behind `variance`.
    pub freedom: f64,
}

impl Estimate {
    /// From independent values, such as repeats.
    pub fn of(values: &[f64]) -> Option<Self> {
        let n = values.len() as f64;
        let mean = mean(values);
        let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
        let estimate = Self { mean, variance: squares / (n - 1.0) / n, freedom: n - 1.0 };
        (values.len() >= 2 && estimate.variance.is_finite()).then_some(estimate)
    }

    /// From consecutive values, which count as fewer the more each resembles the one before.
    pub fn of_correlated(values: &[f64]) -> Option<Self> {
        let plain = Self::of(values)?;
        let n = values.len() as f64;
        let squares = plain.variance * n * (n - 1.0);
        if squares == 0.0 {
            return Some(plain);
        }
        let products: f64 =
            values.windows(2).map(|pair| (pair[0] - plain.mean) * (pair[1] - plain.mean)).sum();
        // A short series underestimates its own correlation, by about (1 + 3r) / n.
        let seen = products / squares;
        let correlation = (seen + (1.0 + 3.0 * seen) / n).clamp(0.0, 1.0);
        let effective = (n * (1.0 - correlation) / (1.0 + correlation)).max(2.0);
        // The spread of correlated values is too small as well.
        let spread = squares / n * effective / (effective - 1.0);
        Some(Self {
            variance: spread / effective,
            freedom: (effective - 1.0).max(2.0).min(n - 1.0),
            ..plain
        })
    }

    /// Welch's estimate of the difference between two independent means.
    pub fn minus(self, other: Self) -> Self {
        let variance = self.variance + other.variance;
        let part = |side: Self| (side.variance / variance).powi(2) / side.freedom;
        let freedom = if variance > 0.0 { 1.0 / (part(self) + part(other)) } else { self.freedom };
        Self { mean: self.mean - other.mean, variance, freedom }
    }

    /// Half the width of the interval that misses the true mean with probability `risk`.
    pub fn margin(self, risk: f64) -> f64 {
        StudentsT::new(0.0, 1.0, self.freedom)
            .map_or(f64::INFINITY, |t| t.inverse_cdf(1.0 - risk / 2.0) * self.variance.sqrt())
    }
}

pub fn mean(values: &[f64]) -> f64 {
    // Counting from the first makes the mean of equal values exact.
    let first = values.first().copied().unwrap_or(f64::NAN);
    first + values.iter().map(|value| value - first).sum::<f64>() / values.len() as f64
}

/// Merges consecutive points into at most `most` batches of about equal length.
pub fn batches(points: &[&Point], most: usize) -> Vec<Figures> {
    let count = most.min(points.len());
    let batch = |index: usize| {
        let points = &points[index * points.len() / count..(index + 1) * points.len() / count];
        let mut figures = Figures::default();
        points.iter().for_each(|point| figures.merge(&point.figures));
        figures.finish(points.iter().map(|point| point.seconds).sum());
        figures
    };
    (0..count).map(batch).collect()
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand_chacha::ChaCha8Rng;
    use rand_distr::{Distribution, StandardNormal};

    use super::*;

    #[test]
    fn margins_match_the_t_table() {
        let five = Estimate::of(&[1.0, 2.0, 3.0, 4.0, 5.0]).unwrap();
        assert!((five.margin(0.05) - 2.7764 * 0.5_f64.sqrt()).abs() < 1e-3);
        let two = Estimate::of(&[0.0, 2.0]).unwrap();
        assert!((two.margin(0.001) - 636.62).abs() < 0.01);
        assert!(Estimate::of(&[1.0]).is_none());
    }

    #[test]
    fn welch_weighs_each_side_by_its_own_spread() {
        let wide = Estimate::of(&[10.0, 20.0, 30.0]).unwrap();
        let difference = wide.minus(Estimate::of(&[1.0, 2.0, 3.0, 4.0, 5.0]).unwrap());
        assert_eq!(difference.mean, 17.0);
        assert!((difference.variance - 33.8333).abs() < 1e-3);
        assert!((difference.freedom - 2.0602).abs() < 1e-3);
    }

    #[test]
    fn the_correction_restores_most_of_the_coverage_that_autocorrelation_takes() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let (mut plain, mut corrected) = (0, 0);
        for _ in 0..400 {
            let mut level = 0.0;
            let mut step = || {
                let shock: f64 = StandardNormal.sample(&mut rng);
                level = 0.6 * level + shock;
                level
            };
            let series: Vec<f64> = (0..40).map(|_| step()).collect();
            let covers = |e: Estimate| u32::from(e.mean.abs() <= e.margin(0.05));
            plain += covers(Estimate::of(&series[20..]).unwrap());
            corrected += covers(Estimate::of_correlated(&series[20..]).unwrap());
        }
        assert!(plain < 300 && corrected >= 350, "of 400: {plain} and {corrected}");
    }
}
