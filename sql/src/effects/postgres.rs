//! PostgreSQL's words for a session's state.

use super::{
    Held, LookBack, Setting,
    scan::{Scan, string_of},
};
use crate::lexer::Kind;

const TRANSACTION_DEFAULTS: &str =
    "default_transaction_isolation default_transaction_read_only default_transaction_deferrable";

/// Constants are converted, and names looked up, when a statement is parsed.
pub fn is_read_when_parsing(name: &str) -> bool {
    let names = "array_nulls backslash_quote client_encoding datestyle intervalstyle lc_monetary \
                 search_path standard_conforming_strings timezone timezone_abbreviations \
                 transform_null_equals xmloption";
    names.split(' ').any(|known| known == name)
}

pub fn word(scan: &mut Scan, at: usize, starts: bool) {
    let (word, next) = (scan.at(at), scan.at(at + 1));
    if word.kind != Kind::Word {
        return;
    }
    if next.is("(") {
        call(scan, at);
    }
    if word.is("execute") && scan.in_routine {
        scan.follow_strings(at);
    }
    if word.is("temp temporary") && scan.tokens.before(at, 1).is("create local global replace into")
    {
        let name = scan.past(at + 1, "table view recursive sequence if not exists");
        scan.hold(Held::Temporary(scan.object_name(name)), true);
    } else if word.is("pg_temp") && next.is(".") {
        scan.hold(Held::Temporary(scan.object_name(at)), true);
    }
    if starts {
        statement(scan, at);
    }
}

fn statement(scan: &mut Scan, at: usize) {
    let (word, next) = (scan.at(at), scan.at(at + 1));
    if word.is("set reset") {
        scan.found.is_constant = !scan.in_routine;
        setting(scan, at + 1);
    } else if word.is("discard") {
        scan.found.resets |= next.is("all");
        scan.hold(Held::Temporary(String::new()), false);
    } else if word.is("do") {
        scan.follow_strings(at);
    } else if word.is("prepare") && !next.is("transaction") {
        scan.hold(Held::Prepared(scan.object_name(at + 1)), true);
    } else if word.is("declare") && scan.rest(at).any(|token| token.is("hold")) {
        scan.hold(Held::Cursor(scan.object_name(at + 1)), true);
    } else if word.is("listen") {
        scan.hold(Held::Listener, true);
    } else if word.is("update") && scan.object_name(at + 1) == "pg_settings" {
        scan.hold(Held::UnknownSetting, true);
    }
}

fn setting(scan: &mut Scan, mut at: usize) {
    let is_local = scan.at(at).is("local") && !scan.at(at + 1).is(".");
    let is_scope = scan.at(at).is("session") && !scan.at(at + 1).is(". authorization");
    at += usize::from(is_local || is_scope);
    let (word, next) = (scan.at(at), scan.at(at + 1));
    let is_keyword = |words| word.is(words) && !next.is(". = to");
    let name = match () {
        () if is_keyword("transaction constraints") => return,
        () if is_keyword("all") => return scan.found.resets = true,
        () if is_keyword("characteristics session") && !next.is("authorization") => {
            return scan.set_named(TRANSACTION_DEFAULTS);
        }
        () if is_keyword("session") => Some("session_authorization".into()),
        () if is_keyword("time") => Some("timezone".into()),
        () if is_keyword("schema") => Some("search_path".into()),
        () if is_keyword("names") => Some("client_encoding".into()),
        () if is_keyword("xml") => Some("xmloption".into()),
        () => scan.dotted_name(at).0,
    };
    change(scan, name, is_local);
}

fn change(scan: &mut Scan, name: Option<String>, is_local: bool) {
    match name.as_deref().map(Setting::of_postgres) {
        // These end with their transaction.
        Some(Setting::Named(name)) if TRANSACTION_DEFAULTS.split(' ').any(|it| it[8..] == name) => {
        }
        Some(Setting::Named(name)) if name == "seed" => scan.hold(Held::Counter, true),
        setting if is_local => {
            scan.found.reinterprets |= setting.is_none_or(|it| it.reinterprets(scan.engine));
        }
        // A new session user also ends the role.
        Some(Setting::SessionUser) => {
            scan.found.sets.extend([Setting::SessionUser, Setting::Role]);
        }
        Some(setting) => scan.set(setting),
        None => scan.hold(Held::UnknownSetting, true),
    }
}

fn call(scan: &mut Scan, at: usize) {
    let word = scan.at(at);
    let locks = "pg_advisory_lock pg_advisory_lock_shared pg_try_advisory_lock \
                 pg_try_advisory_lock_shared";
    if word.is("set_config") {
        set_config(scan, at);
    } else if word.is(locks) {
        scan.hold(Held::Lock(None), true);
    } else if word.is("setseed") {
        scan.hold(Held::Counter, true);
    } else if word.is("lastval currval") {
        scan.look_back(LookBack::Key);
    }
}

fn set_config(scan: &mut Scan, at: usize) {
    let is_local = matches!(scan.argument(at, 2), [flag] if flag.is("true 't' 'true' 'on'"));
    let name = match scan.argument(at, 0) {
        [name] => Some(*name),
        [name, cast, _] if cast.is("::") => Some(*name),
        _ => None,
    };
    let parameter = name.filter(|name| name.kind == Kind::Placeholder && !scan.in_routine);
    match parameter.and_then(|name| name.text[1..].parse::<usize>().ok()?.checked_sub(1)) {
        Some(parameter) if !is_local => scan.found.sets_named_by.push(parameter),
        _ => change(scan, name.and_then(string_of), is_local),
    }
}
