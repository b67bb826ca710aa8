//! No text makes the parser or the interpreter panic.

use db::Engine;
use proptest::{
    prelude::*,
    sample::select,
    test_runner::{Config, RngSeed},
};

use crate::{after, defining, script, tape::Player};

const SQL: &str = "SELECT|FROM|ORDER BY|AS|BEGIN|END|COMMIT|AND CHAIN|SET TRANSACTION|CASE|IF|\
    CREATE TRIGGER|DELIMITER|;|\\;|\\:|\\|:a|:b|:é|::|:|'|''|\"|`|[|]|(|)|()|,|*|$$|$1|$|?|--|/*|*/|#|\
    E|é|1|.|\n|\r|\\gset\n|\\aset p\n|\n\\set a 1.5\n|\n\\if :b\n|\n\\else\n|\n\\endif\n|\\sleep|\
    \n\\startpipeline\n|\n\\endpipeline\n|\\setrandom";
const NUMBERS: &str = "0|1|-1|2|64|0.5|1.001|1000|1e308|1e-300|(0.0/0)|(1.0/0)|NULL|true|:b|\
    9223372036854775807|-9223372036854775808";

fn one_of(list: &'static str) -> impl Strategy<Value = &'static str> {
    select(list.split('|').collect::<Vec<_>>())
}

fn soup(pieces: &'static str) -> impl Strategy<Value = String> {
    let piece = (one_of(pieces), one_of("| | ")).prop_map(|(piece, gap)| format!("{piece}{gap}"));
    prop::collection::vec(piece, 0..10).prop_map(|pieces| pieces.concat())
}

fn expression() -> impl Strategy<Value = String> {
    let functions = "random_zipfian|random_gaussian|random_exponential|permute|least";
    one_of(NUMBERS).prop_map(String::from).prop_recursive(2, 8, 3, move |inner| {
        let three = [inner.clone(), inner.clone(), inner];
        (
            0..3,
            three,
            one_of("+|-|*|/|%|<<|>>|<|and"),
            one_of("random|popular|hash|pow"),
            one_of(functions),
        )
            .prop_map(|(shape, [a, b, c], operator, of_two, of_three)| match shape {
                0 => format!("({a} {operator} {b})"),
                1 => format!("{of_two}({a}, {b})"),
                _ => format!("{of_three}({a}, {b}, {c})"),
            })
    })
}

/// Any error must name its file.
fn survives(text: &str, value: &str, engine: Engine) {
    let as_script = defining(&[("b", value), ("é", "é")], script(text));
    for settings in [as_script, after(text, script("SELECT 1"))] {
        let taste = Some(workload::Popularity { zipf: 1.0, hot: u64::MAX });
        let error = match flashbench_pgbench::workload(settings.clone(), engine, 1) {
            Err(error) => Some(error.to_string()),
            Ok(_) => Player::visiting(settings, engine, 0, taste)
                .attempt()
                .1
                .err()
                .map(|e| e.to_string()),
        };
        assert!(error.as_ref().is_none_or(|error| error.contains(".sql:")), "{error:?}");
    }
}

proptest! {
    #![proptest_config(Config {
        cases: 3000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn any_mix_of_sql_and_meta_commands(text in soup(SQL), value in soup(SQL), engine in select(&Engine::ALL[..])) {
        survives(&text, &value, engine);
    }

    #[test]
    fn any_letters(letters in prop::collection::vec(any::<char>(), 0..20), start in one_of("|\\set x |\\sleep ")) {
        survives(&format!("{start}{}", String::from_iter(letters)), "1", Engine::MySql);
    }

    #[test]
    fn any_mix_of_an_expressions_tokens(text in soup("1|1e|.|.5|e|:b|:|(|)|,|-|~|<|=|!|not|is|null|case|when|then|else|end|pi|hash|é|\\\n")) {
        survives(&format!("\\set x {text}\nSELECT :x"), "1", Engine::Postgres);
    }

    #[test]
    fn any_arguments(expression in expression()) {
        survives(&format!("\\set x {expression}\nSELECT :x, ':x';SELECT :x;\n\\sleep :x"), "3", Engine::Sqlite);
    }
}
