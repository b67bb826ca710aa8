//! Reads MySQL's option files, such as `~/.my.cnf`.

use std::{
    collections::BTreeSet,
    fs,
    os::unix::fs::PermissionsExt,
    path::{Path, PathBuf},
};

/// Those that the mysql and mariadb clients read.
const GROUPS: [&str; 5] = ["client", "mysql", "client-server", "client-mariadb", "mariadb-client"];

pub struct Entry {
    /// The file and line.
    pub place: String,
    pub key: String,
    pub value: Option<String>,
}

#[derive(Default)]
pub struct Options {
    /// In the order of reading; the last of a key counts.
    pub entries: Vec<Entry>,
    /// Each file or line that was passed over, and why.
    pub skipped: Vec<(String, &'static str)>,
    seen: BTreeSet<PathBuf>,
}

impl Options {
    /// A file that is missing has none.
    pub fn read(path: &Path) -> Self {
        let mut options = Self::default();
        if path.is_file() {
            options.add_file(path);
        }
        options
    }

    fn add_file(&mut self, path: &Path) {
        if !self.seen.insert(path.canonicalize().unwrap_or(path.into())) {
            return;
        }
        let file = fs::metadata(path).ok().filter(fs::Metadata::is_file);
        let why =
            match file.and_then(|file| Some((file.permissions().mode(), fs::read(path).ok()?))) {
                None => "ignored, because it cannot be read",
                Some((mode, _)) if mode & 0o002 != 0 => "ignored, because anyone may write to it",
                Some((_, bytes)) if bytes.contains(&0) => "ignored; save it as UTF-8",
                Some((_, bytes)) => return self.add_text(path, &String::from_utf8_lossy(&bytes)),
            };
        self.skipped.push((path.display().to_string(), why));
    }

    fn add_text(&mut self, path: &Path, text: &str) {
        let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n");
        let mut is_ours = None;
        for (line, number) in text.split(['\n', '\r']).map(str::trim).zip(1..) {
            let place = format!("{}:{number}", path.display());
            if line.is_empty() || line.starts_with(['#', ';']) {
                continue;
            } else if let Some(folder) = line.strip_prefix("!includedir") {
                let files = fs::read_dir(folder.trim()).into_iter().flatten().flatten();
                let files: BTreeSet<_> = files.map(|file| file.path()).collect();
                let is_option_file = |file: &&PathBuf| file.extension() == Some("cnf".as_ref());
                files.iter().filter(is_option_file).for_each(|file| self.add_file(file));
            } else if let Some(file) = line.strip_prefix("!include") {
                self.add_file(file.trim().as_ref());
            } else if let Some((group, _)) =
                line.strip_prefix('[').and_then(|it| it.split_once(']'))
            {
                is_ours = Some(GROUPS.iter().any(|ours| ours.eq_ignore_ascii_case(group.trim())));
            } else if is_ours.is_none() {
                self.skipped.push((place, "ignored, because no [client] comes before it"));
            } else if is_ours == Some(true) {
                self.add_option(place, without_comment(line));
            }
        }
    }

    fn add_option(&mut self, place: String, line: &str) {
        if line.contains(char::REPLACEMENT_CHARACTER) {
            return self.skipped.push((place, "ignored; save it as UTF-8"));
        }
        let (key, value) = line.split_once('=').map_or((line, None), |(key, it)| (key, Some(it)));
        let key = key.trim();
        let key = key.strip_prefix("loose-").or(key.strip_prefix("loose_")).unwrap_or(key);
        let value = value.map(|value| unescaped(unquoted(value.trim())));
        self.entries.push(Entry { place, key: key.into(), value });
    }
}

fn without_comment(line: &str) -> &str {
    let (mut quote, mut escaped) = (None, false);
    for (at, next) in line.char_indices() {
        match next {
            '\'' | '"' if escaped => {}
            '\'' | '"' if quote.is_none() => quote = Some(next),
            '#' if quote.is_none() => return &line[..at],
            _ if quote == Some(next) => quote = None,
            _ => {}
        }
        escaped = quote.is_some() && next == '\\' && !escaped;
    }
    line
}

fn unquoted(value: &str) -> &str {
    let within = |quote| value.strip_prefix(quote)?.strip_suffix(quote);
    within('"').or(within('\'')).unwrap_or(value)
}

fn unescaped(value: &str) -> String {
    let (mut chars, mut text) = (value.chars(), String::new());
    while let Some(next) = chars.next() {
        match (next == '\\').then(|| chars.next()).flatten() {
            None => text.push(next),
            Some('n') => text.push('\n'),
            Some('t') => text.push('\t'),
            Some('r') => text.push('\r'),
            Some('b') => text.push('\u{8}'),
            Some('s') => text.push(' '),
            Some(itself @ ('"' | '\'' | '\\')) => text.push(itself),
            Some(other) => text.extend(['\\', other]),
        }
    }
    text
}
