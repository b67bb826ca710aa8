//! Which files a site has. As text, a line for each: `PATH BYTES [WEIGHT [EMBEDDED PATH]...]`.

use std::{cmp::Reverse, collections::HashMap};

use mirroring::hot_spot::is_storable;
use rand::RngExt;
use workload::{Popularity, Rng};

use crate::{LARGEST_FILE, OBJECTS};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Entry {
    pub path: String,
    pub size: u64,
    /// How often it is asked for by itself, rather than as part of a page.
    pub weight: u32,
    pub embedded: Vec<String>,
}

impl Entry {
    pub fn is_page(&self) -> bool {
        !self.embedded.is_empty() || looks_like_page(&self.path)
    }
}

pub(crate) fn extension(path: &str) -> String {
    let name = path.rsplit('/').next().unwrap_or("");
    name.rsplit_once('.').map_or("", |(_, extension)| extension).to_ascii_lowercase()
}

pub(crate) fn looks_like_page(path: &str) -> bool {
    ["", "htm", "html", "shtml", "xhtml", "php", "asp", "aspx", "jsp"].contains(&&*extension(path))
}

#[derive(Debug)]
pub struct Listing {
    /// The most popular first.
    pub(crate) entries: Vec<Entry>,
    positions: HashMap<String, usize>,
    /// Of the entries that have any.
    summed_weights: Vec<u64>,
}

impl Listing {
    pub(crate) fn new(mut entries: Vec<Entry>) -> Self {
        entries.sort_by_key(|entry| Reverse(entry.weight));
        let weights = entries.iter().map(|entry| u64::from(entry.weight));
        let summed = weights.take_while(|weight| *weight > 0).scan(0, |sum, weight| {
            *sum += weight;
            Some(*sum)
        });
        Self {
            summed_weights: summed.collect(),
            positions: entries.iter().map(|entry| entry.path.clone()).zip(0..).collect(),
            entries,
        }
    }

    pub fn parse(text: &str) -> Result<Self, String> {
        let (mut entries, mut lines) = (Vec::new(), Vec::new());
        for (number, line) in (1..).zip(text.lines().map(str::trim)) {
            if !line.is_empty() && !line.starts_with('#') {
                entries.push(entry(line).map_err(|problem| format!("line {number}: {problem}"))?);
                lines.push(number);
            }
        }
        let mut by_path = HashMap::new();
        for (entry, number) in entries.iter().zip(&lines) {
            if by_path.insert(&entry.path, entry).is_some() {
                return Err(format!("line {number}: {} is listed twice; keep one", entry.path));
            }
        }
        for (entry, number) in entries.iter().zip(&lines) {
            for path in &entry.embedded {
                let problem = match by_path.get(path) {
                    None => "is not listed; give it a line of its own",
                    Some(object) if object.embedded.is_empty() => continue,
                    Some(_) => "embeds files itself; let the page embed those",
                };
                return Err(format!("line {number}: the embedded {path:?} {problem}"));
            }
        }
        if entries.iter().all(|entry| entry.weight == 0) {
            return Err("no file has a weight; add a line such as \"/index.html 10000 1\"".into());
        }
        Ok(Self::new(entries))
    }

    pub(crate) fn position(&self, path: &str) -> Option<usize> {
        self.positions.get(path).copied()
    }

    /// By the weights, or with a group's own taste by the order that they give.
    pub(crate) fn choose(&self, rng: &mut Rng, taste: Option<Popularity>) -> usize {
        let sums = &self.summed_weights;
        if let Some(taste) = taste {
            return taste.rank(rng, sums.len() as u64) as usize;
        }
        let drawn = rng.random_range(0..sums[sums.len() - 1]);
        sums.partition_point(|sum| *sum <= drawn)
    }
}

fn entry(line: &str) -> Result<Entry, String> {
    let mut fields = line.split_whitespace();
    let (path, size) = (fields.next().unwrap_or(""), fields.next().unwrap_or(""));
    let weight = fields.next().unwrap_or("1");
    let embedded: Vec<_> = fields.map(String::from).collect();
    if !is_storable(path) {
        return Err(format!(
            "{path:?} is not a plain path; write one such as /img/a.gif, with no host, query or \
             \"..\", and percent-encode all but letters, digits and -._~"
        ));
    } else if embedded.len() > *OBJECTS.end() as usize {
        return Err(format!("{path} embeds over {} files; embed fewer", OBJECTS.end()));
    }
    Ok(Entry {
        path: path.into(),
        size: size.parse().ok().filter(|size| *size <= LARGEST_FILE).ok_or_else(|| {
            format!("the size {size:?} must be a number of bytes, from 0 to {LARGEST_FILE}")
        })?,
        weight: weight.parse().map_err(|_| {
            format!("the weight {weight:?} must be a whole number; write PATH BYTES WEIGHT")
        })?,
        embedded,
    })
}
