//! Opens a file or standard input, plain or gzipped.

use std::{
    fs::File,
    io::{self, BufRead, BufReader, Cursor, ErrorKind, Read},
    path::Path,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
        mpsc::{Receiver, sync_channel},
    },
};

use flate2::read::MultiGzDecoder;

use crate::{Error, Result};

const CHUNK: usize = 64 << 10;
const GZIP: &[u8] = b"\x1f\x8b\x08";
/// Containers that are recognised only to say what to do with them.
const PACKED: [(&[u8], &str); 4] = [
    (b"\x28\xb5\x2f\xfd", "it is packed with zstd; pipe it in: zstdcat FILE | flashbench ... -"),
    (b"\xfd7zXZ\0", "it is packed with xz; pipe it in: xzcat FILE | flashbench ... -"),
    (b"BZh91AY&SY", "it is packed with bzip2; pipe it in: bzcat FILE | flashbench ... -"),
    (b"PK\x03\x04", "it is a zip archive or a workbook; unpack it, or save the sheet as CSV"),
];

pub type Input = Box<dyn BufRead + Send>;

/// Bytes taken from the inputs so far, before any unzipping, for a progress bar.
#[derive(Clone, Default)]
pub struct Meter(Arc<AtomicU64>);

impl Meter {
    pub fn bytes(&self) -> u64 {
        self.0.load(Relaxed)
    }
}

/// `-` is standard input. Gzip is known by its first bytes, and may have several members.
pub fn open(path: &Path) -> Result<Input> {
    open_metered(path, &Meter::default())
}

pub(crate) fn open_metered(path: &Path, meter: &Meter) -> Result<Input> {
    let source: Box<dyn Read + Send> = if is_stdin(path) {
        Box::new(io::stdin())
    } else if path.is_dir() {
        return Err(Error::at(path, "it is a folder; name the files in it"));
    } else {
        let missing = |error| Error::at(path, format!("cannot read it ({error}); check the path"));
        Box::new(File::open(path).map_err(missing)?)
    };
    let source = Metered(source, meter.clone());
    let (magic, source) = peek(source, 10).map_err(|error| Error::reading(path, error))?;
    if let Some((_, advice)) = PACKED.iter().find(|(start, _)| magic.starts_with(start)) {
        return Err(Error::at(path, advice));
    }
    Ok(match magic.starts_with(GZIP) {
        true => Box::new(Unzipped::start(source).map_err(|error| Error::reading(path, error))?),
        false => Box::new(BufReader::with_capacity(CHUNK, source)),
    })
}

/// What messages call an input.
pub fn name(path: &Path) -> String {
    if is_stdin(path) { "standard input".into() } else { path.display().to_string() }
}

pub fn is_stdin(path: &Path) -> bool {
    path.as_os_str() == "-"
}

impl Error {
    pub(crate) fn at(path: &Path, problem: impl std::fmt::Display) -> Self {
        Self(format!("{}: {problem}", name(path)))
    }

    pub(crate) fn reading(path: &Path, error: io::Error) -> Self {
        Self::at(path, format_args!("cannot read it: {error}"))
    }
}

pub(crate) type Rewound<R> = io::Chain<Cursor<Vec<u8>>, R>;

/// The first bytes, and a reader that still starts with them.
pub fn peek<R: Read>(mut source: R, most: usize) -> io::Result<(Vec<u8>, Rewound<R>)> {
    let mut head = Vec::new();
    source.by_ref().take(most as u64).read_to_end(&mut head)?;
    Ok((head.clone(), Cursor::new(head).chain(source)))
}

struct Metered<R>(R, Meter);

impl<R: Read> Read for Metered<R> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(into)?;
        self.1.0.fetch_add(count as u64, Relaxed);
        Ok(count)
    }
}

/// Unzips on a thread of its own, since that costs as much as everything done with the lines.
struct Unzipped {
    chunks: Receiver<io::Result<Vec<u8>>>,
    current: Cursor<Vec<u8>>,
}

impl Unzipped {
    fn start(source: impl Read + Send + 'static) -> io::Result<Self> {
        let (sender, chunks) = sync_channel(4);
        std::thread::Builder::new().name("gunzip".into()).spawn(move || {
            let (mut decoder, mut offset) = (MultiGzDecoder::new(source), 0);
            loop {
                let mut chunk = vec![0; 2 * CHUNK];
                let read = match decoder.read(&mut chunk) {
                    Ok(0) => return,
                    Ok(count) => count,
                    Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                    Err(error) => return drop(sender.send(Err(damaged(&error, offset)))),
                };
                chunk.truncate(read);
                offset += read as u64;
                if sender.send(Ok(chunk)).is_err() {
                    return;
                }
            }
        })?;
        Ok(Self { chunks, current: Cursor::default() })
    }
}

fn damaged(error: &io::Error, offset: u64) -> io::Error {
    io::Error::other(format!(
        "its gzip data is cut short or damaged ({error}) after {offset} unzipped bytes; fetch it \
         again, or pipe in what zcat can save of it"
    ))
}

impl BufRead for Unzipped {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.current.fill_buf()?.is_empty()
            && let Ok(chunk) = self.chunks.recv()
        {
            self.current = Cursor::new(chunk?);
        }
        self.current.fill_buf()
    }

    fn consume(&mut self, count: usize) {
        self.current.consume(count);
    }
}

impl Read for Unzipped {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        self.fill_buf()?;
        self.current.read(into)
    }
}
