//! Generated schemas, reads and writes: every hit must equal what SQLite answers at that moment.

use std::sync::Arc;

use flashcbc::Comparison::{ExactText, Integer};
use flashcbc::*;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rusqlite::types::Value;
use rusqlite::{Connection, params_from_iter};

const READS: &str = "
    SELECT {col} FROM {rel} WHERE {cond}
    SELECT {col} FROM {rel} WHERE {key} = ?
    SELECT * FROM {rel} WHERE {key} = ?
    SELECT count(*) FROM {rel} WHERE {cond}
    SELECT rowid FROM {table} WHERE {cond}
    SELECT id FROM {rel} WHERE {cond} ORDER BY {col}, id LIMIT 1
    SELECT count(*) FROM {rel} GROUP BY {col}
    SELECT x.{col}, y.{col} FROM {rel} x {join} {rel} y ON x.{key} = y.{key} WHERE {xy}.{key} = ?
    SELECT x.{col}, y.{col} FROM {rel} x {join} {rel} y ON {xy}.{key} = ? AND x.id = y.id
    SELECT x.v, y.v FROM {table} x {join} {table} y ON {xy}.{key} = ?
    SELECT y.* FROM {rel} x, {rel} y WHERE x.{key} = ? AND y.{key} = {value}
    SELECT x.id FROM {rel} x {join} {rel} y USING (n) WHERE n = ?
    SELECT count(*) FROM {rel} x NATURAL JOIN {rel} y
    SELECT {col} FROM {rel} WHERE {cond} AND {key} IN (SELECT {key} FROM {rel} WHERE {cond})
    SELECT x.id FROM {rel} x WHERE NOT EXISTS (SELECT 1 FROM {rel} y WHERE y.{key} = x.{key} AND {xy}.id = ?)
    SELECT {col} FROM (SELECT * FROM {rel} ORDER BY {col}, id LIMIT 2) WHERE {cond}
    WITH a AS (SELECT * FROM b WHERE {cond}) SELECT {col} FROM {rel} WHERE {cond}
    SELECT {col} FROM {rel} WHERE {cond} UNION ALL SELECT {col} FROM {rel} WHERE {cond}";

const WRITES: &str = "
    INSERT {or} INTO {table} (id, n, v, code, name) VALUES (?, ?, ?, ?, ?)
    INSERT {or} INTO {table} (n, code) VALUES (?, ?), ({value}, ?)
    INSERT {or} INTO {table} (id, n, v) SELECT ?, {value}, v FROM {rel} WHERE {cond}
    INSERT INTO {table} (id, n) VALUES (?, ?) ON CONFLICT (id) DO UPDATE SET {set}
    INSERT INTO {table} (id, n, code) VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET {set}
    REPLACE INTO {table} (id, n, code) VALUES (?, ?, ?)
    UPDATE {or} {table} SET {set} WHERE {cond}
    UPDATE {table} SET {set}, {set} WHERE {key} = ?
    UPDATE {table} AS x SET v = y.n FROM {rel} y WHERE {xy}.{key} = ? AND x.id = y.n
    DELETE FROM {table} WHERE {cond}
    DELETE FROM {table} WHERE {key} = ?
    DELETE FROM {table} WHERE {key} = ? AND id IN (SELECT n FROM {rel})";

fn choices(symbol: &str) -> &'static str {
    match symbol {
        "table" => "a|b|c|A|\"b\"|[C]|main.a",
        "rel" => "{table}|{table}|{table}|{table}|seen",
        "key" => "id|ID|n|\"n\"|code|name",
        "col" => "{key}|v|twice",
        "xy" => "x|Y",
        "join" => "JOIN|LEFT JOIN|RIGHT JOIN|FULL JOIN",
        "or" => "||OR IGNORE|OR REPLACE",
        "value" => "?|?|?|2|'3'|1.0|'a'|? + 1",
        "set" => "v = ?|v = v + 1|{key} = {value}|n = n + 1|(n, v) = (?, ?)",
        "cond" => {
            "{key} = {value}|{key} = ?|? = {key}|{col} > ?|{cond} AND {cond}|({cond} OR v = 1)|v = 2 OR {key} = ?"
        }
        _ => panic!("{symbol}"),
    }
}

fn expand(random: &mut ChaCha8Rng, text: &str) -> String {
    let Some((before, rest)) = text.split_once('{') else { return text.into() };
    let (symbol, after) = rest.split_once('}').unwrap();
    let choice = *choices(symbol).split('|').collect::<Vec<_>>().choose(random).unwrap();
    format!("{before}{}{}", expand(random, choice), expand(random, after))
}

fn statements(random: &mut ChaCha8Rng, forms: &str, key: &str, count: usize) -> Vec<String> {
    let forms: Vec<_> = forms.trim().lines().map(str::trim).collect();
    let mut one = |_| {
        let form = forms.choose(random).unwrap();
        let key = if random.random_bool(0.7) { key } else { "{key}" };
        expand(random, &form.replace("{key}", key))
    };
    (0..count).map(&mut one).collect()
}

/// Three tables and a view; by chance a second unique key, a cascade and a trigger.
fn database(random: &mut ChaCha8Rng) -> (Connection, Schema) {
    let [unique, cascade, trigger] = [0.5, 0.5, 0.2].map(|chance| random.random_bool(chance));
    let view =
        expand(random, "CREATE VIEW seen AS SELECT * FROM {table} ORDER BY {col}, id LIMIT 3");
    let mut sql = format!("PRAGMA foreign_keys = ON; {view};");
    let mut schema = Schema::new().relation(Relation::view("seen", Some(view)));
    for name in ["a", "b", "c"] {
        let mut table = Relation::table(name).column("id", Integer).column("n", Integer);
        table =
            table.column("v", Integer).column("code", ExactText).column("name", Comparison::Other);
        table = table.generated_column("twice").unique_key(["id"]).triggers(trigger && name == "c");
        let mut extra = "";
        if name == "a" && cascade {
            table = table.cascades_to("b");
        } else if name == "b" && cascade {
            extra = ", FOREIGN KEY (n) REFERENCES a ON DELETE CASCADE ON UPDATE SET NULL";
        } else if name == "c" && unique {
            (table, extra) = (table.unique_key(["n"]), ", UNIQUE (n)");
        }
        schema = schema.relation(table);
        sql += &format!(
            "CREATE TABLE {name} (id INTEGER PRIMARY KEY, n INT, v INT DEFAULT 0, code TEXT,
                name TEXT COLLATE NOCASE, twice INT AS (2 * v) {extra});
             INSERT INTO {name} VALUES (1, 2, 1, 'a', 'a'), (2, 3, 2, '1', 'A'), (3, 1, 3, 'A', '2');"
        );
    }
    if trigger {
        sql += "CREATE TRIGGER bump AFTER UPDATE ON c BEGIN UPDATE a SET v = v + 1; END;";
    }
    let connection = Connection::open_in_memory().unwrap();
    connection.set_prepared_statement_cache_capacity(32);
    connection.execute_batch(&sql).unwrap();
    (connection, schema)
}

fn params(random: &mut ChaCha8Rng, sql: &str) -> Vec<Param<'static>> {
    let odd = ["1".into(), "02".into(), " 3".into(), 2.0.into(), Param::Null];
    let mut one = |_| match random.random_range(0..10) {
        0..6 => Param::Int(random.random_range(1..5)),
        6..8 => *["a".into(), "A".into()].choose(random).unwrap(),
        _ => *odd.choose(random).unwrap(),
    };
    sql.matches('?').map(&mut one).collect()
}

/// The rows, sorted, since their order is the database's choice.
fn run(connection: &Connection, sql: &str, params: &[Param]) -> rusqlite::Result<Vec<String>> {
    let values = params.iter().map(|param| match *param {
        Param::Int(number) => Value::Integer(number),
        Param::Float(number) => Value::Real(number),
        Param::Text(text) => Value::Text(text.into()),
        _ => Value::Null,
    });
    let mut statement = connection.prepare_cached(sql).unwrap_or_else(|error| panic!("{error}"));
    let columns = statement.column_count();
    let show =
        |row: &rusqlite::Row| Ok((0..columns).map(|at| format!("{:?}", row.get_ref(at))).collect());
    let rows = statement.query_map(params_from_iter(values), show)?;
    let mut rows: Vec<String> = rows.collect::<Result<_, _>>()?;
    rows.sort();
    Ok(rows)
}

#[test]
fn every_hit_equals_the_uncached_answer() {
    let (now, mut hits, mut by_id) = (Time::from_nanos(0), 0, 0);
    for seed in 0..200 {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let (connection, schema) = database(random);
        // Most statements of a run pin one column, so that many conflicts are by id.
        let key = expand(random, "{key}");
        let (reads, writes) =
            (statements(random, READS, &key, 12), statements(random, WRITES, &key, 8));
        let conflicts = if seed % 4 == 0 { Conflicts::Tables } else { Conflicts::Columns };
        let mut builder = Templates::builder(Dialect::Sqlite).schema(schema).conflicts(conflicts);
        for (index, sql) in reads.iter().chain(&writes).enumerate() {
            builder = builder.add(Template::new(index.to_string(), sql));
        }
        let templates = Arc::new(builder.build().unwrap());
        by_id +=
            templates.ids().flat_map(|id| templates.conflicts(id)).filter_map(|it| it.by).count();
        let mut edge = Edge::new(0, [], templates.clone(), Config::new(Mode::FlashCbc), now);
        let calls: Vec<_> = (0..48).map(|n| (n % 12, params(random, &reads[n % 12]))).collect();
        let mut last_write = String::new();
        for _ in 0..25 {
            for (index, params) in &calls {
                let (id, sql) = (TemplateId::from_index(*index), &reads[*index]);
                let rows = run(&connection, sql, params).unwrap();
                match edge.lookup(id, params, now) {
                    Lookup::Hit(cached) => {
                        hits += 1;
                        assert_eq!(
                            cached, rows,
                            "seed {seed}: {sql} {params:?} after {last_write}"
                        );
                    }
                    Lookup::Fetch(ticket) => assert!(edge.fill(ticket, rows, 0, now)),
                    _ => panic!("seed {seed}: {sql}: {:?}", templates.uncached_reason(id)),
                }
            }
            let index = random.random_range(0..writes.len());
            let params = params(random, &writes[index]);
            // A write that breaks a constraint is rolled back.
            if run(&connection, &writes[index], &params).is_ok() {
                edge.commit(&[templates.write(TemplateId::from_index(12 + index), &params)], now);
                last_write = format!("{} {params:?}", writes[index]);
            }
        }
    }
    println!("{hits} hits compared; {by_id} conflicts were by id");
    assert!(hits > 100_000 && by_id > 300);
}
