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
        ("jdbc:mysql://ann:s3cret@h/shop", "use embedded"),
        ("postgres:/ann:s3cret@h/shop", "use embedded"),
        ("postgres://ann:s3cret", "the port must be"),
        ("postgres://ann:s3cret@h:99999/shop", "the port must be"),
        ("postgres://ann:s3cret@a,b/shop", "name one host"),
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
