//! Makes an address of keys and values. Each key is honoured, noted as having no effect, or refused.

use super::{
    Address, Parsed,
    keys::{self, Key, plain},
    values::{flag, set, tls_mode},
};
use crate::{Engine, tls::Mode};

/// Who the settings were written for.
#[derive(Clone, Copy, PartialEq)]
pub enum Source {
    /// Us, psql, or a driver that takes the same URLs.
    Plain,
    Jdbc,
    MariaDbJdbc,
    Go,
    OtherDriver,
    /// psql, in a service file or variable.
    Environment,
    /// The mysql client, in `~/.my.cnf`.
    OptionFile,
}

pub struct Settings {
    pub address: Address,
    source: Source,
    /// A key that follows may be the rest of a password with an `&` in it, so it is not shown.
    after_password: bool,
    /// The key that turned TLS off.
    tls_off: Option<&'static str>,
    /// The most that any key has asked for, and that key.
    tls_least: Option<(Mode, &'static str)>,
    /// JDBC checks the certificate when TLS is merely turned on, unless it is told to trust any.
    verifies_by_default: bool,
    trusts_any: bool,
}

impl Settings {
    pub fn new(engine: Engine, source: Source) -> Self {
        Self {
            address: Address::new(engine),
            source,
            after_password: false,
            tls_off: None,
            tls_least: None,
            verifies_by_default: false,
            trusts_any: false,
        }
    }

    pub fn add(&mut self, written: &str, value: &str) -> Parsed<()> {
        let Some((name, key)) = keys::find(self.address.engine, written) else {
            return self.add_unknown(written);
        };
        let is_mysql = self.address.engine == Engine::MySql;
        let address = &mut self.address;
        let is_jdbc = matches!(self.source, Source::Jdbc | Source::MariaDbJdbc);
        self.after_password |= name.contains("pass") && name != "passfile";
        match key {
            _ if value.is_empty() => {}
            Key::Setting("connect_timeout") if is_mysql && is_jdbc => {
                let milliseconds: u32 = value
                    .parse()
                    .or(Err("connectTimeout must be a whole number of milliseconds"))?;
                set(address, "connect_timeout", &milliseconds.div_ceil(1000).to_string())?;
            }
            Key::Setting(key) => set(address, key, value)?,
            Key::Schema => set(address, "search_path", &identifier(value))?,
            Key::SessionVariables => set(address, "init_command", &format!("SET {value}"))?,
            Key::TlsSwitch => self.add_tls_switch(name, value)?,
            Key::TlsVersions if value.contains("1.2") => {
                address.note(name, "no effect; TLS is of version 1.2 or 1.3");
            }
            Key::TlsVersions => self.unsupported(name, "no effect; TLS 1.2 is not refused")?,
            Key::NoEffect(why) => address.note(name, why),
            Key::Unsupported(why) => self.unsupported(name, why)?,
        }
        Ok(())
    }

    /// A driver has hundreds of keys. In our own URLs, an unknown one is more likely a slip.
    fn add_unknown(&mut self, key: &str) -> Parsed<()> {
        let may_be_shown = keys::is_word(key) && !self.after_password;
        match self.source {
            Source::OptionFile if keys::is_word(key) && keys::may_matter(key) => {
                self.address.note(key, "no effect here, only in the mysql client");
            }
            Source::OptionFile => {}
            Source::Jdbc | Source::MariaDbJdbc | Source::Go | Source::OtherDriver
                if keys::is_word(key) && !keys::may_matter(key) =>
            {
                let shown = if may_be_shown { key } else { "unknown keys after the password" };
                self.address.note(shown, keys::FOR_OTHER_DRIVERS);
            }
            _ => {
                let shown = if may_be_shown { format!("{key:?}") } else { "a key".into() };
                return Err(keys::unknown(self.address.engine, &shown));
            }
        }
        Ok(())
    }

    /// Only a URL is refused: files and variables also serve programs that do support the key.
    fn unsupported(&mut self, name: &str, why: &'static str) -> Parsed<()> {
        if !matches!(self.source, Source::Environment | Source::OptionFile) {
            return Err(format!("{name} would have {why}, so leave it out if that is acceptable"));
        }
        self.address.note(name, why);
        Ok(())
    }

    fn add_tls_switch(&mut self, name: &'static str, value: &str) -> Parsed<()> {
        let word = plain(value).replace(' ', "");
        let mode = match (name, flag(value)) {
            ("ssl" | "useSSL" | "tls", Some(false))
            | ("skip-ssl" | "disable-ssl" | "ssl_disabled", Some(true)) => Mode::Disable,
            ("ssl" | "useSSL", Some(true)) => {
                self.verifies_by_default = self.source == Source::MariaDbJdbc
                    || self.source == Source::Jdbc && self.address.engine == Engine::Postgres;
                Mode::Require
            }
            ("ssl" | "tls", None) if let Some(mode) = tls_mode(value) => mode,
            // Node's options, as JSON.
            ("ssl", None) if word == r#"{"rejectunauthorized":false}"# => Mode::Require,
            ("ssl", None) if word == r#"{"rejectunauthorized":true}"# => Mode::VerifyFull,
            ("sslaccept", _) if word == "acceptinvalidcerts" => Mode::Require,
            ("sslaccept", _) if word == "strict" => Mode::VerifyFull,
            ("sslfactory", _) if word.ends_with(".defaultjavasslfactory") => {
                return set(&mut self.address, "sslrootcert", "system");
            }
            ("sslfactory", _) if word.ends_with(".nonvalidatingfactory") => {
                self.trusts_any = true;
                return Ok(());
            }
            ("sslaccept" | "sslfactory", _) | (_, None) => {
                let mode = keys::spelling(self.address.engine, "sslmode", "").0;
                return Err(format!("the value of {name} is not supported; use {mode} instead"));
            }
            ("trustServerCertificate", Some(trusts)) => {
                self.trusts_any = trusts;
                return Ok(());
            }
            (_, Some(false)) => return Ok(()),
            ("requireSSL", _) => Mode::Require,
            ("verifyServerCertificate" | "ssl_verify_cert", _) => Mode::VerifyCa,
            _ => Mode::VerifyFull,
        };
        match mode {
            Mode::Disable => self.tls_off = Some(name),
            _ => self.tls_least = self.tls_least.max(Some((mode, name))),
        }
        Ok(())
    }

    /// Of keys that differ on TLS, the strictest counts.
    pub fn finish(self) -> Parsed<Address> {
        let Self { mut address, mut tls_off, mut tls_least, .. } = self;
        let mode_key = keys::spelling(address.engine, "sslmode", "").0;
        match address.get("sslmode").and_then(tls_mode) {
            Some(Mode::Disable) => tls_off = Some(mode_key),
            Some(mode) => tls_least = tls_least.max(Some((mode, mode_key))),
            None if self.verifies_by_default && !self.trusts_any => {
                tls_least = tls_least.map(|(_, name)| (Mode::VerifyFull, name));
            }
            // A certificate to check against asks for a check, which merely turning TLS on keeps.
            None if tls_least.is_some() && Mode::asked(&address) > Mode::Require => {
                tls_least = tls_least.max(Some((Mode::asked(&address), mode_key)));
            }
            None => {}
        }
        let mode = match (tls_off, tls_least) {
            (Some(off), Some((Mode::Require | Mode::VerifyCa | Mode::VerifyFull, on))) => {
                return Err(format!("{off} turns TLS off, and {on} asks for it; leave one out"));
            }
            (Some(_), _) => Mode::Disable,
            (None, Some((mode, _))) => mode,
            (None, None) => return Ok(address),
        };
        let mode = if address.engine == Engine::MySql && mode == Mode::Allow {
            Mode::Prefer
        } else {
            mode
        };
        set(&mut address, "sslmode", mode.name())?;
        // Node's drivers would check it, and psql would not.
        if tls_least == Some((Mode::Require, "ssl")) && Mode::asked(&address) == Mode::Require {
            address.note("ssl", "TLS is required, but the server's certificate is not checked");
        }
        Ok(address)
    }
}

fn identifier(name: &str) -> String {
    match name.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_')) {
        true => name.into(),
        false => format!("\"{}\"", name.replace('"', "\"\"")),
    }
}
