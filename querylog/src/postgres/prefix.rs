//! Infers what a `log_line_prefix` says from the look of its parts.

use crate::{
    feed::{Client, id_of},
    lines::number,
    time::{self, Micros},
};

fn is_in_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'.' | b'-' | b'$' | b'/' | 0x80..)
}

/// As `%c` is: two hexadecimal numbers.
fn is_session_id(word: &[u8]) -> bool {
    let is_hex = |digits: &[u8]| digits.iter().all(|it| matches!(it, b'0'..=b'9' | b'a'..=b'f'));
    (10..=16).contains(&word.len()) && word[8] == b'.' && is_hex(&word[..8]) && is_hex(&word[9..])
}

pub fn read(prefix: &[u8]) -> (Client<'_>, Option<Micros>) {
    let mut client = Client::default();
    // Each with how sure it is.
    let (mut session, mut time) = ((0, 0), (0, None));
    let mut see_time = |found: Micros| {
        // A wrapper's time and the session's start have no fraction.
        let sure = 1 + u8::from(found % time::SECOND != 0);
        time = if sure > time.0 { (sure, Some(found)) } else { time };
    };
    let mut rest = prefix;
    if let Some((found, after)) = time::syslog(prefix) {
        see_time(found);
        rest = after;
    }
    let mut earlier: [&[u8]; 2] = [&[], &[]];
    while let Some(start) = rest.iter().position(|byte| is_in_word(*byte)) {
        let before = start.checked_sub(1).map_or(b' ', |at| rest[at]);
        if let Some((found, after)) = time::iso(&rest[start..]) {
            see_time(found);
            rest = after;
            continue;
        }
        let (gap, word);
        (gap, rest) = rest.split_at(start);
        (word, rest) = rest.split_at(rest.iter().take_while(|byte| is_in_word(**byte)).count());
        let key = if gap.trim_ascii().ends_with(b"=") && before != b' ' || gap == b" = " {
            earlier[1]
        } else {
            &[]
        };
        let (digits, after) =
            (number(word).filter(|it| it.1.is_empty()).map(|it| it.0), rest.first());
        let mut see_session =
            |sure: u8, id: u64| session = if sure > session.0 { (sure, id) } else { session };
        match (key, digits) {
            (b"user" | b"usr" | b"u" | b"user_name" | b"username", _) => client.user = word,
            (b"db" | b"database" | b"d" | b"dbname" | b"database_name", _) => {
                client.database = word
            }
            _ if is_session_id(word) => {
                see_session(4, id_of(word));
                if gap == b"|" && prefix.iter().filter(|byte| **byte == b'|').count() == 4 {
                    [client.user, client.database] = earlier;
                }
            }
            (b"pid" | b"p" | b"proc" | b"process" | b"process_id", Some(pid)) => {
                see_session(3, pid)
            }
            (_, Some(port)) if gap == b"(" && after == Some(&b')') && !earlier[1].is_empty() => {
                client.address = id_of(earlier[1]) ^ port;
            }
            ([], Some(pid)) if before == b'[' && after == Some(&b']') => see_session(3, pid),
            ([], Some(pid @ 2..)) => see_session(1, pid),
            _ if gap == b"@" => [client.user, client.database] = [earlier[1], word],
            _ if let Some((pid, _)) = word.strip_prefix(b"postgres.").and_then(number) => {
                see_session(3, pid)
            }
            _ if let Some((found, [])) = time::epoch(word).filter(|_| word.len() == 14) => {
                see_time(found)
            }
            _ => {}
        }
        earlier = [earlier[1], word];
    }
    if client.database == b"unknown" {
        (client.user, client.database) = (&[], &[]);
    }
    (Client { session: session.1, ..client }, time.1)
}
