//! The distances between the mirrors and the origin.

use std::time::Duration;

use rand::RngExt;

use super::Stream;

/// Round trips in microseconds. The mirrors are numbered from 0, and the origin comes last.
#[derive(Clone, Debug)]
pub struct Network {
    round_trips: Vec<Vec<u32>>,
}

impl Network {
    /// Scatters the mirrors and the origin over a square, of such a size that the mean round trip
    /// between two of them is `mean`.
    pub fn scattered(mirrors: usize, mean: Duration, seed: u64) -> Self {
        let mut rng = Stream::Network.of(seed);
        let points: Vec<[f64; 2]> = (0..=mirrors).map(|_| [rng.random(), rng.random()]).collect();
        let pairs = points.iter().flat_map(|a| points.iter().map(move |b| distance(a, b)));
        let mean_distance = pairs.sum::<f64>() / (mirrors * (mirrors + 1)) as f64;
        let scale = mean.as_micros() as f64 / mean_distance;
        Self::at(&points.iter().map(|point| point.map(|x| x * scale)).collect::<Vec<_>>())
    }

    /// The distance between two points is their round trip in microseconds.
    pub fn at(points: &[[f64; 2]]) -> Self {
        let from = |(index, a)| {
            // Never 0 between two places, or a replica would seem to gain nothing.
            let to = |(other, b)| (distance(a, b).round() as u32).max(u32::from(other != index));
            points.iter().enumerate().map(to).collect()
        };
        Self { round_trips: points.iter().enumerate().map(from).collect() }
    }

    pub fn mirrors(&self) -> usize {
        self.round_trips.len() - 1
    }

    pub fn origin(&self) -> usize {
        self.mirrors()
    }

    /// From `place` to each mirror, and last to the origin.
    pub fn round_trips(&self, place: usize) -> &[u32] {
        &self.round_trips[place]
    }

    /// The other mirrors that are no farther from `mirror` than the origin is, nearest first.
    pub(super) fn peers(&self, mirror: usize) -> Vec<usize> {
        let from = self.round_trips(mirror);
        let worth_asking = |&peer: &usize| peer != mirror && from[peer] <= from[self.origin()];
        let mut peers: Vec<_> = (0..self.mirrors()).filter(worth_asking).collect();
        peers.sort_by_key(|&peer| from[peer]);
        peers
    }
}

fn distance(a: &[f64; 2], b: &[f64; 2]) -> f64 {
    ((a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2)).sqrt()
}
