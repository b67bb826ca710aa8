use proptest::{prelude::*, test_runner::RngSeed};

use super::*;

/// One of the original's files, where the tests have been told where they are.
pub fn original(name: &str) -> Option<String> {
    let Some(shared) = std::env::var_os("FLASHBENCH_SHARED") else {
        println!("skipped {name}: FLASHBENCH_SHARED is not set");
        return None;
    };
    let folder = std::path::Path::new(&shared).join("reference/rubbos-tables");
    Some(std::fs::read_to_string(folder.join(format!("{name}_transitions.txt"))).unwrap())
}

/// A table in the original's layout: its rows are lines 5 to 30.
fn saved(table: &Transitions) -> String {
    let mut text =
        "RUBBoS Transition Table\tOurs\r\n\t\t\r\n\"To\nFrom\"\tHome\tReg.\r\n".to_owned();
    for next in Move::all() {
        let label = if next == Move::End { "End of Session".into() } else { format!("{next:?}") };
        let cells: Vec<_> = table.0.iter().map(|column| column[next.row()].to_string()).collect();
        text += &format!("{label}\t{}\t7000\r\n", cells.join("\t"));
    }
    text
}

fn with_cells(text: &str, change: impl Fn(usize, usize, &str) -> String) -> String {
    let line = |(text, line): (&str, usize)| {
        let cells = text.split('\t').zip(1..).map(|(cell, column)| change(line, column, cell));
        cells.collect::<Vec<_>>().join("\t") + "\n"
    };
    text.lines().zip(1..).map(line).collect()
}

/// The probability of each move once overflow is cut off and shortfall repeats the page.
fn as_drawn(table: &Transitions, from: State) -> [f64; ROWS] {
    let mut left = 1.0_f64;
    let mut probabilities = table.0[from as usize].map(|probability| {
        let drawn = probability.min(left);
        left -= drawn;
        drawn
    });
    probabilities[from as usize] += left;
    probabilities
}

#[test]
fn built_in_mixes_move_as_the_originals_do_from_every_page_they_reach() {
    let mixes = [
        ("user_default", Transitions::user()),
        ("author_default", Transitions::author()),
        ("browse_only", Transitions::read_only()),
    ];
    for (name, ours) in mixes {
        let Some(text) = original(name) else { return };
        let theirs = Transitions::parse(&text).unwrap();
        let mut reached = vec![State::StoriesOfTheDay];
        let mut compared = 0;
        while let Some(&from) = reached.get(compared) {
            let (ours, theirs) = (as_drawn(&ours, from), as_drawn(&theirs, from));
            for next in Move::all() {
                let probability = theirs[next.row()];
                assert!((ours[next.row()] - probability).abs() < 1e-9, "{name}: {from:?} {next:?}");
                match next {
                    Move::To(state) if probability > 1e-9 && !reached.contains(&state) => {
                        reached.push(state)
                    }
                    _ => {}
                }
            }
            compared += 1;
        }
        assert!(compared >= 11, "{name} reaches {compared} pages");
    }
}

#[test]
fn overflow_starves_the_last_rows_and_shortfall_repeats_the_page() {
    let mut matrix = [[0.0; ROWS]; State::COUNT];
    matrix[0][..4].copy_from_slice(&[0.0, 0.75, 0.75, 0.75]);
    matrix[1][0] = 0.75;
    let table = Transitions(Arc::new(matrix));
    let rng = &mut workload::seeded(1, "test", 0);
    let mut percent =
        |from, to| (0..10_000).filter(|_| table.draw(from, rng) == Move::To(to)).count() / 100;
    assert!((23..27).contains(&percent(State::StoriesOfTheDay, State::RegisterUser)));
    assert_eq!(percent(State::StoriesOfTheDay, State::Browse), 0);
    assert!((23..27).contains(&percent(State::Register, State::Register)));
}

#[test]
fn a_table_reads_the_same_however_it_was_saved() {
    let ours = saved(&Transitions::author());
    assert_eq!(Transitions::parse(&ours), Ok(Transitions::author()));
    for text in [Some(ours), original("user_default")].into_iter().flatten() {
        let numbers = |change: &dyn Fn(f64) -> String| {
            with_cells(&text, |_, column, cell| match cell.parse() {
                Ok(number) if column <= 25 => change(number),
                _ => cell.into(),
            })
        };
        let commas = text.replace('.', ",");
        let from_line = |line: usize| text.lines().skip(line - 1).collect::<Vec<_>>().join("\n");
        let numbered: String = (0..24).map(|state| format!("\t{state}")).collect();
        let forms = [
            ("LF", text.replace("\r\n", "\n")),
            ("CR", text.replace("\r\n", "\r")),
            ("no final newline", text.lines().take(30).collect::<Vec<_>>().join("\r\n")),
            ("byte-order mark", format!("\u{feff}{}", from_line(5))),
            ("trailing rubbish", format!("{text}\"unclosed\t1\t2\n\u{1a}")),
            ("blank lines", text.replace("\r\n", "\r\n\t\t\r\n\r\n")),
            ("numbered columns", format!("to{numbered}\n{}", from_line(5))),
            ("empty cells", text.replace('\t', "\t\t")),
            ("notes", text.replace("7000\r", "7000\tsee above\r")),
            (
                "no labels",
                with_cells(&text, |_, column, cell| if column == 1 { "" } else { cell }.into()),
            ),
            ("decimal commas", commas.clone()),
            ("semicolons", commas.replace('\t', ";")),
            ("CSV", text.replace('\t', ",")),
            ("quoted CSV", numbers(&|number| format!("\"{number}\"")).replace(['.', '\t'], ",")),
            ("exponents", numbers(&|number| format!("{number:E}"))),
            ("percentages", numbers(&|number| format!("{:.4}\u{a0}%", number * 100.0))),
        ];
        let expected = Transitions::parse(&text).unwrap();
        for (form, text) in forms {
            assert!(Transitions::parse(&text).expect(form) == expected, "{form}");
        }
    }
}

#[test]
fn a_mistake_is_named_with_its_line_and_column() {
    let text = saved(&Transitions::user());
    let cell = |value: &str| {
        with_cells(&text, |line, column, cell| {
            if (line, column) == (9, 4) { value } else { cell }.into()
        })
    };
    let lines: Vec<_> = text.lines().collect();
    let spliced = |end: usize, start: usize| [&lines[..end], &lines[start..]].concat().join("\n");
    let cases = [
        (cell("O.5"), "line 9, column 4: \"O.5\" is not a probability of leaving register_user"),
        (cell("25"), "line 9, column 4: \"25\" is not a probability"),
        (cell("-0.1"), "line 9, column 4: \"-0.1\""),
        (cell("NaN"), "line 9, column 4: \"NaN\""),
        (cell("#REF!"), "line 9, column 4: \"#REF!\""),
        (
            cell(""),
            "line 9, column 4: a row is a label, 24 probabilities and a wait, but this has 24",
        ),
        (cell("0\t0"), "line 9, column 27: \"7000\" is one number too many"),
        (text.replace(['.', '\t'], ","), "If commas separate both cells and decimals"),
        (text.replace('\t', "  "), "line 5, column 1: its cells are separated by spaces"),
        (spliced(20, 30), "line 20, column 1: the table ends after 16 rows"),
        (spliced(10, 11) + "\nSum\t1\t1", "line 29, column 1: the table ends after 25 rows"),
        (spliced(11, 10), "line 31, column 1: End of Session is row 27"),
        (String::new(), "line 1, column 1: no line holds"),
    ];
    for (text, expected) in cases {
        let error = Transitions::parse(&text).expect_err(expected).to_string();
        assert!(error.contains(expected), "{error}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 150,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_damaged_table_gives_probabilities_or_a_place_in_the_text(
        edits in prop::collection::vec((0..4000_usize, 0..4_usize, "[\t\n\r\",;.%e0-9-]{0,3}|\\PC{0,3}"), 1..4),
    ) {
        let mut chars: Vec<_> = saved(&Transitions::user()).chars().collect();
        for (at, removed, added) in edits {
            let at = at % (chars.len() - removed);
            chars.splice(at..at + removed, added.chars());
        }
        let text = String::from_iter(chars);
        match Transitions::parse(&text) {
            Ok(table) => prop_assert!(table.0.as_flattened().iter().all(|p| (0.0..=1.0).contains(p))),
            Err(error) => {
                prop_assert!((1..=text.split(['\n', '\r']).count()).contains(&error.line));
                prop_assert!(error.column >= 1);
            }
        }
    }
}
