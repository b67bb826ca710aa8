use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::{Dialect, Mode, Param, Template, TemplateId, Templates};

fn recount(store: &Store<i64>) {
    let lists = store.by_tag.recount();
    for (_, slots) in &lists {
        assert!(slots.is_sorted_by_key(|&slot| store.entries[slot as usize].tor));
    }
    assert_eq!(lists.iter().map(|(_, slots)| slots.len()).sum::<usize>(), 2 * store.entries.len());
    let filled = || store.entries.iter().filter(|(_, entry)| entry.value.is_some());
    assert_eq!(store.stats.entries, filled().count() as u64);
    assert_eq!(store.stats.bytes, filled().map(|(_, entry)| entry.bytes).sum::<u64>());
    assert!(store.stats.entries <= store.max_entries && store.stats.bytes <= store.max_bytes);
    let findable = if store.coalesce { store.entries.len() } else { filled().count() };
    assert_eq!(store.by_key.len(), findable);
}

#[test]
fn indexes_agree_with_the_entries_after_every_step() {
    let templates = Templates::builder(Dialect::Postgres)
        .add(Template::new("read", "SELECT v FROM t WHERE id = $1"))
        .add(Template::new("write", "DELETE FROM t WHERE id = $1"))
        .build()
        .unwrap();
    let template = TemplateId::from_index(0);
    for coalesce in [true, false] {
        let mut random = ChaCha8Rng::seed_from_u64(1);
        let config = Config::new(Mode::FlashCbc).entries(6).bytes(200).coalesce(coalesce);
        let (mut store, mut tickets) = (Store::new(&config), Vec::new());
        for step in 0..10_000 {
            let id = random.random_range(0..12);
            let key = KeyRef { template, params: &[Param::Int(id)] };
            let tags = templates.tags_of_read(template, key.params);
            match random.random_range(0..100) {
                0..50 => match store.get(key) {
                    Some(found) => assert_eq!(found.map_or(id, |&value| value), id),
                    None => tickets.push((store.begin(key, &tags, Time::from_nanos(step)), id)),
                },
                50..90 if !tickets.is_empty() => {
                    let (ticket, id) = tickets.swap_remove(random.random_range(0..tickets.len()));
                    if random.random_bool(0.9) {
                        store.fill(ticket, id, random.random_range(0..50));
                    } else {
                        store.abandon(ticket);
                    }
                }
                99 => store.clear(),
                _ => {
                    let until = Time::from_nanos(step.saturating_sub(random.random_range(0..40)));
                    store.invalidate(tags[random.random_range(0..2)], until);
                }
            }
            recount(&store);
        }
        assert!(store.stats.evictions > 0 && store.stats.overtaken > 0);
    }
}
