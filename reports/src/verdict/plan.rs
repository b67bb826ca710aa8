//! What a plan says, in PostgreSQL's words, MySQL's or SQLite's.

/// A smaller table is read as fast as an index is.
const FEWEST_ROWS: f64 = 1000.0;
/// What PostgreSQL reckons for reading about that many.
const LEAST_COST: f64 = 20.0;

/// Whether it reads all of a table that is large enough for that to matter.
pub(super) fn reads_whole_table(plan: &[String]) -> bool {
    let is_subquery = |name: &str| {
        let made = |line: &String| matches!(line.split_once(' '), Some(("CO-ROUTINE" | "MATERIALIZE", it)) if it == name);
        name.starts_with(['(', '<']) || name == "CONSTANT ROW" || plan.iter().any(made)
    };
    plan.iter().any(|line| {
        if let Some((_, scan)) = line.split_once("Seq Scan on ") {
            number_after("..", scan) >= LEAST_COST
        } else if let Some(table) = line.strip_prefix("table=") {
            !is_subquery(table)
                && line.contains(" type=ALL")
                && number_after(" rows=", line) >= FEWEST_ROWS
        } else {
            let table = line.strip_prefix("SCAN ");
            table.is_some_and(|table| !is_subquery(table) && !table.contains(" INDEX "))
        }
    })
}

fn number_after(mark: &str, line: &str) -> f64 {
    let word = line.split_once(mark).and_then(|(_, rest)| rest.split(' ').next());
    word.and_then(|word| word.parse().ok()).unwrap_or(0.0)
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_a_scan_of_a_large_stored_table_calls_for_an_index() {
        for (plan, expected) in [
            ("  ->  Seq Scan on orders  (cost=0.00..2115.20 rows=5 width=16)", true),
            ("  ->  Seq Scan on countries  (cost=0.00..1.92 rows=92 width=4)", false),
            ("table=sales type=ALL rows=100000 Extra=Using where", true),
            ("table=countries type=ALL rows=92", false),
            ("table=<derived2> type=ALL rows=100000", false),
            ("SCAN item", true),
            ("CO-ROUTINE best\nSEARCH item USING INTEGER PRIMARY KEY (rowid=?)\nSCAN best", false),
        ] {
            let lines: Vec<_> = plan.lines().map(String::from).collect();
            assert_eq!(super::reads_whole_table(&lines), expected, "{plan}");
        }
    }
}
