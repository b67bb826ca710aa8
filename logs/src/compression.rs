//! The kinds of compression that logs are rotated with. A file may be several joined together.

use std::io::{self, BufRead, Read};

use ruzstd::decoding::{
    BlockDecodingStrategy, FrameDecoder,
    errors::{FrameDecoderError, ReadFrameHeaderError},
};

#[derive(Clone, Copy)]
pub enum Compression {
    Gzip,
    Bzip2,
    Zstd,
    Xz,
}

impl Compression {
    pub fn of(start: &[u8]) -> Option<Self> {
        match start {
            [0x1f, 0x8b, 8, ..] => Some(Self::Gzip),
            [b'B', b'Z', b'h', b'1'..=b'9', 0x31, 0x41, ..] => Some(Self::Bzip2),
            [b'B', b'Z', b'h', b'1'..=b'9', 0x17, 0x72, ..] => Some(Self::Bzip2),
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            _ => None,
        }
    }

    pub fn decoder(self, source: impl BufRead + 'static) -> Box<dyn Read> {
        match self {
            Self::Gzip => Box::new(flate2::bufread::MultiGzDecoder::new(source)),
            Self::Bzip2 => Box::new(bzip2::bufread::MultiBzDecoder::new(source)),
            Self::Zstd => Box::new(ZstdFrames { source, frame: FrameDecoder::new() }),
            Self::Xz => Box::new(lzma_rust2::XzReader::new(source, true)),
        }
    }

    pub fn damaged(self, error: &io::Error, offset: u64) -> io::Error {
        let (name, tool) = match self {
            Self::Gzip => ("gzip", "zcat"),
            Self::Bzip2 => ("bzip2", "bzcat"),
            Self::Zstd => ("zstd", "zstdcat"),
            Self::Xz => ("xz", "xzcat"),
        };
        io::Error::other(format!(
            "its {name} data is cut short or damaged ({error}) after {offset} unzipped bytes; fetch \
             it again, or pipe in what {tool} can save of it"
        ))
    }
}

/// ruzstd's own reader stops after one frame.
struct ZstdFrames<R> {
    source: R,
    frame: FrameDecoder,
}

impl<R: BufRead> Read for ZstdFrames<R> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let Self { source, frame } = self;
        while frame.can_collect() == 0 {
            if !frame.is_finished() {
                let some = BlockDecodingStrategy::UptoBytes(into.len());
                frame.decode_blocks(&mut *source, some).map_err(io::Error::other)?;
                continue;
            }
            let stated = frame.get_checksum_from_data();
            if stated.is_some() && stated != frame.get_calculated_checksum() {
                return Err(io::Error::other("its checksum is wrong"));
            } else if source.fill_buf()?.is_empty() {
                return Ok(0);
            }
            match frame.reset(&mut *source) {
                Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame {
                    length,
                    ..
                })) => _ = io::copy(&mut source.take(length.into()), &mut io::sink())?,
                other => other.map_err(io::Error::other)?,
            }
        }
        frame.read(into)
    }
}
