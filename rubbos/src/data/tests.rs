use std::collections::BTreeSet;

use db::schema::{Column, Type};

use super::*;

fn board(users: u32, stories: u32, comments: u32, seed: u64) -> Board {
    Board::new(&Settings { users, stories, comments, ..Settings::default() }, seed)
}

fn rows(board: &Board, table: &Table) -> Vec<Vec<Value>> {
    let mut rows = Vec::new();
    let mut keep = |row: &[Value]| {
        rows.push(row.to_vec());
        Ok(())
    };
    board.generate(table, &mut keep).unwrap();
    rows
}

#[test]
fn every_shape_gives_the_rows_asked_for_and_they_fit_their_columns() {
    for (users, stories, comments) in [(1, 2, 1), (3, 2, 900), (40, 1300, 7), (7, 61, 1999)] {
        let board = board(users, stories, comments, 1);
        assert_eq!(
            board.identity().scale,
            format!("users={users} stories={stories} comments={comments}")
        );
        for table in board.tables() {
            let rows = rows(&board, table);
            assert_eq!(rows.len() as u64, board.expected_rows(table), "{}", table.name);
            for row in &rows {
                assert_eq!(row.len(), table.columns.len());
                for (value, Column(name, kind)) in row.iter().zip(table.columns) {
                    let fits = match (value, kind) {
                        (Value::Int(number), Type::Int) => i32::try_from(*number).is_ok(),
                        (Value::Text(text), Type::Varchar(chars)) => {
                            text.len() <= usize::from(*chars)
                        }
                        (Value::Text(text), Type::Text) => (1..=1024).contains(&text.len()),
                        (Value::Timestamp(date), Type::Timestamp) => {
                            *date < calendar::after_epoch(0)
                        }
                        _ => false,
                    };
                    assert!(fits, "{}.{name} holds {value:?}", table.name);
                }
            }
            if let Some(date) = table.columns.iter().position(|column| column.0 == "date") {
                assert!(rows.is_sorted_by_key(|row| row[date].to_string()), "{}", table.name);
            }
        }
    }
}

#[test]
fn the_seed_alone_decides_the_rows() {
    let all = |seed| tables::TABLES.each_ref().map(|table| rows(&board(5, 10, 50, seed), table));
    assert!(all(1) == all(1));
    assert!(all(1) != all(2));
}

#[test]
fn the_largest_sizes_stream_and_stop_when_told_to() {
    for stories in [*STORIES.start(), *STORIES.end()] {
        let board = board(*USERS.end(), stories, *COMMENTS.end(), 1);
        assert!(board.recent.comments.end < FIRST_OLD_COMMENT);
        for table in board.tables().iter().filter(|table| board.expected_rows(table) > 50) {
            let mut seen = 0;
            let outcome = board.generate(table, &mut |_| {
                seen += 1;
                if seen < 50 { Ok(()) } else { Err(db::Error::new(db::ErrorKind::Setup, "stop")) }
            });
            assert_eq!((outcome.is_err(), seen), (true, 50), "{}", table.name);
        }
    }
}

#[test]
fn no_word_starts_with_another() {
    let board = board(1, *STORIES.end(), 1, 1);
    let stems: BTreeSet<_> = board.prose.words().iter().map(|word| &word[..6]).collect();
    assert_eq!(stems.len(), 4563);
}
