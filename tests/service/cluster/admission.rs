//! Who may take part: versions, credentials, certificates, and a second server.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use futures_util::StreamExt;
use nkeys::KeyPair;
use serde_json::json;

use super::*;

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_worker_of_another_version_is_turned_away() {
    let broker = Broker::start().await;
    let (server, client) = (broker.server("").await, broker.client().await);
    let call = json!({"version": "99.0.0", "call": "of a kind that is yet to come"});
    let answer = client.request("retroheat.server", call.to_string().into()).await.unwrap().payload;
    let why = serde_json::from_slice::<Value>(&answer).unwrap()["incompatible"].as_str().unwrap().to_owned();
    assert!(why.contains("99.0.0") && why.contains(env!("CARGO_PKG_VERSION")), "{why}");
    assert_eq!(server.logged("a worker was turned away").await["why"], format!("{why:?}"));

    // A real worker gets that same answer from a stand-in for the server.
    let mut calls = client.subscribe("other.server").await.unwrap();
    let mut worker = Worker::spawn(Folder::new(), &broker.url(), "--nats-prefix other", "");
    client.publish(calls.next().await.unwrap().reply.unwrap(), answer).await.unwrap();
    assert_eq!(worker.exited().await.code(), Some(3));
    worker.log.find(&format!("the server turned this worker away: {why}")).await;
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_second_server_needs_its_own_prefix() {
    let broker = Broker::start().await;
    let first = broker.server("").await;
    let id = first.submit(&simulation()).await;
    let second = Server::start(&broker.flags("")).await;
    assert!(
        second.logged("the broker is not usable").await["cause"].as_str().unwrap().contains("--nats-prefix")
    );
    let third = broker.server("--nats-prefix line-3").await;
    let _workers =
        (broker.worker("--name a", "").await, broker.worker("--name b --nats-prefix line-3", "").await);
    assert_eq!(first.ended(&id, "succeeded").await["worker"], "a");
    assert_eq!(third.job(&third.run(&simulation()).await).await["worker"], "b");
}

/// Runs a job with this login at the most talkative level, and checks that a worker without it is refused.
pub async fn only_this_login_works(broker: &Broker, user: &str, flags: &str, secret: &str) {
    let (url, flags) =
        (broker.url().replace("//", &format!("//{user}")), format!("{flags} --log trace,async_nats=trace"));
    let server = Server::start(&format!("--workers 0 --nats {url} {flags}")).await;
    let worker = Worker::spawn(Folder::new(), &url, &flags, "");
    server.run(&simulation()).await;
    let shown = format!("{:?} {:?} {}", server.log(), worker.log.lines(), server.text("/readyz").await);
    assert!(shown.contains("async_nats") && !shown.contains(secret));
    let child = worker.freeze_spare().await;
    let environment = std::fs::read(format!("/proc/{child}/environ")).unwrap();
    rustix::process::kill_process(child, rustix::process::Signal::CONT).unwrap();
    assert!(!String::from_utf8_lossy(&environment).contains(secret));

    let mut stranger = Worker::spawn(Folder::new(), &broker.url().replace("//", "//ada:guess1234@"), "", "");
    assert_eq!(stranger.exited().await.code(), Some(3));
    assert!(!stranger.log.find("cannot connect to the broker").await.to_string().contains("guess1234"));
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_password_or_a_token_in_the_url_works_and_stays_out_of_the_logs() {
    for (rule, user) in [
        ("user: ada, password: \"s3cret/@\"", "ada:s3cret%2F%40@"),
        ("token: s3cret", "s3cret@"),
        ("token: \"a:s3cret:b\"", "a:s3cret:b@"),
    ] {
        let broker =
            Broker::configured(Folder::new(), &format!("jetstream {{}}\nauthorization {{ {rule} }}")).await;
        only_this_login_works(&broker, user, "", "s3cret").await;
    }
}

fn signed(issuer: &KeyPair, subject: &KeyPair, mut claims: Value) -> String {
    claims["version"] = 2.into();
    let header = json!({"typ": "JWT", "alg": "ed25519-nkey"});
    let body = json!({"iss": issuer.public_key(), "sub": subject.public_key(), "iat": 1, "nats": claims});
    let text = [header, body].map(|part| URL_SAFE_NO_PAD.encode(part.to_string())).join(".");
    format!("{text}.{}", URL_SAFE_NO_PAD.encode(issuer.sign(text.as_bytes()).unwrap()))
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_seed_or_a_credentials_file_works() {
    let (operator, user, [system, lab]) =
        (KeyPair::new_operator(), KeyPair::new_user(), [(); 2].map(|()| KeyPair::new_account()));
    let limits = json!({"subs": -1, "data": -1, "payload": -1, "conn": -1, "disk_storage": -1, "streams": -1, "consumer": -1});
    let accounts =
        [(&system, json!({"type": "account"})), (&lab, json!({"type": "account", "limits": limits}))].map(
            |(account, claims)| format!("{}: {}", account.public_key(), signed(&operator, account, claims)),
        );
    let with_operator = format!(
        "operator: {}\nsystem_account: {}\nresolver: MEMORY\nresolver_preload {{ {} }}",
        signed(&operator, &operator, json!({"type": "operator"})),
        system.public_key(),
        accounts.join(", ")
    );
    let (seed, token) = (
        user.seed().unwrap(),
        signed(&lab, &user, json!({"type": "user", "subs": -1, "data": -1, "payload": -1})),
    );
    let block =
        |name: &str, text: &str| format!("-----BEGIN {name}-----\n{text}\n------END {name}------\n\n");
    for (rules, credentials) in [
        (format!("authorization {{ users: [{{nkey: {}}}] }}", user.public_key()), format!("{seed}\n")),
        (with_operator, block("NATS USER JWT", &token) + &block("USER NKEY SEED", &seed)),
    ] {
        let broker = Broker::configured(Folder::new(), &format!("jetstream {{}}\n{rules}")).await;
        let file = broker.folder.path().join("user.creds");
        std::fs::write(&file, credentials).unwrap();
        only_this_login_works(&broker, "", &format!("--nats-credentials {}", file.display()), &seed).await;
    }
}

#[tokio::test]
#[ignore = "needs nats-server and openssl"]
async fn tls_checks_both_ends() {
    let folder = Folder::new();
    let signed = format!(
        "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:{BROKER_HOST}"
    );
    for (name, more) in [("ca", ""), ("broker", &signed), ("client", &signed)] {
        let arguments = format!(
            "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name} -keyout {name}.key -out {name}.pem {more}"
        );
        let made = std::process::Command::new("openssl")
            .args(arguments.split_whitespace())
            .current_dir(folder.path())
            .output();
        assert!(made.unwrap().status.success());
    }
    let rules =
        "jetstream {}\ntls { cert_file: broker.pem, key_file: broker.key, ca_file: ca.pem, verify: true }";
    let (broker, at) = (Broker::configured(folder.clone(), rules).await, folder.path().display());
    let (authority, key) =
        (format!("--nats-ca {at}/ca.pem"), std::fs::read_to_string(format!("{at}/client.key")).unwrap());
    let flags = format!("{authority} --nats-cert {at}/client.pem --nats-key {at}/client.key");
    only_this_login_works(&broker, "", &flags, key.lines().nth(2).unwrap()).await;

    // Nor does a worker that was promised TLS talk to a broker without it.
    let plain = Broker::start().await;
    assert_eq!(Worker::spawn(Folder::new(), &plain.url(), &authority, "").exited().await.code(), Some(3));
}
