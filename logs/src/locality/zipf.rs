//! Fits a Zipf exponent to how often URLs were requested.

const FEWEST_REQUESTS: u64 = 100;
/// Ranks among URLs seen less often are mostly chance, and would flatten the fit.
const RELIABLE: u64 = 5;
const FEWEST_RANKS: usize = 10;
const STEEPEST: f64 = 10.0;

/// The maximum-likelihood exponent over the reliable ranks. `counts` descend.
pub fn exponent(counts: &[u64]) -> Option<f64> {
    if counts.len() < 2 || counts.iter().sum::<u64>() < FEWEST_REQUESTS {
        return None;
    }
    let ranks = counts.partition_point(|&count| count >= RELIABLE).max(FEWEST_RANKS);
    let logs: Vec<f64> = (1..=ranks.min(counts.len())).map(|rank| (rank as f64).ln()).collect();
    let mean_log_rank = |weight: &dyn Fn(usize) -> f64| {
        let weighted = logs.iter().enumerate().map(|(index, log)| (weight(index), log));
        let (sum, total) = weighted.fold((0.0, 0.0), |(s, t), (w, log)| (s + w * log, t + w));
        sum / total
    };
    // The likelihood peaks where the law's mean log rank, which falls as it steepens, is the data's.
    let observed = mean_log_rank(&|index| counts[index] as f64);
    let (mut low, mut high) = (0.0, STEEPEST);
    while high - low > 1e-4 {
        let middle = f64::midpoint(low, high);
        match mean_log_rank(&|index| (-middle * logs[index]).exp()) > observed {
            true => low = middle,
            false => high = middle,
        }
    }
    Some((low * 1000.0).round() / 1000.0)
}
