//! What a quoted string stands for.

use std::borrow::Cow;

use sql::Engine;

/// `literal` is a whole one. `None` if its escapes spell no text that can be sent again.
pub fn unquoted(literal: &str, engine: Engine) -> Option<Cow<'_, str>> {
    if let Some(tagged) = literal.strip_prefix('$') {
        let tag = tagged.find('$')? + 2;
        return literal.get(tag..literal.len() - tag).map(Cow::from);
    }
    let quoted = literal.trim_start_matches(['e', 'E']);
    let escapes = engine == Engine::MySql || quoted.len() < literal.len();
    let (quote, inside) = (quoted.as_bytes()[0], &quoted[1..quoted.len() - 1]);
    if memchr::memchr2(quote, b'\\', inside.as_bytes()).is_none() {
        return Some(inside.into());
    }
    let (mut text, mut rest) = (Vec::with_capacity(inside.len()), inside.as_bytes());
    while let Some(&byte) = rest.split_off_first() {
        match byte {
            b'\\' if escapes => escape(&mut rest, engine, &mut text)?,
            _ if byte == quote => text.push(*rest.split_off_first()?),
            _ => text.push(byte),
        }
    }
    String::from_utf8(text).ok().map(Cow::from)
}

fn escape(rest: &mut &[u8], engine: Engine, text: &mut Vec<u8>) -> Option<()> {
    let (escaped, mysql) = (*rest, engine == Engine::MySql);
    match *rest.split_off_first()? {
        b'b' => text.push(8),
        b'n' => text.push(b'\n'),
        b'r' => text.push(b'\r'),
        b't' => text.push(b'\t'),
        b'0' if mysql => text.push(0),
        b'Z' if mysql => text.push(26),
        // They keep their backslash, for LIKE.
        wildcard @ (b'%' | b'_') if mysql => text.extend([b'\\', wildcard]),
        other if mysql => text.push(other),
        b'f' => text.push(12),
        b'0'..=b'7' => {
            *rest = escaped;
            text.push(code(rest, 8, 3)? as u8);
        }
        b'x' => text.push(code(rest, 16, 2)? as u8),
        mark @ (b'u' | b'U') => {
            let letter = char::from_u32(code(rest, 16, if mark == b'u' { 4 } else { 8 })?)?;
            text.extend(letter.encode_utf8(&mut [0; 4]).bytes());
        }
        other => text.push(other),
    }
    Some(())
}

fn code(rest: &mut &[u8], radix: u32, most: usize) -> Option<u32> {
    let count = rest.iter().take(most).take_while(|it| char::from(**it).is_digit(radix)).count();
    u32::from_str_radix(str::from_utf8(rest.split_off(..count)?).ok()?, radix).ok()
}
