//! Measurements that add up exactly and in any order, each declared once.

use std::collections::BTreeMap;

use super::Latency;

/// Declares a struct that merges field by field, and whose `u64` fields are its counters. A field
/// that does not add up names its own way: `pub peak: u64 = max`.
#[macro_export]
macro_rules! mergeable {
    (
        $(#[$($outer:tt)*])*
        pub struct $name:ident {
            $($(#[$($inner:tt)*])* pub $field:ident: $type:ty $(= $way:path)?,)*
        }
    ) => {
        $(#[$($outer)*])*
        pub struct $name {
            $($(#[$($inner)*])* pub $field: $type,)*
        }

        impl $name {
            pub fn merge(&mut self, other: &Self) {
                $($crate::mergeable!(@either $({ $way(&mut self.$field, &other.$field) })? {
                    $crate::merge::Merge::add(&mut self.$field, &other.$field)
                });)*
            }
        }

        impl $crate::merge::Merge for $name {
            fn add(&mut self, other: &Self) {
                self.merge(other);
            }

            fn compact(&mut self) {
                $($crate::mergeable!(@either $({ _ = stringify!($way) })? {
                    $crate::merge::Merge::compact(&mut self.$field)
                });)*
            }

            fn counters(&self, path: &str, found: &mut Vec<(String, u64)>) {
                $($crate::mergeable!(@either $({ _ = stringify!($way) })? {
                    let path = format!("{path}.{}", stringify!($field));
                    $crate::merge::Merge::counters(&self.$field, path.trim_start_matches('.'), found)
                });)*
            }
        }
    };
    (@either $first:block $($second:block)?) => { $first };
}

pub trait Merge {
    fn add(&mut self, other: &Self);

    /// See [`Latency::compact`].
    fn compact(&mut self) {}

    /// Lists the counters that are always there, each with its path.
    fn counters(&self, _path: &str, _found: &mut Vec<(String, u64)>) {}
}

/// For a field that is filled in afterwards, and is out of date until then.
pub fn derived<T>(_: &mut T, _: &T) {}

pub fn max<T: PartialOrd + Copy>(own: &mut T, other: &T) {
    if other > own {
        *own = *other;
    }
}

pub fn first_given<T: Clone>(own: &mut Option<T>, other: &Option<T>) {
    if own.is_none() {
        own.clone_from(other);
    }
}

/// For a map with an entry for each moment of a run, which must therefore each be small.
pub fn add_and_compact<T: Merge + Default>(own: &mut BTreeMap<u64, T>, other: &BTreeMap<u64, T>) {
    for (key, other) in other {
        let entry = own.entry(*key).or_default();
        entry.add(other);
        entry.compact();
    }
}

/// Saturates, since the counts may come from a file or a peer.
impl Merge for u64 {
    fn add(&mut self, other: &Self) {
        *self = self.saturating_add(*other);
    }

    fn counters(&self, path: &str, found: &mut Vec<(String, u64)>) {
        found.push((path.into(), *self));
    }
}

impl Merge for f64 {
    fn add(&mut self, other: &Self) {
        *self += other;
    }
}

impl Merge for Latency {
    fn add(&mut self, other: &Self) {
        self.merge(other);
    }

    fn compact(&mut self) {
        Latency::compact(self);
    }
}

impl<A: Merge, B: Merge> Merge for (A, B) {
    fn add(&mut self, other: &Self) {
        self.0.add(&other.0);
        self.1.add(&other.1);
    }
}

impl<T: Clone> Merge for Vec<T> {
    fn add(&mut self, other: &Self) {
        self.extend_from_slice(other);
    }
}

impl<T: Merge + Default> Merge for Option<T> {
    fn add(&mut self, other: &Self) {
        other.iter().for_each(|other| self.get_or_insert_default().add(other));
    }

    fn compact(&mut self) {
        self.iter_mut().for_each(T::compact);
    }
}

impl<K: Ord + Clone, T: Merge + Default> Merge for BTreeMap<K, T> {
    fn add(&mut self, other: &Self) {
        other.iter().for_each(|(key, other)| self.entry(key.clone()).or_default().add(other));
    }

    fn compact(&mut self) {
        self.values_mut().for_each(T::compact);
    }
}

pub fn ratio(part: u64, whole: u64) -> Option<f64> {
    (whole > 0).then(|| part as f64 / whole as f64)
}
