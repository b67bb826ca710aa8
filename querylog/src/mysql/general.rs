//! The general log: a line for each command as it arrives. It tells nothing of errors or durations.

use super::is_banner;
use crate::{
    feed::{Client, Feed, Logged, Of},
    format::Reader,
    lines::{LONGEST, append, number, split_once, word_after},
    time::{self, Micros},
};

const COMMANDS: &str = "Query,Execute,Prepare,Close stmt,Connect,Quit,Init DB,Reset stmt,Long Data,\
    Fetch,Ping,Change user,Reset Connection,Reset connection,Set option,Field List,Statistics,\
    Processlist,Kill,Refresh,Shutdown,Debug,Sleep,Create DB,Drop DB,Time,Delayed insert,Binlog Dump,\
    Binlog Dump GTID,Table Dump,Connect Out,Register Slave,Register Replica,Daemon,Error,Bulk_execute,\
    Slave_worker,Slave_IO,Slave_SQL,clone,Group Replication Data Stream subscription";

pub struct Entry<'a> {
    time: Option<Micros>,
    session: u64,
    command: &'static str,
    argument: &'a [u8],
}

#[inline]
pub fn entry(line: &[u8]) -> Option<Entry<'_>> {
    let (time, rest) = match line.first()? {
        b'\t' => (None, line),
        _ => {
            time::iso(line).or_else(|| time::packed(line)).map(|(time, rest)| (Some(time), rest))?
        }
    };
    let (session, rest) = number(rest.trim_ascii_start())?;
    let rest = rest.strip_prefix(b" ")?;
    let (command, argument) = split_once(rest, b"\t").unwrap_or((rest, &[]));
    let command = match command {
        b"Query" => "Query",
        other => COMMANDS.split(',').find(|known| known.as_bytes() == other.trim_ascii_end())?,
    };
    Some(Entry { time, session, command, argument })
}

#[derive(Default)]
pub struct General {
    /// MariaDB only says when it changes.
    time: Option<Micros>,
    /// The last entry's session and command, while its argument may go on.
    open: Option<(u64, &'static str)>,
    argument: Vec<u8>,
}

impl Reader for General {
    fn line(&mut self, number: u64, line: &[u8], time: Option<Micros>, feed: &mut Feed) {
        match entry(line) {
            Some(entry) => {
                // An EXECUTE is logged again, as what it runs.
                let is_resolved = entry.command == "Execute"
                    && self.open == Some((entry.session, "Query"))
                    && self
                        .argument
                        .get(..8)
                        .is_some_and(|it| it.eq_ignore_ascii_case(b"execute "));
                if !is_resolved {
                    self.finish(feed);
                }
                self.time = entry.time.or(time).or(self.time);
                self.open = Some((entry.session, entry.command));
                entry.argument.clone_into(&mut self.argument);
            }
            None if is_banner(line) => self.finish(feed),
            None if matches!(
                self.open,
                Some((_, "Query" | "Execute" | "Prepare" | "Bulk_execute"))
            ) =>
            {
                append(&mut self.argument, b"\n");
                append(&mut self.argument, line);
            }
            None if line.trim_ascii().is_empty() => {}
            None => feed.skip(number),
        }
    }

    fn finish(&mut self, feed: &mut Feed) {
        let Some((session, command)) = self.open.take() else { return };
        let (client, sql) = (Client { session, ..Client::default() }, &self.argument[..]);
        match command {
            "Query" | "Execute" | "Bulk_execute" => {
                let is_cut = sql.len() + 64 >= LONGEST;
                feed.statement(&Logged {
                    client,
                    time: self.time,
                    sql,
                    is_cut,
                    ..Logged::default()
                });
            }
            "Connect" if sql.starts_with(b"Access denied") => {}
            "Connect" | "Change user" => {
                let database = word_after(sql, b" on ").unwrap_or_default();
                feed.tell(Client { database, ..client }, Of::Connects);
            }
            "Init DB" => {
                feed.tell(Client { database: sql.trim_ascii(), ..client }, Of::ChangesDatabase)
            }
            "Reset Connection" | "Reset connection" => feed.tell(client, Of::Resets),
            "Quit" => feed.tell(client, Of::Disconnects),
            _ => {}
        }
    }
}
