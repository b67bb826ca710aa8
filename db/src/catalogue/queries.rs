//! Each engine's catalogue, queried into one shape.

use crate::Engine;

/// The first four start with a relation's schema and name.
pub struct Queries {
    /// Then `table`, `view` or `other`, and a view's definition.
    pub relations: &'static str,
    /// Then, in order, the name; `integer`, `exact` or `other`; and 1 if it is generated.
    pub columns: &'static str,
    /// Then, key by key, a column and its place from 1.
    pub unique_keys: &'static str,
    /// Then `trigger`, `security`, `lasting`, `cascade` or `parent`, and the other table.
    pub links: &'static str,
    /// The name, and `i`, `s` or `v`.
    pub functions: &'static str,
    pub pure_built_ins: &'static str,
    /// The name, or a trigger's table; the body; and 1 for a trigger.
    pub routines: &'static str,
}

pub fn of(engine: Engine) -> Queries {
    match engine {
        Engine::Postgres => POSTGRES,
        Engine::MySql => MYSQL,
        Engine::Sqlite => SQLITE,
    }
}

macro_rules! with_postgres_relations {
    ($sql:literal) => {
        concat!(
            "WITH r AS (SELECT c.oid AS id, nspname, relname, relkind, relrowsecurity
                 FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
                 WHERE nspname !~ '^pg_' AND nspname <> 'information_schema'
                   AND relkind IN ('r', 'p', 'v', 'm', 'f', 'S')) ",
            $sql
        )
    };
}

const POSTGRES: Queries = Queries {
    relations: with_postgres_relations!(
        "SELECT nspname, relname,
             CASE WHEN relkind IN ('r', 'p') THEN 'table' WHEN relkind = 'v' THEN 'view' ELSE 'other' END,
             CASE relkind WHEN 'v' THEN pg_get_viewdef(id) END
         FROM r"
    ),
    columns: with_postgres_relations!(
        "SELECT nspname, relname, attname,
             CASE WHEN atttypid::regtype IN ('int2', 'int4', 'int8') THEN 'integer'
                  WHEN atttypid::regtype IN ('text', 'varchar') AND collisdeterministic THEN 'exact'
                  ELSE 'other' END,
             (attgenerated <> '')::int
         FROM r JOIN pg_attribute ON attrelid = id LEFT JOIN pg_collation c ON c.oid = attcollation
         WHERE attnum > 0 AND NOT attisdropped ORDER BY id, attnum"
    ),
    unique_keys: with_postgres_relations!(
        "SELECT nspname, relname, attname, place
         FROM r JOIN pg_index ON indrelid = id
         CROSS JOIN unnest(indkey::int2[]) WITH ORDINALITY AS k (number, place)
         LEFT JOIN pg_attribute ON attrelid = id AND attnum = number
         WHERE indisunique AND place <= indnkeyatts ORDER BY indexrelid, place"
    ),
    links: with_postgres_relations!(
        "SELECT nspname, relname, 'trigger', '' FROM r JOIN pg_trigger ON tgrelid = id WHERE NOT tgisinternal
         UNION SELECT nspname, relname, 'trigger', '' FROM r JOIN pg_rewrite ON ev_class = id WHERE ev_type <> '1'
         UNION SELECT nspname, relname, 'security', '' FROM r WHERE relrowsecurity
         UNION SELECT r.nspname, r.relname, 'cascade', child.relname::text
             FROM r JOIN pg_constraint ON confrelid = r.id JOIN r child ON child.id = conrelid
             WHERE confupdtype IN ('c', 'n', 'd') OR confdeltype IN ('c', 'n', 'd')
         UNION SELECT r.nspname, r.relname, 'parent', parent.relname::text
             FROM r JOIN pg_inherits ON inhrelid = r.id JOIN r parent ON parent.id = inhparent
         ORDER BY 4"
    ),
    functions: "SELECT DISTINCT proname, provolatile FROM pg_proc JOIN pg_namespace n ON n.oid = pronamespace
         WHERE nspname !~ '^pg_' AND nspname <> 'information_schema' ORDER BY 1, 2",
    pure_built_ins: "SELECT proname FROM pg_proc WHERE pronamespace = 'pg_catalog'::regnamespace
         GROUP BY 1 HAVING bool_and(provolatile = 'i')",
    // Compiled code shows no body. That of two extensions is known to touch no table.
    routines: "SELECT proname::text,
             CASE WHEN lanname NOT IN ('sql', 'plpgsql') THEN NULL WHEN prosrc <> '' THEN prosrc
                  ELSE substring(pg_get_functiondef(p.oid) FROM '\n((?:BEGIN ATOMIC|RETURN ).*)') END, 0
         FROM pg_proc p JOIN pg_namespace n ON n.oid = pronamespace JOIN pg_language l ON l.oid = prolang
         WHERE nspname !~ '^pg_' AND nspname <> 'information_schema'
           AND (lanname IN ('sql', 'plpgsql')
                OR provolatile = 'v' AND coalesce(probin, '') !~ '/(uuid-ossp|pgcrypto)$')
         UNION SELECT relname::text, quote_ident(proname), 1
             FROM pg_trigger JOIN pg_class c ON c.oid = tgrelid JOIN pg_proc p ON p.oid = tgfoid
             WHERE NOT tgisinternal",
};

macro_rules! outside_mysql_system {
    ($before:literal, $after:literal) => {
        concat!(
            $before,
            " NOT IN ('mysql', 'sys', 'information_schema', 'performance_schema') ",
            $after
        )
    };
}

const MYSQL: Queries = Queries {
    relations: outside_mysql_system!(
        "SELECT t.table_schema, t.table_name,
             CASE WHEN table_type = 'VIEW' THEN 'view'
                  WHEN table_type = 'BASE TABLE'
                   AND engine IN ('InnoDB', 'MyISAM', 'Aria', 'MEMORY', 'RocksDB') THEN 'table'
                  ELSE 'other' END,
             view_definition
         FROM information_schema.tables t LEFT JOIN information_schema.views v
             ON CAST(v.table_schema AS BINARY) = CAST(t.table_schema AS BINARY)
            AND CAST(v.table_name AS BINARY) = CAST(t.table_name AS BINARY)
         WHERE t.table_schema",
        ""
    ),
    columns: outside_mysql_system!(
        "SELECT table_schema, table_name, column_name,
             CASE WHEN data_type IN ('tinyint', 'smallint', 'mediumint', 'int', 'bigint') THEN 'integer'
                  WHEN (data_type = 'varchar' OR data_type LIKE '%text')
                   AND collation_name IN ('utf8mb4_nopad_bin', 'utf8mb4_0900_bin') THEN 'exact'
                  ELSE 'other' END,
             LOWER(extra) LIKE '% generated%' OR LOWER(extra) LIKE '%on update%'
         FROM information_schema.columns WHERE table_schema",
        "ORDER BY ordinal_position"
    ),
    unique_keys: outside_mysql_system!(
        "SELECT table_schema, table_name, column_name, seq_in_index
         FROM information_schema.statistics WHERE non_unique = 0 AND table_schema",
        "ORDER BY index_name, seq_in_index"
    ),
    links: "SELECT event_object_schema, event_object_table, 'trigger', '' FROM information_schema.triggers
         UNION SELECT table_schema, table_name, 'lasting', '' FROM information_schema.tables
             WHERE engine IN (SELECT engine FROM information_schema.engines WHERE transactions = 'NO')
                OR engine = 'Aria'
         UNION SELECT unique_constraint_schema, referenced_table_name, 'cascade', table_name
             FROM information_schema.referential_constraints
             WHERE update_rule NOT IN ('RESTRICT', 'NO ACTION') OR delete_rule NOT IN ('RESTRICT', 'NO ACTION')
         ORDER BY 4",
    // The server never checks a routine's claim to be DETERMINISTIC.
    functions: outside_mysql_system!(
        "SELECT DISTINCT routine_name, 'v' FROM information_schema.routines WHERE routine_schema",
        "ORDER BY 1"
    ),
    pure_built_ins: "SELECT '' FROM DUAL WHERE false",
    routines: outside_mysql_system!(
        "SELECT event_object_table, action_statement, 1 FROM information_schema.triggers
         UNION ALL SELECT routine_name, routine_definition, 0 FROM information_schema.routines
             WHERE routine_schema",
        ""
    ),
};

const SQLITE: Queries = Queries {
    relations: "SELECT 'main', name,
             CASE WHEN type = 'view' THEN 'view' WHEN rootpage > 0 THEN 'table' ELSE 'other' END, sql
         FROM sqlite_schema WHERE type IN ('table', 'view') AND name NOT GLOB 'sqlite_*'",
    // No pragma tells a column's collation, so any in the table counts against all its columns.
    // Views are left out, because asking about a broken one is an error.
    columns: "SELECT 'main', t.name, c.name,
             CASE WHEN upper(t.sql) GLOB '*COLLATE*' AND upper(c.type) NOT GLOB '*INT*' THEN 'other'
                  WHEN upper(c.type) GLOB '*INT*' THEN 'integer'
                  WHEN upper(c.type) GLOB '*CHAR*' OR upper(c.type) GLOB '*TEXT*' THEN 'exact'
                  ELSE 'other' END,
             c.hidden >= 2
         FROM (SELECT * FROM sqlite_schema WHERE type = 'table' AND rootpage > 0) t, pragma_table_xinfo(t.name) c
         ORDER BY c.cid",
    unique_keys: "WITH t AS (SELECT name FROM sqlite_schema WHERE type = 'table' AND rootpage > 0)
         SELECT 'main', t.name, c.name, c.pk, '' FROM t, pragma_table_info(t.name) c WHERE c.pk > 0
         UNION ALL SELECT 'main', t.name, c.name, c.seqno + 1, i.name
             FROM t, pragma_index_list(t.name) i, pragma_index_info(i.name) c
             WHERE i.\"unique\" AND i.origin <> 'pk'
         ORDER BY 5, 4",
    // ON CONFLICT REPLACE in a table's definition lets a plain write delete other rows.
    links: "WITH t AS (SELECT * FROM sqlite_schema WHERE type IN ('table', 'view'))
         SELECT 'main', t.name, 'trigger', '' FROM t, sqlite_schema g
             WHERE g.type = 'trigger' AND lower(g.tbl_name) = lower(t.name)
         UNION SELECT 'main', name, 'trigger', '' FROM t WHERE upper(sql) GLOB '*CONFLICT*REPLACE*'
         UNION SELECT 'main', t.name, 'cascade', child.name FROM t, t child, pragma_foreign_key_list(child.name) k
             WHERE child.rootpage > 0 AND lower(k.\"table\") = lower(t.name)
               AND (k.on_update NOT IN ('RESTRICT', 'NO ACTION') OR k.on_delete NOT IN ('RESTRICT', 'NO ACTION'))
         ORDER BY 4",
    functions: "SELECT '', '' WHERE false",
    pure_built_ins: "SELECT name FROM pragma_function_list GROUP BY 1 HAVING min(flags & 0x800)",
    routines: "SELECT tbl_name, sql, 1 FROM sqlite_schema WHERE type = 'trigger'",
};
