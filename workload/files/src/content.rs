//! The files' bytes, which follow from the seed, so that a browser can check each of them.
//!
//! A file is a stamp with its number and version, then a page's links, then seeded letters.

use std::{fmt::Write, time::Duration};

use rand::RngExt;
use workload::{Error, File, Files, Page, Result, seeded};

use crate::listing::{Entry, Listing};

const STAMP: usize = "<!--0123456701234567-->\n".len();
const OBJECT: [&str; 2] = ["<img src=\"", "\">\n"];
const HOME: [&str; 2] = ["<a href=\"", "\">Home</a>\n"];
/// A prime, so that every offset into the letters comes up.
const LETTERS: usize = 65_521;

pub struct Content {
    pub listing: Listing,
    change_every: Option<Duration>,
    /// By entry: how much of its first version's life is over when the run begins.
    ages: Vec<f64>,
    /// By entry: the length of its stamp and links.
    heads: Vec<usize>,
    letters: Vec<u8>,
}

impl Content {
    pub fn new(listing: Listing, change_every: Option<Duration>, seed: u64) -> Self {
        let mut rng = seeded(seed, "content", 0);
        let head = |entry| {
            links(&listing, entry).map(|([open, close], to)| open.len() + to.len() + close.len())
        };
        Self {
            letters: (0..LETTERS).map(|_| rng.random_range(b'a'..=b'z')).collect(),
            ages: listing.entries.iter().map(|_| rng.random()).collect(),
            heads: listing.entries.iter().map(|entry| STAMP + head(entry).sum::<usize>()).collect(),
            change_every,
            listing,
        }
    }

    fn version(&self, file: usize, now: Duration) -> u32 {
        self.change_every.map_or(0, |life| (now.div_duration_f64(life) + self.ages[file]) as u32)
    }

    /// A file that is listed as shorter than its stamp and links is as long as they are.
    fn size(&self, file: usize) -> usize {
        (self.listing.entries[file].size as usize).max(self.heads[file])
    }

    fn filling(&self, file: usize, version: u32) -> impl Iterator<Item = &[u8]> {
        let mut left = self.size(file) - self.heads[file];
        let mut from = (file + 7919 * (version as usize % LETTERS)) % LETTERS;
        std::iter::from_fn(move || {
            let piece = &self.letters[from..LETTERS.min(from + left)];
            (from, left) = (0, left - piece.len());
            (!piece.is_empty()).then_some(piece)
        })
    }

    /// The version and the links, if `body` is that file in any version.
    fn recognise(&self, file: usize, body: &[u8]) -> Option<(u32, Vec<String>)> {
        let (head, mut rest) = body.split_at_checked(STAMP)?;
        let version = u32::from_str_radix(str::from_utf8(&head[12..20]).ok()?, 16).ok()?;
        let entry = &self.listing.entries[file];
        let mut found = Vec::new();
        for ([open, close], path) in links(&self.listing, entry) {
            rest = rest.strip_prefix(open.as_bytes())?;
            let (link, after) = rest.split_at(rest.iter().position(|byte| *byte == b'"')?);
            found.push(str::from_utf8(link).ok().filter(|link| link.ends_with(path))?.to_owned());
            rest = after.strip_prefix(close.as_bytes())?;
        }
        for piece in self.filling(file, version) {
            rest = rest.strip_prefix(piece)?;
        }
        found.truncate(entry.embedded.len());
        (rest.is_empty() && head == stamp(file, version).as_bytes()).then_some((version, found))
    }
}

fn content_type(entry: &Entry) -> &'static str {
    if entry.is_page() { Page::HTML } else { "application/octet-stream" }
}

fn stamp(file: usize, version: u32) -> String {
    format!("<!--{file:08x}{version:08x}-->\n")
}

fn links<'a>(
    listing: &'a Listing,
    entry: &'a Entry,
) -> impl Iterator<Item = ([&'static str; 2], &'a str)> {
    let home = entry.is_page().then(|| (HOME, &*listing.entries[0].path));
    entry.embedded.iter().map(|path| (OBJECT, &**path)).chain(home)
}

impl Files for Content {
    fn describe(&self, path: &str, now: Duration) -> Option<File<'_>> {
        let file = self.listing.position(path)?;
        Some(File {
            content_type: content_type(&self.listing.entries[file]),
            size: self.size(file) as u64,
            version: self.version(file, now).into(),
            embedded: &self.listing.entries[file].embedded,
        })
    }

    fn read(&self, path: &str, version: u64) -> Option<Page> {
        let (file, version) = (self.listing.position(path)?, version.try_into().ok()?);
        let entry = &self.listing.entries[file];
        let mut head = stamp(file, version);
        for ([open, close], path) in links(&self.listing, entry) {
            write!(head, "{open}{path}{close}").ok()?;
        }
        let mut body = head.into_bytes();
        body.reserve_exact(self.size(file) - body.len());
        self.filling(file, version).for_each(|piece| body.extend_from_slice(piece));
        Some(Page { content_type: content_type(entry), body: body.into() })
    }

    fn check(&self, path: &str, body: &[u8], since: Duration) -> Result<Vec<String>> {
        let wrong = || Error::WrongFile(path.into());
        let file = self.listing.position(path).ok_or_else(wrong)?;
        let (version, links) = self.recognise(file, body).ok_or_else(wrong)?;
        if version < self.version(file, since) {
            return Err(Error::StaleFile(path.into()));
        }
        Ok(links)
    }
}
