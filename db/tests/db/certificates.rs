//! Certificates as people make them with openssl.

use std::process::Command;

use flashbench_db::testing::PrivateServer;

/// Writes `NAME.crt` and `NAME.key` into the server's folder for:
/// - `ca` and `stranger`, two self-signed authorities for the common name `localhost`;
/// - `server`, signed by `ca`, with `localhost` as its one alternative name;
/// - `nameless`, signed by `ca`, with no alternative name, as MySQL generates its own;
/// - `plain` and `carol`, signed by `ca` without extensions, for `localhost` and the user `carol`.
pub fn make(server: &PrivateServer) {
    let script = r#"
        set -e
        umask 077
        request() { openssl req -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes "$@"; }
        sign() { openssl x509 -req -CA ca.crt -CAkey ca.key -CAcreateserial "$@"; }
        for name in ca stranger; do
            request -x509 -subj /CN=localhost/O=authority -keyout $name.key -out $name.crt
        done
        echo subjectAltName=DNS:localhost >extensions
        request -subj /CN=server -keyout server.key | sign -extfile extensions -out server.crt
        echo basicConstraints=critical,CA:FALSE >extensions
        request -subj /CN=server -keyout nameless.key | sign -extfile extensions -out nameless.crt
        request -subj /CN=localhost -keyout plain.key | sign -out plain.crt
        request -subj /CN=carol -keyout carol.key | sign -out carol.crt
    "#;
    let mut shell: Command = server.command("/bin/sh".as_ref());
    assert!(shell.args(["-c", script]).status().unwrap().success());
}

/// Since 3.2, openssl makes version 3 also of those without extensions.
pub fn is_version_1(server: &PrivateServer, name: &str) -> bool {
    let mut openssl = Command::new("openssl");
    openssl
        .args(["x509", "-noout", "-text", "-in"])
        .arg(server.folder().join(format!("{name}.crt")));
    String::from_utf8(openssl.output().unwrap().stdout).unwrap().contains("Version: 1 ")
}
