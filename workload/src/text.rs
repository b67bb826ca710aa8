//! Reads text files as people save them, and has what several workloads do with text.

use std::{io::Read, path::Path};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct TextError(String);

/// What to do with a file that is not Unicode.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CodePage {
    /// Its letters matter, and nothing says which code page they are in.
    Refuse,
    /// Read it as Windows-1252, for a caller that knows or checks that such letters are only in
    /// labels and comments.
    Guess,
}

/// The start of `text` on one line, short enough for a message.
pub fn excerpt(text: &str, most_letters: usize) -> String {
    let mut letters = text.split_whitespace().flat_map(|word| " ".chars().chain(word.chars()));
    let line: String = letters.by_ref().skip(1).take(most_letters).collect();
    if letters.next().is_some() { line + "…" } else { line }
}

/// The least text above all that start with `prefix`. There is none for an empty one.
pub fn first_text_past(prefix: &str) -> Option<String> {
    let mut end = prefix.trim_end_matches(char::MAX).to_owned();
    let last = end.pop()?;
    end.extend((last..=char::MAX).nth(1));
    Some(end)
}

/// A file's text, with LF line ends and no byte-order mark.
pub fn read(path: &Path, max_bytes: u64, code_page: CodePage) -> Result<String, TextError> {
    let at = |problem| TextError(format!("{}: {problem}", path.display()));
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(max_bytes + 1).read_to_end(&mut bytes))
        .map_err(|error| at(format!("cannot read it ({error}); check the path")))?;
    if bytes.len() as u64 > max_bytes {
        return Err(at(format!("it is over the limit of {max_bytes} bytes; shorten or split it")));
    }
    decode(&bytes, code_page).map_err(|error| at(error.0))
}

pub fn decode(bytes: &[u8], code_page: CodePage) -> Result<String, TextError> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        [1..=255, 0, ..] => (UTF_16LE, 0),
        [0, 1..=255, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    });
    let (mut text, damaged) = encoding.decode_without_bom_handling(&bytes[mark..]);
    if damaged && encoding == UTF_8 && code_page == CodePage::Guess {
        text = WINDOWS_1252.decode_without_bom_handling(&bytes[mark..]).0;
    } else if damaged {
        let line = text.split('\u{fffd}').next().unwrap_or("").matches('\n').count() + 1;
        return Err(TextError(format!(
            "line {line} is not {}; it may be in a Windows code page, and nothing says which. \
             Save the file as UTF-8",
            encoding.name()
        )));
    }
    if text.contains('\0') {
        return Err(TextError("it holds NUL bytes, so it is not text; save it as UTF-8".into()));
    }
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_unicode_form_reads_the_same() {
        let saved = "a = 'é'\r\nb";
        let little = saved.encode_utf16().flat_map(u16::to_le_bytes);
        let big = saved.encode_utf16().flat_map(u16::to_be_bytes);
        for bytes in [
            [b"\xef\xbb\xbf", saved.as_bytes()].concat(),
            [0xff, 0xfe].into_iter().chain(little.clone()).collect(),
            little.collect(),
            big.collect(),
        ] {
            assert_eq!(decode(&bytes, CodePage::Refuse).unwrap(), "a = 'é'\nb");
        }
    }

    #[test]
    fn a_code_page_is_guessed_only_where_the_caller_allows() {
        let error = decode(b"a\ncaf\xe9", CodePage::Refuse).unwrap_err().to_string();
        assert!(error.contains("line 2") && error.contains("code page"), "{error}");
        assert_eq!(decode(b"caf\xe9", CodePage::Guess).unwrap(), "café");
    }
}
