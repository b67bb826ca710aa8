//! For each tag, the entries that carry it, in the order they were added.

use foldhash::HashMap;
use slab::Slab;

use super::{NONE, Slot};
use crate::Tag;

#[derive(Default)]
pub struct TagIndex {
    lists: HashMap<Tag, Ends>,
    links: Slab<Link>,
}

/// All the links of one entry.
pub struct Chain(u32);

struct Ends {
    first: u32,
    last: u32,
}

/// One entry's place in one tag's list.
struct Link {
    tag: Tag,
    entry: Slot,
    previous: u32,
    next: u32,
    /// The same entry's link in another list.
    sibling: u32,
}

impl TagIndex {
    pub fn add(&mut self, entry: Slot, tags: impl Iterator<Item = Tag>) -> Chain {
        let mut sibling = NONE;
        for tag in tags {
            let link = self.links.vacant_key() as u32;
            let ends = self.lists.entry(tag).or_insert(Ends { first: link, last: NONE });
            let previous = std::mem::replace(&mut ends.last, link);
            if previous != NONE {
                self.links[previous as usize].next = link;
            }
            self.links.insert(Link { tag, entry, previous, next: NONE, sibling });
            sibling = link;
        }
        Chain(sibling)
    }

    pub fn remove(&mut self, Chain(mut link): Chain) {
        while link != NONE {
            let Link { tag, previous, next, sibling, .. } = self.links.remove(link as usize);
            link = sibling;
            if previous == NONE && next == NONE {
                self.lists.remove(&tag);
                continue;
            }
            match previous {
                NONE => self.ends(tag).first = next,
                _ => self.links[previous as usize].next = next,
            }
            match next {
                NONE => self.ends(tag).last = previous,
                _ => self.links[next as usize].previous = previous,
            }
        }
    }

    pub fn tags(&self, chain: &Chain) -> impl Iterator<Item = Tag> {
        let link = |at: u32| (at != NONE).then(|| &self.links[at as usize]);
        std::iter::successors(link(chain.0), move |one| link(one.sibling)).map(|one| one.tag)
    }

    pub fn first(&self, tag: Tag) -> Option<Slot> {
        self.lists.get(&tag).map(|ends| self.links[ends.first as usize].entry)
    }

    fn ends(&mut self, tag: Tag) -> &mut Ends {
        self.lists.get_mut(&tag).expect("a linked tag has a list")
    }

    /// Every list, after checking that its links agree with each other.
    #[cfg(test)]
    pub fn recount(&self) -> Vec<(Tag, Vec<Slot>)> {
        let walk = |(&tag, ends): (&Tag, &Ends)| {
            let (mut entries, mut previous, mut at) = (Vec::new(), NONE, ends.first);
            while at != NONE {
                let link = &self.links[at as usize];
                assert_eq!((link.tag, link.previous), (tag, previous));
                entries.push(link.entry);
                (previous, at) = (at, link.next);
            }
            assert_eq!(previous, ends.last);
            (tag, entries)
        };
        let lists: Vec<_> = self.lists.iter().map(walk).collect();
        assert_eq!(lists.iter().map(|(_, list)| list.len()).sum::<usize>(), self.links.len());
        lists
    }
}
