//! Reaching a server, and saying why that failed.

use std::{fmt::Display, io, net::SocketAddr, time::Duration};

use socket2::{SockRef, TcpKeepalive};
use tokio::{
    net::TcpStream,
    time::{Instant, sleep, timeout_at},
};

use crate::{Address, Engine, Error, ErrorKind, Result};

/// Ends the message of a login that was refused for a limit on connections.
pub const AT_LIMIT: &str = "; use fewer connections, or raise the limit";

/// How long a server may take to free the place of a connection that has just been closed.
pub const CLOSING_TIME: Duration = Duration::from_millis(500);

/// Looks the host up, then runs `log_in`, all within the connect timeout.
pub async fn reach<T, F: Future<Output = Result<T>>>(
    address: &Address,
    log_in: impl Fn(Vec<SocketAddr>) -> F,
) -> Result<T> {
    let limit = address.connect_timeout();
    let deadline = Instant::now() + limit;
    let mut found = Vec::new();
    if address.socket().is_none() {
        let host = address.get("hostaddr").unwrap_or(address.host());
        let unknown = |why: &dyn Display| {
            cannot_connect(
                address,
                format!("the host {host:?} is unknown ({why}); check its spelling"),
            )
        };
        match timeout_at(deadline, tokio::net::lookup_host((host, address.port()))).await {
            Ok(answer) => found.extend(answer.map_err(|error| unknown(&error))?),
            Err(_) => return Err(unknown(&"the name server did not answer")),
        }
    }
    let closed_by = Instant::now() + CLOSING_TIME;
    let tries = async move {
        loop {
            match log_in(found.clone()).await {
                Err(error) if error.message.ends_with(AT_LIMIT) && Instant::now() < closed_by => {}
                outcome => return outcome,
            }
            sleep(CLOSING_TIME / 10).await;
        }
    };
    timeout_at(deadline, tries).await.unwrap_or_else(|_| {
        let (seconds, engine) = (limit.as_secs(), address.engine);
        let why = format!(
            "no answer within {seconds} s; check that the port is {engine}'s, that no firewall \
             drops the traffic and that the server is not stalled"
        );
        Err(cannot_connect(address, why))
    })
}

/// As libpq does: keepalives are on unless turned off, and 0 leaves a value to the system.
pub fn set_keepalives(stream: &TcpStream, address: &Address) -> io::Result<()> {
    let number = |key| address.get(key)?.parse::<u32>().ok().filter(|&number| number > 0);
    let socket = SockRef::from(stream);
    #[cfg(target_os = "linux")]
    if let Some(milliseconds) = number("tcp_user_timeout") {
        socket.set_tcp_user_timeout(Some(Duration::from_millis(milliseconds.into())))?;
    }
    if address.get("keepalives") == Some("0") {
        return Ok(());
    }
    let mut keepalive = TcpKeepalive::new();
    if let Some(seconds) = number("keepalives_idle") {
        keepalive = keepalive.with_time(Duration::from_secs(seconds.into()));
    }
    if let Some(seconds) = number("keepalives_interval") {
        keepalive = keepalive.with_interval(Duration::from_secs(seconds.into()));
    }
    if let Some(count) = number("keepalives_count") {
        keepalive = keepalive.with_retries(count);
    }
    socket.set_tcp_keepalive(&keepalive)
}

pub fn cannot_connect(address: &Address, why: impl Display) -> Error {
    let message = format!("cannot connect to {} at {}: {why}", address.engine, address.place());
    Error::new(ErrorKind::Connect, message)
}

pub fn unreachable(address: &Address, error: &io::Error) -> Error {
    let advice = "check that the server is running and listens there";
    match error.kind() {
        io::ErrorKind::ConnectionRefused => {
            cannot_connect(address, format!("the connection was refused; {advice}"))
        }
        io::ErrorKind::NotFound => {
            cannot_connect(address, format!("there is no such socket; {advice}"))
        }
        _ => cannot_connect(address, error),
    }
}

/// How to give the right password.
pub fn password_advice(address: &Address) -> String {
    let elsewhere = match address.engine {
        Engine::Postgres => "PGPASSWORD or ~/.pgpass (which must have mode 0600)",
        _ => "MYSQL_PWD or ~/.my.cnf",
    };
    match address.get("password") {
        Some(_) => format!("check the user name, and the password in the URL or in {elsewhere}"),
        None => format!("give a password in the URL or in {elsewhere}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn keepalives_reach_the_socket() {
        let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        let connect = async |settings: &[(&'static str, u32)]| {
            let with = |address: Address, &(key, value)| address.with(key, value);
            let address = settings.iter().fold(Address::new(Engine::Postgres), with);
            let stream = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
            set_keepalives(&stream, &address).unwrap();
            stream
        };
        assert!(!SockRef::from(&connect(&[("keepalives", 0)]).await).keepalive().unwrap());
        let stream = connect(&[("keepalives_idle", 31), ("keepalives_count", 4)]).await;
        let socket = SockRef::from(&stream);
        assert!(socket.keepalive().unwrap());
        assert_eq!(socket.tcp_keepalive_time().unwrap(), Duration::from_secs(31));
        assert_eq!(socket.tcp_keepalive_retries().unwrap(), 4);
    }
}
