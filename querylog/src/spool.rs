//! Records in a temporary file that has no name, so that a log of any length takes little memory.

use std::{fs::File, io, ops::ControlFlow, os::unix::fs::FileExt};

use crate::{Error, Result};

const BUFFER: usize = 1 << 20;
/// A record's length stands before it and after it.
const FRAME: usize = 4;

pub struct Spool {
    file: File,
    buffer: Vec<u8>,
    written: u64,
    failure: Option<io::Error>,
}

fn failed(error: &io::Error) -> Error {
    let folder = std::env::temp_dir();
    Error(format!(
        "cannot keep a temporary file in {}: {error}; set TMPDIR to a folder with as much room as \
         the log takes unpacked",
        folder.display()
    ))
}

fn length_at(bytes: &[u8], at: usize) -> Option<usize> {
    Some(u32::from_le_bytes(*bytes.get(at..)?.first_chunk()?) as usize)
}

impl Spool {
    pub fn new() -> Result<Self> {
        let file = tempfile::tempfile().map_err(|error| failed(&error))?;
        Ok(Self { file, buffer: Vec::new(), written: 0, failure: None })
    }

    /// Gives where the record starts. An error waits for [`Self::check`].
    #[inline]
    pub fn push(&mut self, head: &[u8], body: &[u8]) -> u64 {
        if self.buffer.len() >= BUFFER {
            self.write();
        }
        let length = ((head.len() + body.len()) as u32).to_le_bytes();
        let start = self.written + (self.buffer.len() + FRAME) as u64;
        for part in [&length, head, body, &length] {
            self.buffer.extend_from_slice(part);
        }
        start
    }

    /// Replaces bytes within one record.
    pub fn amend(&mut self, at: u64, bytes: &[u8]) {
        match at.checked_sub(self.written) {
            Some(at) => self.buffer[at as usize..][..bytes.len()].copy_from_slice(bytes),
            None => self.failure = self.failure.take().or(self.file.write_all_at(bytes, at).err()),
        }
    }

    fn write(&mut self) {
        let outcome = self.file.write_all_at(&self.buffer, self.written);
        self.failure = self.failure.take().or(outcome.err());
        self.written += self.buffer.len() as u64;
        self.buffer.clear();
    }

    pub fn check(&self) -> Result<()> {
        self.failure.as_ref().map_or(Ok(()), |error| Err(failed(error)))
    }

    /// Makes all that was pushed readable.
    pub fn finish(&mut self) -> Result<()> {
        self.write();
        self.buffer = Vec::new();
        self.check()
    }

    pub fn each(&self, mut take: impl FnMut(&[u8]) -> ControlFlow<()>) -> Result<()> {
        let (mut buffer, mut position, mut wanted) = (Vec::new(), 0, BUFFER);
        while position < self.written {
            buffer.resize((self.written - position).min(wanted as u64) as usize, 0);
            self.file.read_exact_at(&mut buffer, position).map_err(|error| failed(&error))?;
            let mut at = 0;
            while let Some(length) = length_at(&buffer, at) {
                wanted = BUFFER.max(length + 2 * FRAME);
                let Some(framed) = buffer.get(at..at + length + 2 * FRAME) else { break };
                if take(&framed[FRAME..][..length]).is_break() {
                    return Ok(());
                }
                at += framed.len();
            }
            position += at as u64;
        }
        Ok(())
    }

    pub fn each_backwards(&self, mut take: impl FnMut(&[u8])) -> Result<()> {
        let (mut buffer, mut end, mut wanted) = (Vec::new(), self.written, BUFFER);
        while end > 0 {
            buffer.resize(end.min(wanted as u64) as usize, 0);
            let start = end - buffer.len() as u64;
            self.file.read_exact_at(&mut buffer, start).map_err(|error| failed(&error))?;
            let mut at = buffer.len();
            while let Some(length) = at.checked_sub(FRAME).and_then(|at| length_at(&buffer, at)) {
                wanted = BUFFER.max(length + 2 * FRAME);
                let Some(before) = at.checked_sub(length + 2 * FRAME) else { break };
                take(&buffer[before + FRAME..][..length]);
                at = before;
            }
            end = start + at as u64;
        }
        Ok(())
    }
}
