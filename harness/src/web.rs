//! The web server behind the edges, the mirrors and the origin of files.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use axum::{
    Router,
    serve::{Listener, ListenerExt},
};
use tokio::net::{TcpListener, TcpStream};

/// Tells connections apart. A peer's port does not, as it is soon used again.
#[derive(Clone, Copy, Debug, Hash)]
pub struct ConnectionNumber(u64);

struct Numbering(TcpListener);

impl Listener for Numbering {
    type Io = TcpStream;
    type Addr = ConnectionNumber;

    async fn accept(&mut self) -> (TcpStream, ConnectionNumber) {
        static ACCEPTED: AtomicU64 = AtomicU64::new(0);
        let (stream, _) = Listener::accept(&mut self.0).await;
        (stream, ConnectionNumber(ACCEPTED.fetch_add(1, Relaxed)))
    }

    fn local_addr(&self) -> std::io::Result<ConnectionNumber> {
        Err(std::io::ErrorKind::Unsupported.into())
    }
}

pub fn serve(routes: Router, listener: TcpListener) {
    let listener = Numbering(listener).tap_io(|stream| drop(stream.set_nodelay(true)));
    let service = routes.into_make_service_with_connect_info::<ConnectionNumber>();
    tokio::spawn(async move { axum::serve(listener, service).await });
}
