use flashbench_logs::counts::{DateOrder, DecimalMark};

use super::*;

fn read(text: &str, hints: Hints) -> Vec<(i64, f64)> {
    let survey = survey(&[text.as_bytes()], &hints).unwrap();
    assert_eq!(survey.inputs[0].summary.skipped, 0, "{text}");
    minutes(&survey)
}

#[test]
fn a_spreadsheets_spellings_read_the_same() {
    for text in [
        "2024-03-14T12:00:00Z,5\n2024-03-14T12:01:00Z,1234",
        "time,count\n2024-03-14 12:01,1234\ntime,count\n2024-03-14 12:00,5\n",
        "\u{feff}sep=;\r\nVisits, March;\r\n;\r\nZeit;Anzahl\r\n14.03.2024 12:00;5,0\r\n14.03.2024 12:01;1.234,00\r\n;\r\n",
        "\"Time\",\"Count\",\n\"3/14/24 12:00 PM\",\"5\",\n\"Mar 14, 2024 12:01 PM\",\"1,234\",",
        "date\ttime\thits\n14/03/2024\t12:00\t5\n14/03/2024\t12:01\t1\u{202f}234",
        ",bytes,count,time\n0,77,5,1710417600\n1,99,1.234E+03,1710417660000",
        "45365.5,5\n45365.50069,1234",
        "202403141200|5\n20240314120100|1234",
    ] {
        assert_eq!(read(text, Hints::default()), [(0, 5.0), (1, 1234.0)], "{text}");
    }
    let local = Hints { zone: Some(-4 * 3600), ..Hints::default() };
    assert_eq!(read("2024-03-14 08:00,5\n2024-03-14 12:01Z,6", local), [(0, 5.0), (1, 6.0)]);
}

#[test]
fn what_is_ambiguous_is_asked_about() {
    for (text, words) in [
        ("t,n\n03/04/2024 12:00,5", "line 2: `03/04/2024 12:00` may have the day or the month"),
        ("2024-03-14 12:00;1.234", "`1.234` may be 1.234 or 1234; add --decimal-mark"),
        ("time,url,status\n2024-03-14 12:00,/a,200", "which column counts"),
        ("time,rps\n2024-03-14 12:00,20", "seems to hold rates"),
        ("4\n0\n7\n", "--first-row"),
        ("2024-03-14,1\n2024-04-14,1", "744 hours apart"),
    ] {
        assert!(refusal(text.as_bytes()).contains(words), "{}", refusal(text.as_bytes()));
    }
}

#[test]
fn a_hint_or_a_later_row_settles_it() {
    const DAY: i64 = 1440;
    let hints = Hints { row_length: Some(MINUTE), ..Hints::default() };
    let ordered = |order| Hints { date_order: Some(order), ..hints.clone() };
    assert_eq!(read("03/04/2024 12:00,5", ordered(DateOrder::MonthFirst)), [(-10 * DAY, 5.0)]);
    assert_eq!(read("03/04/2024 12:00,5", ordered(DateOrder::DayFirst)), [(20 * DAY, 5.0)]);
    let late = "03/04/2024 12:00,1\n".repeat(3000) + "03/14/2024 12:00,5";
    assert_eq!(read(&late, hints.clone()), [(-10 * DAY, 3000.0), (0, 5.0)]);
    let comma = Hints { decimal_mark: Some(DecimalMark::Comma), ..hints };
    assert_eq!(read("2024-03-14 12:00;1.234", comma), [(0, 1234.0)]);
    let half = Some(MINUTE / 2);
    let placed = Hints { first_row_ms: Some(NOON_MS), row_length: half, ..Hints::default() };
    assert_eq!(read("4\n1\n7\n", placed), [(0, 5.0), (1, 7.0)]);
}

#[test]
fn a_row_longer_than_a_sample_is_spread_over_it_and_a_gap_is_not() {
    let text = "2024-03-14 12:00,20\n2024-03-14 12:02,40\n2024-03-14 12:10,2";
    let expected = [(0, 10.0), (1, 10.0), (2, 20.0), (3, 20.0), (10, 1.0), (11, 1.0)];
    assert_eq!(read(text, Hints::default()), expected);
}

#[test]
fn a_bad_row_is_skipped_and_not_misread() {
    let rows = ["12:00,5", "12:01,1,234", "12:02,-3", "12:03,", "12:04,NaN", "12:65,1"];
    let text = rows.map(|row| format!("2024-03-14 {row}\n")).concat() + "Total,1239";
    let survey = survey(&[text.as_bytes()], &Hints::default()).unwrap();
    assert_eq!((minutes(&survey), survey.inputs[0].summary.skipped), (vec![(0, 5.0)], 6));
}
