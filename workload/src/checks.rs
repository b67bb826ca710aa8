//! What `verify` is given, and what it finds.

use std::collections::BTreeMap;

use db::{Rows, Value};

use crate::{BoxFuture, Result};

/// Reads the origin directly, past any cache and any timing.
pub trait Inspector: Send {
    fn query<'a>(
        &'a mut self,
        sql: &'a str,
        params: &'a [Value],
    ) -> BoxFuture<'a, db::Result<Rows>>;
}

impl Inspector for db::Connection {
    fn query<'a>(
        &'a mut self,
        sql: &'a str,
        params: &'a [Value],
    ) -> BoxFuture<'a, db::Result<Rows>> {
        Box::pin(db::Connection::query(self, sql, params))
    }
}

impl dyn Inspector + '_ {
    pub async fn count(&mut self, sql: &str, params: &[Value]) -> Result<i64> {
        Ok(self.query(sql, params).await?.scalar::<Option<i64>>()?.unwrap_or(0))
    }

    /// An invariant that holds when `sql` counts no offending rows.
    pub async fn none(&mut self, name: &str, sql: &str, params: &[Value]) -> Result<Invariant> {
        Ok(Invariant::no_offenders(name, self.count(sql, params).await?))
    }
}

/// By [`crate::Step::effect`].
pub type Effects = BTreeMap<String, Effect>;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Effect {
    pub done: u64,
    /// Steps that failed in a way that leaves open whether they committed.
    pub unknown: u64,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Invariant {
    pub name: String,
    pub holds: bool,
    /// What was found.
    pub detail: String,
}

impl Invariant {
    pub fn no_offenders(name: &str, offenders: i64) -> Self {
        Self {
            name: name.into(),
            holds: offenders == 0,
            detail: format!("{offenders} rows break it"),
        }
    }

    pub fn equal(name: &str, found: i64, expected: i64) -> Self {
        let detail = format!("found {found}, expected {expected}");
        Self { name: name.into(), holds: found == expected, detail }
    }

    /// The database holds as many changes as the browsers saw succeed, or up to `unknown` more.
    pub fn matches_effect(name: &str, found: i64, effects: &Effects, effect: &str) -> Self {
        let Effect { done, unknown } = effects.get(effect).copied().unwrap_or_default();
        let holds =
            u64::try_from(found).is_ok_and(|found| (done..=done + unknown).contains(&found));
        let mut detail = format!("found {found}, expected {done}");
        if unknown > 0 {
            detail += &format!(" and up to {unknown} more whose outcome is unknown");
        }
        Self { name: name.into(), holds, detail }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_steps_of_unknown_outcome_may_add_to_the_count() {
        let effects = Effects::from([("purchase".into(), Effect { done: 5, unknown: 2 })]);
        let holds = |found| Invariant::matches_effect("", found, &effects, "purchase").holds;
        assert_eq!([4, 5, 7, 8].map(holds), [false, true, true, false]);
    }
}
