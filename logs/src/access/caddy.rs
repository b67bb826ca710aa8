//! Caddy's JSON access log.
//!
//! Most of a line is headers, and parsing them would take most of the time. So the few keys are
//! searched for. A quote inside a string is escaped, so `"uri":` can only be a key; and a header
//! of that name has a list for its value.

use std::borrow::Cow;

use memchr::{memchr2, memmem::Finder};

use super::{Entry, Parser, set, without_port};
use crate::dates;

pub struct Caddy {
    time: Key,
    logger: Key,
    request: Key,
    /// Behind a proxy, the first is the real client. Versions before 2.5 have only the last.
    clients: [Key; 2],
    address: Key,
    method: Key,
    uri: Key,
    status: Key,
    size: Key,
}

impl Default for Caddy {
    fn default() -> Self {
        let key = |name| Key(Finder::new(&format!("\"{name}\":")).into_owned());
        Self {
            time: key("ts"),
            logger: key("logger"),
            request: key("request"),
            clients: [key("client_ip"), key("remote_ip")],
            address: key("remote_addr"),
            method: key("method"),
            uri: key("uri"),
            status: key("status"),
            size: key("size"),
        }
    }
}

impl Parser for Caddy {
    fn parse(&mut self, line: &[u8], entry: &mut Entry) -> Option<()> {
        let line = line.trim_ascii_start().strip_prefix(b"{")?.strip_suffix(b"}")?;
        // The error log and the proxy's repeat requests that the access log has too.
        if self.logger.value(line).is_some_and(|name| !name.starts_with(b"http.log.access")) {
            return None;
        }
        let time = self.time.value(line)?;
        let number = str::from_utf8(&time).ok()?.parse().ok();
        entry.time_ms = number.map_or_else(|| dates::instant(&time), dates::unix)?;
        let request = &line[self.request.0.find(line)?..];
        entry.set_url(&self.uri.value(request)?);
        set(&mut entry.method, &self.method.value(request).unwrap_or_default());
        match self.clients.iter().find_map(|key| key.value(request)) {
            Some(client) => set(&mut entry.client, &client),
            None => {
                let address = self.address.value(request).unwrap_or_default();
                set(&mut entry.client, without_port(&address));
            }
        }
        let [status, size] = [&self.status, &self.size].map(|key| key.value(line));
        entry.set_answer(&status.unwrap_or_default(), &size.unwrap_or_default());
        Some(())
    }
}

struct Key(Finder<'static>);

impl Key {
    /// The first string or number under this key.
    fn value<'a>(&self, mut json: &'a [u8]) -> Option<Cow<'a, [u8]>> {
        loop {
            json = json[self.0.find(json)? + self.0.needle().len()..].trim_ascii_start();
            match json.first()? {
                b'"' => return string(json),
                b'0'..=b'9' => {
                    let end = memchr2(b',', b'}', json).unwrap_or(json.len());
                    return Some(json[..end].trim_ascii_end().into());
                }
                _ => {}
            }
        }
    }
}

fn string(json: &[u8]) -> Option<Cow<'_, [u8]>> {
    let end = 1 + memchr2(b'"', b'\\', &json[1..])?;
    if json[end] == b'"' {
        return Some(json[1..end].into());
    }
    let text: String = serde_json::Deserializer::from_slice(json).into_iter().next()?.ok()?;
    Some(text.into_bytes().into())
}
