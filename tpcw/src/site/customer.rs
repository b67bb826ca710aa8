//! Checking a returning customer's name and password.

use std::sync::Arc;

use db::{Rows, params};
use workload::{Error, Query, Result, Session};

use super::form::Form;

/// Sends `by_name`, whose first column is the password. The result has a row.
pub async fn authenticate(form: &Form<'_>, db: &mut Session, by_name: &Query) -> Result<Arc<Rows>> {
    let (name, password) = (form.text("UNAME", 1..=20)?, form.required("PASSWD")?);
    let mut rows = db.query(by_name, params![name]).await?;
    if rows.is_empty() {
        // A cached answer may be older than the registration; a transaction asks the origin.
        db.begin().await?;
        rows = db.query(by_name, params![name]).await?;
        db.commit().await?;
    }
    match rows.first() {
        Some(row) if row.get::<&str>(0)? == password => Ok(rows),
        _ => Err(Error::BadRequest(format!(
            "UNAME {name:?} is unknown or PASSWD is wrong; try again, or register"
        ))),
    }
}
