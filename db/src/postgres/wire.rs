//! Messages to and from a PostgreSQL server.

use std::io;

use bytes::BytesMut;
use fallible_iterator::FallibleIterator;
use postgres_protocol::message::{
    backend::{ErrorResponseBody, Message},
    frontend,
};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};

use crate::{Error, ErrorKind, Result};

/// Our answer to a user's `COPY FROM STDIN`, which the server reports as a cancellation.
pub const NO_INPUT: &str = "flashbench has no input to copy from";

pub trait Stream: AsyncRead + AsyncWrite + Send + Sync + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Sync + Unpin> Stream for T {}

pub struct Wire {
    stream: Box<dyn Stream>,
    incoming: BytesMut,
    pub outgoing: BytesMut,
}

impl Wire {
    pub fn new(stream: Box<dyn Stream>) -> Self {
        Self { stream, incoming: BytesMut::new(), outgoing: BytesMut::new() }
    }

    pub async fn flush(&mut self) -> Result<()> {
        self.stream.write_all(&self.outgoing).await.map_err(Error::lost)?;
        self.outgoing.clear();
        self.stream.flush().await.map_err(Error::lost)
    }

    /// Waits for more bytes.
    pub async fn fill(&mut self) -> Result<&[u8]> {
        if self.incoming.capacity() - self.incoming.len() < 4096 {
            self.incoming.reserve(16 * 1024);
        }
        match self.stream.read_buf(&mut self.incoming).await.map_err(Error::lost)? {
            0 => Err(Error::lost("the server closed it")),
            _ => Ok(&self.incoming),
        }
    }

    pub async fn receive(&mut self) -> Result<Message> {
        loop {
            match Message::parse(&mut self.incoming).map_err(Error::lost)? {
                Some(Message::NoticeResponse(_) | Message::ParameterStatus(_)) => {}
                Some(message) => return Ok(message),
                None => drop(self.fill().await?),
            }
        }
    }

    /// Says goodbye if that takes no waiting, which keeps the server's log quiet.
    pub fn hang_up(&mut self) {
        use futures_util::FutureExt;
        self.outgoing.clear();
        frontend::terminate(&mut self.outgoing);
        self.flush().now_or_never();
    }
}

/// An error as the server reported it.
#[derive(Default)]
pub struct ServerError {
    pub code: String,
    pub text: String,
    fatal: bool,
}

impl ServerError {
    pub fn parse(body: &ErrorResponseBody) -> Self {
        let mut error = Self::default();
        let mut fields = body.fields();
        while let Ok(Some(field)) = fields.next() {
            let value = String::from_utf8_lossy(field.value_bytes());
            match field.type_() {
                b'C' => error.code = value.into(),
                b'M' => error.text.insert_str(0, &value),
                b'D' | b'H' => error.text += &format!(" ({value})"),
                b'S' | b'V' => error.fatal |= value == "FATAL" || value == "PANIC",
                _ => {}
            }
        }
        error
    }
}

impl From<ServerError> for Error {
    fn from(error: ServerError) -> Self {
        let kind = match error.code.as_str() {
            _ if error.fatal => return Error::lost(error.text),
            "40P01" => ErrorKind::Deadlock,
            "40001" => ErrorKind::Serialization,
            "23505" => ErrorKind::UniqueViolation,
            "57014" if !error.text.contains(NO_INPUT) => ErrorKind::Timeout,
            _ => ErrorKind::Sql,
        };
        Error::new(kind, error.text)
    }
}

pub fn unsendable(error: io::Error) -> Error {
    Error::new(ErrorKind::Sql, format!("the statement cannot be sent: {error}"))
}
