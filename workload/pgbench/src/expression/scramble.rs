//! The hashes and `permute`. They match pgbench 15 bit for bit, since scripts use them to find
//! rows that an earlier pgbench run wrote.

/// FNV-1a of the value's eight bytes, least significant first.
pub fn fnv1a(value: i64, seed: i64) -> i64 {
    let mix = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    value.to_le_bytes().into_iter().fold(0xcbf2_9ce4_8422_2325 ^ seed as u64, mix) as i64
}

/// MurmurHash64A of one eight-byte block.
pub fn murmur2(value: i64, seed: i64) -> i64 {
    let multiply = |bits: u64| bits.wrapping_mul(0xc6a4_a793_5bd1_e995);
    let fold = |bits: u64| bits ^ (bits >> 47);
    let block = multiply(fold(multiply(value as u64)));
    fold(multiply(fold(multiply(seed as u64 ^ multiply(8) ^ block)))) as i64
}

/// Where a seeded shuffle of `0..size` puts `value`.
///
/// Each round scrambles the largest power of two of positions at the low end, then as many at the
/// high end, then turns the whole range. Each of those steps is one to one.
pub fn permute(value: i64, size: u64, seed: i64) -> i64 {
    if size < 2 {
        return 0;
    }
    let mut keys = Xoroshiro::new(seed as u64);
    let (bits, last) = (size.ilog2(), size - 1);
    let mask = (1 << bits) - 1;
    let mut position = value as u64 % size;
    for _round in 0..6 {
        for _end in 0..2 {
            let (factor, flips) = (keys.next() | 1, keys.next());
            if position <= mask {
                let mixed = (position.wrapping_mul(factor) ^ flips) & mask;
                position = (mixed << 1 | mixed >> (bits - 1)) & mask;
            }
            position = last - position;
        }
        position = (position + keys.up_to(last)) % size;
    }
    position as i64
}

/// Blackman and Vigna's xoroshiro128**, seeded by SplitMix64.
struct Xoroshiro([u64; 2]);

impl Xoroshiro {
    fn new(seed: u64) -> Self {
        Self([1u64, 2].map(|step| {
            let mut bits = seed.wrapping_add(step.wrapping_mul(0x9e37_79b9_7f4a_7c15));
            bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
            bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
            bits ^ (bits >> 31)
        }))
    }

    fn next(&mut self) -> u64 {
        let [low, high] = self.0;
        let both = low ^ high;
        self.0 = [low.rotate_left(24) ^ both ^ (both << 16), both.rotate_left(37)];
        low.wrapping_mul(5).rotate_left(7).wrapping_mul(9)
    }

    /// `limit` must not be 0.
    fn up_to(&mut self, limit: u64) -> u64 {
        loop {
            let drawn = self.next() >> limit.leading_zeros();
            if drawn <= limit {
                return drawn;
            }
        }
    }
}
