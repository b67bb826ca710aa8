//! SQLite's words for a session's state.

use super::{Held, LookBack, Setting, scan::Scan};

/// The pragmas that take an argument and change nothing in the connection.
const NOT_SETTINGS: &str = "application_id foreign_key_check foreign_key_list incremental_vacuum \
    index_info index_list index_xinfo integrity_check optimize quick_check table_info table_list \
    table_xinfo user_version wal_checkpoint";

pub fn word(scan: &mut Scan, at: usize, starts: bool) {
    let (word, next, before) = (scan.at(at), scan.at(at + 1), scan.tokens.before(at, 1));
    if word.is("last_insert_rowid") && next.is("(") {
        scan.look_back(LookBack::Key);
    } else if word.is("changes") && next.is("(") {
        scan.look_back(LookBack::RowCount);
    } else if word.is("total_changes") && next.is("(") {
        scan.hold(Held::Counter, true);
    } else if word.is("fail") && before.is("or conflict (") {
        scan.found.is_piecemeal = true;
    } else if word.is("temp temporary") && (before.is("create") || next.is(".")) {
        let name = scan.past(at + 1, ". table view trigger if not exists");
        scan.hold(Held::Temporary(scan.object_name(name)), true);
    } else if starts && word.is("attach") {
        scan.hold(Held::Attachment, true);
    } else if starts && word.is("pragma") {
        let (name, end) = scan.dotted_name(at + 1);
        if scan.at(end).is("= (") && !scan.at(end - 1).is(NOT_SETTINGS) {
            match name {
                Some(name) => scan.set(Setting::Named(name)),
                None => scan.hold(Held::UnknownSetting, true),
            }
        }
    }
}
