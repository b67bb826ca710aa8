//! HdrHistogram's interval log, version 1.3, of the measured time.

use crate::Results;
use crate::words::shortened;

pub fn interval_log(results: &Results) -> String {
    let mut log = String::from(
        "#[Histogram log format version 1.3]\n\
         #[StartTime: 0.000 (seconds since epoch)]\n\
         #[BaseTime: 0.000 (seconds since epoch)]\n\
         #Values are in ns, and maxima in ms. Time counts from the start of each warm-up.\n",
    );
    if let Some(note) = results.modelled_note() {
        log += &format!("#{note}\n");
    }
    log += "\"StartTimestamp\",\"Interval_Length\",\"Interval_Max\",\"Interval_Compressed_Histogram\"\n";
    for (number, variant) in (1..).zip(&results.variants) {
        // A tag allows no space or comma. The number keeps apart what this makes alike.
        let plain = |letter: char| if letter.is_ascii_alphanumeric() { letter } else { '-' };
        let name: String = shortened(&variant.name, 40).chars().map(plain).collect();
        for point in variant.measured.series.iter().filter(|point| !point.warmup) {
            let figures = &point.figures;
            for (kind, latency) in [
                ("interaction", &figures.interaction_latency_ms),
                ("query", &figures.query_latency_ms),
            ] {
                log += &format!(
                    "Tag={number}.{name}.{kind},{:.3},{:.3},{:.3},{}\n",
                    point.start_s,
                    point.seconds,
                    latency.max_ms().unwrap_or(0.0),
                    latency.histogram()
                );
            }
        }
    }
    log
}
