//! The different statements of a log.

use capture::Kind;
use foldhash::HashMap;
use sql::{
    Engine,
    effects::{Effects, Held, Routines},
    lexer::{self, Tokens},
};

use crate::{
    feed::id_of,
    normalise::{Normaliser, Source},
};

/// The cache's own limit is a little higher.
pub const MOST_TEMPLATES: usize = 9_990;
/// Applications send the same texts again and again, and comparing one is quicker than parting it.
const RECENT: usize = 2048;
const LONGEST_RECENT: usize = 4096;
const MOST_BYTES: usize = 64 << 20;

pub struct Template {
    pub name: String,
    pub sql: String,
    pub kind: Kind,
    /// The values that were sent apart to a prepared statement.
    pub bound: Vec<usize>,
    /// Why it must reach the database, although its text does not show it.
    pub uncached: Option<String>,
    /// It stands for those beyond the limit.
    pub is_overflow: bool,
    pub(crate) effects: Effects,
    pub(crate) names_temporary: bool,
    pub(crate) makes_setting: bool,
    pub(crate) touches_table: bool,
}

impl Template {
    /// As a capture holds it.
    pub fn recorded(&self) -> capture::file::Template {
        let Self { name, sql, bound, uncached, .. } = self;
        let (name, sql, bound, uncached) =
            (name.clone(), sql.clone(), bound.clone(), uncached.clone());
        capture::file::Template { name, sql, bound, uncached, writes: None }
    }
}

/// One statement.
#[derive(Clone, Default)]
pub struct Found {
    text: String,
    pub template: u32,
    pub values: Vec<u8>,
    pub is_complete: bool,
}

pub struct Templates {
    /// By their text's digest, and then one that is never looked for.
    recent: Vec<Found>,
    engine: Engine,
    pub all: Vec<Template>,
    by_text: HashMap<Box<[u8]>, u32>,
    names: HashMap<String, u32>,
    bytes: usize,
    routines: Routines,
}

impl Templates {
    pub fn new(engine: Engine) -> Self {
        let (by_text, names) = Default::default();
        Self {
            engine,
            all: Vec::new(),
            recent: vec![Found::default(); RECENT + 1],
            by_text,
            names,
            bytes: 0,
            routines: Routines::new(engine, []),
        }
    }

    /// Takes the next statement from `source`. `is_prepared` tells that its client keeps it so.
    #[inline]
    pub fn next(
        &mut self,
        normaliser: &mut Normaliser,
        source: &mut Source,
        is_prepared: bool,
    ) -> Option<&Found> {
        let text = Some(source.rest).filter(|rest| !rest.is_empty())?;
        let may_repeat =
            source.bound.count() == 0 && !source.is_bytes && text.len() <= LONGEST_RECENT;
        let place = if may_repeat { id_of(text.as_bytes()) as usize % RECENT } else { RECENT };
        if may_repeat && self.recent[place].text == text {
            source.rest = "";
            return Some(&self.recent[place]);
        }
        normaliser.next(source).then_some(())?;
        let number = self.of(normaliser);
        let (template, found) = (&mut self.all[number as usize], &mut self.recent[place]);
        if is_prepared && template.bound.is_empty() && !template.is_overflow {
            template.bound = normaliser.bound();
        }
        let is_all = may_repeat && source.rest.trim_ascii().is_empty();
        (if is_all { text } else { "" }).clone_into(&mut found.text);
        (found.template, found.is_complete) = (number, normaliser.is_complete);
        found.values.clear();
        normaliser.pack_values(&mut found.values);
        Some(found)
    }

    fn of(&mut self, normaliser: &Normaliser) -> u32 {
        if let Some(known) = self.by_text.get(&*normaliser.text) {
            return *known;
        }
        if self.all.len() < MOST_TEMPLATES && self.bytes < MOST_BYTES {
            return self.add(&normaliser.text, normaliser.sql(), false);
        }
        let sql = match Kind::of(&normaliser.sql(), self.engine) {
            Kind::Read | Kind::Cursor | Kind::LockingRead => "SELECT /* any further read */",
            Kind::Write | Kind::Definition => "/* any further write */",
            _ => "FETCH /* any further statement */",
        };
        let known = self.by_text.get(sql.as_bytes()).copied();
        known.unwrap_or_else(|| self.add(sql.as_bytes(), sql.into(), true))
    }

    fn add(&mut self, text: &[u8], sql: String, is_overflow: bool) -> u32 {
        let number = self.all.len() as u32;
        self.by_text.insert(text.into(), number);
        self.bytes += text.len();
        let stem = stem(&sql, self.engine);
        let copies = self.names.entry(stem.clone()).or_default();
        *copies += 1;
        let (kind, effects) = (Kind::of(&sql, self.engine), self.routines.effects(&sql));
        let sets = effects.changes_session() || effects.names.contains("set_config");
        self.all.push(Template {
            name: format!("{stem}_{copies}"),
            kind,
            makes_setting: kind == Kind::Setting || (kind.is_query() && sets),
            touches_table: kind.is_query() && (effects.writes || effects.names.contains("from")),
            effects,
            bound: Vec::new(),
            uncached: is_overflow
                .then(|| format!("the log has over {MOST_TEMPLATES} different statements")),
            names_temporary: false,
            is_overflow,
            sql,
        });
        number
    }

    pub fn finish(mut self) -> Vec<Template> {
        let holds = self.all.iter().flat_map(|template| &template.effects.holds);
        let temporary: Vec<_> = holds
            .filter_map(|hold| match hold {
                (Held::Temporary(name), true) => Some(name.clone()),
                _ => None,
            })
            .collect();
        for template in &mut self.all {
            template.names_temporary =
                temporary.iter().any(|name| template.effects.names.contains(name));
        }
        self.all
    }
}

/// Its first word and its main table, such as `select_orders`.
fn stem(sql: &str, engine: Engine) -> String {
    let (tokens, mut depth, mut table) = (Tokens::new(sql, engine).without_hints(), 0, None);
    let is_name =
        |at: usize| matches!(tokens.at(at).kind, lexer::Kind::Word | lexer::Kind::QuotedName);
    for (at, token) in tokens.0.iter().enumerate() {
        depth += i32::from(token.is("(")) - i32::from(token.is(")"));
        if token.is("from into update")
            && is_name(at + 1)
            && table.is_none_or(|(outer, _)| depth < outer)
        {
            let name = if tokens.at(at + 2).is(".") { at + 3 } else { at + 1 };
            table = Some((depth, tokens.at(name).text));
        }
    }
    let verb = (0..tokens.0.len()).find(|at| is_name(*at)).map_or("other", |at| tokens.at(at).text);
    let words = [Some(verb), table.map(|it| it.1)].into_iter().flatten().map(|word| {
        word.chars().filter(|it| it.is_alphanumeric() || *it == '_').take(40).collect::<String>()
    });
    words.collect::<Vec<_>>().join("_").to_lowercase()
}
