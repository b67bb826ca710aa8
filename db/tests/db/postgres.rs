//! The ways into PostgreSQL, on servers configured here.

use std::time::Duration;

use flashbench_db::{
    ConnectionId, Database, Engine,
    ErrorKind::*,
    Location, Needs, Statement, params,
    testing::{PrivateServer, Scratch, free_port},
};

use crate::{certificates, shop::*};

/// A server with TLS and a socket, where `ann` owns a schema and every user has its own way in.
async fn configured_server() -> PrivateServer {
    let mut server = PrivateServer::stopped(Engine::Postgres).await;
    certificates::make(&server);
    let rules = "local all ann scram-sha-256\n\
                 host all flashbench 127.0.0.1/32 password\n\
                 host all ann 127.0.0.1/32 scram-sha-256\n\
                 hostssl all sally 127.0.0.1/32 md5\n\
                 hostnossl all paul 127.0.0.1/32 password\n\
                 hostssl all carol 127.0.0.1/32 cert\n";
    server.write("data/pg_hba.conf", rules);
    let folder = server.folder().display().to_string();
    server.add_argument(format!("--unix-socket-directories={folder}"));
    server.add_argument(format!("--ssl-ca-file={folder}/ca.crt"));
    server.add_argument("--ssl=on");
    server.add_argument("--fsync=off");
    restart_with_certificate(&mut server, "server").await;
    let roles = format!(
        "SET password_encryption = 'scram-sha-256'; CREATE USER ann PASSWORD '{AWKWARD_PASSWORD}'; \
         SET password_encryption = md5; CREATE USER sally PASSWORD 's'; CREATE USER paul PASSWORD 'p'; \
         CREATE USER carol; CREATE SCHEMA \"Ann's\" AUTHORIZATION ann; CREATE SCHEMA bench AUTHORIZATION ann; \
         ALTER ROLE ann SET search_path = \"Ann's\", public; REVOKE CREATE ON SCHEMA public FROM PUBLIC; \
         CREATE TABLE public.item AS SELECT 7 AS id"
    );
    run(&mut connect(&server.open().await).await, &roles).await;
    server
}

async fn restart_with_certificate(server: &mut PrivateServer, name: &str) {
    server.stop();
    server.add_argument(format!("--ssl-cert-file=../{name}.crt"));
    server.add_argument(format!("--ssl-key-file=../{name}.key"));
    server.start().await;
}

async fn major_version(database: &Database) -> i64 {
    let sql = "SELECT current_setting('server_version_num')::int / 10000";
    number(&mut connect(database).await, sql).await
}

#[tokio::test]
async fn settings_of_the_url_and_the_variables_are_what_reset_returns_to() {
    let scratch = Scratch::new(Engine::Postgres).await;
    let variables = [("PGTZ", "Asia/Tokyo"), ("PGDATESTYLE", "SQL, DMY")];
    let variable = |name: &str| variables.iter().find(|one| one.0 == name).map(|one| one.1.into());
    let url = format!("{}?schema=Shop&statement_timeout=7000", scratch.url());
    let location = Location::parse(&url).unwrap().with_environment(&variable).unwrap();
    let mut connection = connect(&Database::open(&location, 0).await.unwrap()).await;
    run(&mut connection, "SET TIME ZONE 'UTC'; SET search_path = public; RESET ALL").await;
    let sql = "SELECT concat_ws(' ', timestamptz '01/02/2030 00:00+00', \
               current_setting('search_path'), current_setting('statement_timeout'))";
    let found: String = run(&mut connection, sql).await.scalar().unwrap();
    assert_eq!(found, "2030-02-01 09:00:00+09 \"Shop\" 7s");
}

#[tokio::test]
async fn of_a_list_the_first_host_that_suits_is_used() {
    let origin = Database::open(&Location::Local(Engine::Postgres), 0).await.unwrap();
    origin.start_replicas(1, Duration::ZERO).await.unwrap();
    let urls = [origin.url(true), origin.replica_urls().remove(0)];
    let [primary, standby] = urls.each_ref().map(|url| url.split(['@', '/']).nth(3).unwrap());
    let closed = format!("127.0.0.1:{}", free_port());
    let list = async |hosts: &[&str], wanted: &str| {
        let url = urls[0].replace(primary, &hosts.join(","));
        open(&format!("{url}&target_session_attrs={wanted}")).await
    };
    for (hosts, wanted, chosen) in [
        ([&closed, standby, primary], "any", standby),
        ([&closed, standby, primary], "read-write", primary),
        ([&closed, standby, primary], "primary", primary),
        ([&closed, primary, standby], "read-only", standby),
        ([&closed, primary, standby], "prefer-standby", standby),
        ([&closed, primary, primary], "prefer-standby", primary),
    ] {
        let url = list(&hosts, wanted).await.unwrap().url(false);
        assert!(url.contains(&format!("@{chosen}/")), "{wanted}: {url}");
    }
    for words in ["was refused", "is no standby"] {
        assert_fails(list(&[&closed, primary], "standby").await, Connect, words);
    }
}

#[tokio::test]
async fn the_check_of_connections_is_exact() {
    let mut server = PrivateServer::stopped(Engine::Postgres).await;
    server.add_argument("--max-connections=12");
    server.start().await;
    let admin = server.open().await;
    run(&mut connect(&admin).await, "CREATE USER ann PASSWORD 'a'").await;
    let mut free = 9;
    if major_version(&admin).await >= 16 {
        server.stop();
        server.add_argument("--reserved-connections=2");
        server.start().await;
        free -= 2;
    }
    let database =
        open(&format!("postgres://ann:a@127.0.0.1:{}/postgres", server.port())).await.unwrap();
    let needs = |all: usize| Needs { connections: all - 2, ..Needs::default() };
    database.preflight(needs(free)).await.unwrap();
    assert_fails(database.preflight(needs(free + 1)).await, Setup, "max_connections is 12");
    let mut held = Vec::new();
    while let Ok(connection) = database.connector().connect().await {
        held.push(connection);
    }
    assert_eq!(held.len(), free);
}

#[tokio::test]
async fn what_works_in_psql_works_here() {
    let server = configured_server().await;
    let (port, folder) = (server.port(), server.folder().to_str().unwrap());
    let url = format!("postgres://ann:{AWKWARD_PASSWORD}@127.0.0.1:{port}/postgres");
    let database = open(&url).await.unwrap();
    assert_a_run_works(&database).await;
    let mut admin = connect(&server.open().await).await;
    assert_eq!(number(&mut admin, "SELECT sum(id) FROM public.item").await, 7);
    // Not `relpages`, which since PostgreSQL 16 counts pages that a load only reserved.
    let vacuumed = "SELECT count(*) FROM pg_class WHERE relname = 'line' AND reltuples = 4000 \
                    AND relallvisible >= (SELECT count(DISTINCT (ctid::text::point)[0]) FROM \"Ann's\".line)";
    assert_eq!(number(&mut admin, vacuumed).await, 1);

    let _claim = database.claim().await.unwrap();
    let other_schema = open(&format!("{url}?options=-c%20search_path%3Dbench")).await.unwrap();
    other_schema.claim().await.unwrap();
    let passed_on =
        Location::parse(&other_schema.url(false)).unwrap().with_password(AWKWARD_PASSWORD);
    Database::open(&passed_on, 0).await.unwrap();

    server.write(".pgpass", &format!("*:{port}:*:ann:{}", AWKWARD_PASSWORD.replace(':', "\\:")));
    let variables =
        [("HOME", folder), ("PGHOST", folder), ("PGUSER", "ann"), ("PGPORT", &port.to_string())];
    let variable =
        |name: &str| variables.iter().find(|one| one.0 == name).map(|one| one.1.to_owned());
    let location = Location::parse("dbname=postgres").unwrap().with_environment(&variable).unwrap();
    let mut by_socket = connect(&Database::open(&location, 0).await.unwrap()).await;
    assert_eq!(number(&mut by_socket, "SELECT count(inet_client_addr())").await, 0);

    let ann = format!("host=127.0.0.1 port={port} user=ann dbname=postgres");
    assert_fails(open(&ann).await, Connect, "needs a password");
    assert_fails(
        open(&format!("{ann} password=wrong")).await,
        Connect,
        "password authentication failed",
    );
    assert_fails(open(&format!("{url}2")).await, Connect, "\"postgres2\" does not exist");

    assert_fails(database.preflight(needs(96, 1)).await, Setup, "max_connections is 100");
    run(&mut admin, "ALTER ROLE ann CONNECTION LIMIT 20").await;
    assert_fails(database.preflight(needs(19, 1)).await, Setup, "CONNECTION LIMIT is 20");
    for (schema, advice) in
        [("public", "GRANT CREATE ON SCHEMA public TO ann"), ("none", "no schema")]
    {
        let database = open(&format!("{url}?options=-csearch_path={schema}")).await.unwrap();
        assert_fails(database.preflight(needs(1, 1)).await, Setup, advice);
    }
}

#[tokio::test]
async fn every_sslmode_means_what_it_does_in_psql() {
    let mut server = configured_server().await;
    let (port, folder) = (server.port(), server.folder().display().to_string());
    let is_encrypted = async |settings: &str| {
        let settings = settings.replace("./", &format!("{folder}/"));
        let usual = "host=localhost hostaddr=127.0.0.1 dbname=postgres user=sally password=s";
        let database = open(&format!("{usual} port={port} {settings}")).await?;
        let sql = "SELECT ssl::int FROM pg_stat_ssl WHERE pid = pg_backend_pid()";
        let encrypted = number(&mut connect(&database).await, sql).await == 1;
        assert_eq!(database.info().await?.tls, Some(encrypted));
        flashbench_db::Result::Ok(encrypted)
    };
    let ann = format!("user=ann password={AWKWARD_PASSWORD}");
    for (settings, encrypted) in [
        ("", true),
        ("user=paul password=p sslmode=prefer", false),
        ("user=paul password=p sslmode=disable", false),
        ("user=paul password=p sslmode=allow", false),
        ("sslmode=allow", true),
        ("sslmode=require host=elsewhere", true),
        ("sslmode=verify-ca sslrootcert=./ca.crt host=elsewhere", true),
        ("user=carol sslcert=./carol.crt sslkey=./carol.key", true),
        (&format!("{ann} channel_binding=require require_auth=md5,scram-sha-256"), true),
        ("ssl=true require_auth=!password sslsni=0 keepalives_idle=30", true),
    ] {
        assert_eq!(is_encrypted(settings).await.unwrap(), encrypted, "{settings}");
    }
    for (settings, kind, words) in [
        ("sslmode=disable", Connect, "no pg_hba.conf entry"),
        ("user=paul password=p sslmode=require", Connect, "no pg_hba.conf entry"),
        ("user=carol sslmode=require", Connect, "client certificate"),
        ("sslmode=require sslrootcert=./stranger.crt", Connect, "TLS failed"),
        ("sslmode=verify-full", Connect, "TLS failed"),
        ("sslmode=verify-ca", Setup, "sslrootcert"),
        ("sslmode=verify-ca sslrootcert=./missing.crt", Setup, "missing.crt"),
        ("channel_binding=require", Connect, "needs SCRAM over TLS"),
        ("require_auth=scram-sha-256", Connect, "way to log in is md5"),
        ("user=paul password=p sslmode=disable require_auth=!password", Connect, "is password"),
        ("user=carol sslcert=./carol.crt sslkey=./carol.key require_auth=md5", Connect, "is none"),
        ("user=carol sslcert=./carol.crt sslcertmode=disable", Connect, "client certificate"),
        ("sslnegotiation=direct", Setup, "needs sslmode=require"),
    ] {
        assert_fails(is_encrypted(settings).await, kind, words);
    }
    let direct = is_encrypted("sslmode=require sslnegotiation=direct").await;
    if major_version(&server.open().await).await >= 17 {
        assert!(direct.unwrap());
    } else {
        assert_fails(direct, Connect, "needs PostgreSQL 17");
    }
    for (certificate, protocol) in
        [("server", "1.2"), ("plain", "1.2"), ("plain", "1.3"), ("ca", "1.3")]
    {
        server.add_argument(format!("--ssl-max-protocol-version=TLSv{protocol}"));
        restart_with_certificate(&mut server, certificate).await;
        let newest = is_encrypted("sslmode=require ssl_min_protocol_version=TLSv1.3").await;
        assert_eq!(newest.is_ok(), protocol == "1.3");
        let full = "sslmode=verify-full sslrootcert=./ca.crt";
        assert!(is_encrypted(full).await.unwrap(), "{certificate}");
        assert_fails(is_encrypted(&format!("{full} host=elsewhere")).await, Connect, "TLS failed");
        assert_fails(
            is_encrypted(&full.replace("ca.crt", "stranger.crt")).await,
            Connect,
            "TLS failed",
        );
    }
    server.add_argument("--ssl=off");
    restart_with_certificate(&mut server, "server").await;
    assert_fails(is_encrypted("sslmode=require").await, Connect, "the server has no TLS");
}

#[tokio::test]
async fn pgbouncer_in_transaction_mode_needs_no_flag() {
    let server = configured_server().await;
    let (server_port, port) = (server.port(), free_port());
    server.write("users.txt", &format!("\"ann\" \"{AWKWARD_PASSWORD}\"\n"));
    let settings = format!(
        "[databases]\nshop = host=127.0.0.1 port={server_port} dbname=postgres\n[pgbouncer]\n\
         listen_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = md5\n\
         auth_file = users.txt\npool_mode = transaction\ndefault_pool_size = 3\n\
         server_round_robin = 1\nmax_client_conn = 30\n"
    );
    server.write("pgbouncer.ini", &settings);
    let mut pooler =
        server.command("/usr/sbin/pgbouncer".as_ref()).arg("pgbouncer.ini").spawn().unwrap();
    let url = format!("postgres://ann:{AWKWARD_PASSWORD}@127.0.0.1:{port}/shop");
    while open(&url).await.is_err_and(|error| error.message.contains("refused")) {
        assert_eq!(pooler.try_wait().unwrap(), None);
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
    let database = open(&url).await.unwrap();
    assert_a_run_works(&database).await;
    let _claim = database.claim().await.unwrap();
    assert_fails(database.claim().await, Setup, "another flashbench run");

    // The role's own search_path starts with this schema.
    open(&format!("{url}?pgbouncer=true&schema=Ann's")).await.unwrap();
    let other_schema = open(&format!("{url}?schema=bench")).await;
    assert_fails(other_schema, Connect, "ALTER ROLE ann SET search_path = bench");

    let statements = [1, 2].map(|n| Statement::new(Engine::Postgres, &format!("SELECT $1 * {n}")));
    let client = async |first: usize| {
        let mut connection = connect(&database).await;
        for turn in first..20 {
            let rows = connection.execute(&statements[turn % 2], params![10]).await.unwrap();
            assert_eq!(rows.values, params![[10, 20][turn % 2]]);
        }
    };
    futures_util::future::join_all((0..8).map(client)).await;

    let connector = database.connector().with_query_timeout(Duration::from_secs(1));
    let mut connection = connector.connect().await.unwrap();
    assert_fails(connection.query("SELECT pg_sleep(60)", &[]).await, Timeout, "cancelled");
    assert_eq!(connection.identity(), ConnectionId::Pooled);
    let write = "INSERT INTO cart SELECT 1, 1 FROM pg_sleep(0.8)";
    let mut watcher = connect(&database).await;
    let started = async {
        let sleepers = "SELECT (SELECT count(*) FROM cart) + count(*) FROM pg_stat_activity WHERE wait_event = 'PgSleep'";
        while number(&mut watcher, sleepers).await == 0 {}
    };
    tokio::select! { _ = connection.query(write, &[]) => {}, () = started => {} }
    connector.ensure_finished(&connection.identity()).await.unwrap();
    assert_eq!(number(&mut connect(&database).await, "SELECT count(*) FROM cart").await, 1);

    let needs = Needs { connections: 40, ..Needs::default() };
    assert_fails(database.preflight(needs).await, Setup, "max_client_conn");
    pooler.kill().and(pooler.wait()).unwrap();
}
