//! HdrHistogram's buckets and V2 compressed encoding, for 3 significant digits from 1 ns.
//!
//! The hdrhistogram crate keeps a counter for every bucket, about 140 KB per histogram of our
//! range, and a long run has tens of thousands that are nearly empty. Its decoder also allocates
//! whatever length a file claims. So only the occupied buckets are handled here, and the tests
//! check every step against that crate.

use std::io::{Read, Write};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use flate2::Compression;
use flate2::read::ZlibDecoder;
use flate2::write::ZlibEncoder;

/// A bucket's index, in ascending order of value.
pub type Bucket = u16;

const COOKIE: u32 = 0x1c84_9313;
const COMPRESSED_COOKIE: u32 = 0x1c84_9314;
const DIGITS: u32 = 3;
const HEADER_BYTES: usize = 40;
/// Each doubling of the value has 2^10 buckets.
const BITS: u32 = 10;
const LAST_BUCKET: Bucket = bucket_of(u64::MAX);
const MAX_BYTES: u64 = HEADER_BYTES as u64 + 9 * (LAST_BUCKET as u64 + 1);

pub const fn bucket_of(nanos: u64) -> Bucket {
    let shift = (nanos | 1 << BITS).ilog2() - BITS;
    (((shift as u64) << BITS) + (nanos >> shift)) as Bucket
}

/// The lowest and the highest value that fall into `bucket`.
pub fn bounds(bucket: Bucket) -> (u64, u64) {
    let shift = (u64::from(bucket) >> BITS).saturating_sub(1);
    let lowest = (u64::from(bucket) - (shift << BITS)) << shift;
    (lowest, lowest | ((1 << shift) - 1))
}

/// `buckets` ascend, and have no count of zero.
pub fn encode(buckets: &[(Bucket, u64)]) -> String {
    let mut counts = Vec::new();
    let mut next = 0;
    for &(bucket, count) in buckets {
        match i64::from(bucket) - next {
            0 => {}
            1 => push_number(&mut counts, 0),
            empty => push_number(&mut counts, -empty),
        }
        push_number(&mut counts, i64::try_from(count).unwrap_or(i64::MAX));
        next = i64::from(bucket) + 1;
    }
    let highest = buckets.last().map_or(0, |&(bucket, _)| bounds(bucket).1);
    let mut plain = header(counts.len(), highest.clamp(2, i64::MAX as u64));
    plain.extend(counts);

    let mut deflater = ZlibEncoder::new(Vec::new(), Compression::default());
    let deflated = deflater.write_all(&plain).and_then(|()| deflater.finish());
    let deflated = deflated.expect("writing to memory cannot fail");
    let length = deflated.len() as u32;
    STANDARD.encode([&COMPRESSED_COOKIE.to_be_bytes(), &length.to_be_bytes(), &*deflated].concat())
}

pub fn decode(text: &str) -> Option<Vec<(Bucket, u64)>> {
    let bytes = STANDARD.decode(text).ok()?;
    let deflated = bytes.strip_prefix(&COMPRESSED_COOKIE.to_be_bytes())?.get(4..)?;
    let mut plain = Vec::new();
    ZlibDecoder::new(deflated).take(MAX_BYTES).read_to_end(&mut plain).ok()?;
    let highest = u64::from_be_bytes(plain.get(24..32)?.try_into().ok()?);
    let expected = header(plain.len().checked_sub(HEADER_BYTES)?, highest);
    let mut counts = plain.strip_prefix(&*expected)?;

    let mut buckets = Vec::new();
    let mut next = 0_u64;
    while !counts.is_empty() {
        let number = take_number(&mut counts)?;
        if number > 0 {
            let bucket = Bucket::try_from(next).ok().filter(|&bucket| bucket <= LAST_BUCKET)?;
            buckets.push((bucket, number.unsigned_abs()));
        }
        next = next.checked_add(if number < 0 { number.unsigned_abs() } else { 1 })?;
    }
    Some(buckets)
}

fn header(payload_bytes: usize, highest: u64) -> Vec<u8> {
    let (index_offset, lowest, scale) = (0, 1, 1.0_f64);
    let words = [COOKIE, payload_bytes as u32, index_offset, DIGITS].map(u32::to_be_bytes);
    let longs = [lowest, highest, scale.to_bits()].map(u64::to_be_bytes);
    [words.as_flattened(), longs.as_flattened()].concat()
}

/// ZigZag LEB128, whose ninth byte holds all the remaining 8 bits.
fn push_number(bytes: &mut Vec<u8>, number: i64) {
    let mut rest = ((number << 1) ^ (number >> 63)) as u64;
    for _ in 0..8 {
        if rest < 0x80 {
            break;
        }
        bytes.push(rest as u8 | 0x80);
        rest >>= 7;
    }
    bytes.push(rest as u8);
}

fn take_number(bytes: &mut &[u8]) -> Option<i64> {
    let mut zigzag = 0;
    for place in 0..9 {
        let byte = u64::from(*bytes.split_off_first()?);
        zigzag |= (if place < 8 { byte & 0x7f } else { byte }) << (7 * place);
        if byte < 0x80 {
            break;
        }
    }
    Some((zigzag >> 1) as i64 ^ -((zigzag & 1) as i64))
}
