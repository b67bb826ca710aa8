//! Cuts sessions into interactions, and gathers those into a capture.
//!
//! A short connection is one interaction. On a longer one, each transaction is, and so is each burst
//! of statements between them.

use capture::{
    Kind, Savepoint, changes_what_replay_relies_on,
    file::{self, Capture, Interaction, Literal, MAX_BYTES, Visit, Writes},
};
use foldhash::HashMap;
use sql::Isolation;

use crate::{
    Log, Result, Template,
    record::Record,
    sessions::{Listener, Session},
    time::{Micros, SECOND},
    values::{Value, Values},
};

/// A burst ends at a pause this long, or with this many statements.
const PAUSE: Micros = 20_000;
const LONGEST_BURST: usize = 50;
/// No more is taken once the file would be about this large.
const FULL: usize = MAX_BYTES as usize / 2;

pub struct Captured {
    pub file: Capture,
    /// The visits that have a read to send again.
    pub reading_visits: u64,
    /// Of the log, as far as it was taken.
    pub seconds: f64,
    pub is_whole: bool,
    /// Of those in the file, each as often as it was logged.
    pub statements: u64,
}

#[derive(Default)]
struct Open {
    interaction: Interaction,
    /// Its place among the visits, once it has a statement.
    visit: Option<usize>,
    began: u64,
    last_end: Micros,
    last_position: u64,
    reads: bool,
    savepoints: Vec<Vec<u8>>,
}

struct Capturer<'a> {
    log: &'a Log,
    writes: &'a [Option<Writes>],
    captured: Captured,
    /// By slot.
    open: Vec<Open>,
    visits: Vec<Option<Visit>>,
    templates: HashMap<String, u32>,
    statements: HashMap<(u32, Vec<u8>), u32>,
    interactions: HashMap<Interaction, u32>,
    position: u64,
    bytes: usize,
}

/// `writes` has, for each template, whether a function that it calls may write.
pub fn capture(log: &Log, database: Option<u32>, writes: &[Option<Writes>]) -> Result<Captured> {
    let file = Capture::new(log.engine);
    let mut capturer = Capturer {
        log,
        writes,
        captured: Captured { file, reading_visits: 0, seconds: 0.0, is_whole: true, statements: 0 },
        open: Vec::new(),
        visits: Vec::new(),
        templates: HashMap::default(),
        statements: HashMap::default(),
        interactions: HashMap::default(),
        position: 0,
        bytes: 0,
    };
    log.follow(database, &mut capturer)?;
    let is_whole = capturer.wants_more();
    let Capturer { mut captured, visits, .. } = capturer;
    captured.file.visits = visits.into_iter().flatten().collect();
    Ok(Captured { is_whole, ..captured })
}

/// `Err` has why it is left out. `Ok(false)` if something else stands for it.
fn is_sent(template: &Template, record: &Record) -> std::result::Result<bool, &'static str> {
    let autocommit = template.autocommit(record.values);
    let is_relied_on = || changes_what_replay_relies_on(&template.sql, record.values.texts());
    match template.kind {
        Kind::Begin | Kind::End { .. } | Kind::Modes => Ok(false),
        _ if template.is_overflow => Err("are beyond the limit on different statements"),
        Kind::Definition => Err("are DDL, bulk loads or not understood"),
        Kind::Administration => Err("are administration or session locks"),
        Kind::Connection => Err("belong to a cursor, a PREPARE or a USE"),
        _ if record.has_failed => Err("failed in the log"),
        _ if !record.is_complete => Err("have values that were cut short or not logged"),
        _ if template.names_temporary => Err("use a temporary table"),
        _ if autocommit.is_some() && template.effects.sets.len() == 1 => Ok(false),
        _ if template.makes_setting && (autocommit == Some(false) || is_relied_on()) => {
            Err("set read-only mode, autocommit or an encoding")
        }
        _ => Ok(true),
    }
}

impl Capturer<'_> {
    fn intern(
        &mut self,
        sql: &str,
        template: impl FnOnce() -> file::Template,
        values: Values,
    ) -> u32 {
        let file = &mut self.captured.file;
        let number = self.templates.get(sql).copied().unwrap_or_else(|| {
            self.bytes += sql.len() * 5 / 4 + 100;
            self.templates.insert(sql.into(), file.templates.len() as u32);
            file.templates.push(template());
            file.templates.len() as u32 - 1
        });
        *self.statements.entry((number, values.0.into())).or_insert_with(|| {
            let statement = (number, values.map(Literal::from).collect::<Vec<_>>());
            self.bytes += serde_json::to_string(&statement).map_or(0, |text| text.len() + 1);
            file.statements.push(statement);
            file.statements.len() as u32 - 1
        })
    }

    fn logged(&mut self, number: u32, values: Values) -> u32 {
        let (log, writes) = (self.log, self.writes[number as usize]);
        let template = &log.templates[number as usize];
        self.intern(&template.sql, || file::Template { writes, ..template.recorded() }, values)
    }

    fn fixed(&mut self, sql: String) -> u32 {
        self.intern(
            &sql,
            || file::Template { sql: sql.clone(), ..Default::default() },
            Values::default(),
        )
    }

    fn open(&mut self, session: &Session) -> &mut Open {
        if self.open.len() <= session.slot {
            self.open.resize_with(session.slot + 1, Open::default);
        }
        &mut self.open[session.slot]
    }

    fn add(&mut self, session: &Session, statement: u32) {
        if self.open(session).visit.is_none() {
            let is_safe = |made: &&crate::sessions::Made| {
                let record = Record {
                    is_complete: Values(&made.values).all(|it| it != Value::Unknown),
                    values: Values(&made.values),
                    ..Record::default()
                };
                is_sent(&self.log.templates[made.template as usize], &record) == Ok(true)
            };
            let settings: Vec<_> = session.settings.iter().filter(is_safe).collect();
            let settings = settings
                .iter()
                .map(|made| self.logged(made.template, Values(&made.values)))
                .collect();
            let open = &mut self.open[session.slot];
            (open.interaction.settings, open.visit) = (settings, Some(self.visits.len()));
            open.began = self.position;
            self.visits.push(None);
        }
        let open = &mut self.open[session.slot];
        open.interaction.statements.push(statement);
        open.last_position = self.position;
        // An interaction that never ends must not outgrow the limit either.
        self.bytes += 8;
    }

    fn finish(&mut self, session: &Session) {
        let Open { interaction, visit, began, last_position, reads, .. } =
            std::mem::take(self.open(session));
        let Some(visit) = visit else { return };
        let (file, length) = (&mut self.captured.file, interaction.statements.len());
        self.bytes -= 8 * length;
        let number = *self.interactions.entry(interaction).or_insert_with_key(|interaction| {
            self.bytes += 8 * (length + interaction.settings.len()) + 32;
            file.interactions.push(interaction.clone());
            file.interactions.len() as u32 - 1
        });
        self.visits[visit] = Some(Visit(number, began, last_position));
        self.bytes += 28;
        self.captured.reading_visits += u64::from(reads);
        self.captured.statements += length as u64;
    }
}

impl Listener for Capturer<'_> {
    fn begin(&mut self, session: &Session, _: Micros) {
        if !session.is_short {
            self.finish(session);
        }
        let level = session.transaction.as_ref().and_then(|transaction| transaction.isolation);
        let level = level.map(|level| format!(" ISOLATION LEVEL {}", Isolation::sql(level)));
        let begin = self.fixed(format!("BEGIN{}", level.unwrap_or_default()));
        self.add(session, begin);
    }

    fn statement(&mut self, session: &Session, record: &Record, template: &Template) {
        self.position += 1;
        self.captured.seconds = record.time as f64 / SECOND as f64;
        let open = self.open(session);
        let is_over = record.began() - open.last_end > PAUSE
            || open.interaction.statements.len() >= LONGEST_BURST;
        if is_over
            && !session.is_short
            && session.transaction.is_none()
            && template.effects.looks_back.is_empty()
        {
            self.finish(session);
        }
        self.open(session).last_end = record.began() + i64::from(record.duration.unwrap_or(0));
        match is_sent(template, record) {
            Ok(true) => {}
            Ok(false) => return,
            Err(reason) => {
                return *self.captured.file.left_out.entry(reason.into()).or_default() += 1;
            }
        }
        let mut values = record.values.0.to_vec();
        if let Kind::Savepoint(what) = template.kind {
            let names = &mut self.open(session).savepoints;
            if what == Savepoint::Make && !names.contains(&values) && names.len() < 1000 {
                names.push(values.clone());
            }
            let number = names.iter().position(|name| *name == values);
            let Some(number) = number.filter(|_| session.transaction.is_some()) else { return };
            values.clear();
            Value::Int(number as i64).pack(&mut values);
        }
        let statement = self.logged(record.template, Values(&values));
        self.add(session, statement);
        let is_left_out = self.writes[record.template as usize] == Some(Writes::Likely);
        self.open(session).reads |= matches!(template.kind, Kind::Read | Kind::Cursor)
            && !template.makes_setting
            && !is_left_out;
    }

    fn end(&mut self, session: &Session, has_committed: bool, _: Micros) {
        let end = self.fixed(if has_committed { "COMMIT" } else { "ROLLBACK" }.into());
        self.add(session, end);
        self.open(session).savepoints.clear();
        if !session.is_short {
            self.finish(session);
        }
    }

    fn close(&mut self, session: &Session) {
        self.finish(session);
    }

    fn wants_more(&self) -> bool {
        self.bytes < FULL
    }
}
