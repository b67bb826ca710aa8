//! Random streams that are the same on every machine and in every release.

use rand::SeedableRng;

pub type Rng = rand_chacha::ChaCha8Rng;

/// The stream that `seed` gives to item `index` of the use named `purpose`.
pub fn seeded(seed: u64, purpose: &str, index: u64) -> Rng {
    let mut key = [0; 32];
    key[..8].copy_from_slice(&seed.to_le_bytes());
    key[8..16].copy_from_slice(&index.to_le_bytes());
    for (position, byte) in purpose.bytes().enumerate() {
        let slot = &mut key[16 + position % 16];
        *slot = slot.rotate_left(3) ^ byte;
    }
    Rng::from_seed(key)
}
