//! The same traffic is written in each format, and must be read back as it was.

use db::Engine;
use flashbench_querylog::Log;
use proptest::prelude::*;
use serde_json::json;

use crate::{properties::check_log, support::*};

/// Two sessions take turns to look a text up.
#[derive(Debug)]
struct Traffic(Vec<String>);

struct Message {
    session: usize,
    time: String,
    text: String,
    detail: String,
}

const SQL: &str = "SELECT a\n  FROM t WHERE b = $1";

impl Traffic {
    fn expected(&self, engine: Engine) -> Vec<String> {
        let statement = db::Statement::new(engine, "SELECT a FROM t WHERE b = $1");
        let sent = |session: usize| {
            let texts = self.0.iter().skip(session).step_by(2);
            texts
                .map(|text| statement.pasted(&[text.into()]).unwrap())
                .collect::<Vec<_>>()
                .join("; ")
        };
        vec![sent(0), sent(1)]
    }

    /// As log_min_duration_statement = 0 writes them.
    fn messages(&self) -> Vec<Message> {
        let of = |(at, value): (usize, &String)| {
            ["parse", "bind", "execute"].map(|step| Message {
                session: 4001 + at % 2,
                time: format!("2030-01-31 12:00:00.{:03}", 3 * at + 1),
                text: format!("duration: 0.100 ms  {step} S_1: {SQL}"),
                detail: if step == "parse" {
                    String::new()
                } else {
                    format!("parameters: $1 = '{}'", value.replace('\'', "''"))
                },
            })
        };
        self.0.iter().enumerate().flat_map(of).collect()
    }

    /// Each message's lines. In `prefix`, `%m` and `%p` are filled in.
    fn stderr(&self, prefix: &str) -> Vec<Vec<String>> {
        let lines = |message: &Message| {
            let prefix =
                prefix.replace("%m", &message.time).replace("%p", &message.session.to_string());
            let parts = [("LOG", &message.text), ("DETAIL", &message.detail)]
                .into_iter()
                .filter(|it| !it.1.is_empty());
            parts
                .map(|(severity, text)| {
                    format!("{prefix}{severity}:  {}", text.replace('\n', "\n\t"))
                })
                .collect()
        };
        self.messages().iter().map(lines).collect()
    }

    fn postgres_logs(&self) -> Vec<String> {
        let prefixes = [
            "%m UTC [%p] ann@shop ",
            "%m UTC:10.0.0.7(5%p):ann@shop:[%p]:",
            "%m +02|ann|shop|65a1b2c3.%p|",
            "%m UTC [%p]: [1-1] user=ann,db=shop,app=a b,client=10.0.0.7 ",
            "xid=77 pid=%p ",
            "%p %m CET 00000 3/17 ",
        ];
        let mut logs =
            prefixes.map(|prefix| self.stderr(prefix).concat().join("\n") + "\n").to_vec();
        logs.push(logs[0].replace('\n', "\r\n"));
        let (messages, quoted) =
            (self.messages(), |text: &str| format!("\"{}\"", text.replace('"', "\"\"")));
        let each = |line: &dyn Fn(&Message) -> String| {
            messages.iter().map(|it| line(it) + "\n").collect::<String>()
        };
        logs.push(each(&|Message { session, time, text, detail }| {
            let (text, detail) = (quoted(text), quoted(detail));
            format!("{time} UTC,\"ann\",\"shop\",{session},\"[local]\",65a1b2c3.{session},1,\"\",{time} UTC,3/1,0,LOG,00000,{text},{detail},,,,,,,,\"\"")
        }));
        logs.push(each(&|Message { session, time, text, detail }| {
            json!({ "timestamp": time, "session_id": session.to_string(), "error_severity": "LOG", "message": text, "detail": detail }).to_string()
        }));
        logs.push(each(&|Message { session, time, text, detail }| {
            let record = json!({ "log_time": time, "session_id": session.to_string(), "error_severity": "LOG", "message": text, "detail": detail });
            format!("{}\n{}", json!({ "msg": "ready", "logging_pod": "a" }), json!({ "msg": "record", "logging_pod": "a", "record": record }))
        }));

        let heroku =
            messages.iter().zip(self.stderr(" sql_error_code = 00000 ")).enumerate().flat_map(
                |(number, (message, parts))| {
                    let wrapper = format!(
                        "{}+00:00 app[postgres.{}]: [GREEN]",
                        message.time.replace(' ', "T"),
                        message.session
                    );
                    let lines: Vec<_> = parts.join("\n").split('\n').map(String::from).collect();
                    (1..)
                        .zip(lines)
                        .map(move |(piece, line)| format!("{wrapper} [{number}-{piece}] {line}\n"))
                },
            );
        logs.push(heroku.collect());
        let entry = |(message, parts): (&Message, Vec<String>)| {
            let timestamp = message.time.replace(' ', "T") + "Z";
            parts.into_iter().map(move |text| json!({ "textPayload": text, "resource": { "labels": {} }, "timestamp": timestamp }))
        };
        let mut entries: Vec<_> = messages
            .iter()
            .zip(self.stderr("[%p]: [1-1] db=shop,user=ann "))
            .flat_map(entry)
            .collect();
        logs.push(entries.iter().map(|entry| format!("{entry}\n")).collect());
        entries.reverse();
        logs.push(format!("{:#}", json!(entries)));
        let events = self
            .stderr(prefixes[1])
            .into_iter()
            .map(|parts| json!({ "message": parts.join("\n"), "timestamp": 1 }));
        logs.push(format!("{:#}", json!({ "events": events.collect::<Vec<_>>() })));
        logs
    }

    fn mysql_logs(&self) -> Vec<String> {
        let banner = "mysqld, Version: 8.4.2 (Source). started with:\nTcp port: 3306  Unix socket: /tmp/s\nTime                 Id Command    Argument\n";
        let each = |entry: &dyn Fn(usize, usize, String) -> String| {
            let sql = |text: &String| {
                db::Statement::new(Engine::MySql, SQL).pasted(&[text.into()]).unwrap()
            };
            let entries =
                self.0.iter().enumerate().map(|(at, text)| entry(at, 7 + at % 2, sql(text)));
            entries.collect::<Vec<_>>().join(banner)
        };
        let figures = "# Query_time: 0.000300  Lock_time: 0.000001 Rows_sent: 1  Rows_examined: 1";
        vec![
            each(&|at, id, sql| {
                format!(
                    "2030-01-31T12:00:00.{at:06}Z\t    {id} Prepare\tSELECT ?\n2030-01-31T12:00:00.{at:06}Z\t    {id} Execute\t{sql}\n"
                )
            }),
            each(&|at, id, sql| {
                format!(
                    "{}\t     {id} Query\t{sql}\n",
                    if at == 0 { "300131  9:00:00" } else { "\t" }
                )
            }),
            each(&|at, id, sql| {
                format!(
                    "# Time: 2030-01-31T12:00:00.{at:06}Z\n# User@Host: a[a] @ localhost []  Id:     {id}\n{figures}\nuse shop;\nSET timestamp=1896091200;\n{sql};\n"
                )
            }),
            each(&|_, id, sql| {
                format!(
                    "# User@Host: a[a] @ localhost []\n# Thread_id: {id}  Schema: shop  QC_hit: No\n{figures}\nSET timestamp=1896091200;\n{sql};\n"
                )
            }),
        ]
    }
}

fn traffic() -> impl Strategy<Value = Traffic> {
    let piece = prop::sample::select(vec![
        "a", "é", "'", "\"", "\\", "\n", "\t", " ", ", $2 = ", "LOG:  ", "# ", ";", "{",
    ]);
    prop::collection::vec(
        prop::collection::vec(piece, 0..5).prop_map(|pieces| pieces.concat()),
        3..7,
    )
    .prop_map(Traffic)
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn each_format_gives_the_statements_that_were_sent(traffic in traffic()) {
        for text in traffic.postgres_logs().into_iter().chain(traffic.mysql_logs()) {
            let log = read(&text);
            prop_assert_eq!(visits(&log), traffic.expected(log.engine), "{}", text);
            let counts = (log.statements(), log.sessions, log.inputs[0].skipped_lines);
            prop_assert_eq!(counts, (traffic.0.len() as u64, 2, 0), "{}", text);
            let micros = trace(&log).totals.tallies[0].micros;
            prop_assert!(micros == 300 * log.statements() || text.contains(" Query\t") || text.contains(" Execute\t"), "{}", text);
        }
    }

    #[test]
    fn a_damaged_log_is_read_or_refused(
        traffic in traffic(),
        damage in prop::collection::vec((any::<prop::sample::Index>(), 0..40_usize, any::<u8>()), 1..6),
    ) {
        for text in traffic.postgres_logs().into_iter().chain(traffic.mysql_logs()) {
            let mut bytes = text.into_bytes();
            for (at, length, byte) in &damage {
                let at = at.index(bytes.len());
                bytes.splice(at..(at + length).min(bytes.len()), [*byte]);
            }
            check_log(&bytes);
        }
    }
}

#[test]
fn a_statement_whose_values_or_end_may_be_missing_is_counted_and_never_sent() {
    let log = read(
        "[1] LOG:  execute <unnamed>: SELECT a FROM t WHERE b = $1\n[1] DETAIL:  Parameters: $1 = '012...'\n\
         [1] LOG:  execute <unnamed>: SELECT a FROM t WHERE b = $1\n\
         [1] LOG:  statement: DELETE FROM t\nWHERE b = 1\n\
         [1] LOG:  statement: EXECUTE p(5)\n[1] DETAIL:  prepare: PREPARE p(int) AS SELECT $1\n",
    );
    assert_eq!(
        (log.statements(), &log.inputs[0].first_skipped[..], log.seconds),
        (4, &[5][..], None)
    );
    assert_eq!((trace(&log).totals.incomplete, visits(&log)), (3, vec!["SELECT 5".into()]));
}

#[test]
fn a_log_that_a_tool_has_saved_again_reads_the_same() {
    for text in [
        "2030-01-31 12:00:00.001 UTC,ann,shop,7,[local],65a1b2c3.7,1,,,3/1,0,LOG,00000,statement: SELECT 1,,,,,,,,,\n",
        "mysqld, Version: 8.4.2. started with: \n# Query_time: 0.0001 \nuse shop; \nSET timestamp=1; \nSELECT 1; \n",
    ] {
        let log = read(text);
        assert_eq!((visits(&log), log.inputs[0].skipped_lines), (vec!["SELECT 1".into()], 0));
    }
}

#[test]
fn bytes_that_are_not_utf8_are_sent_as_they_came() {
    let log =
        Log::of_text(b"300131  9:00:00\t 7 Query\tINSERT INTO t VALUES ('\xff\\0', '\xc3\xa9')\n")
            .unwrap();
    assert_eq!(visits(&log), ["INSERT INTO t VALUES (X'ff00', 'é')"]);
}

#[test]
fn a_process_number_that_is_used_again_is_another_session() {
    let line = |client: &str| {
        format!("2030-01-31 12:00:00 UTC:{client}:ann@shop:[9]:LOG:  statement: SELECT 1\n")
    };
    assert_eq!(
        read(&["10.0.0.1(40)", "10.0.0.1(40)", "10.0.0.1(41)"].map(line).concat()).sessions,
        2
    );
    assert_eq!(
        log_of(
            Engine::Postgres,
            "9 0 SELECT 1\n9 1 LOG:  connection received: host=a\n9 2 SELECT 1"
        )
        .sessions,
        2
    );
}

#[test]
fn templates_and_sessions_beyond_their_limits_are_lumped_and_counted() {
    let line = |at: usize| format!("[{}] LOG:  statement: SELECT c{}\n", at + 1, at.min(10_050));
    let log = read(&(0..flashbench_querylog::MOST_SESSIONS + 1).map(line).collect::<String>());
    assert_eq!(
        (log.templates.len(), log.signs.forgotten_sessions),
        (flashbench_querylog::MOST_TEMPLATES + 1, 50_000)
    );
}
