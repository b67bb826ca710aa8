//! A scenario taken apart: its metadata, base settings, variants, sweep and `--set` arguments.

use config::{Error, Key, Node, Place, Result, Value, at_most, limits, names, printable};

use crate::overrides::Override;
use crate::settings::outer::{Metadata, OUTER_KEYS};
use crate::{overrides, typed};

pub struct Outline {
    pub metadata: Metadata,
    pub base: Node,
    pub variants: Vec<Variant>,
    pub sweep: Vec<Axis>,
    pub thresholds: Vec<Node>,
    /// Those `--set` arguments that are settings.
    pub sets: Vec<Override>,
}

pub struct Variant {
    /// Without one, it is named after its cache mode.
    pub name: Option<String>,
    pub overrides: Vec<Override>,
    pub place: Place,
}

/// One key of the sweep, and what each of its values changes.
pub struct Axis {
    pub key: Key,
    pub points: Vec<Vec<Override>>,
    pub place: Place,
}

impl Outline {
    pub fn read(mut tree: Node, default_name: &str, arguments: &[String]) -> Result<Self> {
        if !matches!(tree.value, Value::Table(_)) {
            return Err(Error::new(typed::wrong_shape(&Key::default(), false)).at(&tree.place));
        }
        let mut outer = Node::empty_table(&tree.place);
        outer.put("name", Node::new(Value::text(default_name), &tree.place));
        for key in OUTER_KEYS {
            if let Some(node) = tree.take(key) {
                outer.put(key, node);
            }
        }
        let (mut sets, mut inner_sets) = (Vec::new(), Vec::new());
        for argument in arguments {
            let set = Override::from_argument(argument)?;
            match set.key.parts()[..] {
                [key] if OUTER_KEYS.contains(&key) => outer.put(key, set.node),
                [key, ..] if OUTER_KEYS.contains(&key) => inner_sets.push(set),
                _ => sets.extend(Override::each_in(set.key, &set.node)),
            }
        }

        if tree.child("browsers").is_none() {
            let group = Node::empty_table(&tree.place);
            tree.put("browsers", Node::new(Value::List(vec![group]), &tree.place));
        }
        overrides::prepare(&mut tree);
        let variants = sections(outer.take("variants"), "variants", limits::PLANS);
        let thresholds = sections(outer.take("thresholds"), "thresholds", limits::THRESHOLDS);
        let sweep = outer.take("sweep");
        outer.take("$schema");
        let mut outline = Self {
            // First, as a newer format would explain any other problem.
            metadata: metadata(&outer)?,
            base: tree,
            variants: variants?.into_iter().map(Variant::read).collect::<Result<_>>()?,
            sweep: Vec::new(),
            thresholds: thresholds?,
            sets: settings_only(sets)?,
        };
        if let Some(sweep) = sweep {
            if !matches!(sweep.value, Value::Table(_)) {
                return Err(Error::new(
                    "must be a section of keys with lists; begin it with [sweep]",
                )
                .about(&"sweep".into(), &sweep));
            }
            let axes = each_once(Override::each_in(Key::default(), &sweep))?;
            outline.sweep = axes.into_iter().map(Axis::read).collect::<Result<_>>()?;
        }
        inner_sets.into_iter().try_for_each(|set| outline.set_inside(set))?;
        outline.collapse_sweep();
        outline.check_sweep()?;
        Ok(outline)
    }

    /// Applies a `--set` of `sweep.KEY` or `variants.NAME.KEY`.
    fn set_inside(&mut self, Override { key, node }: Override) -> Result<()> {
        let fail = |problem: String| Err(Error::of_key(key.clone(), problem).at(&node.place));
        match key.parts()[..] {
            ["sweep", ..] => {
                for values in Override::each_in(Key::parse(&key[1..].join(".")), &node) {
                    let axis = Axis::read(values)?;
                    match self.sweep.iter_mut().find(|old| old.key == axis.key) {
                        Some(old) => *old = axis,
                        None => self.sweep.push(axis),
                    }
                }
            }
            ["variants", name, _, ..] => {
                let known: Vec<_> =
                    self.variants.iter().map(|v| v.name.clone().unwrap_or_default()).collect();
                let Some(at) = names::position(name, &known) else {
                    return fail(format!("names no variant; {}", names::advice(name, &known)));
                };
                let overrides = &mut self.variants[at].overrides;
                for change in settings_only(Override::each_in(key[2..].into(), &node))? {
                    overrides.retain(|old| !change.replaces(&old.key));
                    overrides.push(change);
                }
            }
            ["variants", ..] => return fail("is incomplete; write variants.NAME.KEY".into()),
            _ => return fail(format!("cannot be set; give {} as a whole", key[0])),
        }
        Ok(())
    }

    fn collapse_sweep(&mut self) {
        for axis in &mut self.sweep {
            let replaced = |swept: &Override| self.sets.iter().any(|set| set.replaces(&swept.key));
            if axis.points.iter().flatten().all(replaced) {
                axis.points.truncate(1);
            }
        }
    }

    fn check_sweep(&self) -> Result<()> {
        let mut plans = self.variants.len().max(1);
        for axis in &self.sweep {
            plans *= axis.points.len();
            if plans > limits::PLANS {
                let problem = format!(
                    "brings the variants and the sweep to {plans} combinations, over the limit of {}; sweep fewer values",
                    limits::PLANS
                );
                return Err(Error::of_key(axis.key.clone(), problem).at(&axis.place));
            }

            let set = |own: &&Override| self.sets.iter().any(|set| set.replaces(&own.key));
            let mut own = self.variants.iter().flat_map(|variant| &variant.overrides);
            if let Some(Override { key, node }) =
                own.find(|own| axis.replaces(&own.key) && !set(own))
            {
                let problem = format!(
                    "would never apply, as the sweep gives {}; remove it from the variant or from the sweep",
                    axis.key.shown()
                );
                return Err(Error::new(problem).about(key, node));
            }
        }
        Ok(())
    }
}

impl Variant {
    fn read(mut node: Node) -> Result<Self> {
        let key = Key::parse("variants.name");
        let name = node.take("name").map(|written| {
            let name: String = typed::read(&written, key.clone())?;
            names::flaw(&name).map_or(Ok(name), |flaw| Err(Error::new(flaw).about(&key, &written)))
        });
        let name = name.transpose()?;
        let label = name.as_deref().map(|name| format!("variant \"{}\"", printable(name)));
        let overrides = each_once(Override::each_in(Key::default(), &node)).and_then(settings_only);
        Ok(Self {
            name,
            overrides: overrides.map_err(|error| error.in_plan(label.as_deref()))?,
            place: node.place,
        })
    }
}

impl Axis {
    pub fn replaces(&self, key: &Key) -> bool {
        self.points.iter().flatten().any(|change| change.replaces(key))
    }

    fn read(Override { key, node }: Override) -> Result<Self> {
        let Some(values) = node.items().filter(|values| !values.is_empty()) else {
            let problem = "must be a list of the values to sweep, such as [10, 40, 100]";
            return Err(Error::of_key(key, problem).at(&node.place));
        };
        let points =
            values.iter().map(|value| settings_only(Override::each_in(key.clone(), value)));
        Ok(Self { points: points.collect::<Result<_>>()?, key, place: node.place })
    }
}

fn metadata(outer: &Node) -> Result<Metadata> {
    let format = outer.child("format").and_then(|format| format.to_json().as_f64());
    if format.is_some_and(|format| format > limits::FORMAT.into()) {
        let problem = format!(
            "is newer than format {}, which this flashbench reads; upgrade flashbench",
            limits::FORMAT
        );
        return Err(Error::of_value("format", format, problem).located(outer));
    }
    let metadata: Metadata = typed::read(outer, Key::default())?;
    match names::flaw(&metadata.name) {
        Some(flaw) => Err(Error::of_value("name", metadata.name, flaw).located(outer)),
        None => Ok(metadata),
    }
}

/// The members of a `[[list]]`.
fn sections(list: Option<Node>, name: &str, most: usize) -> Result<Vec<Node>> {
    let Some(list) = list else { return Ok(Vec::new()) };
    let key = Key::parse(name);
    let is_section = |member: &Node| matches!(member.value, Value::Table(_));
    match list.items().filter(|members| members.iter().all(is_section)) {
        Some(members) => {
            at_most(name, members.len(), most).map_err(|error| error.at(&list.place))?;
            Ok(members)
        }
        None => Err(Error::new(typed::wrong_shape(&key, true)).about(&key, &list)),
    }
}

/// `"cache.mode"` and `cache.mode` are different keys to TOML, but not to us.
fn each_once(overrides: Vec<Override>) -> Result<Vec<Override>> {
    for (index, Override { key, node }) in overrides.iter().enumerate() {
        let problem = if index == limits::OVERRIDES {
            format!("is over the limit of {index} keys in a variant or sweep; use fewer")
        } else if overrides[..index].iter().any(|earlier| earlier.key == *key) {
            "is given twice; remove one".into()
        } else {
            continue;
        };
        return Err(Error::of_key(key.clone(), problem).at(&node.place));
    }
    Ok(overrides)
}

fn settings_only(overrides: Vec<Override>) -> Result<Vec<Override>> {
    let outer =
        |change: &&Override| change.key.first().is_some_and(|first| OUTER_KEYS.contains(&&**first));
    match overrides.iter().find(outer) {
        Some(Override { key, node }) => {
            let problem = "belongs to the whole scenario; move it to the top of the file, above the first [section]";
            Err(Error::of_key(key.clone(), problem).at(&node.place))
        }
        None => Ok(overrides),
    }
}
