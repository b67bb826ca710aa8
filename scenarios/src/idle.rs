//! Keys that were given but have no effect in any variant.

use std::{collections::BTreeSet, time::Duration};

use crate::error::{Error, Result};
use crate::expand::{Draft, public_json};
use crate::key::Key;
use crate::tree::Node;
use crate::typed;
use crate::{Cache, Group, Mode, Settings, Storage, Transport};

enum Idle {
    /// It can only be a mistake.
    Refused(Error),
    /// It is what remains of an ordinary edit, such as from `count` to `rate`.
    Noted(Error),
}

impl Idle {
    fn error(&self) -> &Error {
        let (Self::Refused(error) | Self::Noted(error)) = self;
        error
    }
}

/// Refuses the mistakes, and gives a note on each of the others.
pub fn check(drafts: &[Draft]) -> Result<Vec<String>> {
    let all: Vec<_> = drafts.iter().map(idle_keys).collect();
    let mut notes: Vec<(&Key, String)> = Vec::new();
    for (draft, idle) in
        drafts.iter().zip(&all).flat_map(|(draft, idle)| idle.iter().map(move |one| (draft, one)))
    {
        let key = idle.error().key();
        let used_in = |(other, idle): (&Draft, &Vec<Idle>)| {
            other.written.find(key).is_some() && idle.iter().all(|one| one.error().key() != key)
        };
        if notes.iter().any(|note| note.0 == key) || drafts.iter().zip(&all).any(used_in) {
            continue;
        }
        match idle {
            Idle::Refused(error) => return Err(draft.blame(error.clone())),
            Idle::Noted(error) => {
                notes.push((key, error.clone().located(&draft.written).to_string()))
            }
        }
    }
    let of_logs =
        drafts.iter().filter(|draft| draft.written.find(&Key::parse("workload.log")).is_some());
    let of_logs: BTreeSet<_> =
        of_logs.filter_map(|d| d.plan.settings.workload.log_note()).collect();
    Ok(notes.into_iter().map(|note| note.1).chain(of_logs).collect())
}

fn idle_keys(draft: &Draft) -> Vec<Idle> {
    let settings = &draft.plan.settings;
    let no_effect = |key: Key, reason: &str| {
        Error::of_value(key.clone(), draft.value(&key), format!("has no effect: {reason}"))
    };
    let mut idle = Vec::new();

    let of_placement = crate::placement::idle_keys(draft).into_iter();
    idle.extend(of_placement.map(|(key, reason)| Idle::Noted(no_effect(key, reason))));

    let key = Key::parse("topology.transport");
    let asked =
        draft.written.find(&key).and_then(|node| typed::read::<Transport>(node, key.clone()).ok());
    if asked.is_some_and(|asked| asked != settings.topology.transport) {
        let reason = "app sql and the virtual clock always use direct transport";
        idle.push(Idle::Noted(no_effect(key, reason)));
    }

    if !settings.database.replicas.is_empty() && !settings.cache.mode.needs_replicas {
        let problem = "has no effect: only cache.mode = \"replica\" reads from replicas";
        idle.push(Idle::Noted(Error::of_key("database.replicas", problem)));
    }

    if settings.topology.edge_bandwidth.is_some()
        && settings.placement.is_none()
        && !settings.mirrors.as_ref().is_some_and(|mirrors| mirrors.enabled)
    {
        let reason = "no edge is a mirror; add --set mirrors.enabled=true";
        idle.push(Idle::Noted(no_effect("topology.edge_bandwidth".into(), reason)));
    }
    for (key, reason) in crate::adapt::idle_keys(settings) {
        idle.push(Idle::Noted(no_effect(Key::parse(key), reason)));
    }
    let cache = &settings.cache;
    let defaults = Node::from_json(public_json(&Settings::default()), &draft.written.place);
    for (owner, key) in Mode::ALL.iter().flat_map(|m| m.keys.iter().map(move |key| (m, *key))) {
        let (is_own, key) = (cache.mode.keys.contains(&key), Key::parse(key));
        if !is_own && draft.value(&key) != defaults.find(&key).map(Node::to_json) {
            let reason = format!("it is for cache.mode = \"{}\"", owner.as_str());
            idle.push(Idle::Noted(no_effect(key, &reason)));
        }
    }
    let caches = cache.mode.has_cache();
    if cache.storage == Storage::Disk && !caches {
        idle.push(Idle::Noted(no_effect("cache.storage".into(), "this mode has no cache")));
    }
    if cache.memory_entries != Cache::default().memory_entries && cache.storage != Storage::Disk {
        let reason = "it is for cache.storage = \"disk\"";
        idle.push(Idle::Noted(no_effect("cache.memory_entries".into(), reason)));
    }
    let evicts = caches && (cache.entries.is_some() || cache.bytes.is_some());
    if cache.eviction != Cache::default().eviction && !evicts {
        idle.push(Idle::Noted(no_effect("cache.eviction".into(), "no cache has a limit")));
    }

    let usual = Group::default();
    for group in &settings.browsers {
        let key = |field| Key::from(["browsers", &group.name, field]);
        let written = |field| draft.written.find(&key(field)).is_some();
        if group.hot != 0 && group.zipf.is_none() {
            let error = no_effect(key("hot"), "the group has no zipf; give it one, or remove hot");
            idle.push(if written("zipf") { Idle::Noted(error) } else { Idle::Refused(error) });
        }
        if group.rate.is_some() && written("think") && group.think != Duration::ZERO {
            idle.push(Idle::Noted(no_effect(key("think"), "the group's rate sets its pace")));
        }
        if group.no_cache > 0.0 && !settings.heeds_cache_control() {
            let reason = "only mode ttl, and a cache with [adapt], heed that header";
            idle.push(Idle::Noted(no_effect(key("no_cache"), reason)));
        }
        if group.curve_step != usual.curve_step && group.curve.is_empty() {
            idle.push(Idle::Noted(no_effect(key("curve_step"), "the group has no curve")));
        }
        let open_loop_only = [
            ("arrivals", group.arrivals != usual.arrivals),
            ("max_browsers", group.max_browsers != usual.max_browsers),
            ("curve", !group.curve.is_empty()),
        ];
        for (field, _) in
            open_loop_only.into_iter().filter(|(_, changed)| *changed && group.rate.is_none())
        {
            let reason =
                "it is for an open loop; give the group a rate in place of count, or remove it";
            idle.push(Idle::Refused(no_effect(key(field), reason)));
        }
    }
    idle
}
