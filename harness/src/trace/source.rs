//! A trace's bytes, with the offset that an error needs.

use std::{
    fmt::Display,
    io::{self, BufRead, ErrorKind, Read},
    path::Path,
};

use crate::runtime::{Failure, Result};

pub struct Source {
    pub name: String,
    reader: Box<dyn BufRead + Send>,
    /// Counted after any unzipping, as is `record`.
    offset: u64,
    /// Where the record that is being read begins.
    record: u64,
}

impl Source {
    pub fn open(path: &Path) -> Result<Self> {
        let reader = logs::input::open(path).map_err(Failure::input)?;
        Ok(Self { name: logs::input::name(path), reader, offset: 0, record: 0 })
    }

    pub fn into_reader(self) -> Box<dyn BufRead + Send> {
        self.reader
    }

    /// The first bytes, which stay unread. Call it before reading.
    pub fn peek(&mut self, most: usize) -> Result<Vec<u8>> {
        let reader = std::mem::replace(&mut self.reader, Box::new(io::empty()));
        let (start, rewound) = logs::input::peek(reader, most).map_err(|e| self.unreadable(e))?;
        self.reader = Box::new(rewound);
        Ok(start)
    }

    pub fn starts_with(&mut self, prefix: &[u8]) -> Result<bool> {
        Ok(self.peek(prefix.len())? == prefix)
    }

    /// Whether anything is left. Errors then give the offset of this place.
    pub fn next_record(&mut self) -> Result<bool> {
        self.record = self.offset;
        let left = self.reader.fill_buf().map(|buffer| !buffer.is_empty());
        left.map_err(|error| self.unreadable(error))
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let mut bytes = [0; N];
        self.reader.read_exact(&mut bytes).map_err(|error| self.unreadable(error))?;
        self.offset += N as u64;
        Ok(bytes)
    }

    /// Gives each record of `N` bytes to `take`, a buffer at a time.
    pub fn records<const N: usize>(
        &mut self,
        mut take: impl FnMut(&[u8; N]) -> Result<()>,
    ) -> Result<()> {
        while self.next_record()? {
            // It has just been filled, so this cannot fail.
            let (whole, _) = self.reader.fill_buf().unwrap_or_default().as_chunks::<N>();
            whole.iter().try_for_each(&mut take)?;
            let taken = whole.len() * N;
            self.reader.consume(taken);
            self.offset += taken as u64;
            if taken == 0 {
                take(&self.array()?)?;
            }
        }
        Ok(())
    }

    /// The next line with its line break, or its first `most` bytes.
    pub fn line(&mut self, most: u64) -> Result<Vec<u8>> {
        let mut line = Vec::new();
        let read = (&mut self.reader).take(most).read_until(b'\n', &mut line);
        let length = read.map_err(|error| self.unreadable(error))? as u64;
        self.offset += length;
        if length < most && !line.ends_with(b"\n") {
            return Err(self.unreadable(ErrorKind::UnexpectedEof.into()));
        }
        Ok(line)
    }

    pub fn refuse(&self, problem: impl Display) -> Failure {
        Failure::input(format!("{}: {problem}", self.name))
    }

    pub fn damaged(&self, problem: &str) -> Failure {
        self.refuse(format!(
            "it is damaged at offset {}: {problem}; record or copy it again",
            self.record
        ))
    }

    fn unreadable(&self, error: io::Error) -> Failure {
        if error.kind() != ErrorKind::UnexpectedEof {
            return self.refuse(format!("after offset {}, {error}", self.offset));
        }
        self.refuse(format!(
            "it is truncated: the record at offset {} is incomplete; copy or record it again, or \
             check --format",
            self.record
        ))
    }
}
