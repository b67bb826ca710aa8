//! The server's version, and the settings that most affect a benchmark.

use std::collections::BTreeMap;

use crate::{Connection, ConnectionId, Engine, Result};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ServerInfo {
    pub product: String,
    pub version: String,
    pub settings: BTreeMap<String, String>,
    /// Whether connections use TLS. SQLite has none.
    pub tls: Option<bool>,
}

const POSTGRES: &str = "SELECT name, current_setting(name) FROM pg_settings WHERE name IN (\
    'server_version', 'max_connections', 'shared_buffers', 'work_mem', 'effective_cache_size', \
    'fsync', 'synchronous_commit', 'full_page_writes', 'wal_level', 'max_wal_size', 'autovacuum', \
    'jit', 'random_page_cost', 'default_transaction_isolation')";

const MYSQL: &str = "SHOW VARIABLES WHERE Variable_name IN (\
    'version', 'max_connections', 'innodb_buffer_pool_size', 'innodb_flush_log_at_trx_commit', \
    'innodb_log_file_size', 'innodb_flush_method', 'log_bin', 'sync_binlog', 'query_cache_type', \
    'sql_mode', 'thread_handling', 'transaction_isolation', 'tx_isolation')";

const SQLITE: &str = "SELECT 'version', sqlite_version() \
    UNION SELECT 'journal_mode', * FROM pragma_journal_mode \
    UNION SELECT 'synchronous', * FROM pragma_synchronous \
    UNION SELECT 'cache_size', * FROM pragma_cache_size \
    UNION SELECT 'page_size', * FROM pragma_page_size";

pub async fn read(connection: &mut Connection) -> Result<ServerInfo> {
    let engine = connection.engine();
    let (sql, version_key) = match engine {
        Engine::Postgres => (POSTGRES, "server_version"),
        Engine::MySql => (MYSQL, "version"),
        Engine::Sqlite => (SQLITE, "version"),
    };
    let rows = connection.query(sql, &[]).await?;
    let mut settings: BTreeMap<_, _> =
        rows.iter().map(|row| (row.0[0].to_string(), row.0[1].to_string())).collect();
    if connection.identity() == ConnectionId::Pooled {
        settings.insert("pooler".into(), "detected, so statements are not kept prepared".into());
    }
    let version = settings.remove(version_key).unwrap_or_default();
    let product = if version.contains("MariaDB") { "MariaDB".into() } else { engine.to_string() };
    Ok(ServerInfo { product, version, settings, tls: connection.connector.is_encrypted() })
}
