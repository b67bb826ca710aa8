//! A site with the paths, sizes and popularity of an access log. Hosts are dropped here, so nothing
//! that comes later could request a logged URL from the server that it names.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, HashMap},
    fmt::Write,
    ops::ControlFlow,
    path::Path,
};

use logs::Request;
use mirroring::hot_spot::is_storable;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, percent_encode};

use crate::{
    LARGEST_FILE, OBJECTS,
    listing::{extension, looks_like_page},
};

const MOST_FILES: usize = 200_000;
const MOST_CLIENTS: usize = 200_000;
/// For each page. Those that come up first are the ones that it embeds.
const MOST_FOLLOWERS: usize = 200;
/// An object that a client asks for this soon after a page may be part of it.
const VIEW_MS: u64 = 10_000;
const ENCODED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
const EMBEDDABLE: [&str; 16] = [
    "gif", "jpg", "jpeg", "png", "webp", "avif", "svg", "ico", "xbm", "bmp", "css", "js", "woff",
    "woff2", "ttf", "class",
];

#[derive(Default)]
struct Logged {
    path: String,
    /// The largest, as a broken transfer logs less. `None` while it has never been sent whole.
    size: Option<u64>,
    requests: u64,
    /// In how many of its views each object came after it.
    followers: BTreeMap<usize, u64>,
}

struct View {
    page: usize,
    time_ms: i64,
    objects: Vec<usize>,
}

#[derive(Default)]
struct Gathered {
    files: Vec<Logged>,
    positions: HashMap<String, usize>,
    /// Each client's latest.
    views: HashMap<String, View>,
    requests: u64,
}

/// The text of a [`crate::Listing`], with a first line that says how much of the log it covers.
pub fn listing_of_log(log: &Path) -> Result<String, String> {
    let mut survey = Gathered::default();
    let summary = logs::read(log, |request| {
        survey.add(request);
        ControlFlow::Continue(())
    });
    let skipped = summary.map_err(|error| error.to_string())?.skipped;
    survey.listing(skipped).ok_or_else(|| {
        format!(
            "{} has no GET that was answered with a file of up to {} MiB; use a log that has \
             URLs and sizes",
            log.display(),
            LARGEST_FILE >> 20
        )
    })
}

fn plain_path(url: &str) -> Option<String> {
    let url = url.split(['?', '#']).next()?;
    let path = match url.split_once("://").filter(|_| !url.starts_with('/')) {
        Some((_, rest)) => rest.find('/').map_or("/", |start| &rest[start..]),
        None => url,
    };
    let mut plain = String::new();
    for segment in path.strip_prefix('/')?.split('/').filter(|segment| !segment.is_empty()) {
        let name: Vec<u8> = percent_decode_str(segment).collect();
        write!(plain, "/{}", percent_encode(&name, ENCODED)).ok()?;
    }
    if path.ends_with('/') {
        plain.push('/');
    }
    is_storable(&plain).then_some(plain)
}

impl Gathered {
    fn add(&mut self, request: &Request) {
        self.requests += 1;
        let status = request.status.unwrap_or(200);
        if !request.method.eq_ignore_ascii_case("GET") || !matches!(status, 200 | 304) {
            return;
        }
        let Some(file) = plain_path(request.url).and_then(|path| self.position(path)) else {
            return;
        };
        let logged = &mut self.files[file];
        logged.requests += 1;
        logged.size = logged.size.max(request.bytes.filter(|_| status == 200));

        let is_open = |view: &View| view.time_ms.abs_diff(request.time_ms) <= VIEW_MS;
        if looks_like_page(&logged.path) {
            if self.views.len() >= MOST_CLIENTS {
                self.views.retain(|_, view| is_open(view));
                if self.views.len() >= MOST_CLIENTS / 2 {
                    self.views.clear();
                }
            }
            let view = View { page: file, time_ms: request.time_ms, objects: Vec::new() };
            self.views.insert(request.client.into(), view);
        } else if EMBEDDABLE.contains(&&*extension(&logged.path))
            && let Some(view) = self.views.get_mut(request.client).filter(|view| is_open(view))
            && !view.objects.contains(&file)
        {
            let followers = &mut self.files[view.page].followers;
            if followers.len() < MOST_FOLLOWERS || followers.contains_key(&file) {
                *followers.entry(file).or_default() += 1;
                view.objects.push(file);
            }
        }
    }

    fn position(&mut self, path: String) -> Option<usize> {
        if !self.positions.contains_key(&path) && self.files.len() < MOST_FILES {
            self.positions.insert(path.clone(), self.files.len());
            self.files.push(Logged { path: path.clone(), ..Logged::default() });
        }
        self.positions.get(&path).copied()
    }

    fn listing(&self, skipped_lines: u64) -> Option<String> {
        let size = |file: usize| self.files[file].size.filter(|size| *size <= LARGEST_FILE);
        let mut weights: Vec<_> = self.files.iter().map(|file| file.requests).collect();
        let mut kept = Vec::new();
        for (file, logged) in self.files.iter().enumerate() {
            let Some(bytes) = size(file) else { continue };
            // An object belongs to a page if it followed at least half of the page's views.
            let mut objects: Vec<_> = (logged.followers.iter())
                .filter(|&(&object, &views)| 2 * views >= logged.requests && size(object).is_some())
                .collect();
            objects.sort_by_key(|(_, views)| Reverse(**views));
            objects.truncate(*OBJECTS.end() as usize);
            objects.iter().for_each(|&(&object, views)| weights[object] -= views);
            kept.push((file, bytes, objects));
        }
        kept.sort_by_key(|(file, ..)| Reverse(weights[*file]));

        let covered: u64 = kept.iter().map(|(file, ..)| self.files[*file].requests).sum();
        let mut text = format!(
            "# {} files, from {covered} of the log's {} requests; {skipped_lines} unreadable lines\n",
            kept.len(),
            self.requests
        );
        for (file, bytes, objects) in &kept {
            let weight = weights[*file].min(u32::MAX.into());
            write!(text, "{} {bytes} {weight}", self.files[*file].path).ok()?;
            text.extend(objects.iter().flat_map(|(object, _)| [" ", &self.files[**object].path]));
            text.push('\n');
        }
        (!kept.is_empty()).then_some(text)
    }
}
