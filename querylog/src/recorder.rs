//! Takes what the readers find: tells sessions apart, and keeps each statement as a record.

use capture::Kind;
use foldhash::HashMap;
use sql::{Engine, effects::LookBack};

use crate::{
    Input, Log, Result,
    feed::{Client, Logged, Of, decode, id_of},
    normalise::{Normaliser, Source},
    postgres::read_parameters,
    prepared::Prepared,
    record::{Event, Record},
    spool::Spool,
    templates::Templates,
    time::{Micros, SECOND},
    values::{ValueList, Values},
};

/// Beyond this, those that have been idle longest are taken to have ended.
pub const MOST_SESSIONS: usize = 100_000;
const MOST_DATABASES: usize = 10_000;
const FIRST_SKIPPED: usize = 5;
/// A connection within both is one interaction.
const SHORT_TIME: Micros = 5 * SECOND;
const SHORT_STATEMENTS: u64 = 1000;
/// Statements are logged a little out of order, but not by this much.
const GOING_BACK: Micros = 60 * SECOND;

/// What shows that a log is not all that it should be.
#[derive(Clone, Default)]
pub struct Signs {
    /// Of the statements that were logged only once they had ended, in microseconds. 0 if any
    /// was logged as it began.
    pub shortest_duration: Option<u64>,
    /// Durations of statements that are not in the log.
    pub bare_durations: u64,
    pub says_it_is_sampled: bool,
    pub lacks_sessions: bool,
    pub has_fractions: bool,
    /// How often time went back, as it does between copies of a log.
    pub steps_back: u64,
    /// Sessions that were given up for [`MOST_SESSIONS`].
    pub forgotten_sessions: u64,
}

#[derive(Default)]
struct Session {
    /// Its slot and the place of its first record, from its first statement on.
    opened: Option<(u32, u64)>,
    /// The log has its connecting.
    is_whole: bool,
    address: u64,
    user: u32,
    database: u32,
    statements: u64,
    first_time: Micros,
    last_time: Micros,
    /// The place of its last statement, and that one's template and duration.
    last: Option<(u64, u32, u32)>,
    last_text: u64,
    /// Its last statement was logged as it began, and neither a duration nor an error has come.
    is_running: bool,
    /// The time that its next statement has taken to parse and bind.
    preparing: u32,
    prepared: Prepared,
}

pub struct Recorder {
    pub signs: Signs,
    engine: Engine,
    inputs: Vec<Input>,
    sessions: HashMap<u64, Session>,
    opened: u64,
    slots: u32,
    free_slots: Vec<u32>,
    databases: Vec<(String, u64)>,
    database_numbers: HashMap<Box<[u8]>, u32>,
    /// What the log's times are less than, and the latest of those.
    clock: Option<(Micros, Micros)>,
    templates: Templates,
    normaliser: Normaliser,
    bound: ValueList,
    values: Vec<u8>,
    records: Spool,
}

fn short(micros: u64) -> u32 {
    micros.min(u64::from(u32::MAX / 4)) as u32
}

impl Recorder {
    pub fn new(engine: Engine) -> Result<Self> {
        Ok(Self {
            signs: Signs::default(),
            engine,
            inputs: Vec::new(),
            sessions: HashMap::default(),
            opened: 0,
            slots: 0,
            free_slots: Vec::new(),
            databases: vec![(String::new(), 0)],
            database_numbers: HashMap::default(),
            clock: None,
            templates: Templates::new(engine),
            normaliser: Normaliser::new(engine),
            bound: ValueList::default(),
            values: Vec::new(),
            records: Spool::new()?,
        })
    }

    pub fn begin_input(&mut self, input: Input) {
        self.inputs.push(input);
    }

    fn input(&mut self) -> &mut Input {
        self.inputs.last_mut().expect("an input is begun before it is read")
    }

    pub fn check(&self) -> Result<()> {
        self.records.check()
    }

    pub fn skip(&mut self, line: u64) {
        let input = self.input();
        input.skipped_lines += 1;
        input
            .first_skipped
            .extend(Some(line).filter(|_| input.skipped_lines <= FIRST_SKIPPED as u64));
    }

    pub fn hear(&mut self, client: Client, what: Of) {
        let id = client.session;
        match what {
            Of::Connects => {
                self.disconnect(id);
                self.enter(client).is_whole = true;
            }
            Of::Disconnects => self.disconnect(id),
            Of::Resets => self.reset(id),
            Of::ChangesDatabase => _ = self.enter(client),
            Of::Prepares(micros) => {
                let session = self.enter(client);
                session.preparing = short(u64::from(session.preparing) + micros);
                session.is_running = false;
            }
            Of::Took(micros) => self.took(id, micros),
            Of::Fetches(Some(micros)) => self.took_longer(id, micros),
            Of::Fetches(None) => {
                self.sessions.get_mut(&id).into_iter().for_each(|it| it.is_running = true)
            }
        }
    }

    fn disconnect(&mut self, id: u64) {
        // Without numbers, all sessions are one.
        if id != 0
            && let Some(session) = self.sessions.remove(&id)
        {
            self.close(&session);
        }
    }

    fn reset(&mut self, id: u64) {
        if let Some((slot, _)) = self.sessions.get(&id).and_then(|session| session.opened) {
            Record { event: Event::Reset, slot, time: self.now(), ..Record::default() }
                .push(&mut self.records);
        }
    }

    fn took(&mut self, id: u64, micros: u64) {
        match self.sessions.get_mut(&id) {
            Some(session) if session.is_running => self.took_longer(id, micros),
            other => {
                other
                    .into_iter()
                    .for_each(|it| it.preparing = short(u64::from(it.preparing) + micros));
                self.signs.bare_durations += 1;
            }
        }
    }

    fn took_longer(&mut self, id: u64, micros: u64) {
        if let Some(Session { last: Some((place, _, duration)), is_running, .. }) =
            self.sessions.get_mut(&id)
        {
            (*duration, *is_running) = (short(u64::from(*duration) + micros), false);
            Record::amend_duration(&mut self.records, *place, *duration);
        }
    }

    /// `statement` is the text that the server names with the error. One that fails as it is parsed
    /// or bound has not been logged, nor has any where only durations are.
    pub fn failed(&mut self, id: u64, statement: &[u8]) {
        let Some(session) = self.sessions.get_mut(&id) else { return };
        let is_last = std::mem::take(&mut session.is_running)
            && (statement.is_empty() || id_of(statement) == session.last_text);
        match (session.last, session.opened) {
            (Some((place, ..)), _) if is_last => Record::amend_failed(&mut self.records, place),
            (_, Some((slot, _))) => {
                let time = self.now();
                Record { event: Event::Error, slot, time, ..Record::default() }
                    .push(&mut self.records);
            }
            _ => {}
        }
    }

    pub fn statement(&mut self, logged: &Logged) {
        if self.engine == Engine::MySql && switches_log(logged.sql) {
            return;
        }
        self.input().statements += 1;
        let (time, signs) = (self.advance(logged.time), &mut self.signs);
        let duration = logged.duration.unwrap_or(0);
        signs.shortest_duration =
            Some(signs.shortest_duration.map_or(duration, |it| it.min(duration)));
        signs.lacks_sessions |= logged.client.session == 0;
        self.enter(logged.client);
        let Self { sessions, records, normaliser, templates, bound, values, .. } = self;
        let session = sessions.get_mut(&logged.client.session).expect("it has been entered");
        let (slot, _) = *session.opened.get_or_insert_with(|| {
            let slot = self.free_slots.pop().unwrap_or(self.slots);
            (self.slots, self.opened, session.first_time) =
                (self.slots.max(slot + 1), self.opened + 1, time);
            (
                slot,
                Record {
                    event: Event::Open,
                    is_complete: session.is_whole,
                    slot,
                    time,
                    ..Record::default()
                }
                .push(records),
            )
        });
        (session.statements, session.last_time) = (session.statements + 1, time);
        session.is_running = logged.duration.is_none();
        session.last_text = if session.is_running { id_of(logged.sql) } else { 0 };

        let (sql, is_bytes) = decode(logged.sql);
        read_parameters(&decode(logged.parameters).0, bound);
        let resolved = match self.engine {
            Engine::Postgres => {
                session.prepared.resolve(&sql, logged.prepared_as, normaliser, bound)
            }
            _ => None,
        };
        let is_prepared = logged.is_prepared || resolved.is_some();
        let mut source = Source { rest: resolved.as_deref().unwrap_or(&sql), bound, is_bytes };
        let preparing = std::mem::take(&mut session.preparing);
        let mut last = None;
        while let Some(found) = templates.next(normaliser, &mut source, is_prepared) {
            let (number, is_complete) = (found.template, found.is_complete && !logged.is_cut);
            values.clone_from(&found.values);
            let template = &templates.all[number as usize];
            if template.kind == Kind::Connection
                && let Some(name) = used_database(&template.sql)
            {
                session.database =
                    number_of(&mut self.databases, &mut self.database_numbers, name.as_bytes());
            }
            let looks_back = &template.effects.looks_back;
            if self.engine == Engine::MySql
                && looks_back.iter().any(|it| *it != LookBack::Key)
                && let Some((_, before, _)) = last.or(session.last)
            {
                let why = || "a later statement asks for its row count or its warnings".into();
                templates.all[before as usize].uncached.get_or_insert_with(why);
            }
            let record = Record {
                event: Event::Statement,
                has_failed: logged.has_failed,
                is_complete,
                has_ended: logged.has_ended,
                duration: None,
                slot,
                template: number,
                database: session.database,
                user: session.user,
                time,
                values: Values(values),
            };
            last = Some((record.push(records), number, short(u64::from(preparing) + duration)));
        }
        if let (Some((place, _, duration)), Some(_)) = (last, logged.duration) {
            Record::amend_duration(records, place, duration);
        }
        session.last = last;
        self.databases[session.database as usize].1 += 1;
    }

    /// The client's session, which has its user and database from now on.
    fn enter(&mut self, client: Client) -> &mut Session {
        let user = if client.user.is_empty() { 0 } else { id_of(client.user) as u32 | 1 };
        let differs = |own: u64, other: u64| own != other && own != 0 && other != 0;
        match self.sessions.get(&client.session) {
            Some(it)
                if differs(it.address, client.address) || differs(it.user.into(), user.into()) =>
            {
                self.disconnect(client.session)
            }
            None if self.sessions.len() >= MOST_SESSIONS => self.forget_idlest(),
            _ => {}
        }
        let last_time = self.now();
        let new = || Session { last_time, ..Session::default() };
        let session = self.sessions.entry(client.session).or_insert_with(new);
        session.address = if client.address == 0 { session.address } else { client.address };
        session.user = if user == 0 { session.user } else { user };
        if !client.database.is_empty()
            && self.databases[session.database as usize].0.as_bytes() != client.database
        {
            session.database =
                number_of(&mut self.databases, &mut self.database_numbers, client.database);
        }
        session
    }

    fn forget_idlest(&mut self) {
        let ids = self.by_age();
        ids[..ids.len() / 2].iter().for_each(|id| self.disconnect(*id));
        self.signs.forgotten_sessions += ids.len() as u64 / 2;
    }

    fn by_age(&self) -> Vec<u64> {
        let mut ids: Vec<_> =
            self.sessions.iter().map(|(id, it)| (it.last_time, it.last, *id)).collect();
        ids.sort_unstable();
        ids.into_iter().map(|(.., id)| id).collect()
    }

    fn close(&mut self, session: &Session) {
        let Some((slot, place)) = session.opened else { return };
        if session.statements <= SHORT_STATEMENTS
            && session.last_time - session.first_time <= SHORT_TIME
        {
            Record::amend_event(&mut self.records, place, Event::OpenShort);
        }
        Record { event: Event::Close, slot, time: self.now(), ..Record::default() }
            .push(&mut self.records);
        self.free_slots.push(slot);
    }

    fn now(&self) -> Micros {
        self.clock.map_or(0, |(_, now)| now)
    }

    fn advance(&mut self, time: Option<Micros>) -> Micros {
        let Some(time) = time else { return self.now() };
        self.signs.has_fractions |= time % SECOND != 0;
        let (zero, now) = self.clock.get_or_insert((time, 0));
        if time - *zero < *now - GOING_BACK.min(*now / 2).max(2 * SECOND) {
            *zero = time - *now;
            self.signs.steps_back += 1;
        }
        // The cache counts nanoseconds.
        *now = (time - *zero).clamp(*now, 1 << 51);
        *now
    }

    pub fn finish(mut self) -> Result<Log> {
        for id in self.by_age() {
            self.sessions.remove(&id).iter().for_each(|session| self.close(session));
        }
        self.records.finish()?;
        Ok(Log {
            engine: self.engine,
            inputs: self.inputs,
            templates: self.templates.finish(),
            databases: self.databases,
            sessions: self.opened,
            seconds: self.clock.map(|(_, now)| now as f64 / SECOND as f64),
            signs: self.signs,
            records: self.records,
        })
    }
}

/// Such a statement is in one of MySQL's logs and not in the other, and is no part of the traffic.
fn switches_log(sql: &[u8]) -> bool {
    let has = |name: &[u8]| crate::lines::split_once(&sql.to_ascii_lowercase(), name).is_some();
    sql.get(..11).is_some_and(|start| start.eq_ignore_ascii_case(b"set global "))
        && (has(b"general_log") || has(b"slow_query_log"))
}

fn used_database(sql: &str) -> Option<&str> {
    let (verb, name) = sql.split_once(' ')?;
    verb.eq_ignore_ascii_case("use").then(|| name.trim_matches('`'))
}

fn number_of(
    all: &mut Vec<(String, u64)>,
    numbers: &mut HashMap<Box<[u8]>, u32>,
    name: &[u8],
) -> u32 {
    if !numbers.contains_key(name) && all.len() < MOST_DATABASES {
        numbers.insert(name.into(), all.len() as u32);
        all.push((String::from_utf8_lossy(&name[..name.len().min(256)]).into(), 0));
    }
    numbers.get(name).copied().unwrap_or(0)
}
