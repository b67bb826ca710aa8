//! `Latency` against sorted samples and against the hdrhistogram crate.

use std::io::Write;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use flashbench_reports::Latency;
use hdrhistogram::Histogram;
use hdrhistogram::serialization::{Deserializer, Serializer, V2DeflateSerializer, V2Serializer};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

/// From nothing to hours, evenly over the magnitudes.
fn samples(seed: u64, count: usize) -> Vec<u64> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    (0..count).map(|_| rng.random::<u64>() >> rng.random_range(20..64)).collect()
}

fn latency(samples: &[u64]) -> Latency {
    let mut latency = Latency::default();
    samples.iter().for_each(|&nanos| latency.record(nanos));
    latency
}

fn reference(samples: &[u64]) -> Histogram<u64> {
    let mut histogram = Histogram::new(3).unwrap();
    samples.iter().for_each(|&nanos| histogram.record(nanos).unwrap());
    histogram
}

pub fn decoded(base64: &str) -> Histogram<u64> {
    Deserializer::new().deserialize(&mut STANDARD.decode(base64).unwrap().as_slice()).unwrap()
}

#[test]
fn percentiles_are_never_below_the_true_ones_nor_a_thousandth_above() {
    let mut samples = samples(1, 5000);
    let latency = latency(&samples);
    samples.sort_unstable();
    for percent in 1..=100 {
        let truth = samples[50 * percent - 1] as f64 / 1e6;
        let found = latency.quantile_ms(percent as f64 / 100.0).unwrap();
        assert!(truth <= found && found <= truth * 1.001, "p{percent}: {found} for {truth}");
    }
    assert_eq!(latency.max_ms(), Some(samples[4999] as f64 / 1e6));
    assert_eq!(latency.mean_ms(), Some(samples.iter().sum::<u64>() as f64 / 5000.0 / 1e6));
}

#[test]
fn merging_in_any_order_and_form_gives_the_same_json() {
    let samples = samples(2, 3000);
    let mut merged = Latency::default();
    for (index, part) in samples.chunks(700).rev().enumerate() {
        let mut part = latency(part);
        if index % 2 == 0 {
            part.compact();
            merged.compact();
        }
        merged.merge(&part);
    }
    assert_eq!(json!(merged), json!(latency(&samples)));
}

#[test]
fn the_hdrhistogram_crate_reads_ours_and_we_read_its() {
    for count in [1, 2, 50, 20_000] {
        let samples = samples(3, count);
        let mut saved = json!(latency(&samples));
        assert_eq!(decoded(saved["histogram"].as_str().unwrap()), reference(&samples));

        let mut theirs = Vec::new();
        V2DeflateSerializer::new().serialize(&reference(&samples), &mut theirs).unwrap();
        saved["histogram"] = STANDARD.encode(theirs).into();
        assert_eq!(serde_json::from_value::<Latency>(saved).unwrap(), latency(&samples));
    }
}

#[test]
fn huge_values_and_counts_are_not_clamped() {
    let mut huge = latency(&[0, 3_600_000_000_000_000]);
    for _ in 0..60 {
        huge.merge(&huge.clone());
    }
    let again: Latency = serde_json::from_str(&json!(huge).to_string()).unwrap();
    assert_eq!(again, huge);
    assert_eq!((again.count(), again.mean_ms()), (1 << 61, Some(1.8e9)));
    assert_eq!(decoded(json!(huge)["histogram"].as_str().unwrap()).count_at(0), 1 << 60);
}

#[test]
fn an_empty_one_has_no_figures() {
    let expected =
        json!({"count": 0, "mean": null, "p50": null, "p90": null, "p99": null, "max": null});
    assert_eq!(json!(Latency::default()), expected);
    assert_eq!(serde_json::from_value::<Latency>(expected).unwrap(), Latency::default());
}

#[test]
fn a_histogram_that_lies_is_refused() {
    let mut plain = Vec::new();
    V2Serializer::new().serialize(&reference(&[5]), &mut plain).unwrap();
    let wrapped = |plain: &[u8]| {
        let header = vec![0x1c, 0x84, 0x93, 0x14, 0, 0, 0, 0];
        let mut deflater = flate2::write::ZlibEncoder::new(header, flate2::Compression::fast());
        deflater.write_all(plain).unwrap();
        Value::from(STANDARD.encode(deflater.finish().unwrap()))
    };
    let with_payload = |payload: &[u8]| {
        let length = (payload.len() as u32).to_be_bytes();
        wrapped(&[&plain[..4], &length, &plain[8..40], payload].concat())
    };
    let load = |field: &str, value: Value| {
        let mut saved = json!(latency(&[5]));
        saved[field] = value;
        serde_json::from_value::<Latency>(saved)
    };
    assert_eq!(load("histogram", with_payload(&plain[40..])).unwrap(), latency(&[5]));

    let four_gigabytes = wrapped(&[&plain[..4], &[0xff; 4], &plain[8..]].concat());
    let bomb = with_payload(&vec![0; 2_000_000]);
    let beyond_the_last_bucket = with_payload(&[[0xff; 9].as_slice(), &[2]].concat());
    for lie in [four_gigabytes, bomb, beyond_the_last_bucket, with_payload(&[0x80]), "%".into()] {
        assert!(load("histogram", lie).unwrap_err().to_string().contains("cannot be decoded"));
    }
    assert!(load("count", 2.into()).is_err());
    assert!(load("total_ns", 6.into()).is_err());
}
