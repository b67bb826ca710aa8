//! Reaching a server, and saying why that failed.

use std::{fmt::Display, io, net::SocketAddr};

use tokio::time::{Instant, timeout_at};

use crate::{Address, Engine, Error, ErrorKind, Result};

/// Looks the host up, then runs `log_in`, all within the connect timeout.
pub async fn reach<T, F: Future<Output = Result<T>>>(
    address: &Address,
    log_in: impl FnOnce(Vec<SocketAddr>) -> F,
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
    timeout_at(deadline, log_in(found)).await.unwrap_or_else(|_| {
        let (seconds, engine) = (limit.as_secs(), address.engine);
        let why = format!(
            "no answer within {seconds} s; check that the port is {engine}'s, that no firewall \
             drops the traffic and that the server is not stalled"
        );
        Err(cannot_connect(address, why))
    })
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
        _ => "MYSQL_PWD",
    };
    match address.get("password") {
        Some(_) => format!("check the user name, and the password in the URL or in {elsewhere}"),
        None => format!("give a password in the URL or in {elsewhere}"),
    }
}
