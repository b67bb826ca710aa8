//! What a variant, a point of the sweep or `--set` changes, and how it is applied to a tree.

use config::{Error, Key, Node, Place, Result, Value, names, printable};

use crate::{App, syntax, typed, workloads};

/// No scenario key comes near this many parts; the limit bounds recursion.
const KEY_PARTS: usize = 32;

#[derive(Clone)]
pub struct Override {
    pub key: Key,
    pub node: Node,
}

impl Override {
    /// One for each value in `node`, so that a section merges with the one it overrides. A list
    /// is one value.
    pub fn each_in(key: Key, node: &Node) -> Vec<Self> {
        match &node.value {
            Value::Table(entries) => (entries.iter())
                .flat_map(|(name, node)| Self::each_in(key.join(&Key::parse(name)), node))
                .collect(),
            _ => vec![Self { key: key.with_whole_name(), node: node.clone() }],
        }
    }

    /// Reads a `KEY=VALUE`.
    pub fn from_argument(argument: &str) -> Result<Self> {
        let mut quoted = false;
        let equals = argument.find(|letter| {
            quoted ^= letter == '"';
            letter == '=' && !quoted
        });
        // A password may hold an equals sign, so a URL is not split at one.
        let Some(equals) = equals.filter(|&at| at > 0 && !argument[..at].contains("://")) else {
            let problem = "write KEY=VALUE, as in --set cache.tti=10s";
            return Err(
                Error::new(problem).at(&Place::new(format!("--set {}", printable(argument)), ""))
            );
        };
        let key = Key::parse(&argument[..equals]);
        let option = if key.parts() == ["database", "url"] { "--db or --set" } else { "--set" };
        let place = Place::new(format!("{option} {}", key.shown()), "");
        Ok(Self { node: syntax::argument(&argument[equals + 1..], &place), key })
    }

    /// Whether applying this leaves nothing of what `key` was given before.
    pub fn replaces(&self, key: &Key) -> bool {
        key.starts_with(&self.key) || self.displaced_keys().contains(key)
    }

    /// The keys that cannot stay beside this one, such as a group's `count` beside its `rate`.
    fn displaced_keys(&self) -> Vec<Key> {
        let Some((last, section)) = self.key.split_last() else { return Vec::new() };
        let exclusive: &[&str] = match self.key.parts()[..] {
            ["browsers", _, "count"] => &["rate", "arrivals", "max_browsers"],
            ["browsers", _, "rate"] => &["count"],
            _ => workloads::file_key(&self.key).map_or(&[], |(file, _)| file.exclusive),
        };
        exclusive
            .iter()
            .filter(|other| **other != last)
            .map(|other| Key::from(section).child(other))
            .collect()
    }
}

/// Applies the overrides of one variant, sweep point or command line. They displace inherited
/// keys but not each other, so a `count` and a `rate` given together are still refused.
pub fn apply(tree: &mut Node, overrides: &[Override]) -> Result<()> {
    for change in overrides {
        for key in change.displaced_keys() {
            let (last, section) = key.split_last().expect("it was made with `child`");
            tree.find_mut(section).and_then(|section| section.take(last));
        }
        if change.key.parts() == ["workload", "app"] {
            drop_keys_of_old_app(tree, &change.node);
        }
    }
    for change in overrides {
        put(tree, change)
            .map_err(|problem| Error::of_key(change.key.clone(), problem).at(&change.node.place))?;
        prepare(tree);
    }
    Ok(())
}

fn drop_keys_of_old_app(tree: &mut Node, new: &Node) {
    let app = |node: &Node| typed::read::<App>(node, Key::default()).ok();
    let Some(section) = tree.find_mut(&Key::parse("workload")) else { return };
    let old = section.child("app").map_or(Some(App::default()), app);
    let (Some(old), Some(new)) = (old, app(new)) else { return };
    let (switched, old, new) = (old != new, workloads::of(old), workloads::of(new));
    for key in old.schemas.keys() {
        let typed = section.child(key).and_then(Node::as_text);
        let is_old_word = typed.is_some_and(|typed| names::word(typed, &old.words(key)).is_some());
        if switched && (is_old_word || !new.schemas.contains_key(key)) {
            section.take(key);
        }
    }
}

fn put(tree: &mut Node, Override { key, node }: &Override) -> std::result::Result<(), String> {
    if key.len() > KEY_PARTS {
        return Err("has more parts than any scenario key; shorten it".into());
    }
    if matches!(key.parts()[..], ["browsers", _, "name"] | ["workload", "scripts", _, "name"]) {
        return Err(
            "cannot be overridden, as overrides go by it; change it where it is written".into()
        );
    }
    if matches!(key.parts()[..], ["workload", "scripts", _, ..]) && tree.find(&key[..2]).is_none() {
        return Err("names a script, but there are none; add them to workload.scripts".into());
    }
    for (depth, part) in key.iter().enumerate() {
        let (section_key, last) = (Key::from(&key[..depth]), depth + 1 == key.len());
        let Some(section) = tree.find_mut(&section_key) else { break };
        match &section.value {
            Value::Table(_) if last => section.put(part, node.clone()),
            Value::Table(_) if section.child(part).is_none() => {
                section.put(part, Node::empty_table(&node.place));
            }
            Value::Table(_) => {}
            Value::List(_) if section.child(part).is_some() && !last => {}
            Value::List(members) => {
                let members: Vec<_> = members.iter().filter_map(Node::name).collect();
                let (section, advice) = (section_key.shown(), names::advice(part, &members));
                return Err(if last {
                    format!(
                        "is incomplete; write {section}.NAME.KEY, where NAME is {}",
                        names::listed(&members)
                    )
                } else {
                    format!("names nothing in {section}; {advice}")
                });
            }
            _ => return Err(format!("cannot be set, as {} is not a section", section_key.shown())),
        }
    }
    Ok(())
}

/// Gives the members of lists their default names, by which overrides and errors find them.
pub fn prepare(tree: &mut Node) {
    tree.name_members("browsers", |number, _| match number {
        1 => "normal".into(),
        _ => format!("group{number}"),
    });
    if let Some(section) = tree.find_mut(&Key::parse("workload")) {
        workloads::ALL.iter().for_each(|declared| (declared.prepare)(section));
    }
}
