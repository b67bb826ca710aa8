//! The ways into MySQL, on servers configured here.

use std::time::Duration;

use flashbench_db::{
    Engine,
    ErrorKind::*,
    testing::{PrivateServer, Scratch},
};

use crate::{certificates, shop::*};

#[tokio::test]
async fn what_works_in_the_mysql_client_works_here() {
    let mut server = PrivateServer::stopped(Engine::MySql).await;
    certificates::make(&server);
    let (port, folder) = (server.port(), server.folder().display().to_string());
    for argument in [
        &format!("--ssl-ca={folder}/ca.crt"),
        &format!("--ssl-cert={folder}/server.crt"),
        &format!("--ssl-key={folder}/server.key"),
        "--local-infile=0",
        "--max-prepared-stmt-count=100",
        "--autocommit=0",
        "--sql-mode=ANSI,NO_BACKSLASH_ESCAPES,ONLY_FULL_GROUP_BY",
    ] {
        server.add_argument(argument);
    }
    server.start().await;
    let mut admin = connect(&server.open().await).await;
    let users = format!(
        "CREATE DATABASE shop CHARACTER SET latin1; \
         CREATE USER ann IDENTIFIED BY '{AWKWARD_PASSWORD}' WITH MAX_USER_CONNECTIONS 30; \
         GRANT SELECT, INSERT, UPDATE, DELETE, CREATE, ALTER, DROP ON shop.* TO ann; \
         CREATE USER carol REQUIRE X509; GRANT SELECT, INSERT ON shop.* TO carol"
    );
    run(&mut admin, &users).await;

    let ann = format!("mariadb://ann:{AWKWARD_PASSWORD}");
    let database = open(&format!("{ann}@127.0.0.1:{port}/shop")).await.unwrap();
    assert_a_run_works(&database).await;
    assert_fails(database.preflight(needs(99, 0)).await, Setup, "max_connections is 100");
    assert_fails(database.preflight(needs(29, 0)).await, Setup, "MAX_USER_CONNECTIONS is 30");
    assert_fails(database.preflight(needs(10, 11)).await, Setup, "max_prepared_stmt_count is 100");
    assert_fails(open(&format!("{ann}x@127.0.0.1:{port}/shop")).await, Connect, "Access denied");

    let is_encrypted = async |host: &str, parameters: &str| {
        let parameters = parameters.replace("./", &format!("{folder}/"));
        let database = open(&format!("{ann}@{host}:{port}/shop?{parameters}")).await?;
        let cipher = run(&mut connect(&database).await, "SHOW STATUS LIKE 'Ssl_cipher'").await;
        let encrypted = cipher.values[1] != "".into();
        assert_eq!(database.info().await?.tls, Some(encrypted));
        flashbench_db::Result::Ok(encrypted)
    };
    for (host, parameters, encrypted) in [
        ("localhost", "socket=./data/mysql.sock", false),
        ("127.0.0.1", "ssl-mode=DISABLED", false),
        ("127.0.0.1", "useSSL=false", false),
        ("127.0.0.1", "", true),
        ("127.0.0.1", "ssl-mode=REQUIRED", true),
        ("127.0.0.1", "ssl-mode=VERIFY_CA&ssl-ca=./ca.crt", true),
        ("localhost", "ssl-mode=VERIFY_IDENTITY&ssl-ca=./ca.crt", true),
    ] {
        assert_eq!(is_encrypted(host, parameters).await.unwrap(), encrypted, "{parameters}");
    }
    for parameters in ["ssl-mode=VERIFY_IDENTITY&ssl-ca=./ca.crt", "ssl-ca=./stranger.crt"] {
        assert_fails(is_encrypted("127.0.0.1", parameters).await, Connect, "TLS failed");
    }

    let carol = format!("mysql://carol@127.0.0.1:{port}/shop");
    assert_fails(open(&carol).await, Connect, "Access denied");
    let with_identity =
        |name| format!("{carol}?ssl-cert={folder}/{name}.crt&ssl-key={folder}/{name}.key");
    if certificates::is_version_1(&server, "carol") {
        assert_fails(open(&with_identity("carol")).await, Connect, "version 3");
    }
    let database = open(&with_identity("server")).await.unwrap();
    let advice = "GRANT UPDATE, DELETE, CREATE, ALTER, DROP ON `shop`.* TO 'carol'@'%'";
    assert_fails(database.preflight(needs(1, 1)).await, Setup, advice);

    server.stop();
    server.add_argument(format!("--ssl-cert={folder}/nameless.crt"));
    server.add_argument(format!("--ssl-key={folder}/nameless.key"));
    server.start().await;
    assert!(is_encrypted("127.0.0.1", "ssl-mode=VERIFY_CA&ssl-ca=./ca.crt").await.unwrap());
    for parameters in ["ssl-mode=VERIFY_IDENTITY&ssl-ca=./ca.crt", "ssl-ca=./stranger.crt"] {
        assert_fails(is_encrypted("localhost", parameters).await, Connect, "TLS failed");
    }

    let database = server.open().await;
    let mut admin = connect(&database).await;
    let eddie =
        |password: &str| format!("mysql://eddie:{password}@127.0.0.1:{port}/shop?ssl=false");
    if database.info().await.unwrap().product == "MariaDB" {
        let user = "INSTALL SONAME 'auth_ed25519'; \
                    CREATE USER eddie IDENTIFIED VIA ed25519 USING PASSWORD('e'); \
                    GRANT SELECT ON shop.* TO eddie";
        run(&mut admin, user).await;
        open(&eddie("e")).await.unwrap();
        assert_fails(open(&eddie("f")).await, Connect, "Access denied");
        assert_fails(open(&eddie("")).await, Connect, "Access denied");
    } else {
        run(&mut admin, "CREATE USER eddie IDENTIFIED BY 'e'").await;
        assert_fails(open(&eddie(&"e".repeat(250))).await, Connect, "a very long one");
        run(&mut admin, "ALTER USER eddie IDENTIFIED WITH sha256_password BY 'e'").await;
        assert_fails(open(&eddie("e")).await, Connect, "logs in with sha256_password");
    }
}

#[tokio::test]
async fn many_statements_are_cancelled_through_one_spare_connection() {
    let scratch = Scratch::new(Engine::MySql).await;
    scratch.as_admin(&format!("ALTER USER {} WITH MAX_USER_CONNECTIONS 13", scratch.user())).await;
    let connector = scratch.open().await.connector().with_query_timeout(Duration::from_secs(1));
    let mut connections = Vec::new();
    for _ in 0..12 {
        connections.push(connector.connect().await.unwrap());
    }
    let sleeps = connections.iter_mut().map(|one| one.query("SELECT SLEEP(60)", &[]));
    for outcome in futures_util::future::join_all(sleeps).await {
        assert_fails(outcome, Timeout, "cancelled");
    }
}

#[tokio::test]
async fn session_variables_are_set_on_every_connection() {
    let scratch = Scratch::new(Engine::MySql).await;
    let url = format!("jdbc:{}?sessionVariables=time_zone='+09:00',autocommit=0", scratch.url());
    let mut connection = connect(&open(&url).await.unwrap()).await;
    let found = run(&mut connection, "SELECT CONCAT(@@time_zone, ' ', @@autocommit + 0)").await;
    assert_eq!(found.scalar::<String>().unwrap(), "+09:00 1");
}
