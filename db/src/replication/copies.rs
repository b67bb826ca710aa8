//! Copies of a SQLite database that follow it page by page.
//!
//! Each commit's pages are taken from the write-ahead log and written into the copy's file. No SQL
//! runs twice, so generated keys, `random()`, triggers and DDL cannot make a copy differ. The
//! formats are those of <https://sqlite.org/fileformat2.html>.

use std::{
    fs::File,
    io::{self, ErrorKind::UnexpectedEof},
    os::unix::fs::FileExt,
    path::{Path, PathBuf},
};

use crate::{
    Connection, Connector, Error, Result, sqlite,
    throwaway::{Workdir, unwritable},
};

const LOG_HEADER: usize = 32;
const FRAME_HEADER: usize = 24;
/// In a database's header: whether it has a log, and a number that tells readers of a change.
const JOURNAL_MODE_AT: u64 = 18;
const CHANGE_COUNTER_AT: u64 = 24;

/// Reads what is committed to a database, in order.
pub struct CommitLog {
    database: PathBuf,
    file: File,
    /// SQLite starts its log again from time to time, with new salts in this header.
    header: [u8; LOG_HEADER],
    next_frame: u64,
    /// The log is removed when the last connection closes.
    _kept_open: Connection,
}

/// The pages that some commits wrote.
#[derive(Default)]
pub struct Changes {
    /// Each with its frame header.
    frames: Vec<Box<[u8]>>,
}

/// Its connections take no locks: the caller must keep reads and [`FileCopy::apply`] apart.
pub struct FileCopy {
    file: File,
    path: PathBuf,
    change_counter: u32,
    length: u64,
    _folder: Workdir,
}

impl CommitLog {
    pub async fn open(origin: &Connector) -> Result<Self> {
        let path = &origin.file_to_copy()?.path;
        let mut connection = origin.connect().await?;
        if connection.query("PRAGMA wal_checkpoint(TRUNCATE)", &[]).await?.scalar::<i64>()? != 0 {
            let path = path.display();
            return Err(Error::setup(format!("another program is using {path}; close it")));
        }
        let database = path.canonicalize().map_err(|error| unreadable(path, error))?;
        let mut log = database.clone().into_os_string();
        log.push("-wal");
        let file = File::open(&log).map_err(|error| unreadable(log.as_ref(), error))?;
        Ok(Self { database, file, header: [0; _], next_frame: 0, _kept_open: connection })
    }

    /// Make all copies before anything is written.
    pub fn copy(&self) -> Result<FileCopy> {
        let folder = Workdir::new()?;
        let path = folder.path().join("copy.db");
        // By another process, because closing the file here would release SQLite's locks on it.
        folder.copy_in(&self.database, &path)?;
        let open = || {
            let file = File::options().write(true).open(&path)?;
            file.write_all_at(&[1, 1], JOURNAL_MODE_AT)?;
            file.write_all_at(&[0; 4], CHANGE_COUNTER_AT)?;
            Ok((file.metadata()?.len(), file))
        };
        let (length, file) = open().map_err(|error| unwritable(&path, error))?;
        Ok(FileCopy { file, path, change_counter: 0, length, _folder: folder })
    }

    /// What was committed since the last call. Call it after every commit, before the next writer
    /// begins, which may overwrite the log.
    pub fn read(&mut self) -> Result<Changes> {
        let mut changes = Changes::default();
        let mut read = || {
            self.read_frames(&mut changes)?;
            let mut header = [0; LOG_HEADER];
            if fill(&self.file, &mut header, 0)? && header != self.header {
                (self.header, self.next_frame) = (header, 0);
                self.read_frames(&mut changes)?;
            }
            Ok(())
        };
        read().map_err(|error| unreadable(&self.database, error))?;
        Ok(changes)
    }

    fn read_frames(&mut self, changes: &mut Changes) -> io::Result<()> {
        let (page_size, salts) = (number(&self.header, 8) as usize, &self.header[16..24]);
        let size = FRAME_HEADER + page_size;
        // Frames that no commit follows are those of a transaction that was rolled back.
        let mut uncommitted = Vec::new();
        loop {
            let index = self.next_frame + uncommitted.len() as u64;
            let mut frame = vec![0; size].into_boxed_slice();
            if page_size == 0
                || !fill(&self.file, &mut frame, LOG_HEADER as u64 + index * size as u64)?
                || frame[8..16] != *salts
            {
                return Ok(());
            }
            let commits = pages_after(&frame) > 0;
            uncommitted.push(frame);
            if commits {
                self.next_frame = index + 1;
                changes.frames.append(&mut uncommitted);
            }
        }
    }
}

impl Changes {
    pub fn is_empty(&self) -> bool {
        self.frames.is_empty()
    }

    pub fn bytes(&self) -> usize {
        self.frames.iter().map(|frame| frame.len()).sum()
    }
}

impl FileCopy {
    /// With the query timeout and threading of `origin`.
    pub fn connector(&self, origin: &Connector) -> Connector {
        let file = sqlite::File { path: self.path.clone(), kind: sqlite::Kind::Copy };
        origin.redirected(Connector::for_file(file))
    }

    pub fn apply(&mut self, changes: &Changes) -> Result<()> {
        self.write(changes).map_err(|error| unwritable(&self.path, error))
    }

    fn write(&mut self, changes: &Changes) -> io::Result<()> {
        let Some(last) = changes.frames.last() else { return Ok(()) };
        let page_size = (last.len() - FRAME_HEADER) as u64;
        for frame in &changes.frames {
            let start = u64::from(number(frame, 0).saturating_sub(1)) * page_size;
            self.file.write_all_at(&frame[FRAME_HEADER..], start)?;
            self.length = self.length.max(start + page_size);
            if start == 0 {
                self.file.write_all_at(&[1, 1], JOURNAL_MODE_AT)?;
            }
        }
        let length = u64::from(pages_after(last)) * page_size;
        if std::mem::replace(&mut self.length, length) != length {
            self.file.set_len(length)?;
        }
        self.change_counter = self.change_counter.wrapping_add(1);
        self.file.write_all_at(&self.change_counter.to_be_bytes(), CHANGE_COUNTER_AT)
    }
}

/// The database's size once this frame has committed, or 0 if it commits nothing.
fn pages_after(frame: &[u8]) -> u32 {
    number(frame, 4)
}

fn number(bytes: &[u8], at: usize) -> u32 {
    u32::from_be_bytes(std::array::from_fn(|index| bytes[at + index]))
}

/// Gives false if the file ends too soon.
fn fill(file: &File, buffer: &mut [u8], at: u64) -> io::Result<bool> {
    match file.read_exact_at(buffer, at) {
        Err(error) if error.kind() == UnexpectedEof => Ok(false),
        outcome => outcome.map(|()| true),
    }
}

fn unreadable(path: &Path, error: io::Error) -> Error {
    Error::setup(format!("cannot follow the commits to {}: {error}", path.display()))
}
