//! Register, a static form, and Register User, which adds a user.

use askama::Template;
use db::{ErrorKind, params};
use workload::{Error, Page, Query, Result};

use super::{
    request::{Frame, PageRequest, render},
    users::{self, PASSWORD_CHARS},
};
use crate::{
    data::{
        accounts::digest,
        tables::{EMAIL_CHARS, NAME_CHARS},
    },
    state::State,
};

const NICKNAME_OWNER: Query =
    Query::new("nickname_owner", "SELECT id FROM users WHERE nickname = $1");
const ADD_USER: Query = Query::new(
    "add_user",
    "INSERT INTO users (firstname, lastname, nickname, password, email, rating, access, creation_date) \
     VALUES ($1, $2, $3, $4, $5, 0, 0, $6)",
)
.generating("id");

pub const QUERIES: &[&[Query]] = &[&[NICKNAME_OWNER, ADD_USER]];

const TAKEN: &str = "That nickname is taken.";

#[derive(Template)]
#[template(path = "register.html")]
struct Form {
    frame: Frame,
}

pub fn form(request: &PageRequest) -> Result<Page> {
    render(Form { frame: request.frame })
}

pub async fn store(request: &mut PageRequest<'_>) -> Result<Page> {
    let (first, last) =
        (request.text("firstname", NAME_CHARS)?, request.text("lastname", NAME_CHARS)?);
    let (nickname, email) =
        (request.text("nickname", NAME_CHARS)?, request.text("email", EMAIL_CHARS)?);
    let password = digest(&nickname, &request.text("password", PASSWORD_CHARS)?);

    if !request.db.query(&NICKNAME_OWNER, params![&nickname]).await?.is_empty() {
        return request.sorry(TAKEN);
    }
    let user = params![first, last, &nickname, password, email, request.now()];
    let id = match request.db.insert(&ADD_USER, user).await {
        // The look-up was stale, or lost a race.
        Err(Error::Db(error)) if error.kind == ErrorKind::UniqueViolation => {
            return request.sorry(TAKEN);
        }
        added => added?,
    };
    // By id, since a cache may still hold that nobody has this nickname. A replica may not
    // show the user yet.
    let (nickname, rating) = users::find_standing(request.db, id).await?.unwrap_or((nickname, 0));
    request.message("Welcome", &format!("You are user {id}, {nickname}, with rating {rating}."))
}
