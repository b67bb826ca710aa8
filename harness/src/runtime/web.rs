//! The web server behind the edges, the mirrors and the origin of files.

use std::{
    net::SocketAddr,
    sync::atomic::{AtomicU64, Ordering::Relaxed},
};

use axum::{
    Router,
    serve::{Listener, ListenerExt},
};
use tokio::net::{TcpListener, TcpSocket, TcpStream};

use crate::runtime::{Failure, Result};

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

/// On the port `index` after `first`'s, or with port 0 on any.
pub fn listen(first: SocketAddr, index: usize) -> Result<TcpListener> {
    let port =
        if first.port() == 0 { Ok(0) } else { u16::try_from(usize::from(first.port()) + index) };
    let port = port.map_err(|_| {
        Failure::input(format!("--listen {first} leaves too few ports; start lower"))
    })?;
    let address = SocketAddr::new(first.ip(), port);
    let bind = || {
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        socket.set_reuseaddr(true)?;
        socket.bind(address)?;
        // A crowd connects all at once, and a full backlog would cost it a second's retry.
        socket.listen(16_384)
    };
    bind().map_err(|error| {
        Failure::input(format!("cannot listen on {address}: {error}; choose another with --listen"))
    })
}
