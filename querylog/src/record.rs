//! What is kept of a statement between reading a log and following its sessions.

use crate::{spool::Spool, time::Micros, values::Values};

const UNKNOWN: u32 = u32::MAX;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Event {
    #[default]
    Statement,
    /// A session's first record.
    Open,
    /// The same, if the whole session is short enough to be one interaction.
    OpenShort,
    /// It is as a new connection again.
    Reset,
    Close,
    /// A statement that is not in the log has failed.
    Error,
}

#[derive(Clone, Copy, Default)]
pub struct Record<'a> {
    pub event: Event,
    pub has_failed: bool,
    /// Of a session's first record: the log has its connecting.
    pub is_complete: bool,
    /// Its `time` is that of its end.
    pub has_ended: bool,
    /// In microseconds.
    pub duration: Option<u32>,
    /// Numbers the sessions that are open at one time.
    pub slot: u32,
    pub template: u32,
    pub database: u32,
    /// Equal for equal users.
    pub user: u32,
    /// From the first statement. It never goes back.
    pub time: Micros,
    pub values: Values<'a>,
}

impl<'a> Record<'a> {
    /// Gives its place, for amending it.
    #[inline]
    pub fn push(&self, spool: &mut Spool) -> u64 {
        let flags = [
            self.event as u8,
            self.has_failed.into(),
            self.is_complete.into(),
            self.has_ended.into(),
        ];
        let numbers =
            [self.duration.unwrap_or(UNKNOWN), self.slot, self.template, self.database, self.user];
        let [a, b, c, d, e] = numbers.map(u32::to_le_bytes);
        let time = [self.time as u32, (self.time >> 32) as u32].map(u32::to_le_bytes);
        spool.push([flags, a, b, c, d, e, time[0], time[1]].as_flattened(), self.values.0)
    }

    #[inline]
    pub fn read(bytes: &'a [u8]) -> Self {
        let (head, values) = bytes.split_at(32);
        let (words, _) = head.as_chunks::<4>();
        let number = |at: usize| u32::from_le_bytes(words[at]);
        let events = [
            Event::Statement,
            Event::Open,
            Event::OpenShort,
            Event::Reset,
            Event::Close,
            Event::Error,
        ];
        Self {
            event: events[usize::from(head[0])],
            has_failed: head[1] == 1,
            is_complete: head[2] == 1,
            has_ended: head[3] == 1,
            duration: Some(number(1)).filter(|duration| *duration != UNKNOWN),
            slot: number(2),
            template: number(3),
            database: number(4),
            user: number(5),
            time: i64::from(number(7)) << 32 | i64::from(number(6)),
            values: Values(values),
        }
    }

    pub fn amend_event(spool: &mut Spool, place: u64, event: Event) {
        spool.amend(place, &[event as u8]);
    }

    pub fn amend_failed(spool: &mut Spool, place: u64) {
        spool.amend(place + 1, &[1]);
    }

    pub fn amend_duration(spool: &mut Spool, place: u64, duration: u32) {
        spool.amend(place + 4, &duration.to_le_bytes());
    }

    pub fn began(&self) -> Micros {
        self.time - if self.has_ended { self.duration.unwrap_or(0).into() } else { 0 }
    }
}
