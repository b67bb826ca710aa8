//! The jsonlog, and CloudNativePG's lines, which hold a csvlog's record as JSON.

use std::borrow::Cow;

use serde::Deserialize;

use super::Message;
use crate::{
    feed::{Client, Feed, id_of},
    format::Reader,
    lines::split_once,
    time::{self, Micros},
};

pub struct Json;

#[derive(Default, Deserialize)]
#[serde(default)]
struct Line<'a> {
    #[serde(borrow, alias = "log_time")]
    timestamp: Cow<'a, str>,
    #[serde(borrow, alias = "user_name")]
    user: Cow<'a, str>,
    #[serde(borrow, alias = "database_name")]
    dbname: Cow<'a, str>,
    #[serde(borrow)]
    session_id: Cow<'a, str>,
    #[serde(borrow)]
    error_severity: Cow<'a, str>,
    #[serde(borrow)]
    message: Cow<'a, str>,
    #[serde(borrow)]
    detail: Cow<'a, str>,
    #[serde(borrow, alias = "query")]
    statement: Cow<'a, str>,
    #[serde(borrow)]
    record: Option<Box<Line<'a>>>,
}

/// Without what `kubectl logs` may put before it.
fn object(line: &[u8]) -> Option<&[u8]> {
    let (before, _) = split_once(line, b"{")?;
    super::split_severity(before).is_none().then(|| &line[before.len()..])
}

pub fn is_message(line: &[u8]) -> bool {
    let has = |key: &[u8]| object(line).is_some_and(|object| split_once(object, key).is_some());
    !line.starts_with(b"\t") && (has(b"\"error_severity\":") || has(b"\"logging_pod\":"))
}

impl Reader for Json {
    fn line(&mut self, number: u64, line: &[u8], _: Option<Micros>, feed: &mut Feed) {
        let text = object(line).map(crate::feed::decode);
        match text.as_ref().map(|(text, _)| serde_json::from_str::<Line>(text)) {
            Some(Ok(outer)) => {
                let own = outer.record.as_deref().unwrap_or(&outer);
                let [user, database, severity, text, detail, statement] = [
                    &own.user,
                    &own.dbname,
                    &own.error_severity,
                    &own.message,
                    &own.detail,
                    &own.statement,
                ]
                .map(|it| it.as_bytes());
                let client = Client {
                    session: id_of(own.session_id.as_bytes()),
                    address: 0,
                    user,
                    database,
                };
                let time = time::iso(own.timestamp.as_bytes()).map(|it| it.0);
                Message { client, time, severity, text, detail, statement, is_cut: false }
                    .record(feed);
            }
            _ if line.trim_ascii().is_empty() => {}
            _ => feed.skip(number),
        }
    }
}
