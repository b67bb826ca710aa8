//! What a logged statement is, by its words. One that is not known is never replayed.

use db::Engine;
use sql::lexer::{Kind as TokenKind, Tokens};

/// Functions that act on the server, on other sessions or on other servers. A name that ends in
/// `_` stands for all that start so.
const ADMINISTRATION: &str = "dblink dblink_ get_lock load_file lo_ loread lowrite master_pos_wait \
    pg_advisory_lock pg_advisory_lock_shared pg_advisory_unlock pg_advisory_unlock_ pg_backup_ \
    pg_cancel_backend pg_copy_ pg_create_ pg_drop_ pg_file_ pg_import_ pg_log_ pg_logical_ pg_ls_ \
    pg_promote pg_read_ pg_reload_conf pg_replication_ pg_rotate_logfile pg_start_backup pg_stat_ \
    pg_stop_backup pg_switch_ pg_terminate_backend pg_try_advisory_lock pg_try_advisory_lock_shared \
    pg_wal_ release_all_locks release_lock";
const NEEDS_WRITING: &str = "nextval setval pg_notify txid_current pg_current_xact_id \
    pg_advisory_xact_lock pg_advisory_xact_lock_shared pg_try_advisory_xact_lock \
    pg_try_advisory_xact_lock_shared";
const SHOWS_THE_SERVER: &str = "all binary binlog engine explain master processlist relaylog \
                                replica replicas slave";
const ADMINISTERS: &str = "analyze backup binlog cache change check checkpoint checksum cluster \
    comment explain flush grant handler help install kill listen lock notify optimize purge \
    reindex repair revoke security shutdown stop uninstall unlisten unlock vacuum xa";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Read,
    /// `DECLARE … CURSOR FOR` a read.
    Cursor,
    /// A read that takes locks or draws from a sequence, which a read-only session may not.
    LockingRead,
    Write,
    Begin,
    End {
        commit: bool,
        chain: bool,
    },
    Savepoint(Savepoint),
    /// SET TRANSACTION.
    Modes,
    /// SET, RESET and their like.
    Setting,
    /// USE, PREPARE, FETCH and others that only matter with what went before on their connection.
    Connection,
    /// DDL, a bulk load, or anything unknown: it may change any table.
    Definition,
    /// It changes no rows.
    Administration,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Savepoint {
    Make,
    Release,
    RollBack,
}

impl Kind {
    pub fn of(sql: &str, engine: Engine) -> Self {
        let tokens = Tokens::new(sql, engine).without_hints();
        let (first, second, mysql) = (tokens.at(0), tokens.at(1), engine == Engine::MySql);
        let ends = first.is("commit end rollback abort") && !second.is("prepared");
        match () {
            () if tokens.contains(";") => Self::Definition,
            () if first
                .is("select with values table ( insert update delete replace merge call") =>
            {
                of_query(&tokens, engine)
            }
            () if first.is("declare") && !mysql => match of_query(&tokens, engine) {
                Self::Read if tokens.contains("for") => Self::Cursor,
                Self::LockingRead => Self::Connection,
                _ => Self::Administration,
            },
            () if first.is("show") && tokens.0.iter().take(3).any(|it| it.is(SHOWS_THE_SERVER)) => {
                Self::Administration
            }
            () if first.is("show") || (first.is("describe desc") && tokens.0.len() <= 5) => {
                of_query(&tokens, engine)
            }
            () if first.is("savepoint") => Self::Savepoint(Savepoint::Make),
            () if first.is("release") => Self::Savepoint(Savepoint::Release),
            () if ends && tokens.contains("to") => Self::Savepoint(Savepoint::RollBack),
            () if ends => Self::End {
                commit: first.is("commit end"),
                chain: tokens.contains("chain") && !tokens.contains("no"),
            },
            () if first.is("prepare") && second.is("transaction") => {
                Self::End { commit: true, chain: false }
            }
            () if first.is("begin") && !second.is("not") => Self::Begin,
            () if first.is("start") && second.is("transaction") => Self::Begin,
            () if first.is("set") && second.is("transaction") && !tokens.contains("snapshot") => {
                Self::Modes
            }
            () if first.is("set") && second.is("statement") => of_query(&tokens, engine),
            () if first.is("set") || (first.is("reset discard") && !mysql) => of_setting(&tokens),
            () if first.is("use prepare deallocate fetch move close") => Self::Connection,
            () if first.is("copy") && tokens.contains("to") && !tokens.contains("returning") => {
                Self::Administration
            }
            () if first.is("create alter drop") && second.is("user role") => Self::Administration,
            () if first.is("alter") && second.is("system") => Self::Administration,
            () if first.is("explain") && tokens.contains("analyze") && writes(&tokens) => {
                Self::Definition
            }
            () if first.is(ADMINISTERS) || (mysql && first.is("do reset start describe desc")) => {
                Self::Administration
            }
            () => Self::Definition,
        }
    }

    /// Whether a run counts it as a miss, a hit or an update.
    pub fn is_query(self) -> bool {
        matches!(self, Self::Read | Self::Cursor | Self::LockingRead | Self::Write)
    }
}

fn names<'a>(tokens: &'a Tokens) -> impl Iterator<Item = (usize, String)> + 'a {
    let is_name = |kind| matches!(kind, TokenKind::Word | TokenKind::QuotedName);
    let named = tokens.0.iter().enumerate().filter(move |(_, token)| is_name(token.kind));
    named.map(|(at, token)| (at, token.text.trim_matches(['"', '`']).to_lowercase()))
}

fn administers(tokens: &Tokens) -> bool {
    names(tokens).any(|(at, name)| {
        let is = |own: &str| name == own || (own.ends_with('_') && name.starts_with(own));
        let is_used = tokens.at(at + 1).is("(") || name.starts_with("pg_stat_");
        (is_used && ADMINISTRATION.split(' ').any(is))
            || (matches!(&*name, "performance_schema" | "mysql" | "sys")
                && tokens.at(at + 1).is("."))
            || (matches!(&*name, "outfile" | "dumpfile") && tokens.before(at, 1).is("into"))
    })
}

fn writes(tokens: &Tokens) -> bool {
    tokens.at(0).is("insert replace call")
        || (0..tokens.0.len()).any(|at| {
            tokens.at(at).is("insert update delete replace merge")
                && !tokens.before(at, 1).is("for key . as")
                && !tokens.at(at + 1).is("( , ) = from .")
                || (tokens.at(at).is("delete") && tokens.at(at + 1).is("from"))
        })
}

/// Whether it makes a setting that [`changes_what_replay_relies_on`] would not see.
fn hides_setting(tokens: &Tokens) -> bool {
    names(tokens).any(|(at, name)| {
        let after_name = if tokens.at(at + 3).is("::") { at + 5 } else { at + 3 };
        let is_named =
            tokens.at(at + 2).kind == TokenKind::Placeholder && tokens.at(after_name).is(",");
        (name == "set_config" && !is_named)
            || (tokens.at(0).is("set") && name.ends_with("_read_only"))
    })
}

fn of_query(tokens: &Tokens, engine: Engine) -> Kind {
    let locks = |at| tokens.at(at).is("update share") && tokens.before(at, 1).is("for key in");
    let calls = |own: &str| {
        names(tokens)
            .any(|(at, name)| own.split(' ').any(|it| it == name) && tokens.at(at + 1).is("("))
    };
    let draws = |at| tokens.at(at).is("next") && tokens.at(at + 1).is("value");
    match () {
        () if tokens.at(0).is("show") => Kind::Read,
        () if hides_setting(tokens) => Kind::Administration,
        () if tokens.at(0).is("set") && !tokens.contains("select") && !writes(tokens) => {
            Kind::Definition
        }
        () if writes(tokens) && administers(tokens) => Kind::Definition,
        () if writes(tokens) => Kind::Write,
        () if administers(tokens) => Kind::Administration,
        () if engine == Engine::Postgres && tokens.contains("into") => Kind::Definition,
        () if engine == Engine::Postgres && calls("currval lastval") => Kind::Connection,
        () if calls(NEEDS_WRITING) || (0..tokens.0.len()).any(|at| locks(at) || draws(at)) => {
            Kind::LockingRead
        }
        () => Kind::Read,
    }
}

fn of_setting(tokens: &Tokens) -> Kind {
    let is_global = tokens.contains("global persist persist_only")
        || tokens.at(1).is("password default resource")
        // An escape could spell any name.
        || tokens.contains("& snapshot");
    let is_privileged = names(tokens).any(|(_, name)| {
        let starts =
            ["log_", "sql_log_", "slow_query_", "gtid_", "pseudo_", "session_replication_"];
        starts.iter().any(|start| name.starts_with(start)) || name == "long_query_time"
    });
    if is_global || is_privileged || administers(tokens) {
        Kind::Administration
    } else {
        Kind::Setting
    }
}

/// Of a statement that makes a setting: whether it could allow writes, leave transactions open, or
/// have the server read the replay's text in another way. `texts` are its values that are strings.
pub fn changes_what_replay_relies_on<'a>(
    sql: &'a str,
    texts: impl Iterator<Item = &'a str>,
) -> bool {
    let marks = [
        "read_only",
        "read write",
        "read only",
        "client_encoding",
        "standard_conforming_strings",
        "no_backslash_escapes",
        "gbk",
        "big5",
        "sjis",
        "cp932",
        "gb18030",
    ];
    [sql]
        .into_iter()
        .chain(texts)
        .map(str::to_lowercase)
        .any(|it| marks.iter().any(|mark| it.contains(mark)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_could_change_more_than_rows_is_no_query() {
        use {Engine::*, Kind::*};
        for (engine, sql, kind) in [
            (Postgres, "SELECT replace(a, $1, $2), t.update FROM t", Read),
            (Postgres, "WITH d AS (DELETE FROM t RETURNING *) SELECT * FROM d", Write),
            (Postgres, "SELECT * FROM t FOR NO KEY UPDATE", LockingRead),
            (Postgres, "SELECT pg_catalog.nextval($1)", LockingRead),
            (Postgres, "SELECT \"pg_terminate_backend\"(pid) FROM t", Administration),
            (Postgres, "SELECT lo_unlink($1)", Administration),
            (Postgres, "SELECT a INTO b FROM t", Definition),
            (Postgres, "DECLARE $1 NO SCROLL CURSOR WITH HOLD FOR SELECT a FROM t", Cursor),
            (Postgres, "COPY t FROM STDIN", Definition),
            (Postgres, "COPY (SELECT a FROM t) TO PROGRAM $1", Administration),
            (Postgres, "DO $1", Definition),
            (Postgres, "EXPLAIN ANALYZE DELETE FROM t", Definition),
            (Postgres, "TRUNCATE t", Definition),
            (Postgres, "SELECT set_config($1 || $2, $3, true), f()", Administration),
            (MySql, "SET STATEMENT tx_read_only = $1 FOR SELECT f()", Administration),
            (MySql, "SELECT a INTO OUTFILE $1 FROM t", Administration),
            (MySql, "SET @@global.max_connections = $1", Administration),
            (MySql, "SET STATEMENT max_statement_time = $1 FOR DELETE FROM t", Write),
            (MySql, "SET STATEMENT a = $1 FOR DROP TABLE t", Definition),
            (MySql, "BEGIN NOT ATOMIC DELETE FROM t; END", Definition),
            (MySql, "SHOW FULL COLUMNS FROM t", Read),
            (MySql, "RESET MASTER", Administration),
        ] {
            assert_eq!(Kind::of(sql, engine), kind, "{sql}");
        }
    }
}
