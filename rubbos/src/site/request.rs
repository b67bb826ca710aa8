//! One request: its checked parameters, its database handle and the frame around its page.

use std::{borrow::Cow, fmt, ops::RangeInclusive};

use askama::Template;
use db::DateTime;
use workload::{Error, Page, Request, Result, Session};

use super::paths::{Path, Paths};
use crate::{
    data::{Era, calendar},
    state::State,
};

/// At four bytes a character this still fits MySQL's TEXT.
pub const BODY_CHARS: u16 = 16_000;

/// What an INT column holds, from 0.
const IDS: RangeInclusive<i64> = 0..=i32::MAX as i64;

pub struct PageRequest<'a> {
    pub db: &'a mut Session,
    pub frame: Frame,
    /// Decoded once, since some hold a whole story.
    parameters: Vec<(Cow<'a, str>, Cow<'a, str>)>,
}

/// What `base.html` needs. It marks the `<body>` tag, which escaped content cannot imitate.
#[derive(Clone, Copy)]
pub struct Frame {
    pub paths: Paths,
    pub state: State,
    /// The id of the story, comment, category or user that the page is about, or 0.
    pub about: i64,
    /// The site found nothing, or rightly did nothing.
    pub sorry: bool,
}

impl Frame {
    pub fn to(&self, state: State) -> Path {
        self.paths.to(state)
    }

    pub fn here(&self) -> Path {
        self.to(self.state)
    }
}

#[derive(Template)]
#[template(path = "message.html")]
struct Message<'a> {
    frame: Frame,
    title: &'a str,
    text: &'a str,
}

impl<'a> PageRequest<'a> {
    pub fn new(request: Request<'a>, db: &'a mut Session, paths: Paths, state: State) -> Self {
        let frame = Frame { paths, state, about: 0, sorry: false };
        Self { db, frame, parameters: request.pairs().collect() }
    }

    pub fn now(&self) -> DateTime {
        calendar::now(self.db.elapsed())
    }

    pub fn parameter(&self, name: &str) -> Option<&str> {
        self.parameters.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_ref())
    }

    /// Text that fits a column of `chars` on every engine, or nothing if it was not sent.
    pub fn text_or_empty(&self, name: &str, chars: u16) -> Result<String> {
        let text = self.parameter(name).unwrap_or("");
        // PostgreSQL cannot store NUL, so no engine is given one.
        if text.contains('\0') || text.chars().count() > chars.into() {
            return Err(refusal(
                name,
                &format!("must be at most {chars} characters, none of them NUL"),
            ));
        }
        Ok(text.into())
    }

    pub fn text(&self, name: &str, chars: u16) -> Result<String> {
        let text = self.text_or_empty(name, chars)?;
        if text.trim().is_empty() {
            return Err(refusal(name, "is missing or empty"));
        }
        Ok(text)
    }

    pub fn number(&self, name: &str, range: RangeInclusive<i64>) -> Result<i64> {
        let text = self.parameter(name).ok_or_else(|| refusal(name, "is missing"))?;
        text.parse().ok().filter(|number| range.contains(number)).ok_or_else(|| {
            let (least, most) = range.into_inner();
            refusal(
                name,
                &format!("cannot be {text:?}; give a whole number from {least} to {most}"),
            )
        })
    }

    pub fn number_or(&self, name: &str, range: RangeInclusive<i64>, default: i64) -> Result<i64> {
        self.parameter(name).map_or(Ok(default), |_| self.number(name, range))
    }

    pub fn id(&self, name: &str) -> Result<i64> {
        self.number(name, IDS)
    }

    /// The `comment_table` parameter only ever chooses between two fixed statements.
    pub fn era(&self) -> Result<Era> {
        let asked = self.parameter("comment_table");
        let era = Era::BOTH.into_iter().find(|era| asked == Some(era.comment_table()));
        era.ok_or_else(|| refusal("comment_table", "must be comments or old_comments"))
    }

    pub fn message(&self, title: &str, text: &str) -> Result<Page> {
        render(Message { frame: self.frame, title, text })
    }

    /// The original's client looks for the word, and our browsers for the marker.
    pub fn sorry(&self, text: &str) -> Result<Page> {
        render(Message { frame: Frame { sorry: true, ..self.frame }, title: "Sorry", text })
    }
}

fn refusal(parameter: &str, problem: &str) -> Error {
    Error::BadRequest(format!("parameter {parameter} {problem}"))
}

pub fn render(page: impl Template) -> Result<Page> {
    page.render().map(Page::html).map_err(|error| Error::Logic(format!("cannot render: {error}")))
}

/// Who wrote something, and when.
pub struct Byline {
    pub name: String,
    pub date: DateTime,
}

impl fmt::Display for Byline {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "by {} on {} at {}", self.name, self.date.date(), self.date.time())
    }
}
