use std::ops::ControlFlow;

use flashbench_logs::Summary;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;

const COMBINED: &str = r#"192.0.2.1 - ann [14/Mar/2024:13:00:01 +0100] "GET /a?b=1&c HTTP/1.1" 200 12 "-" "Bot \"x\" 404 1""#;
const CADDY: &str = r#"{"level":"info","ts":1710417601.0004,"logger":"http.log.access.log0","request":{"remote_ip":"10.0.0.1","client_ip":"192.0.2.1","method":"GET","uri":"/a?b=1\u0026c","headers":{"status":["5"],"X":["\"size\":7"]}},"size":12,"status":200}"#;
const CLOUDFRONT: &str =
    "2024-03-14\t12:00:01\tFRA53\t12\t192.0.2.1\tGET\tcdn.example\t/a\t200\t-\tBot\tb=1&c\t-\tHit";
const ALB: &str = r#"h2 2024-03-14T12:00:01.000204Z app/x/1 192.0.2.1:4346 10.0.0.1:80 0.0 0.1 0.0 200 200 185 12 "GET https://example.com:443/a?b=1&c HTTP/2.0" "Bot" - - arn "Root=1" "new" "fields""#;
const ALL_SAY: &str = "1000 192.0.2.1 GET /a?b=1&c Some(200) Some(12)";

/// Each request as text, with its time in milliseconds after noon.
fn read(bytes: impl AsRef<[u8]>) -> Result<(Vec<String>, Summary)> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    let mut requests = Vec::new();
    let summary = flashbench_logs::read(file.path(), |r| {
        let (time, client, method, url) = (r.time_ms - NOON_MS, r.client, r.method, r.url);
        requests.push(format!("{time} {client} {method} {url} {:?} {:?}", r.status, r.bytes));
        ControlFlow::Continue(())
    })?;
    Ok((requests, summary))
}

fn only(line: &str) -> String {
    let (mut requests, summary) = read(line).unwrap();
    assert_eq!((summary.lines, summary.skipped), (1, 0), "{line}");
    requests.remove(0)
}

fn record(seconds: u32, size: u32, method: u8, status: u8) -> Vec<u8> {
    let words = [(NOON_MS / 1000) as u32 + seconds, 7, 42, size].map(u32::to_be_bytes);
    [words.as_flattened(), &[method, status, 1, 33]].concat()
}

#[test]
fn every_text_format_is_detected_and_gives_the_same_request() {
    let reordered = "#Version: 1.0\n#Fields: c-ip time date sc-status cs-method cs-uri-query \
        cs-uri-stem sc-bytes\n192.0.2.1\t12:00:01\t2024-03-14\t200\tGET\tb=1&c\t/a\t12";
    let old_caddy = r#"{"ts": "2024-03-14T12:00:01Z", "request": {"remote_addr": "192.0.2.1:80", "method": "GET", "uri": "/a?b=1&c"}, "status": 200, "size": 12}"#;
    for (text, format) in [
        (COMBINED, "common"),
        (&format!("example.com:443 {COMBINED}"), "common"),
        (&format!("Mar 14 13:00:01 web nginx[812]: {COMBINED}"), "common"),
        (COMBINED.trim_end_matches('"'), "common"),
        (CADDY, "caddy"),
        (old_caddy, "caddy"),
        (CLOUDFRONT, "cloudfront"),
        (reordered, "cloudfront"),
        (ALB, "alb"),
    ] {
        assert_eq!(only(text), ALL_SAY, "{text}");
        assert_eq!(read(text).unwrap().1.format.key, format);
    }
    assert_eq!(read([ALB, CADDY, COMBINED, CLOUDFRONT].join("\n")).unwrap().0, [ALL_SAY; 4]);
}

#[test]
fn lines_of_one_minute_keep_their_own_seconds_and_zones() {
    let times = ["12:00:41 +0000", "12:00:07 +0000", "12:00:07 -0100", "12:00:99 -0100"];
    let (requests, summary) = read(times.map(|time| line(time, "/")).concat()).unwrap();
    let after_noon: Vec<_> = requests.iter().filter_map(|text| text.split(' ').next()).collect();
    assert_eq!((after_noon, summary.skipped), (vec!["41000", "7000", "3607000"], 1));
}

#[test]
fn requests_that_went_wrong_still_count() {
    let common = |rest| only(&format!("::1 - - [14/Mar/2024:12:00:00 +0000] {rest}"));
    assert_eq!(common(r#""-" 408 -"#), "0 ::1  - Some(408) None");
    assert_eq!(common(r#""\x16\x03 x" 400 0"#), "0 ::1  - Some(400) Some(0)");
    assert_eq!(common(r#""GET /a "b" c" 404 -"#), r#"0 ::1 GET /a "b" c Some(404) None"#);
    assert!(only(&CADDY.replace(":200", ":0")).ends_with("None Some(12)"));
    let unanswered = ALB.replace("10.0.0.1:80 0.0 0.1 0.0 200 200", "- -1 -1 -1 460 -");
    assert!(only(&unanswered).ends_with("Some(460) Some(12)"));
}

#[test]
fn binary_records_are_read_and_a_cut_one_is_skipped() {
    let records = [record(0, 9, 0, 0x42), record(1, u32::MAX, 2, 0x80 | 19), vec![1, 2]];
    let (requests, summary) = read(records.concat()).unwrap();
    assert_eq!(
        requests,
        ["0 7 GET /object/42 Some(200) Some(9)", "1000 7 POST /object/42 Some(404) None"]
    );
    assert_eq!((summary.format.key, summary.skipped), ("worldcup98", 1));
}

#[test]
fn encodings_line_ends_and_gzip_change_nothing() {
    let text = format!("{COMBINED}\r\n\r\n{COMBINED}\r\n");
    let marked = format!("\u{feff}{text}");
    for bytes in [
        marked.clone().into_bytes(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.replace('\n', "").into_bytes(),
        [&[0; 100_000], text.as_bytes()].concat(),
        [gzip(&text.as_bytes()[..50]), gzip(&text.as_bytes()[50..])].concat(),
    ] {
        let (requests, summary) = read(bytes).unwrap();
        assert_eq!((requests, summary.skipped), (vec![ALL_SAY.to_owned(); 2], 0));
    }
}

#[test]
fn unreadable_lines_are_counted_and_the_first_shown_without_secrets() {
    let error_log = CADDY.replace("access", "error");
    let bad = ["GET /in?password=hunter2&x=1 \x1b[2J", &COMBINED[..70], &CADDY[..200], &error_log];
    let text = format!("{}\n{COMBINED}\n{}\n?\n?", bad.join("\r\n"), "x".repeat(1 << 20));
    let (requests, summary) = read(text).unwrap();
    assert_eq!((requests.len(), summary.lines, summary.skipped), (1, 8, 7));
    let shown: Vec<_> = summary.first_skipped.iter().map(|skipped| skipped.line).collect();
    assert_eq!(shown, [1, 2, 3, 4, 6]);
    assert_eq!(summary.first_skipped[0].text, "GET /in?password=***&x=1 \u{fffd}[2J");
}

#[test]
fn bzip2_zstd_and_xz_are_read_also_when_joined_and_refused_when_cut() {
    // One request, as each tool compresses it.
    for digits in [
        "425a6839314159265359f617efab000012df804010500bfe1002c2440a20001000200054534680340320354d\
         851b53d3487a8d1a563d2bb6192c90e0505f83c65d809d8ba3339b4afc8ebac20a5550a678747260829df7c5\
         dc914e14243d85fbeac0",
        "28b52ffd0458e5010002040e169045e99fd7ae844958d925e8fe7ba79dd284ee64710101d1c79aabb324a5a3\
         d65418a6cbbfd0478ff050e268010062794a4f4fb386c2ba004abea8ca",
        "fd377a585a000004e6d6b4460200210116000000742fe5a3e0003f003d5d00188b82a9608f8aa8b357b8fd4c\
         a284a00cdd22af5936ad8b1a057ea31d3f1d91f19fad4c782c8427276e0fc3a8887c2381c5c139b773623a8e\
         2224190000000000dca9a650a1e7633b00015940a612233d1fb6f37d010000000004595a",
    ] {
        let byte = |at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap();
        let packed: Vec<_> = (0..digits.len()).step_by(2).map(byte).collect();
        let file = tempfile::NamedTempFile::new().unwrap();
        let unpacked = |bytes: &[u8]| {
            std::fs::write(&file, bytes).unwrap();
            std::io::read_to_string(flashbench_logs::input::open(file.path()).unwrap())
        };
        assert_eq!(unpacked(&packed.repeat(2)).unwrap().matches("GET / HTTP/1.1").count(), 2);
        let error = unpacked(&packed[..packed.len() - 20]).unwrap_err().to_string();
        assert!(error.contains("cut short"), "{error}");
    }
}

#[test]
fn an_input_that_cannot_be_used_says_why() {
    let zipped = gzip(COMBINED.repeat(50).as_bytes());
    for (bytes, words) in [
        (&b"hello\nworld"[..], "line 1 is `hello`"),
        (b"", "no requests"),
        (&zipped[..zipped.len() - 9], "cut short"),
        (b"\x28\xb5\x2f\xfd....", "zstdcat"),
        (b"time,count\n2024-03-14 12:00,5", "no URLs"),
    ] {
        let error = read(bytes).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}

#[test]
fn zones_disorder_gaps_and_several_files_add_up_by_minute() {
    let one = ["12:01:00 +0000", "08:00:59 -0400", "17:31:30 +0530"].map(|t| line(t, "/")).concat();
    let other = gzip((line("12:30:00 +0000", "/") + &line("12:00:00 +0000", "/")).as_bytes());
    let files: [&[u8]; 4] = [&other, b"", one.as_bytes(), b"2024-03-14 12:01,10"];
    let survey = survey(&files, &Hints::default()).unwrap();
    assert_eq!(minutes(&survey), [(0, 2.0), (1, 12.0), (30, 1.0)]);
    assert_eq!(
        survey.series.gaps().iter().map(|gap| gap.end - gap.start).collect::<Vec<_>>(),
        [28]
    );
}

#[test]
fn damage_never_panics() {
    let mut random = ChaCha8Rng::seed_from_u64(8);
    let rows = ["time;count", "14.03.2024 12:00;1.234,5", "Thu, March 14th 2024 1:00 PM +01:00;2"];
    for lines in [&[COMBINED, CADDY, CLOUDFRONT, ALB][..], &rows] {
        let mut text = lines.join("\n").into_bytes();
        for _ in 0..5000 {
            let mut line = lines[random.random_range(0..lines.len())].as_bytes().to_vec();
            for _ in 0..random.random_range(1..4) {
                let at = random.random_range(0..line.len());
                match random.random_range(0..4) {
                    0 => line.truncate(at + 1),
                    1 => line[at] = random.random(),
                    _ => line.insert(at, line[random.random_range(0..line.len())]),
                }
            }
            text.extend([&b"\n"[..], &line].concat());
        }
        let mark = Some(flashbench_logs::counts::DecimalMark::Comma);
        let hints = Hints { decimal_mark: mark, row_length: Some(MINUTE), ..Hints::default() };
        let summary = survey(&[&text], &hints).unwrap().inputs.remove(0).summary;
        assert!(summary.skipped > 500 && summary.lines > summary.skipped + 50, "{summary:?}");
    }
}
