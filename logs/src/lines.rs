//! Lines of text as people save them: UTF-8 or UTF-16, with any line end, in bounded memory.

use std::io::{self, BufRead, Cursor, Read};

use encoding_rs::{Decoder, Encoding, UTF_16BE, UTF_16LE};

use crate::input::Input;

/// Servers refuse far shorter requests. The rest of a longer line is dropped.
const LONGEST: usize = 256 << 10;
const MARK: &[u8] = b"\xef\xbb\xbf";

pub struct Lines {
    input: Input,
    line: Vec<u8>,
    /// The last line ended in CR, so an LF that follows is part of that end.
    after_return: bool,
    /// Of the last line given, from 1.
    pub number: u64,
}

impl Lines {
    /// `head` is how `input` starts.
    pub fn new(head: &[u8], input: Input) -> Self {
        let input = as_utf8(head, input);
        Self { input, line: Vec::new(), after_return: false, number: 0 }
    }

    pub fn of(text: &[u8]) -> Self {
        Self::new(text, Box::new(Cursor::new(text.to_vec())))
    }

    /// Moves to the next line that is not blank.
    pub fn advance(&mut self) -> io::Result<bool> {
        while self.read_line()? {
            self.number += 1;
            if !self.line().trim_ascii_start().is_empty() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub fn line(&self) -> &[u8] {
        // Joined files have a byte-order mark in the middle.
        self.line.strip_prefix(MARK).unwrap_or(&self.line).trim_ascii_end()
    }

    fn read_line(&mut self) -> io::Result<bool> {
        self.line.clear();
        loop {
            let buffer = self.input.fill_buf()?;
            let Some(&first) = buffer.first() else { return Ok(!self.line.is_empty()) };
            // Rotation by copying and truncating leaves NUL bytes before the first line.
            let padding = match first {
                0 if self.line.is_empty() => buffer.iter().take_while(|&&byte| byte == 0).count(),
                first => usize::from(first == b'\n' && self.after_return),
            };
            let rest = &buffer[padding..];
            let end = memchr::memchr2(b'\n', b'\r', rest);
            let length = end.unwrap_or(rest.len());
            self.line.extend_from_slice(&rest[..length.min(LONGEST - self.line.len())]);
            self.after_return = end.is_some_and(|end| rest[end] == b'\r');
            self.input.consume(padding + length + usize::from(end.is_some()));
            if end.is_some() {
                return Ok(true);
            }
        }
    }
}

/// Converts UTF-16, and leaves all else as it is. `head` is how `input` starts.
pub fn as_utf8(head: &[u8], input: Input) -> Input {
    let encoding = match (Encoding::for_bom(head), head) {
        (Some((encoding, _)), _) => Some(encoding).filter(|e| [UTF_16LE, UTF_16BE].contains(e)),
        (None, [1..=255, 0, 1..=255, 0, ..]) => Some(UTF_16LE),
        (None, [0, 1..=255, 0, 1..=255, ..]) => Some(UTF_16BE),
        _ => None,
    };
    match encoding {
        Some(encoding) => {
            let (decoder, decoded) = (encoding.new_decoder(), Cursor::default());
            Box::new(io::BufReader::new(Transcoded { input, decoder, decoded }))
        }
        None => input,
    }
}

struct Transcoded {
    input: Input,
    decoder: Decoder,
    decoded: Cursor<String>,
}

impl Read for Transcoded {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        while self.decoded.fill_buf()?.is_empty() {
            let bytes = self.input.fill_buf()?;
            if bytes.is_empty() {
                return Ok(0);
            }
            let mut text = String::with_capacity(2 * bytes.len() + 16);
            let (_, read, _) = self.decoder.decode_to_string(bytes, &mut text, false);
            self.input.consume(read);
            self.decoded = Cursor::new(text);
        }
        self.decoded.read(into)
    }
}
