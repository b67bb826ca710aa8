//! Access logs: one request a line or record, in whichever format.

mod alb;
mod caddy;
mod cloudfront;
mod common;
mod formats;
mod reader;
pub mod worldcup;

pub use formats::format_list;
pub use reader::{Reader, Records};

use crate::digits::whole;

/// One text format. It has a row in `formats`.
trait Parser: Send + 'static {
    /// Fills all of `entry`, if the line is in this format.
    fn parse(&mut self, line: &[u8], entry: &mut Entry) -> Option<()>;

    /// Whether a line that starts with `#` is one of this format's headers.
    fn take_header(&mut self, _line: &[u8]) -> bool {
        false
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Request<'a> {
    /// Unix time.
    pub time_ms: i64,
    pub client: &'a str,
    /// Empty if the server could not make out the request.
    pub method: &'a str,
    /// The path and query, without the host. `-` if the server could not make out the request.
    pub url: &'a str,
    pub status: Option<u16>,
    pub bytes: Option<u64>,
}

/// A request that owns its text, which is reused from line to line.
#[derive(Default)]
struct Entry {
    time_ms: i64,
    client: String,
    method: String,
    url: String,
    status: Option<u16>,
    bytes: Option<u64>,
}

impl Entry {
    /// Takes `GET /path HTTP/1.1`. Old servers log no protocol, and spaces in the path.
    fn set_request_line(&mut self, line: &[u8]) {
        let is_method = |word: &[u8]| word.iter().all(|b| b.is_ascii_uppercase() || *b == b'-');
        let (method, target) = match split(line, b' ') {
            Some((method, target)) if is_method(method) && method != b"-" => (method, target),
            _ => (&b""[..], &b"-"[..]),
        };
        let protocol =
            memchr::memrchr(b' ', target).filter(|&at| target[at..].starts_with(b" HTTP/"));
        set(&mut self.method, method);
        self.set_url(target[..protocol.unwrap_or(target.len())].trim_ascii());
    }

    fn set_url(&mut self, target: &[u8]) {
        let scheme = match target {
            [b'/', ..] => None,
            _ => memchr::memmem::find(target, b"://"),
        };
        let path = scheme.map_or(target, |scheme| {
            let rest = &target[scheme + 3..];
            memchr::memchr(b'/', rest).map_or(b"/", |slash| &rest[slash..])
        });
        set(&mut self.url, path);
    }

    /// Servers write 0 or `-` when the client left before an answer.
    fn set_answer(&mut self, status: &[u8], bytes: &[u8]) {
        self.status = whole(status).filter(|s| (100..1000).contains(s)).map(|s| s as u16);
        self.bytes = whole(bytes);
    }
}

fn set(text: &mut String, bytes: &[u8]) {
    text.clear();
    append(text, bytes);
}

fn append(text: &mut String, bytes: &[u8]) {
    match str::from_utf8(bytes) {
        Ok(valid) => text.push_str(valid),
        // Escaped, so that URLs in a code page stay apart.
        Err(_) => text.extend(bytes.escape_ascii().map(char::from)),
    }
}

fn split(bytes: &[u8], at: u8) -> Option<(&[u8], &[u8])> {
    let index = bytes.iter().position(|&byte| byte == at)?;
    Some((&bytes[..index], &bytes[index + 1..]))
}

/// `192.0.2.1:443` and `[2001:db8::1]:443` without the port.
fn without_port(address: &[u8]) -> &[u8] {
    let host = memchr::memrchr(b':', address).map_or(address, |colon| &address[..colon]);
    host.strip_prefix(b"[").and_then(|host| host.strip_suffix(b"]")).unwrap_or(host)
}
