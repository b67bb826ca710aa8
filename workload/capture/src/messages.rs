//! What a run says of its capture. None of it shows a logged value.

use std::collections::BTreeMap;

use db::Value;

use crate::program::Program;

#[derive(Default)]
pub struct LeftOut {
    /// Of the capture.
    pub by_reason: BTreeMap<String, u64>,
    /// The statements that it has, each as often as it was logged.
    pub captured: u64,
    /// Those of them that only `workload.writes` sends.
    pub writes: u64,
}

pub fn before(program: &Program) -> Vec<String> {
    let LeftOut { by_reason, captured, writes } = &program.left_out;
    let mut said = vec![format!(
        "this replay has only the log's {} different reading interactions, so it repeats their keys \
         more than a real crowd would, and that flatters a cache; a longer log flatters it less",
        program.schedule.choices()
    )];
    if *writes > 0 {
        said.push(format!(
            "{writes} of the {captured} captured statements write or lock, and are left out, so \
             nothing invalidates a cache or waits for a lock; on a restored copy, add --set \
             workload.writes=true"
        ));
    }
    let reasons: Vec<_> =
        by_reason.iter().map(|(reason, count)| format!("{count} {reason}")).collect();
    if !reasons.is_empty() {
        said.push(format!("some logged statements are never replayed: {}", reasons.join("; ")));
    }
    said
}

pub fn after(program: &Program) -> Vec<String> {
    let (state, writers) = (program.schedule.state.lock(), program.schedule.writers());
    let mut said = Vec::new();
    if state.has_first_edge && state.writers_sent < writers {
        said.push(format!(
            "only {} of the capture's {writers} writing interactions were sent; for all of them, \
             lengthen `duration`",
            state.writers_sent
        ));
    }
    if state.failed_transactions > 0 {
        said.push(format!(
            "{} of the {} writing transactions failed, so less was written than in the log; restore \
             the copy to how it was when the log began",
            state.failed_transactions, state.transactions
        ));
    }
    said
}

/// A server's message, with `?` for whatever it quotes other than names.
pub fn without_values(message: &str, values: &[Value]) -> String {
    let (mut message, code) = match message.rsplit_once(" (error ") {
        Some((words, code)) => (words.to_owned(), format!(" (error {code}")),
        None => (message.to_owned(), String::new()),
    };
    // A row, a key or the statement itself may follow these.
    for mark in ["\n", ")=(", "row contains", " near "] {
        message.truncate(message.find(mark).map_or(message.len(), |at| at + mark.len()));
    }
    let items = values.iter().flat_map(|value| match value {
        Value::List(items) => &items[..],
        value => std::slice::from_ref(value),
    });
    for text in items.map(Value::to_string).filter(|text| text.contains(['\'', '"'])) {
        message = message.replace(&text, "?");
    }
    let (mut masked, mut rest) = (String::new(), message.as_str());
    let opens = |rest: &str| {
        let is_apostrophe = |at: usize| rest[..at].ends_with(char::is_alphabetic);
        rest.match_indices(['\'', '"']).find(|(at, _)| !is_apostrophe(*at)).map(|(at, _)| at)
    };
    while let Some(at) = opens(rest) {
        let (before, quote, inside) = (&rest[..at], &rest[at..=at], &rest[at + 1..]);
        let (quoted, after) = inside.split_once(quote).unwrap_or((inside, ""));
        let is_name = before.split_whitespace().last().is_some_and(|word| {
            let kinds =
                ["column", "constraint", "key", "parameter", "relation", "table", "variable"];
            kinds.contains(&&*word.to_lowercase())
        });
        masked.extend([before, quote, if is_name { quoted } else { "?" }, quote]);
        rest = after;
    }
    masked + rest.trim_end() + &code
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_message_keeps_its_names_and_loses_its_values() {
        for (message, expected) in [
            (
                "Duplicate entry 'o'neil' for key 'login' (error 1062)",
                "Duplicate entry '?' for key 'login' (error 1062)",
            ),
            (
                "invalid input syntax for type integer: \"ann\"",
                "invalid input syntax for type integer: \"?\"",
            ),
            ("Table 'shop.t' doesn't exist", "Table 'shop.t' doesn't exist"),
            (
                "violates constraint \"k\": Key (a)=(ann) already exists",
                "violates constraint \"k\": Key (a)=(",
            ),
        ] {
            assert_eq!(super::without_values(message, &["o'neil".into()]), expected);
        }
    }
}
