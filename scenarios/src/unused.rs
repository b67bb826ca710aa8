//! Keys that were given but have no effect in any variant.

use std::{collections::BTreeSet, time::Duration};

use config::{Error, Key, Node, Result};

use crate::expand::Draft;
use crate::plan::public_json;
use crate::{Group, Mode, Settings, Storage, Transport, rules, typed, workloads};

struct Unused {
    error: Error,
    /// If not, it may be what remains of an ordinary edit, such as from `count` to `rate`.
    is_mistake: bool,
}

/// Refuses the mistakes, and gives a note on each of the others.
pub fn check(drafts: &[Draft]) -> Result<Vec<String>> {
    let all: Vec<_> = drafts.iter().map(|draft| (draft, unused_keys(draft))).collect();
    let mut notes: Vec<(&Key, String)> = Vec::new();
    for (draft, unused) in &all {
        for Unused { error, is_mistake } in unused {
            let key = error.key();
            let uses_it = |(other, unused): &(&Draft, Vec<Unused>)| {
                other.written.find(key).is_some() && unused.iter().all(|it| it.error.key() != key)
            };
            if notes.iter().any(|note| note.0 == key) || all.iter().any(uses_it) {
                continue;
            } else if *is_mistake {
                return Err(draft.blame(error.clone()));
            }
            notes.push((key, error.clone().located(&draft.written).to_string()));
        }
    }
    let of_workload = |draft: &Draft| {
        let workload = &draft.plan.settings.workload;
        (workloads::of(workload.app).note)(&workload.keys, draft.written.child("workload")?)
    };
    let of_workloads: BTreeSet<_> = drafts.iter().filter_map(of_workload).collect();
    Ok(notes.into_iter().map(|note| note.1).chain(of_workloads).collect())
}

fn unused_keys(draft: &Draft) -> Vec<Unused> {
    let settings @ Settings { cache, topology, .. } = &draft.plan.settings;
    let noted = |key: Key, reason: &str| {
        let problem = format!("has no effect: {reason}");
        Unused {
            error: Error::of_value(key.clone(), draft.value(&key), problem),
            is_mistake: false,
        }
    };
    let of_placement = rules::placement::unused_keys(settings).into_iter();
    let mut unused: Vec<_> = of_placement.map(|(key, reason)| noted(key, reason)).collect();

    let key = Key::parse("topology.transport");
    let asked =
        draft.written.find(&key).and_then(|node| typed::read::<Transport>(node, key.clone()).ok());
    if asked.is_some_and(|asked| asked != topology.transport) {
        unused.push(noted(key, "your own SQL and the virtual clock always use direct transport"));
    }
    if !settings.database.replicas.is_empty() && !cache.mode.needs_replicas {
        let problem = "has no effect: only cache.mode = \"replica\" reads from replicas";
        unused
            .push(Unused { error: Error::of_key("database.replicas", problem), is_mistake: false });
    }
    let has_mirrors = settings.mirrors.as_ref().is_some_and(|mirrors| mirrors.enabled);
    if topology.edge_bandwidth.is_some() && settings.placement.is_none() && !has_mirrors {
        let reason = "no edge is a mirror; add --set mirrors.enabled=true";
        unused.push(noted("topology.edge_bandwidth".into(), reason));
    }
    for (key, reason) in rules::adapt::unused_keys(settings) {
        unused.push(noted(key.into(), reason));
    }
    if settings.goal.zip(settings.search.as_ref()).is_some_and(|(a, b)| a.latency != b.latency) {
        unused.push(noted(
            "goal.latency".into(),
            "the search has its own search.latency; remove that",
        ));
    }
    let defaults = Node::from_json(public_json(&Settings::default()), &draft.written.place);
    let mut note_if_changed = |key: &str, is_unused: bool, reason: &str| {
        let key = Key::parse(key);
        if is_unused && draft.value(&key) != defaults.find(&key).map(Node::to_json) {
            unused.push(noted(key, reason));
        }
    };
    for (owner, key) in Mode::ALL.iter().flat_map(|m| m.keys.iter().map(move |key| (m, key))) {
        let reason = format!("it is for cache.mode = \"{}\"", owner.as_str());
        note_if_changed(key, !cache.mode.keys.contains(key), &reason);
    }
    note_if_changed("cache.storage", !cache.mode.has_cache(), "this mode has no cache");
    let keeps_results = cache.mode.has_cache() && !cache.mode.has_local_database;
    note_if_changed("cache.in_transactions", !keeps_results, "this mode keeps no query's result");
    let in_memory = cache.storage != Storage::Disk;
    note_if_changed("cache.memory_entries", in_memory, "it is for cache.storage = \"disk\"");
    let evicts = cache.mode.has_cache() && (cache.entries.is_some() || cache.bytes.is_some());
    note_if_changed("cache.eviction", !evicts, "no cache has a limit");

    let usual = Group::default();
    for group in &settings.browsers {
        let key = |field| Key::from(["browsers", &group.name, field]);
        let written = |field| draft.written.find(&key(field)).is_some();
        if group.hot != 0 && group.zipf.is_none() {
            let note = noted(key("hot"), "the group has no zipf; give it one, or remove hot");
            unused.push(Unused { is_mistake: !written("zipf"), ..note });
        }
        if group.rate.is_some() && written("think") && group.think != Duration::ZERO {
            unused.push(noted(key("think"), "the group's rate sets its pace"));
        }
        if group.no_cache > 0.0 && !settings.heeds_cache_control() {
            let reason = "only mode ttl, and a cache with [adapt], heed that header";
            unused.push(noted(key("no_cache"), reason));
        }
        if group.curve_step != usual.curve_step && group.curve.is_empty() {
            unused.push(noted(key("curve_step"), "the group has no curve"));
        }
        let open_loop_only = [
            ("arrivals", group.arrivals != usual.arrivals),
            ("max_browsers", group.max_browsers != usual.max_browsers),
            ("curve", !group.curve.is_empty()),
        ];
        let reason =
            "it is for an open loop; give the group a rate in place of count, or remove it";
        for (field, _) in open_loop_only.into_iter().filter(|it| it.1 && group.rate.is_none()) {
            unused.push(Unused { is_mistake: true, ..noted(key(field), reason) });
        }
    }
    unused
}
