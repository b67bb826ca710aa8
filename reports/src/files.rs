//! Reading and writing results.json, and writing any file whole or not at all.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::ser::Formatter;

use crate::{Error, FORMAT, Result, Results, verdict};

const RESULTS_FILE: &str = "results.json";
const MAX_BYTES: u64 = 2 << 30;

impl Results {
    pub fn load(dir_or_file: impl AsRef<Path>) -> Result<Self> {
        Self::load_from(dir_or_file.as_ref())
    }

    /// Not generic, like `save_in`, so that the JSON code is compiled here and not by each caller.
    fn load_from(given: &Path) -> Result<Self> {
        #[derive(Deserialize)]
        struct Header {
            format: u64,
        }

        let path = if given.is_dir() { given.join(RESULTS_FILE) } else { given.to_owned() };
        let damaged = |reason: String| Error::Damaged { path: path.clone(), reason };
        let bytes = read_json(&path).map_err(|cause| Error::Read { path: path.clone(), cause })?;
        let json = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes);

        // The format comes first: a newer one need not parse as ours.
        let header: Header = serde_json::from_slice(json).map_err(|e| damaged(e.to_string()))?;
        match header.format {
            0 => Err(damaged("there is no format 0".into())),
            found if found > FORMAT.into() => Err(Error::NewerFormat { path, found }),
            _ => match serde_json::from_slice(json) {
                Ok(results) => Ok(Self::completed(results)),
                Err(error) => Err(damaged(error.to_string())),
            },
        }
    }

    /// With what is never saved, and what was not yet.
    fn completed(mut self) -> Self {
        let terms = self.terms();
        for variant in &mut self.variants {
            variant.terms = terms;
            if variant.verdict.is_none() && variant.placement.is_none() {
                let verdict = verdict::from_series(variant, verdict::goal_of(variant));
                variant.verdict = Some(verdict).filter(|verdict| !verdict.phases.is_empty());
            }
        }
        self
    }

    /// Writes results.json into `dir`, which is made if need be.
    pub fn save(&self, dir: impl AsRef<Path>) -> Result<()> {
        self.save_in(dir.as_ref())
    }

    fn save_in(&self, dir: &Path) -> Result<()> {
        #[derive(Serialize)]
        struct Saved<'a> {
            #[serde(skip_serializing_if = "Option::is_none")]
            note: Option<&'a str>,
            #[serde(flatten)]
            results: &'a Results,
        }

        let saved = Saved { note: self.modelled_note(), results: self };
        let mut json = Vec::new();
        let mut serializer = serde_json::Serializer::with_formatter(&mut json, Indenter::default());
        saved.serialize(&mut serializer).expect("results have only text keys");
        json.push(b'\n');
        write_atomically(dir.join(RESULTS_FILE), json)
    }
}

fn read_json(path: &Path) -> io::Result<Vec<u8>> {
    let too_large = || io::Error::other(format!("it is larger than {} GiB", MAX_BYTES >> 30));
    let file = File::open(path)?;
    if file.metadata()?.len() > MAX_BYTES {
        return Err(too_large());
    }
    // A pipe or device has no length, so look at its start before taking all of it.
    let mut bytes = Vec::new();
    (&file).take(4096).read_to_end(&mut bytes)?;
    if bytes.contains(&b'{') {
        file.take(MAX_BYTES).read_to_end(&mut bytes)?;
    }
    if bytes.len() as u64 > MAX_BYTES { Err(too_large()) } else { Ok(bytes) }
}

/// After a crash or a full disk, `path` holds either what it held before or all of `bytes`.
/// Its folder is made if need be.
pub fn write_atomically(path: impl AsRef<Path>, bytes: impl AsRef<[u8]>) -> Result<()> {
    let path = path.as_ref();
    let dir = path.parent().filter(|dir| !dir.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let write = || {
        fs::create_dir_all(dir)?;
        // `File::create_new` follows the umask, where a temporary file would be private.
        let mut file =
            tempfile::Builder::new().prefix(".partial-").make_in(dir, |p| File::create_new(p))?;
        file.write_all(bytes.as_ref())?;
        file.as_file().sync_all()?;
        file.persist(path).map(drop).map_err(|failure| failure.error)
    };
    write().map_err(|cause| Error::Write { path: path.to_owned(), cause })
}

/// Indents the outer levels only, so that a point, an edge or an interaction takes one line.
#[derive(Default)]
struct Indenter {
    depth: usize,
    just_opened: bool,
}

impl Indenter {
    const LEVELS: usize = 4;

    fn open<W: ?Sized + Write>(&mut self, out: &mut W, bracket: &[u8]) -> io::Result<()> {
        self.depth += 1;
        self.just_opened = true;
        out.write_all(bracket)
    }

    fn item<W: ?Sized + Write>(&mut self, out: &mut W, first: bool) -> io::Result<()> {
        self.just_opened = false;
        out.write_all(if first { b"" } else { b"," })?;
        if self.depth <= Self::LEVELS {
            write!(out, "\n{:1$}", "", 2 * self.depth)?;
        }
        Ok(())
    }

    fn close<W: ?Sized + Write>(&mut self, out: &mut W, bracket: &[u8]) -> io::Result<()> {
        self.depth -= 1;
        if !std::mem::take(&mut self.just_opened) && self.depth < Self::LEVELS {
            write!(out, "\n{:1$}", "", 2 * self.depth)?;
        }
        out.write_all(bracket)
    }
}

impl Formatter for Indenter {
    fn begin_array<W: ?Sized + Write>(&mut self, out: &mut W) -> io::Result<()> {
        self.open(out, b"[")
    }

    fn begin_array_value<W: ?Sized + Write>(&mut self, out: &mut W, first: bool) -> io::Result<()> {
        self.item(out, first)
    }

    fn end_array<W: ?Sized + Write>(&mut self, out: &mut W) -> io::Result<()> {
        self.close(out, b"]")
    }

    fn begin_object<W: ?Sized + Write>(&mut self, out: &mut W) -> io::Result<()> {
        self.open(out, b"{")
    }

    fn begin_object_key<W: ?Sized + Write>(&mut self, out: &mut W, first: bool) -> io::Result<()> {
        self.item(out, first)
    }

    fn begin_object_value<W: ?Sized + Write>(&mut self, out: &mut W) -> io::Result<()> {
        out.write_all(if self.depth <= Self::LEVELS { b": " } else { b":" })
    }

    fn end_object<W: ?Sized + Write>(&mut self, out: &mut W) -> io::Result<()> {
        self.close(out, b"}")
    }
}
