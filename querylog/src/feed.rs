//! What the readers find, on its way to the recorder, which has a thread of its own.

use std::{borrow::Cow, hash::BuildHasher, ops::Range, sync::mpsc::SyncSender};

use crate::{Input, recorder::Recorder, time::Micros};

const BATCH_BYTES: usize = 128 << 10;
const BATCH_FINDS: usize = 1024;

/// Equal for equal text.
pub fn id_of(text: &[u8]) -> u64 {
    foldhash::quality::FixedState::default().hash_one(text)
}

/// With whether it was not UTF-8, in which case each byte has become a letter.
pub fn decode(bytes: &[u8]) -> (Cow<'_, str>, bool) {
    match str::from_utf8(bytes) {
        Ok(text) => (text.into(), false),
        Err(_) => (bytes.iter().copied().map(char::from).collect(), true),
    }
}

/// What is not known is 0, or empty.
#[derive(Clone, Copy, Default)]
pub struct Client<'a> {
    pub session: u64,
    /// It tells sessions apart where a process's number is used again.
    pub address: u64,
    pub user: &'a [u8],
    pub database: &'a [u8],
}

#[derive(Default)]
pub struct Logged<'a> {
    pub client: Client<'a>,
    pub time: Option<Micros>,
    /// In microseconds.
    pub duration: Option<u64>,
    /// `time` is that of its end.
    pub has_ended: bool,
    pub sql: &'a [u8],
    /// As PostgreSQL lists them.
    pub parameters: &'a [u8],
    /// The PREPARE of the statement that it executes.
    pub prepared_as: &'a [u8],
    /// The client keeps it prepared.
    pub is_prepared: bool,
    pub is_cut: bool,
    pub has_failed: bool,
}

/// Its texts are places in its batch's bytes.
enum Find {
    Input(Box<Input>),
    Skipped(u64),
    Sampled,
    /// With the user and the database.
    Client(Of, Client<'static>, [Range<usize>; 2]),
    /// With those, the SQL, the parameters and the PREPARE.
    Statement(Logged<'static>, [Range<usize>; 5]),
    Failed(u64, Range<usize>),
}

/// What else a log can say of a client. Times are in microseconds.
#[derive(Clone, Copy)]
pub enum Of {
    Connects,
    Disconnects,
    Resets,
    ChangesDatabase,
    /// It took this long to parse or bind its next statement.
    Prepares(u64),
    /// A duration that names no statement.
    Took(u64),
    /// Its last statement fetches more rows, and may have taken this long to.
    Fetches(Option<u64>),
}

#[derive(Default)]
pub struct Batch {
    bytes: Vec<u8>,
    finds: Vec<Find>,
}

pub struct Feed {
    batch: Batch,
    sender: SyncSender<Batch>,
    /// False once the recorder has given up.
    pub is_wanted: bool,
}

impl Feed {
    pub fn new(sender: SyncSender<Batch>) -> Self {
        Self { batch: Batch::default(), sender, is_wanted: true }
    }

    #[inline]
    fn keep(&mut self, text: &[u8]) -> Range<usize> {
        let start = self.batch.bytes.len();
        if !text.is_empty() {
            self.batch.bytes.extend_from_slice(text);
        }
        start..self.batch.bytes.len()
    }

    #[inline]
    fn push(&mut self, find: Find) {
        self.batch.finds.push(find);
        if self.batch.bytes.len() >= BATCH_BYTES || self.batch.finds.len() >= BATCH_FINDS {
            let (bytes, finds) =
                (Vec::with_capacity(2 * BATCH_BYTES), Vec::with_capacity(BATCH_FINDS));
            self.is_wanted &= self
                .sender
                .send(std::mem::replace(&mut self.batch, Batch { bytes, finds }))
                .is_ok();
        }
    }

    pub fn begin_input(&mut self, input: Input) {
        self.push(Find::Input(input.into()));
    }

    pub fn skip(&mut self, line: u64) {
        self.push(Find::Skipped(line));
    }

    pub fn says_it_is_sampled(&mut self) {
        self.push(Find::Sampled);
    }

    pub fn tell(&mut self, client: Client, what: Of) {
        let texts = [self.keep(client.user), self.keep(client.database)];
        self.push(Find::Client(
            what,
            Client { session: client.session, address: client.address, user: &[], database: &[] },
            texts,
        ));
    }

    /// `statement` is the text that the server names with the error.
    pub fn failed(&mut self, session: u64, statement: &[u8]) {
        let statement = self.keep(statement);
        self.push(Find::Failed(session, statement));
    }

    pub fn statement(&mut self, logged: &Logged) {
        let Logged { client, sql, parameters, prepared_as, .. } = *logged;
        let texts =
            [client.user, client.database, sql, parameters, prepared_as].map(|it| self.keep(it));
        self.push(Find::Statement(logged.with([&[]; 5]), texts));
    }

    pub fn finish(self) {
        let _ = self.sender.send(self.batch);
    }
}

impl Logged<'_> {
    fn with<'t>(
        &self,
        [user, database, sql, parameters, prepared_as]: [&'t [u8]; 5],
    ) -> Logged<'t> {
        let Self { time, duration, has_ended, is_prepared, is_cut, has_failed, .. } = *self;
        let client =
            Client { session: self.client.session, address: self.client.address, user, database };
        Logged {
            client,
            time,
            duration,
            has_ended,
            sql,
            parameters,
            prepared_as,
            is_prepared,
            is_cut,
            has_failed,
        }
    }
}

impl Batch {
    pub fn record(self, recorder: &mut Recorder) {
        let text = |place: Range<usize>| &self.bytes[place];
        for find in self.finds {
            match find {
                Find::Input(input) => recorder.begin_input(*input),
                Find::Skipped(line) => recorder.skip(line),
                Find::Sampled => recorder.signs.says_it_is_sampled = true,
                Find::Client(what, client, [user, database]) => recorder
                    .hear(Client { user: text(user), database: text(database), ..client }, what),
                Find::Statement(logged, texts) => recorder.statement(&logged.with(texts.map(text))),
                Find::Failed(session, statement) => recorder.failed(session, text(statement)),
            }
        }
    }
}
