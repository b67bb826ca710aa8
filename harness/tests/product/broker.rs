//! Real NATS servers for the cluster tests, and the ways of logging in to one.

use std::{net::TcpStream, process::Command};

use base64::{Engine as _, prelude::BASE64_URL_SAFE_NO_PAD};
use db::testing::{Scratch, free_port};
use nkeys::KeyPair;
use serde_json::{Value, json};

use crate::support::*;

pub struct Nats {
    pub port: u16,
    process: Option<Process>,
}

impl Nats {
    pub fn new(dir: &TestDir, config: &str) -> Self {
        let mut nats = Self { port: free_port(), process: None };
        dir.write(
            &format!("{}.conf", nats.port),
            &format!("listen: 127.0.0.1:{}\n{config}", nats.port),
        );
        nats.start(dir);
        nats
    }

    pub fn start(&mut self, dir: &TestDir) {
        let mut command = Command::new("nats-server");
        command.env("PATH", format!("{}:/usr/sbin", std::env::var("PATH").unwrap()));
        command.args(["-c", &format!("{}.conf", self.port)]).current_dir(dir.path(""));
        self.process = Some(dir.spawn(command));
        eventually("nats-server", || TcpStream::connect(("127.0.0.1", self.port)).is_ok());
    }

    pub fn kill(&mut self) {
        self.process = None;
    }

    pub fn url(&self) -> String {
        format!("nats://127.0.0.1:{}", self.port)
    }

    /// The options of a run through this server, on that database.
    pub fn options(&self, database: &Scratch) -> String {
        format!("--db {} --nats {}", database.url(), self.url())
    }

    pub fn two_agents(&self, dir: &TestDir) -> [Process; 2] {
        ["east", "west"].map(|name| agent(dir, &format!("--nats {} --name {name}", self.url())))
    }

    pub fn two_edge_agents_and_one_for_browsers(&self, dir: &TestDir) -> [Process; 3] {
        [("e1", "edge"), ("e2", "edge"), ("b1", "browsers")].map(|(name, role)| {
            agent(dir, &format!("--nats {} --name {name} --role {role}", self.url()))
        })
    }

    pub fn three(dir: &TestDir) -> [Self; 3] {
        let ports = [(); 3].map(|()| free_port());
        let routes = ports.map(|port| format!("nats://127.0.0.1:{port}")).join(", ");
        let servers = ports.map(|port| {
            Self::new(
                dir,
                &format!("cluster {{ name: c, listen: 127.0.0.1:{port}, routes: [{routes}] }}"),
            )
        });
        servers.iter().for_each(|server| {
            server.process.as_ref().unwrap().await_text("Route connection created", 2)
        });
        servers
    }
}

pub fn agent(dir: &TestDir, options: &str) -> Process {
    let agent = dir.start(&format!("agent {options}"));
    agent.await_text("joined", 1);
    agent
}

/// `login` is what follows `--nats`; `refused` is what must not be enough.
async fn logs_in(dir: &TestDir, login: &str, refused: &str, remedy: &str) {
    let scratch = postgres().await;
    dir.expect(2, &format!("agent --nats {refused}")).says(&[remedy]);
    let agent = agent(dir, &format!("--nats {login}"));
    let results = dir.run(&format!(
        "run kv.toml --set duration=300ms --db {} --agents 1 --nats {login}",
        scratch.url()
    ));
    assert!(number(&results, "variants.0.interactions.ok") > 0.0);
    let is_private = login.starts_with("tls:");
    assert_eq!(has_kind(&results["warnings"], "connection"), !is_private);
    assert!(!(agent.stderr() + &results.to_string()).contains("s3cret"));
}

#[tokio::test]
async fn a_token_and_tls_work() {
    let dir = TestDir::new();
    let mut openssl = Command::new("openssl");
    openssl.current_dir(dir.path("")).args(
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out cert.pem -subj /CN=broker \
         -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
            .split_whitespace(),
    );
    dir.spawn(openssl).expect(0);
    let nats = Nats::new(
        &dir,
        "authorization { token: s3cret }\ntls { cert_file: cert.pem, key_file: key.pem }",
    );
    let url = format!("tls://s3cret@127.0.0.1:{}", nats.port);
    dir.expect(2, &format!("agent --nats {url}")).says(&["--nats-ca"]);
    logs_in(
        &dir,
        &format!("{url} --nats-ca cert.pem"),
        &format!("{} --nats-ca cert.pem", nats.url()),
        "--nats-token",
    )
    .await;
}

fn jwt(issuer: &KeyPair, subject: &KeyPair, nats: Value) -> String {
    let part = |value: Value| BASE64_URL_SAFE_NO_PAD.encode(value.to_string());
    let claims = json!({ "jti": "1", "iat": 1, "name": "test", "iss": issuer.public_key(), "sub": subject.public_key(), "nats": nats });
    let signed =
        format!("{}.{}", part(json!({ "typ": "JWT", "alg": "ed25519-nkey" })), part(claims));
    format!("{signed}.{}", BASE64_URL_SAFE_NO_PAD.encode(issuer.sign(signed.as_bytes()).unwrap()))
}

#[tokio::test]
async fn a_credentials_file_works() {
    let dir = TestDir::new();
    let (operator, account, user) =
        (KeyPair::new_operator(), KeyPair::new_account(), KeyPair::new_user());
    let unlimited = json!({ "subs": -1, "data": -1, "payload": -1, "conn": -1, "wildcards": true });
    let config = format!(
        "operator: \"{}\"\nresolver: MEMORY\nresolver_preload: {{ {}: \"{}\" }}",
        jwt(&operator, &operator, json!({ "type": "operator", "version": 2 })),
        account.public_key(),
        jwt(&operator, &account, json!({ "type": "account", "version": 2, "limits": unlimited })),
    );
    let pass = jwt(
        &account,
        &user,
        json!({ "type": "user", "version": 2, "subs": -1, "data": -1, "payload": -1 }),
    );
    let block =
        |title, text| format!("-----BEGIN {title}-----\n{text}\n------END {title}------\n\n");
    dir.write(
        "user.creds",
        &(block("NATS USER JWT", pass) + &block("USER NKEY SEED", user.seed().unwrap())),
    );
    let nats = Nats::new(&dir, &config);
    logs_in(&dir, &format!("{} --nats-creds user.creds", nats.url()), &nats.url(), "--nats-creds")
        .await;
}
