//! The transactions that pgbench offers under `-b`, for the tables that `pgbench -i` makes.

use crate::{Error, Result};

const TPCB_LIKE: &str = r"\set aid random(1, 100000 * :scale)
\set bid random(1, :scale)
\set tid random(1, 10 * :scale)
\set delta random(-5000, 5000)
BEGIN;
UPDATE pgbench_accounts SET abalance = abalance + :delta WHERE aid = :aid;
SELECT abalance FROM pgbench_accounts WHERE aid = :aid;
UPDATE pgbench_tellers SET tbalance = tbalance + :delta WHERE tid = :tid;
UPDATE pgbench_branches SET bbalance = bbalance + :delta WHERE bid = :bid;
INSERT INTO pgbench_history (tid, bid, aid, delta, mtime) VALUES (:tid, :bid, :aid, :delta, CURRENT_TIMESTAMP);
COMMIT;
";

const SIMPLE_UPDATE: &str = r"\set aid random(1, 100000 * :scale)
\set bid random(1, :scale)
\set tid random(1, 10 * :scale)
\set delta random(-5000, 5000)
BEGIN;
UPDATE pgbench_accounts SET abalance = abalance + :delta WHERE aid = :aid;
SELECT abalance FROM pgbench_accounts WHERE aid = :aid;
INSERT INTO pgbench_history (tid, bid, aid, delta, mtime) VALUES (:tid, :bid, :aid, :delta, CURRENT_TIMESTAMP);
COMMIT;
";

const SELECT_ONLY: &str = r"\set aid random(1, 100000 * :scale)
SELECT abalance FROM pgbench_accounts WHERE aid = :aid;
";

const BUILTINS: [(&str, &str); 3] =
    [("tpcb-like", TPCB_LIKE), ("simple-update", SIMPLE_UPDATE), ("select-only", SELECT_ONLY)];

/// The full name and the text of the one built-in script whose name starts so.
pub fn builtin(name_or_prefix: &str) -> Result<(&'static str, &'static str)> {
    let mut matching = BUILTINS.into_iter().filter(|(name, _)| name.starts_with(name_or_prefix));
    let problem = match (matching.next(), matching.next()) {
        (Some(found), None) => return Ok(found),
        (Some(_), Some(_)) => "ambiguous",
        (None, _) => "unknown",
    };
    let names = BUILTINS.map(|(name, _)| name).join(", ");
    Err(Error(format!("built-in script {name_or_prefix:?} is {problem}; use one of {names}")))
}
