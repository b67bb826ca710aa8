//! What must hold for any bytes at all. A fuzzer can call these too.

use capture::file::{Capture, Literal};
use db::{Engine, Statement, Value};
use flashbench_querylog::{
    Log, capture,
    normalise::{Normaliser, Source},
    values::{ValueList, Values},
};

/// Each statement's template and values, if it is complete.
pub fn normalised(sql: &str, engine: Engine) -> Vec<Option<(String, Vec<Value>)>> {
    let (mut normaliser, bound, mut found) =
        (Normaliser::new(engine), ValueList::default(), Vec::new());
    let mut source = Source { rest: sql, bound: &bound, is_bytes: false };
    while normaliser.next(&mut source) {
        let mut packed = Vec::new();
        normaliser.pack_values(&mut packed);
        let values = Values(&packed).map(|value| Literal::from(value).into()).collect();
        found.push(normaliser.is_complete.then(|| (normaliser.sql(), values)));
    }
    found
}

/// No string stays in a template, and what is sent for one statement is never several.
pub fn check_statement(sql: &str, engine: Engine) {
    let ends =
        |sql: &str| sql::lexer::Tokens::new(sql, engine).0.iter().filter(|it| it.is(";")).count();
    for (template, values) in normalised(sql, engine).into_iter().flatten() {
        let tokens = sql::lexer::Tokens::new(&template, engine).0;
        assert!(
            tokens.iter().all(|it| it.kind != sql::lexer::Kind::Literal),
            "{sql:?}: {template:?}"
        );
        if let Ok(sent) = Statement::new(engine, &template).pasting(&[]).pasted(&values) {
            assert!(ends(&template) > 0 || ends(&sent) == 0, "{sql:?}: {sent:?}");
        }
    }
}

/// A log is refused, or gives a capture that opens.
pub fn check_log(text: &[u8]) {
    let Ok(log) = Log::of_text(text) else { return };
    assert!(log.sessions <= log.statements() && log.sessions > 0);
    let captured = capture(&log, None, &vec![None; log.templates.len()]).unwrap();
    assert_eq!(
        Capture::parse(&captured.file.text()).unwrap().visits.len(),
        captured.file.visits.len()
    );
}
