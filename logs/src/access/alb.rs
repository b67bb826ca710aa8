//! AWS Application Load Balancer logs. Fields are only ever added at the end.

use memchr::memchr;

use super::{Entry, Parser, set, without_port};
use crate::dates;

const TYPES: [&[u8]; 6] = [b"http", b"https", b"h2", b"grpcs", b"ws", b"wss"];

#[derive(Default)]
pub struct Alb;

impl Parser for Alb {
    fn parse(&mut self, line: &[u8], entry: &mut Entry) -> Option<()> {
        let mut fields = line.splitn(13, |&byte| byte == b' ');
        fields.next().filter(|kind| TYPES.contains(kind))?;
        entry.time_ms = dates::instant(fields.next()?)?;
        // Passed over: the balancer; the target and three timings; its status and the bytes received.
        let (client, status, sent) = (fields.nth(1)?, fields.nth(4)?, fields.nth(2)?);
        let request = fields.next()?.strip_prefix(b"\"")?;
        entry.set_request_line(&request[..memchr(b'"', request)?]);
        set(&mut entry.client, without_port(client));
        entry.set_answer(status, sent);
        Some(())
    }
}
