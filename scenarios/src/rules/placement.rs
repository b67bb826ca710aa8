//! What must hold of `[placement]`, and the keys that a simulation leaves unread.

use std::path::Path;

use config::kinds::{Size, ValueKind, grouped};
use config::{Error, Key, Node, Result, Value, missing_file};

use crate::{Clock, Placement, PlacementPolicy, Settings};

/// All that a simulation reads, outside its own section.
pub const READ_KEYS: [&str; 7] = [
    "seed",
    "clock",
    "threads",
    "topology.edges",
    "topology.wan_rtt",
    "topology.origin_bandwidth",
    "topology.edge_bandwidth",
];
const SYNTHETIC_KEYS: [&str; 8] = [
    "requests",
    "rate",
    "objects",
    "object_size",
    "zipf",
    "revisits",
    "crowd_share",
    "crowd_objects",
];
const LARGEST_OBJECT: u64 = 1_000_000_000_000;

pub fn check(settings: &Settings) -> Result<()> {
    let Some(placement) = &settings.placement else { return Ok(()) };
    if settings.database.url != Settings::default().database.url {
        let problem =
            "has no effect: [placement] uses no database; remove it, --db and FLASHBENCH_DB";
        return Err(Error::of_key("database.url", problem));
    }
    if settings.clock == Clock::Real {
        let problem = "does not go with [placement], which is a simulation; remove it";
        return Err(Error::of_value("clock", "real", problem));
    }
    if settings.topology.wan_rtt.is_zero() {
        let problem = "leaves [placement] no distance to save; give one such as \"100ms\"";
        return Err(Error::of_value("topology.wan_rtt", "0s", problem));
    }
    if placement.training == 1.0 {
        let problem = "leaves nothing to measure; give a share below 1, such as 0.7";
        return Err(Error::of_value("placement.training", 1, problem));
    }
    if let Some(log) = &placement.log {
        if log != "-" && !Path::new(log).exists() {
            return Err(Error::of_value("placement.log", &**log, missing_file(log.as_ref())));
        }
        return Ok(());
    }
    if placement.object_size > LARGEST_OBJECT {
        let size = Size::write(&placement.object_size);
        return Err(Error::of_value("placement.object_size", size, "is over 1TB; lower it"));
    }
    let most = mirroring::placement::most_objects(settings.topology.edges as usize);
    if u64::from(placement.objects + placement.new_objects()) > most {
        let problem = format!(
            "is too many: {} mirrors can have {}, a crowd's included; lower it, or topology.edges",
            grouped(settings.topology.edges.into()),
            grouped(most)
        );
        return Err(Error::of_value("placement.objects", placement.objects, problem));
    }
    Ok(())
}

/// Takes the keys that a simulation does not read out of the table at `section`, and lists them.
pub fn remove_unread(table: &mut Node, section: &Key) -> Vec<Key> {
    let Value::Table(entries) = &mut table.value else { return vec![section.clone()] };
    let mut removed = Vec::new();
    entries.retain_mut(|(name, node)| {
        let key = section.child(name);
        if key[0] == "placement" || READ_KEYS.contains(&&*key.to_string()) {
            return true;
        }
        removed.extend(remove_unread(node, &key));
        matches!(&node.value, Value::Table(left) if !left.is_empty())
    });
    removed
}

/// The section's keys that were changed to no effect in this variant, each with the reason.
pub fn unused_keys(settings: &Settings) -> Vec<(Key, &'static str)> {
    let Some(placement) = &settings.placement else { return Vec::new() };
    let mut unused = Vec::new();
    if placement.log.is_some() {
        unused.extend(SYNTHETIC_KEYS.map(|name| (name, "the requests come from placement.log")));
    } else if placement.crowd_share == 0.0 {
        unused.push(("crowd_objects", "placement.crowd_share is 0"));
    }
    if placement.policy == PlacementPolicy::Replication {
        unused.push(("warm_caches", "pure replication has no cache"));
    }
    let [own, usual] = [placement, &Placement::default()].map(|keys| serde_json::json!(keys));
    unused.retain(|(name, _)| own[name] != usual[name]);
    unused.into_iter().map(|(name, reason)| (["placement", name].into(), reason)).collect()
}
