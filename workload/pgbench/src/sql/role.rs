//! Tells the statements that steer a transaction or a session from those that touch rows.

use db::Engine;

use super::lexer::Tokens;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Becomes a template. `plain_read` is a SELECT that takes no locks.
    Query {
        plain_read: bool,
    },
    Begin,
    /// COMMIT or ROLLBACK. With `chain`, a like transaction begins at once.
    End {
        commit: bool,
        chain: bool,
    },
    /// PostgreSQL's PREPARE TRANSACTION, which leaves the session outside any.
    PrepareTransaction,
    /// SAVEPOINT, RELEASE or ROLLBACK TO.
    Savepoint,
    /// PostgreSQL's SET TRANSACTION, whose modes start at this offset and outlast AND CHAIN.
    Modes(usize),
    /// SET and its like.
    Session,
}

impl Role {
    pub fn of(text: &str, engine: Engine) -> Result<Role, &'static str> {
        let tokens = Tokens::new(text, engine).without_hints();
        let (first, second) = (tokens.at(0), tokens.at(1));
        let (postgres, mysql) = (engine == Engine::Postgres, engine == Engine::MySql);
        if mysql && (first.is("xa") || first.is("set") && tokens.contains("autocommit")) {
            return Err("flashbench cannot follow a transaction opened by XA or autocommit; \
                        use BEGIN and COMMIT");
        }
        if postgres && first.is("copy") && tokens.contains("stdin stdout") {
            return Err("a script cannot COPY from or to the client; use INSERT or SELECT");
        }
        let ends = first.is("commit end rollback abort") && !second.is("prepared");
        Ok(if first.is("savepoint release") || ends && tokens.contains("to") {
            Role::Savepoint
        } else if ends {
            let known = "work transaction and no chain";
            if !tokens.0[1..].iter().all(|token| token.is(known)) {
                return Err("only WORK, TRANSACTION and AND CHAIN can follow the end of a \
                            transaction; is a semicolon missing?");
            }
            let chain = tokens.contains("chain") && !tokens.contains("no");
            Role::End { commit: first.is("commit end"), chain }
        } else if first.is("begin") && !(mysql && second.is("not"))
            || first.is("start") && second.is("transaction")
        {
            // SQLite is never sent the text, so a statement swallowed here would go unnoticed.
            let has_query = tokens.contains("with") && !tokens.contains("consistent");
            if has_query || tokens.contains("select insert update delete") {
                return Err("another statement runs on from this BEGIN; is a semicolon missing?");
            }
            Role::Begin
        } else if postgres && first.is("prepare") && second.is("transaction") {
            Role::PrepareTransaction
        } else if postgres && first.is("set") && second.is("transaction") {
            if tokens.at(2).is("snapshot") { Role::Session } else { Role::Modes(second.end()) }
        } else if first.is("set reset lock unlock prepare deallocate ;") && !second.is("statement")
        {
            Role::Session
        } else {
            let reads = first.is("select values table with (");
            let does_more = tokens.contains("insert update delete merge share into");
            Role::Query { plain_read: reads && !does_more }
        })
    }
}
