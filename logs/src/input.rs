//! Opens a file or standard input, plain or compressed.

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

use crate::{Error, Result, compression::Compression};

const CHUNK: usize = 64 << 10;
const ZIP: &[u8] = b"PK\x03\x04";

pub type Input = Box<dyn BufRead + Send>;

/// Bytes taken from the inputs so far, before any unzipping, for a progress bar.
#[derive(Clone, Default)]
pub struct Meter(Arc<AtomicU64>);

impl Meter {
    pub fn bytes(&self) -> u64 {
        self.0.load(Relaxed)
    }
}

/// `-` is standard input. Compression is known by the first bytes.
pub fn open(path: &Path) -> Result<Input> {
    open_metered(path, &Meter::default())
}

pub fn open_metered(path: &Path, meter: &Meter) -> Result<Input> {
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
    if magic.starts_with(ZIP) {
        let problem = "it is a zip archive or a workbook; unpack it, or save the sheet as CSV";
        return Err(Error::at(path, problem));
    }
    let source = BufReader::with_capacity(CHUNK, source);
    Ok(match Compression::of(&magic) {
        Some(compression) => Box::new(
            Unzipped::start(compression, source).map_err(|error| Error::reading(path, error))?,
        ),
        None => Box::new(source),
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
    pub fn at(path: &Path, problem: impl std::fmt::Display) -> Self {
        Self(format!("{}: {problem}", name(path)))
    }

    pub fn reading(path: &Path, error: io::Error) -> Self {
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
    fn start(compression: Compression, source: impl BufRead + Send + 'static) -> io::Result<Self> {
        let (sender, chunks) = sync_channel(4);
        std::thread::Builder::new().name("decompress".into()).spawn(move || {
            let (mut decoder, mut offset) = (compression.decoder(source), 0);
            loop {
                let mut chunk = vec![0; 2 * CHUNK];
                let read = match decoder.read(&mut chunk) {
                    Ok(0) => return,
                    Ok(count) => count,
                    Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                    Err(error) => {
                        return drop(sender.send(Err(compression.damaged(&error, offset))));
                    }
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
