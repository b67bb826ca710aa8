//! The generated rows, before any database sees them.

use std::collections::BTreeSet;

use db::{Value, schema::Type};
use flashbench_tpcw::{CUSTOMERS, ITEMS, Settings, workload};

use crate::support::{data_set, generated, int, small, tpcw};

fn fits(value: &Value, column: Type) -> bool {
    match (value, column) {
        (Value::Int(number), Type::Int) => i32::try_from(*number).is_ok(),
        (Value::Text(text), Type::Varchar(width)) => (1..=width.into()).contains(&text.len()),
        (Value::Decimal(number), Type::Decimal(_, scale)) => number.scale() == u32::from(scale),
        (Value::Date(_), Type::Date) | (Value::Timestamp(_), Type::Timestamp) => true,
        _ => false,
    }
}

#[test]
fn ten_tables_have_their_sizes_and_every_value_fits_its_column() {
    let data = data_set(&*tpcw(Settings { items: 2000, customers: 1000, ..small() }));
    let mut sizes = Vec::new();
    for table in data.tables() {
        let mut rows = 0u64;
        data.generate(table, &mut |row| {
            assert_eq!(row.len(), table.columns.len());
            for (value, column) in row.iter().zip(table.columns) {
                assert!(fits(value, column.1), "{column:?} holds {value:?}");
            }
            rows += 1;
            Ok(())
        })
        .unwrap();
        let slack = if table.name == "order_line" { 150 } else { 0 };
        assert!(rows.abs_diff(data.expected_rows(table)) <= slack, "{}: {rows}", table.name);
        sizes.push(data.expected_rows(table));
    }
    assert_eq!(sizes, [92, 500, 2000, 2000, 1000, 900, 2700, 900, 0, 0]);
}

#[test]
fn the_largest_data_set_streams_and_stops_when_told() {
    let largest = Settings { items: *ITEMS.end(), customers: *CUSTOMERS.end(), ..small() };
    let data = data_set(&*tpcw(largest));
    for table in data.tables().iter().filter(|table| data.expected_rows(table) > 0) {
        assert!(data.expected_rows(table) < i32::MAX as u64 / 4, "{} has no room", table.name);
        let stop = &mut |_: &[Value]| Err(db::Error::new(db::ErrorKind::Setup, "enough"));
        assert_eq!(data.generate(table, stop).unwrap_err().message, "enough");
    }
}

fn digest(seed: u64) -> u64 {
    let data = data_set(&*workload(small(), seed));
    let mut digest = 0u64;
    for table in data.tables() {
        data.generate(table, &mut |row| {
            for byte in row.iter().flat_map(|value| value.to_string().into_bytes()) {
                digest = (digest ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
            }
            Ok(())
        })
        .unwrap();
    }
    digest
}

#[test]
fn a_seed_and_a_layout_stand_for_one_set_of_rows() {
    let layout = data_set(&*tpcw(small())).identity().layout;
    assert_eq!(
        (layout, digest(1)),
        (1, 4_784_295_456_577_949_718),
        "other rows need a higher LAYOUT"
    );
    assert_ne!(digest(1), digest(2));
}

#[test]
fn only_the_sizes_and_the_seed_identify_the_data() {
    let identity = |settings| data_set(&*tpcw(settings)).identity();
    let other_visitors = Settings { promotions: Some(5), images: true, ..small() };
    assert_eq!(identity(small()), identity(other_visitors));
    assert_eq!(identity(Settings::default()).scale, "items=10000 customers=28800");
}

#[test]
fn a_book_has_five_other_books_related_to_it() {
    let columns = ["i_id", "i_related1", "i_related2", "i_related3", "i_related4", "i_related5"];
    for row in generated(&*tpcw(small()), "item", &columns) {
        assert_eq!(row.iter().map(int).collect::<BTreeSet<_>>().len(), 6, "{row:?}");
    }
}

#[test]
fn higher_order_ids_are_more_recent_and_all_precede_the_run() {
    let orders = generated(&*tpcw(small()), "orders", &["o_date"]);
    let dates: Vec<String> = orders.iter().map(|row| row[0].to_string()).collect();
    assert!(dates.is_sorted());
    assert!(dates[0].starts_with("2024-11-02") && dates[89].starts_with("2024-12-31"), "{dates:?}");
}
