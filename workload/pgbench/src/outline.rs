//! A script's statements in order, and which of them a branch can skip.

use workload::Scripted;

use crate::{parser::Action, program::Script, sql::role::Role};

pub fn outline(script: &Script) -> Vec<Scripted> {
    // For each command, and for the end, how many statements come before it.
    let mut sent_before = vec![0];
    for (at, command) in script.commands.iter().enumerate() {
        sent_before.push(sent_before[at] + usize::from(matches!(command.action, Action::Send(_))));
    }
    // Jumps only go forward.
    let mut landings = std::collections::BTreeSet::from([script.commands.len()]);
    let mut outline = Vec::new();
    for (at, command) in script.commands.iter().enumerate() {
        landings.remove(&at);
        match command.action {
            Action::Jump(to) | Action::JumpUnless(_, to) => _ = landings.insert(to),
            Action::Send(statement) => {
                let statement = &script.statements[statement];
                let is_query = matches!(statement.role, Role::Query { .. });
                outline.push(Scripted {
                    sql: statement.form.text().into(),
                    template: is_query.then_some(statement.template),
                    certain_until: landings.first().map_or(0, |&to| sent_before[to]),
                });
            }
            _ => {}
        }
    }
    outline
}
