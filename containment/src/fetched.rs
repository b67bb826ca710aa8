//! What a proof needs to know of one result from the origin. Its rows are in the local database.

use db::{Rows, Value};

use crate::{
    sql::{Column, Shape},
    tables::{Kind, Tables},
};

/// MySQL sorts by a prefix of long text, so texts that differ beyond it may be tied.
const SORTED_BYTES: usize = 64;

pub struct Fetched {
    pub template: usize,
    pub params: Vec<Value>,
    /// By known column: every cell is NULL or of the column's kind. SQLite can hold text in an
    /// integer column, and PostgreSQL an infinite date.
    pub regular: Vec<bool>,
    /// By row: a number that rises wherever the origin's order provably does. Rows with the same
    /// one may be tied.
    pub ranks: Vec<u32>,
    /// No row of the table is tied with one of these, whether it was fetched or not.
    pub untied: bool,
}

/// A result as one cell for each known column, unless it is not what its shape says.
pub fn known_cells<'a>(
    shape: &'a Shape,
    params: &'a [Value],
    rows: &'a Rows,
) -> Option<Vec<Vec<&'a Value>>> {
    let pinned: Vec<_> = shape.pinned.iter().map(|operand| operand.value(params)).collect();
    let (selected, unselected) = shape.known.split_at(shape.known.len() - pinned.len());
    let fits = rows.columns.len() == shape.outputs.len()
        && shape.expanded.iter().all(|(at, name)| rows.columns[*at].eq_ignore_ascii_case(name))
        && unselected.iter().zip(&pinned).all(|(column, value)| column.kind.holds(value));
    let places: Vec<_> = (0..selected.len())
        .map(|place| shape.outputs.iter().position(|output| *output == place))
        .collect::<Option<_>>()?;
    let cells =
        |row: &'a [Value]| places.iter().map(|at| &row[*at]).chain(pinned.clone()).collect();
    fits.then(|| rows.iter().map(|row| cells(row.0)).collect())
}

impl Fetched {
    pub fn new(
        tables: &Tables,
        template: usize,
        shape: &Shape,
        params: &[Value],
        rows: &[Vec<&Value>],
    ) -> Self {
        let regular = |(place, column): (usize, &Column)| {
            rows.iter().all(|row| *row[place] == Value::Null || column.kind.holds(row[place]))
        };
        let sorted_by: Vec<_> =
            shape.order.iter().filter_map(|sort| shape.place_of(sort.column)).collect();
        let mut ranks = vec![0; rows.len()];
        for at in 1..rows.len() {
            let rises = sorted_by.iter().any(|&place| {
                sort_apart(shape.known[place].kind, rows[at - 1][place], rows[at][place])
            });
            ranks[at] = ranks[at - 1] + u32::from(rises);
        }
        let settles = |column: &Column| {
            shape.place_of(*column).is_some_and(|place| {
                (sorted_by.contains(&place) || shape.pin(*column).is_some())
                    && rows.iter().all(|row| matches!(row[place], Value::Int(_)))
            })
        };
        let untied = matches!(shape.tables[..], [table]
            if tables.keys_of(table).any(|key| key.iter().all(settles)));
        let regular = shape.known.iter().enumerate().map(regular).collect();
        Self { template, params: params.to_vec(), regular, ranks, untied }
    }
}

/// Whether the origin is sure to sort one of the two before the other.
fn sort_apart(kind: Kind, left: &Value, right: &Value) -> bool {
    use Value::{Bool, Date, Decimal, Int, Null, Text, Timestamp};
    match (left, right) {
        (Text(left), Text(right)) => {
            let mut pairs = left.bytes().zip(right.bytes()).take(SORTED_BYTES);
            matches!(kind, Kind::Text { .. }) && pairs.any(|(left, right)| left != right)
        }
        (Null, _)
        | (_, Null)
        | (Bool(_), Bool(_))
        | (Int(_), Int(_))
        | (Decimal(_), Decimal(_))
        | (Date(_), Date(_))
        | (Timestamp(_), Timestamp(_)) => left != right,
        _ => false,
    }
}
