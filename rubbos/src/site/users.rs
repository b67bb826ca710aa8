//! What many pages ask about users.

use db::{Row, params};
use workload::{Error, Query, Result, Session};

use super::request::{Byline, PageRequest};
use crate::data::{
    accounts::{ANONYMOUS, digest},
    tables::NAME_CHARS,
};

const NICKNAME: Query = Query::new("nickname", "SELECT nickname FROM users WHERE id = $1");
const LOGIN: Query =
    Query::new("login", "SELECT id, access FROM users WHERE nickname = $1 AND password = $2");
const USER: Query = Query::new("user", "SELECT nickname, rating FROM users WHERE id = $1");

pub const QUERIES: &[&[Query]] = &[&[NICKNAME, LOGIN, USER]];

pub const PASSWORD_CHARS: u16 = 100;

/// For a row that starts with its id, writer and date. A query for every row shown, where a join
/// would do, is the original's way and what makes it worth caching.
pub async fn byline(db: &mut Session, row: Row<'_>) -> Result<Byline> {
    let writer: i64 = row.get(1)?;
    let found = db.query(&NICKNAME, params![writer]).await?;
    let user = found.first().ok_or_else(|| missing(writer))?;
    Ok(Byline { name: user.get(0)?, date: row.get(2)? })
}

/// A user's nickname and rating.
pub async fn standing(db: &mut Session, id: i64) -> Result<(String, i64)> {
    find_standing(db, id).await?.ok_or_else(|| missing(id))
}

pub async fn find_standing(db: &mut Session, id: i64) -> Result<Option<(String, i64)>> {
    let found = db.query(&USER, params![id]).await?;
    found.first().map(|user| Ok((user.get(0)?, user.get(1)?))).transpose()
}

fn missing(id: i64) -> Error {
    Error::Logic(format!("user {id} is referred to but does not exist; load the data again"))
}

pub struct Login {
    pub id: i64,
    pub is_author: bool,
}

/// Whoever fails to log in is the anonymous user.
pub async fn log_in(request: &mut PageRequest<'_>) -> Result<Login> {
    let nickname = request.text_or_empty("nickname", NAME_CHARS)?;
    let password = digest(&nickname, &request.text_or_empty("password", PASSWORD_CHARS)?);
    Ok(match request.db.query(&LOGIN, params![nickname, password]).await?.first() {
        Some(user) => Login { id: user.get(0)?, is_author: user.get::<i64>(1)? != 0 },
        None => Login { id: ANONYMOUS, is_author: false },
    })
}

pub async fn log_in_author(request: &mut PageRequest<'_>) -> Result<i64> {
    match log_in(request).await? {
        Login { id, is_author: true } => Ok(id),
        _ => Err(Error::BadRequest("this page needs an author's nickname and password".into())),
    }
}
