//! The ways into MySQL, on a MariaDB configured here.

use flashbench_db::{Engine, ErrorKind::*, Needs, testing::PrivateServer};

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
    let needs = |connections, statements| Needs { connections, statements, creates_tables: true };
    assert_fails(database.preflight(needs(99, 0)).await, Setup, "max_connections is 100");
    assert_fails(database.preflight(needs(29, 0)).await, Setup, "MAX_USER_CONNECTIONS is 30");
    assert_fails(database.preflight(needs(10, 11)).await, Setup, "max_prepared_stmt_count is 100");
    assert_fails(open(&format!("{ann}x@127.0.0.1:{port}/shop")).await, Connect, "Access denied");

    let is_encrypted = async |host: &str, parameters: &str| {
        let parameters = parameters.replace("./", &format!("{folder}/"));
        let mut connection =
            connect(&open(&format!("{ann}@{host}:{port}/shop?{parameters}")).await?).await;
        let cipher = run(&mut connection, "SHOW STATUS LIKE 'Ssl_cipher'").await;
        flashbench_db::Result::Ok(cipher.values[1] != "".into())
    };
    for (host, parameters, encrypted) in [
        ("localhost", "socket=./data/mysql.sock", false),
        ("127.0.0.1", "ssl-mode=DISABLED", false),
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
    assert_fails(open(&with_identity("carol")).await, Connect, "version 3");
    let database = open(&with_identity("server")).await.unwrap();
    let advice = "GRANT UPDATE, DELETE, CREATE, ALTER, DROP ON `shop`.* TO 'carol'@'%'";
    assert_fails(database.preflight(needs(1, 1)).await, Setup, advice);
}
