use std::{fs, os::unix::fs::PermissionsExt};

use proptest::prelude::*;

use super::*;

fn address(text: &str, variables: &[(&str, &str)]) -> Address {
    let variable = |name: &str| variables.iter().find(|one| one.0 == name).map(|one| one.1.into());
    match Location::parse(text).unwrap().with_environment(&variable).unwrap() {
        Location::Server(address) => address,
        other => panic!("{other} is no server"),
    }
}

#[test]
fn every_spelling_gives_its_location() {
    for (text, url) in [
        (" Embedded ", "embedded"),
        ("local:MariaDB", "local:mysql"),
        ("sqlite:///tmp/a b.db", "sqlite:///tmp/a b.db"),
        ("postgresql://ann@[::1]:5433/shop", "postgres://ann@[::1]:5433/shop"),
        ("postgres://%2Frun%2Fpg/shop", "postgres:///shop?host=/run/pg"),
        ("postgres://h/shop?user=ann@corp", "postgres://ann%40corp@h/shop"),
        (r"host = h dbname='a \'b' port=1", "postgres://h:1/a%20%27b"),
        ("mariadb://h/shop?ssl_mode=verify_ca", "mysql://h/shop?ssl-mode=VERIFY_CA"),
        ("mysql://localhost/shop?socket=/run/my.sock", "mysql:///shop?socket=/run/my.sock"),
    ] {
        let location = Location::parse(text).unwrap();
        assert_eq!(location.url(true), url);
        assert_eq!(Location::parse(url).unwrap(), location);
    }
}

#[test]
fn urls_are_taken_as_providers_and_frameworks_hand_them_out() {
    for (text, url, noted) in [
        (
            "jdbc:postgresql://h:5/shop?user=ann&password=a+b&currentSchema=a,b&ApplicationName=x",
            "postgres://ann:a%2Bb@h:5/shop?application_name=x&search_path=a,b",
            "",
        ),
        (
            "postgresql+psycopg://h/shop?options=-c+geqo%3Doff&keepalives_idle=30",
            "postgres://h/shop?keepalives_idle=30&options=-c%20geqo%3Doff",
            "",
        ),
        (
            "postgresql://ann.ref@h:6543/shop?pgbouncer=true&connection_limit=1&schema=Shop",
            "postgres://ann.ref@h:6543/shop?search_path=%22Shop%22",
            "pgbouncer connection_limit",
        ),
        (
            "postgres://a:1,[::1],b:3/shop?target_session_attrs=read-write&load_balance_hosts=random",
            "postgres:///shop?host=a,%3A%3A1,b&port=1,,3&target_session_attrs=read-write",
            "load_balance_hosts",
        ),
        ("host=h TimeZone=Asia/Tokyo", "postgres://h/?timezone=Asia/Tokyo", ""),
        (
            "jdbc:mysql://h/shop?cachePrepStmts=true&user=ann@corp&connectTimeout=1500&serverTimezone=UTC",
            "mysql://ann%40corp@h/shop?connect-timeout=2",
            "cachePrepStmts serverTimezone",
        ),
        (
            "jdbc:mariadb:sequential://a,b/shop?sessionVariables=a=1",
            "mysql:///shop?host=a,b&init-command=SET%20a%3D1",
            "",
        ),
        ("mysql2://h/shop?reconnect=true&encoding=latin1", "mysql://h/shop", "reconnect charset"),
        ("mysql+pymysql://ann@/shop?unix_socket=/s", "mysql://ann@/shop?socket=/s", ""),
        ("ann:a%41@tcp(h:1)/shop?parseTime=true", "mysql://ann:a%2541@h:1/shop", "parseTime"),
        ("mysql://ann@unix(/run/s)/shop", "mysql://ann@/shop?socket=/run/s", ""),
    ] {
        let location = Location::parse(text).unwrap();
        assert_eq!(location.url(true), url);
        assert_eq!(Location::parse(url).unwrap(), location);
        let notes = location.notes().join("\n");
        assert_eq!(notes.is_empty(), noted.is_empty(), "{notes}");
        assert!(noted.split_whitespace().all(|key| notes.contains(key)), "{notes}");
    }
    assert!(!redact("postgres://h/shop?sslpassword=s3cret").contains("s3cret"));
}

#[test]
fn tls_is_never_weaker_than_its_driver_would_make_it() {
    use Mode::*;
    for (scheme, parameters, mode) in [
        ("postgres", "ssl=true", Require),
        ("postgres", "ssl=true&sslmode=prefer", Require),
        ("postgres", "ssl=true&sslrootcert=system", VerifyFull),
        ("postgres", "sslmode=require&sslaccept=strict", VerifyFull),
        ("postgresql+asyncpg", "ssl=verify-full", VerifyFull),
        ("jdbc:postgresql", "ssl=true", VerifyFull),
        ("jdbc:postgresql", "ssl=true&sslmode=require", Require),
        ("jdbc:postgresql", "ssl=true&sslfactory=org.postgresql.ssl.NonValidatingFactory", Require),
        ("jdbc:mysql", "useSSL=false", Disable),
        ("jdbc:mysql", "useSSL=true&requireSSL=false", Require),
        ("jdbc:mysql", "verifyServerCertificate=true&useSSL=true", VerifyCa),
        ("jdbc:mysql", "sslMode=VERIFY_IDENTITY&useSSL=true", VerifyFull),
        ("jdbc:mariadb", "useSSL=true", VerifyFull),
        ("jdbc:mariadb", "useSSL=true&trustServerCertificate=true", Require),
        ("mysql", r#"ssl={"rejectUnauthorized":true}"#, VerifyFull),
        ("mysql", "tls=true", VerifyFull),
        ("mysql", "tls=skip-verify", Require),
        ("mysql", "ssl-ca=/ca", VerifyCa),
        ("mysql+pymysql", "ssl_ca=/ca&ssl_verify_identity=true&ssl_verify_cert=true", VerifyFull),
    ] {
        let found = address(&format!("{scheme}://h/shop?{parameters}"), &[]);
        assert_eq!(Mode::of(&found), mode, "{scheme} {parameters}");
        let for_agents = Location::Server(found).without_files().url(true);
        assert!(!for_agents.contains("/ca"));
        assert_eq!(Mode::of(&address(&for_agents, &[])), mode, "{for_agents}");
    }
    let found = address("host=h sslrootcert=system", &[("PGSSLMODE", "prefer")]);
    assert_eq!(Mode::of(&found), VerifyFull);
    let found = address("host=h", &[("PGREQUIRESSL", "1"), ("PGSSLCRL", "/crl")]);
    assert_eq!(Mode::of(&found), Require);
    assert!(Location::Server(found).notes()[0].starts_with("sslcrl (PGSSLCRL): no effect"));
}

#[test]
fn a_list_gives_each_host_its_port() {
    let places = |text| {
        let candidates = address(text, &[]).candidates()?;
        Result::Ok(candidates.iter().map(Address::place).collect::<Vec<_>>())
    };
    assert_eq!(places("postgres://a:1,b/shop").unwrap(), ["a:1", "b:5432"]);
    assert_eq!(places("host=a,/b port=2").unwrap(), ["a:2", "/b/.s.PGSQL.2"]);
    assert!(places("host=a,b port=1,2,3").unwrap_err().message.contains("differ in length"));
}

/// What `url` comes to beside this `~/.my.cnf`, and the notes on it.
fn with_option_file(url: &str, text: impl AsRef<[u8]>) -> (String, String) {
    let home = tempfile::tempdir().unwrap();
    fs::write(home.path().join(".my.cnf"), text).unwrap();
    let found = Location::Server(address(url, &[("HOME", home.path().to_str().unwrap())]));
    (found.url(true), found.notes().join("\n"))
}

#[test]
fn the_option_file_fills_in_what_the_url_leaves_out() {
    let file = "# mine\n[mysqld]\nport=1\n[client]\nuser=bob\nport = 2 # tunnel\nhost=far\n\
                socket=/s\npassword=\"a#b\\\\\"\nssl_mode=DISABLED\n\
                [MySQL]\nloose-user='ann'\nauto-rehash\nprompt=>\ndatabase=live\n";
    for (url, completed) in [
        ("mysql:///shop", "mysql://ann:a%23b%5C@far:2/shop?ssl-mode=DISABLED"),
        ("mysql://eve@near:3/shop?ssl-ca=/ca", "mysql://eve@near:3/shop?ssl-ca=/ca"),
    ] {
        for text in [file.into(), format!("\u{feff}{}", file.replace('\n', "\r\n"))] {
            assert_eq!(with_option_file(url, text), (completed.into(), String::new()));
        }
    }
    let local = "[client]\nhost=localhost\nport=2\nsocket=/s\npassword\n";
    assert_eq!(with_option_file("mysql://a@/shop", local).0, "mysql://a@:2/shop?socket=/s");
    assert_eq!(with_option_file("mysql://a@:3/shop", local).0, "mysql://a@localhost:3/shop");

    let (url, notes) =
        with_option_file("mysql://a@h/shop", "[client]\nssl-verify-server-cert\nssl-cipher=x\n");
    assert_eq!(url, "mysql://a@h/shop?ssl-mode=VERIFY_IDENTITY");
    assert!(
        notes.starts_with("ssl-cipher (") && notes.contains(".my.cnf:3): no effect"),
        "{notes}"
    );
    for unusable in [&b"password=s3cret"[..], b"[client]\npassword=s3cret\xe9", b"[\0c\0"] {
        let (url, notes) = with_option_file("mysql://a@h/shop", unusable);
        assert!(notes.contains("ignored") && !(url + &notes).contains("s3cret"), "{notes}");
    }
}

#[test]
fn an_option_file_may_include_others_and_itself() {
    let folder = tempfile::tempdir().unwrap();
    let include = format!("!includedir {}\n", folder.path().display());
    fs::write(folder.path().join("a.cnf"), format!("[client]\nport=2\n{include}")).unwrap();
    fs::write(folder.path().join("b.txt"), "[client]\nport=3\n").unwrap();
    assert_eq!(with_option_file("mysql://a@h/shop", include).0, "mysql://a@h:2/shop");
}

#[test]
fn a_password_may_be_written_as_it_is_or_encoded() {
    for written in ["a@b:c/d#e$f%g?h", "a%40b%3Ac%2Fd%23e%24f%25g%3Fh"] {
        let location =
            Location::parse(&format!("postgres://ann:{written}@h/shop?sslmode=require")).unwrap();
        assert_eq!(location.password(), Some("a@b:c/d#e$f%g?h"));
        assert_eq!(location.to_string(), "postgres://ann:***@h/shop?sslmode=require");
        assert_eq!(location.url(false), "postgres://ann@h/shop?sslmode=require");
    }
}

#[test]
fn a_mistake_is_named_without_the_password() {
    for (text, advice) in [
        ("postgress://ann:s3cret@h/shop", "use embedded"),
        ("jdbc:oracle://ann:s3cret@h/shop", "use embedded"),
        ("mysql+srv://ann:s3cret@h/shop", "use embedded"),
        ("postgres:/ann:s3cret@h/shop", "use embedded"),
        ("postgres://ann:s3cret", "the port must be"),
        ("postgres://ann:s3cret@h:99999/shop", "the port must be"),
        ("postgres://ann:s3cret@a,,b/shop", "the host must be"),
        ("jdbc:mysql://h/shop?trustCertificateKeyStorePassword=s3cret", "is not supported"),
        ("jdbc:postgresql://h/shop?sslmod=require&password=s3cret", "\"sslmod\" is not"),
        ("postgres://ann:s3cret@h/shop?sslcrl=/crl", "revoked certificates are not refused"),
        ("postgres://ann:s3cret@h/shop?ssl=true&sslmode=disable", "sslmode turns TLS off, and ssl"),
        ("mysql://ann:s3cret@h/shop?useSSL=false&requireSSL=true", "useSSL turns TLS off"),
        ("mysql://ann:s3cret@h/shop?tls=custom", "use ssl-mode instead"),
        ("mysql://ann:s3cret@h/shop?tls-version=TLSv1.3", "TLS 1.2 is not refused"),
        ("postgres://ann:s3cret@h/shop?require_auth=md5,!none", "a ! before all or none"),
        ("postgres://ann:s3cret@h/shop?sslmod=require", "\"sslmod\" is not supported"),
        ("postgres://h/shop?password=a&s3cret=b", "a key is not supported"),
        ("mysql://ann:s3cret@h/shop?ssl-mode=on", "ssl-mode must be one of: DISABLED"),
        ("mysql://ann:s3cret@h", "name a database"),
        ("host=h password=my s3cret", "'quotes'"),
        ("Server=h;Pwd=s3cret", "\"Server\" is not supported"),
    ] {
        let message = Location::parse(text).unwrap_err().message;
        assert!(message.contains(advice) && !message.contains("s3cret"), "{message}");
    }
}

#[test]
fn the_text_outranks_the_service_which_outranks_the_variables() {
    let home = tempfile::tempdir().unwrap();
    let services = "[other]\nport=1\n[bench]\n# port=2\nport=3\nuser=service\n[last]\nhost=x\n";
    fs::write(home.path().join(".pg_service.conf"), services).unwrap();
    let variables = [
        ("HOME", home.path().to_str().unwrap()),
        ("PGSERVICE", "bench"),
        ("PGHOST", "variable"),
        ("PGPORT", "4"),
        ("DATABASE_URL", "postgres://production/production"),
    ];
    assert_eq!(
        format!("{:?}", address("user=text", &variables)),
        "postgres://text@variable:3/text"
    );
}

#[test]
fn a_bad_variable_is_named() {
    let variable = |name: &str| (name == "PGSSLMODE").then(|| "yes".into());
    let error = Location::parse("host=h").unwrap().with_environment(&variable).unwrap_err();
    assert!(error.message.starts_with("PGSSLMODE: sslmode must be one of"), "{error}");
}

#[test]
fn the_first_fitting_line_of_a_private_password_file_counts() {
    let home = tempfile::tempdir().unwrap();
    let path = home.path().join(".pgpass");
    fs::write(&path, "# note\nh:1:*:ann:no\nh:*:shop:ann:a\\:b\\\\\r\n*:*:*:*:later").unwrap();
    for (mode, password) in [(0o600, Some("a:b\\")), (0o644, None)] {
        fs::set_permissions(&path, fs::Permissions::from_mode(mode)).unwrap();
        let found = address("postgres://ann@h/shop", &[("HOME", home.path().to_str().unwrap())]);
        assert_eq!(found.get("password"), password);
    }
}

proptest! {
    #![proptest_config(crate::seeded_cases())]

    #[test]
    fn any_password_survives_a_url_and_is_never_shown(password in "[^\0]{1,12}") {
        let location = Location::parse("mysql://ann@h/shop").unwrap().with_password(&password);
        prop_assert_eq!(&Location::parse(&location.url(true)).unwrap(), &location);
        prop_assert_eq!(redact(&location.url(true)), "mysql://ann:***@h/shop");
    }

    #[test]
    fn no_text_around_a_password_brings_it_out(
        start in "(postgres|mysql|oracle)://ann:",
        before in "[@:/#?%=& é']{0,4}",
        after in "[@:/#?%=& é']{0,4}",
        end in "@[a-c1:/?=,\\[ ]{0,8}",
    ) {
        let text = format!("{start}{before}s3cret{after}{end}");
        let shown = format!("{:?} {}", Location::parse(&text), redact(&text));
        prop_assert!(!shown.contains("s3cret"), "{shown}");
    }

    #[test]
    fn what_parses_is_written_back_to_the_same(
        text in r"(postgres://|mysql://|host=|)(port=|password=|[a1@:/?%=&é' \\\[\]]){0,12}",
    ) {
        redact(&text);
        if let Ok(location) = Location::parse(&text) {
            prop_assert_eq!(Location::parse(&location.url(true)).unwrap(), location);
        }
    }
}
