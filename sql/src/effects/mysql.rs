//! MySQL's and MariaDB's words for a session's state, and their implicit commits.

use super::{
    Held, LookBack, Setting,
    scan::{Scan, name_of, string_of},
};
use crate::lexer::Kind;

const COMMITS: &str = "alter analyze cache check create drop flush grant install lock optimize \
                       rename repair revoke start truncate uninstall unlock";
/// Under MySQL's names and MariaDB's.
const TRANSACTION_DEFAULTS: &str =
    "transaction_isolation transaction_read_only tx_isolation tx_read_only";

pub fn word(scan: &mut Scan, at: usize, starts: bool) {
    let (word, next) = (scan.at(at), scan.at(at + 1));
    if word.is("@") && !next.is("@") {
        return variable(scan, at);
    }
    if word.kind != Kind::Word {
        return;
    }
    if next.is("(") {
        call(scan, at);
    } else if word.is("next previous") && next.is("value") {
        match word.is("next") {
            true => scan.may_generate_key(true),
            false => scan.look_back(LookBack::Key),
        }
    }
    if starts {
        statement(scan, at);
    }
}

fn variable(scan: &mut Scan, at: usize) {
    let (name, end) = scan.dotted_name(at + 1);
    let name = name.or_else(|| Some(string_of(scan.at(at + 1))?.to_lowercase()));
    let before = scan.tokens.before(at, 1);
    if before.is("@") {
        match name.as_deref().and_then(|name| name.rsplit('.').next()) {
            Some("identity" | "last_insert_id") => scan.look_back(LookBack::Key),
            Some("warning_count" | "error_count") => scan.look_back(LookBack::Read),
            _ => {}
        }
        return;
    }
    // In user@host it is no variable.
    if before.end() == scan.at(at).start && matches!(before.kind, Kind::Literal | Kind::QuotedName)
    {
        return;
    }
    scan.found.has_variable = true;
    let is_assigned = scan.in_routine
        || scan.at(end).is(":")
        || scan.at(0).is("set call execute load get")
        || scan.tokens.0[..at].iter().skip(2).any(|token| token.is("into"));
    match name {
        Some(name) if is_assigned => scan.set(Setting::UserVariable(name)),
        None if is_assigned => scan.hold(Held::UnknownSetting, true),
        _ => {}
    }
}

fn call(scan: &mut Scan, at: usize) {
    let word = scan.at(at);
    if word.is("found_rows") {
        scan.look_back(LookBack::Read);
    } else if word.is("row_count") {
        scan.look_back(LookBack::RowCount);
    } else if word.is("last_insert_id") && !scan.at(at + 2).is(")") {
        scan.may_generate_key(true);
    } else if word.is("last_insert_id lastval") {
        scan.look_back(LookBack::Key);
    } else if word.is("get_lock") {
        let name = scan.argument(at, 0);
        let is_fixed = !scan.in_routine
            && name.iter().all(|token| match token.kind {
                Kind::Word => token.is("concat") || token.text.parse::<u64>().is_ok(),
                _ => token.kind != Kind::QuotedName && !token.is("@"),
            });
        scan.hold(Held::Lock(is_fixed.then(|| scan.text_of(name).into())), true);
    } else if word.is("release_all_locks") || (word.is("release_lock") && scan.in_routine) {
        scan.hold(Held::Lock(None), false);
    }
}

fn statement(scan: &mut Scan, at: usize) {
    let (word, next) = (scan.at(at), scan.at(at + 1));
    let is_temporary =
        word.is("create drop") && scan.at(scan.past(at + 1, "or replace")).is("temporary");
    let is_deallocation = word.is("deallocate drop") && next.is("prepare");
    scan.found.commits |= word.is(COMMITS) && !is_temporary && !is_deallocation;
    scan.found.is_piecemeal |= word.is("call execute") || (word.is("begin") && next.is("not"));
    if is_deallocation {
        scan.hold(Held::Prepared(scan.object_name(at + 2)), false);
    } else if is_temporary || (word.is("drop") && next.is("table tables")) {
        let first = scan.past(at + 1, "or replace temporary table tables sequence if not exists");
        let names = scan.items(first);
        let count = if word.is("create") { 1 } else { names.len() - 1 };
        for &name in &names[..count] {
            scan.hold(Held::Temporary(scan.object_name(name)), word.is("create"));
        }
    } else if word.is("set") {
        set(scan, at + 1);
    } else if word.is("use") {
        scan.found.is_constant = true;
        scan.set(Setting::Database);
    } else if word.is("prepare") {
        scan.hold(Held::Prepared(scan.object_name(at + 1)), true);
        // What it will do when it is executed.
        let holds = scan.found.holds.len();
        scan.follow_strings(at);
        scan.found.holds.truncate(holds);
    } else if word.is("execute") && next.is("immediate") {
        scan.follow_strings(at);
    } else if word.is("lock unlock") || (word.is("flush") && scan.rest(at).any(|it| it.is("lock")))
    {
        scan.hold(Held::TableLocks, !word.is("unlock"));
    } else if word.is("handler") && scan.rest(at).any(|token| token.is("open close")) {
        let alias = scan.rest(at).last().filter(|last| !last.is("open close")).and_then(name_of);
        let opens = scan.rest(at).any(|token| token.is("open"));
        scan.hold(Held::Cursor(alias.unwrap_or_else(|| scan.object_name(at + 1))), opens);
    } else if word.is("show get") && scan.rest(at).any(|it| it.is("warnings errors diagnostics")) {
        scan.found.looks_back.extend((!scan.in_routine).then_some(LookBack::Read));
    }
}

fn set(scan: &mut Scan, at: usize) {
    let word = scan.at(at);
    if word.is("statement password default resource") {
        return;
    }
    let is_plain = |at: usize| {
        let token = scan.at(at);
        let assigns = || scan.rest(at).take_while(|it| !it.is(",")).any(|it| it.is("="));
        !token.is("( next current_user current_date current_time current_timestamp")
            && (!token.is("@") || assigns())
    };
    scan.found.is_constant = !scan.in_routine && (at..at + scan.rest(at).count()).all(is_plain);
    if word.is("role") {
        return scan.set(Setting::Roles);
    }
    if word.is("transaction") {
        scan.found.is_constant = false;
        return scan.hold(Held::NextTransaction, true);
    }
    let items = scan.items(at);
    items[..items.len() - 1].iter().for_each(|&item| assignment(scan, item));
}

fn assignment(scan: &mut Scan, start: usize) {
    let marks = scan.past(start, "@") - start;
    let scope = Some(scan.at(start + marks))
        .filter(|word| word.is("global persist persist_only session local"));
    if marks == 1 || scope.is_some_and(|scope| !scope.is("session local")) {
        return;
    }
    let at = scan.past(start + marks + usize::from(scope.is_some()), ".");
    let (name, end) = scan.dotted_name(at);
    let Some(name) = name else { return scan.hold(Held::UnknownSetting, true) };
    let is_mode = TRANSACTION_DEFAULTS.split(' ').any(|mode| mode == name);
    match name.as_str() {
        "names" | "character" | "charset" | "char" => {
            scan.set_named("character_set_client character_set_results collation_connection");
        }
        "transaction" => scan.set_named(TRANSACTION_DEFAULTS),
        // The second mode of a SET TRANSACTION, or a field of a trigger's row.
        _ if !scan.at(end).is("= :") || name.contains('.') => {}
        _ if is_mode && marks == 2 && scope.is_none() => scan.hold(Held::NextTransaction, true),
        "timestamp" => scan.hold(Held::UnknownSetting, true),
        "identity" | "last_insert_id" => scan.may_generate_key(true),
        "insert_id" | "rand_seed1" | "rand_seed2" | "gtid_next" => scan.hold(Held::Counter, true),
        // A collation implies its character set.
        "character_set_connection" => scan.set_named("collation_connection"),
        "character_set_database" => scan.set_named("collation_database"),
        "character_set_server" => scan.set_named("collation_server"),
        "max_join_size" => scan.set_named("max_join_size sql_big_selects"),
        name => scan.set(Setting::Named(name.into())),
    }
}
