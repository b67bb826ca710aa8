//! `[placement]`: a simulation of what mirrors store, in place of a run with a database.

use config::kinds::{Real, Size, ValueKind, Whole};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

type Share = Real<0, 1>;
type Objects = Whole<u32, 1, { mirroring::placement::MOST_OBJECTS }>;

config::section! {
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
    #[serde(default, deny_unknown_fields)]
    pub struct Placement {
        /// How each mirror divides its storage between fixed replicas and an LRU cache.
        pub policy: PlacementPolicy = PlacementPolicy::Src,
        /// Each mirror's: a size, or a percentage of the objects that training asks for.
        #[serde(with = "MirrorStorage")]
        #[schemars(with = "String")]
        pub storage: MirrorStorage = MirrorStorage::Percent(20.0),
        /// The share of the requests, from the start, that policies learn from. It is not measured.
        #[serde(with = "Real::<1, 1>")]
        pub training: f64 = 0.7,
        /// Whether caches begin as the training requests leave them, or empty.
        pub warm_caches: bool = true,
        /// A crowd: the measured requests come this many times as fast.
        #[serde(with = "Real::<1, 1_000_000>")]
        pub speedup: f64 = 1.0,
        /// An access log to play, in place of a synthetic trace.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub log: Option<String>,
        /// Synthetic: requests in all, training included.
        #[serde(with = "Whole::<u32, 2, { mirroring::placement::MOST_REQUESTS }>")]
        pub requests: u32 = 1_000_000,
        /// Synthetic: requests a second, over all mirrors.
        #[serde(with = "Real::<100, 100_000_000>")]
        pub rate: f64 = 100.0,
        /// Synthetic: objects on the site.
        #[serde(with = "Objects")]
        pub objects: u32 = 10_000,
        /// Synthetic: their mean size.
        #[serde(with = "Size")]
        #[schemars(with = "String")]
        pub object_size: u64 = 10_000,
        /// Synthetic: the exponent of their popularity law.
        #[serde(with = "Real::<0, 100>")]
        pub zipf: f64 = 0.8,
        /// Synthetic: the share of requests that repeat a recent one at their mirror.
        #[serde(with = "Share")]
        pub revisits: f64 = 0.0,
        /// Synthetic: the share of the measured requests that a crowd sends to new objects.
        #[serde(with = "Share")]
        pub crowd_share: f64 = 0.0,
        /// Synthetic: how many new objects that crowd wants.
        #[serde(with = "Objects")]
        pub crowd_objects: u32 = 10,
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum PlacementPolicy {
    Caching,
    Replication,
    Hybrid,
    Src,
}

impl PlacementPolicy {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Caching => "caching",
            Self::Replication => "replication",
            Self::Hybrid => "hybrid",
            Self::Src => "src",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum MirrorStorage {
    Percent(f64),
    Bytes(u64),
}

impl MirrorStorage {
    pub fn bytes(self, site_bytes: u64) -> u64 {
        match self {
            Self::Percent(percent) => (site_bytes as f64 * percent / 100.0) as u64,
            Self::Bytes(bytes) => bytes,
        }
    }
}

impl ValueKind for MirrorStorage {
    type Value = Self;

    fn read(json: &Json) -> std::result::Result<Self, String> {
        const PERCENTAGE: &str = "a percentage of the site, above 0 and up to 100, such as \"20%\"";
        match json.as_str().and_then(|text| text.trim().strip_suffix('%')) {
            Some(number) => match number.trim().parse() {
                Ok(percent) if percent > 0.0 && percent <= 100.0 => Ok(Self::Percent(percent)),
                _ => Err(format!("must be {PERCENTAGE}, or a size such as \"64MiB\"")),
            },
            None => {
                Size::read(json).map(Self::Bytes).map_err(|why| format!("{why}, or {PERCENTAGE}"))
            }
        }
    }

    fn write(value: &Self) -> Json {
        match value {
            Self::Percent(percent) => format!("{percent}%").into(),
            Self::Bytes(bytes) => Size::write(bytes),
        }
    }

    fn schema() -> schemars::Schema {
        Size::schema()
    }
}

impl Placement {
    /// The objects that a synthetic crowd adds to the site.
    pub fn new_objects(&self) -> u32 {
        if self.crowd_share > 0.0 { self.crowd_objects } else { 0 }
    }
}
