//! Who is asking. The site keeps no sessions: all it knows of a visitor travels in the links.

use std::fmt::Write;

use workload::{Error, Result, Session};

use super::form::Form;
use crate::interaction::{Kind, SESSION_TAG};

const MAX_SESSION_ID: usize = 64;

pub struct PageRequest<'a> {
    pub kind: Kind,
    pub form: Form<'a>,
    pub session: String,
    /// The request had no session id, so this page hands one out.
    pub is_first: bool,
    pub customer: Option<i64>,
    pub cart: Option<i64>,
}

impl<'a> PageRequest<'a> {
    pub fn new(kind: Kind, session: &str, form: Form<'a>, db: &mut Session) -> Result<Self> {
        if session.len() > MAX_SESSION_ID || !session.bytes().all(|b| b.is_ascii_alphanumeric()) {
            return Err(Error::BadRequest(format!(
                "jsessionid cannot be {session:.80}; give at most {MAX_SESSION_ID} letters and digits"
            )));
        }
        let is_first = session.is_empty();
        Ok(Self {
            kind,
            session: if is_first { format!("{:016X}", db.random()) } else { session.into() },
            is_first,
            customer: form.optional_id("C_ID")?,
            cart: form.optional_id("SHOPPING_ID")?,
            form,
        })
    }

    pub fn frame(&self) -> Frame<'_> {
        let ids = [("C_ID", self.customer), ("SHOPPING_ID", self.cart)];
        let mut link = String::with_capacity(80);
        link.extend([SESSION_TAG, &self.session, "?"]);
        for (name, id) in ids {
            if let Some(id) = id {
                let _ = write!(link, "{name}={id}&amp;");
            }
        }
        Frame { title: self.kind.title(), session: &self.session, ids, link }
    }
}

/// What the layout around every page needs.
pub struct Frame<'a> {
    pub title: &'static str,
    pub session: &'a str,
    pub ids: [(&'static str, Option<i64>); 2],
    /// Goes between a link's path and its own parameters. It is HTML already.
    pub link: String,
}
