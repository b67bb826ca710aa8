//! Checks each setting's value, and stores it in one spelling.

use std::{net::IpAddr, num::NonZeroU16};

use super::{
    Address, Parsed,
    keys::{self, MYSQL_SSL_MODES, plain},
};
use crate::{Engine, tls::Mode};

const AUTH_METHODS: [&str; 7] =
    ["password", "md5", "scram-sha-256", "gss", "sspi", "oauth", "none"];

pub fn flag(value: &str) -> Option<bool> {
    match plain(value).as_str() {
        "1" | "true" | "yes" | "on" => Some(true),
        "0" | "false" | "no" | "off" => Some(false),
        _ => None,
    }
}

pub fn tls_mode(value: &str) -> Option<Mode> {
    Some(match plain(value).as_str() {
        "disable" | "disabled" => Mode::Disable,
        "allow" => Mode::Allow,
        "prefer" | "preferred" => Mode::Prefer,
        "require" | "required" | "trust" | "noverify" | "skipverify" => Mode::Require,
        "verifyca" => Mode::VerifyCa,
        "verifyfull" | "verifyidentity" => Mode::VerifyFull,
        _ => return None,
    })
}

/// An empty value is none.
pub fn set(address: &mut Address, key: &'static str, value: &str) -> Parsed<()> {
    if value.is_empty() {
        return Ok(());
    }
    let engine = address.engine;
    let name = keys::spelling(engine, key, "").0;
    let refuse = |words: &[&str]| format!("{name} must be one of: {}", words.join(", "));
    let one_of = |words: &[&'static str]| {
        let word = words.iter().find(|word| word.eq_ignore_ascii_case(value));
        word.copied().ok_or_else(|| refuse(words))
    };
    let each = |fits: fn(&str) -> bool| value.split(',').all(fits);
    let value = match key {
        _ if value.contains('\0') => return Err(format!("{name} holds a NUL character")),
        "host" if !each(is_host) => {
            return Err("the host must be a name, an IP address or a socket's full path".into());
        }
        "hostaddr" if !each(|one| one.parse::<IpAddr>().is_ok()) => {
            return Err("hostaddr must be an IP address".into());
        }
        "port" if !each(|one| one.is_empty() || one.parse::<NonZeroU16>().is_ok()) => {
            return Err("the port must be a number from 1 to 65535".into());
        }
        "connect_timeout" if value.parse::<u16>().is_err() => {
            return Err("the connect timeout must be a whole number of seconds".into());
        }
        "keepalives_idle" | "keepalives_interval" | "keepalives_count" | "tcp_user_timeout"
            if value.parse::<u32>().is_err() =>
        {
            return Err(format!("{name} must be a whole number"));
        }
        "keepalives" | "sslsni" | "cleartext" => match flag(value) {
            Some(true) => "1",
            Some(false) => "0",
            None => return Err(refuse(&["1", "0"])),
        },
        "sslmode" => match (tls_mode(value), engine) {
            (Some(Mode::Allow) | None, Engine::MySql) => {
                return Err(refuse(&MYSQL_SSL_MODES.map(|mode| mode.0)));
            }
            (Some(mode), _) => mode.name(),
            (None, _) => return Err(refuse(&Mode::ALL.map(Mode::name))),
        },
        "sslcertmode" => one_of(&["disable", "allow"])?,
        "sslnegotiation" => one_of(&["postgres", "direct"])?,
        "ssl_min_protocol_version" => one_of(&["TLSv1", "TLSv1.1", "TLSv1.2", "TLSv1.3"])?,
        "ssl_max_protocol_version" => one_of(&["TLSv1.2", "TLSv1.3"])?,
        "channel_binding" => one_of(&["disable", "prefer", "require"])?,
        "require_auth"
            if !each(|one| AUTH_METHODS.contains(&one))
                && !each(|one| {
                    one.strip_prefix('!').is_some_and(|it| AUTH_METHODS.contains(&it))
                }) =>
        {
            let methods = AUTH_METHODS.join(", ");
            return Err(format!("{name} must list some of {methods}, with a ! before all or none"));
        }
        "gssencmode" => one_of(&["disable", "prefer"])?,
        "target_session_attrs" => match plain(value).as_str() {
            // JDBC's words.
            "master" => "read-write",
            "secondary" | "slave" => "read-only",
            "prefersecondary" | "preferslave" => "prefer-standby",
            _ => {
                one_of(&["any", "read-write", "read-only", "primary", "standby", "prefer-standby"])?
            }
        },
        "client_encoding" => match one_of(&["utf8mb4", "utf8", "utf-8"]) {
            Ok(encoding) => encoding,
            Err(_) => {
                address.note(name, "no effect; connections always use UTF-8");
                return Ok(());
            }
        },
        "datestyle" => date_style(address, value)?,
        _ => value,
    };
    address.settings.insert(key, value.into());
    Ok(())
}

fn is_host(host: &str) -> bool {
    let is_name = host.chars().all(|c| c.is_alphanumeric() || "._-:%".contains(c));
    host.starts_with('/') || is_name && !host.is_empty()
}

/// Keeps the order of day and month, by which the server reads dates. We read only ISO.
fn date_style(address: &mut Address, value: &str) -> Parsed<&'static str> {
    let (mut order, mut implied) = (None, "ISO");
    for word in value.split(',').map(|word| plain(word.trim())) {
        match word.as_str() {
            "dmy" | "euro" | "european" => order = Some("ISO, DMY"),
            "mdy" | "us" | "noneuro" | "noneuropean" => order = Some("ISO, MDY"),
            "ymd" => order = Some("ISO, YMD"),
            "iso" | "default" => {}
            "german" | "sql" | "postgres" => {
                address.note("datestyle", "only its order has an effect; dates are sent as ISO");
                implied = if word == "german" { "ISO, DMY" } else { implied };
            }
            _ => return Err("datestyle must be a style and an order, as in ISO, DMY".into()),
        }
    }
    Ok(order.unwrap_or(implied))
}
