//! A workload's web site, apart from how requests reach it.

use std::{borrow::Cow, str::FromStr};

use bytes::Bytes;

use crate::{BoxFuture, Error, Result, Session};

/// One `App` serves every edge, so it keeps no state that a request can change.
pub trait App: Send + Sync {
    fn handle<'a>(
        &'a self,
        request: Request<'a>,
        db: &'a mut Session,
    ) -> BoxFuture<'a, Result<Page>>;

    /// The path at which a person starts.
    fn front_page(&self) -> &'static str;
}

#[derive(Clone, Copy, Debug)]
pub struct Request<'a> {
    pub path: &'a str,
    /// Still URL-encoded.
    pub query: &'a str,
}

impl<'a> Request<'a> {
    pub fn new(target: &'a str) -> Self {
        let (path, query) = target.split_once('?').unwrap_or((target, ""));
        Self { path, query }
    }

    pub fn pairs(self) -> impl Iterator<Item = (Cow<'a, str>, Cow<'a, str>)> {
        form_urlencoded::parse(self.query.as_bytes())
    }

    /// The first parameter of that name, if there is one.
    pub fn optional<T: FromStr>(self, name: &str) -> Result<Option<T>> {
        let Some((_, value)) = self.pairs().find(|(key, _)| key == name) else {
            return Ok(None);
        };
        // PostgreSQL cannot store NUL, so no engine is given one.
        match value.parse() {
            Ok(parsed) if !value.contains('\0') => Ok(Some(parsed)),
            _ => Err(Error::BadRequest(format!("parameter {name} cannot be {value:?}"))),
        }
    }

    pub fn required<T: FromStr>(self, name: &str) -> Result<T> {
        self.optional(name)?
            .ok_or_else(|| Error::BadRequest(format!("parameter {name} is missing")))
    }
}

#[derive(Clone, Debug)]
pub struct Page {
    pub content_type: &'static str,
    pub body: Bytes,
}

impl Page {
    pub const HTML: &'static str = "text/html; charset=utf-8";

    pub fn html(body: String) -> Self {
        Self { content_type: Self::HTML, body: body.into() }
    }

    pub fn text(&self) -> Result<&str> {
        str::from_utf8(&self.body).map_err(|_| Error::UnexpectedPage("it is not UTF-8".into()))
    }
}
