//! `run`, `submit` and the demo.

use std::fs;
use std::process::Stdio;

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tokio::io::{AsyncBufReadExt, AsyncRead, BufReader};
use tokio::process::{Child, Command};

use crate::harness::*;

/// A command that works in `folder`, on the spec there.
fn command(folder: &Folder, spec: &Value, arguments: &str) -> Command {
    fs::write(folder.path().join("spec.json"), spec.to_string()).unwrap();
    let mut command = program();
    command.current_dir(folder.path()).args(arguments.split(' ')).args(["spec.json", "--out", "out"]);
    command.stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

async fn read_until(output: impl AsyncRead + Unpin, words: &str) -> String {
    let (mut reader, mut text) = (BufReader::new(output), String::new());
    while !text.contains(words) {
        assert!(in_time(words, reader.read_line(&mut text)).await.unwrap() > 0, "no {words:?} in {text}");
    }
    text
}

async fn exit_code(child: &mut Child) -> Option<i32> {
    in_time("the command", child.wait()).await.unwrap().code()
}

#[tokio::test]
async fn run_and_submit_print_the_sources_and_leave_the_files() {
    let server = Server::start("--token secret").await;
    for verb in ["run".into(), format!("submit --server {}/ --token secret", server.url)] {
        let folder = Folder::new();
        fs::write(folder.path().join("readings.csv"), readings_csv()).unwrap();
        let arguments = format!("{verb} --observation readings.csv");
        let (stdout, stderr) = expect_exit(&mut command(&folder, &reconstruction(), &arguments), 0).await;
        assert!(stdout.split_whitespace().take(6).eq(["source", "x", "y", "heat", "width", "1"]), "{stdout}");
        assert!(
            stderr.contains("\nsolving\n") && stderr.contains("step   1") && !stderr.contains('\x1b'),
            "{stderr}"
        );

        let out = folder.path().join("out");
        let result: Value = serde_json::from_slice(&fs::read(out.join("result.json")).unwrap()).unwrap();
        let files = result["files"].as_array().unwrap();
        assert!(files.iter().all(|name| out.join(name.as_str().unwrap()).is_file()), "{verb}");
        assert_eq!(fs::read_dir(out).unwrap().count(), files.len() + 1, "{verb}");
    }
}

#[tokio::test]
async fn a_batch_carries_on_past_a_broken_file_and_its_names_stay_text() {
    let server = Server::start("").await;
    for verb in ["run".into(), format!("submit --server {}", server.url)] {
        let folder = Folder::new();
        let mut spec = reconstruction();
        let diffusivity = spec["model"].as_object_mut().unwrap().remove("diffusivity").unwrap();
        fs::write(folder.path().join("spec.json"), spec.to_string()).unwrap();
        for (name, content) in
            [("broken.csv", "no numbers".into()), ("=a,b.csv", readings_csv()), ("c.csv", readings_csv())]
        {
            fs::write(folder.path().join(name), content).unwrap();
        }
        let arguments = format!(
            "{verb} spec.json --set /model/diffusivity={diffusivity} --out out --each broken.csv =a,b.csv c.csv"
        );
        let (_, stderr) =
            expect_exit(program().current_dir(folder.path()).args(arguments.split(' ')), 2).await;
        assert!(stderr.contains("not solved: broken.csv"), "{stderr}");
        let out = folder.path().join("out");
        let mut table = csv::Reader::from_path(out.join("sources.csv")).unwrap();
        assert!(table.headers().unwrap().iter().take(3).eq(["file", "x", "y"]));
        let mut files: Vec<String> = table.records().map(|row| row.unwrap()[0].into()).collect();
        files.dedup();
        assert_eq!(files, ["./=a,b.csv", "c.csv"]);
        assert!(out.join("c/result.json").is_file() && !out.join("broken").exists());
    }
}

#[tokio::test]
async fn inspect_tells_a_geometry_from_a_measurement_and_completions_know_it() {
    for (file, field) in [("ring.xml", "measure"), ("ring.csv", "layout")] {
        let path = format!("{}/examples/{file}", env!("CARGO_MANIFEST_DIR"));
        let (stdout, _) = expect_exit(program().args(["inspect", &path]), 0).await;
        assert!(serde_json::from_str::<Value>(&stdout).unwrap().get(field).is_some(), "{stdout}");
    }
    let (_, stderr) =
        expect_exit(program().args(["inspect", concat!(env!("CARGO_MANIFEST_DIR"), "/LICENSE")]), 2).await;
    assert!(stderr.contains("as a measurement") && stderr.contains("as a geometry"), "{stderr}");
    assert!(expect_exit(program().args(["completions", "bash"]), 0).await.0.contains("--each"));
}

#[tokio::test]
async fn exit_codes_tell_bad_input_from_a_failed_job() {
    let (server, folder) = (Server::with_faults("", "solve=panic").await, Folder::new());
    let mut misspelt = simulation();
    misspelt["model"]["difusivity"] = 1.into();
    for verb in ["run".into(), format!("submit --server {}", server.url)] {
        let (_, message) = expect_exit(&mut command(&folder, &misspelt, &verb), 2).await;
        assert!(message.contains("/model/difusivity"), "{message}");
        let (_, message) =
            expect_exit(command(&folder, &simulation(), &verb).args(["--geometry", "absent.xml"]), 2).await;
        assert!(message.contains("absent.xml"), "{message}");
        let (_, message) =
            expect_exit(command(&folder, &simulation(), &verb).env("RETROHEAT_FAULTS", "solve=panic"), 1)
                .await;
        assert!(message.contains("injected at Solve"), "{message}");
    }
    let guarded = Server::start("--token secret").await;
    let (_, message) =
        expect_exit(&mut command(&folder, &simulation(), &format!("submit --server {}", guarded.url)), 3)
            .await;
    assert!(message.contains("token"), "{message}");
    assert_eq!(fs::read_dir(folder.path().join("out")).unwrap().count(), 0);
}

#[tokio::test]
async fn ctrl_c_cancels_the_job() {
    let (server, folder) = (Server::with_faults("", "solve=hang").await, Folder::new());
    for verb in ["run".into(), format!("submit --server {}", server.url)] {
        let mut child =
            command(&folder, &simulation(), &verb).env("RETROHEAT_FAULTS", "solve=hang").spawn().unwrap();
        read_until(child.stderr.as_mut().unwrap(), "assembling").await;
        kill_process(Pid::from_raw(child.id().unwrap().cast_signed()).unwrap(), Signal::INT).unwrap();
        assert_eq!(exit_code(&mut child).await, Some(130));
        assert_eq!(folder.processes(), []);
        assert_eq!(fs::read_dir(folder.path().join("out")).unwrap().count(), 0);
    }
    server.ended(server.all_jobs().await[0]["id"].as_str().unwrap(), "cancelled").await;
}

#[tokio::test]
async fn submit_carries_on_across_a_restart_of_the_server() {
    // An address of its own, so that no other test can take the port while the server is away.
    let (server, folder) = (Server::with_faults("--listen 127.0.0.2:0", "solve=hang").await, Folder::new());
    let mut child =
        command(&folder, &simulation(), &format!("submit --server {}", server.url)).spawn().unwrap();
    read_until(child.stderr.as_mut().unwrap(), "assembling").await;
    let same_address = format!("--listen {}", server.address());
    let _server = server.kill().await.start(&same_address, "").await;
    let rest = read_until(child.stderr.as_mut().unwrap(), "succeeded").await;
    assert!(rest.contains("queued again: the server died") && rest.matches("running").count() == 1, "{rest}");
    assert_eq!(exit_code(&mut child).await, Some(0));
}

#[tokio::test]
async fn the_demo_goes_through_the_queue_and_shows_the_true_sources() {
    let mut server = Server::start("--demo --log info --token secret").await;
    let shown = read_until(server.process.stdout.as_mut().unwrap(), "keeps running").await;
    let rows: Vec<_> = shown.lines().skip_while(|line| !line.contains("true position")).skip(1).collect();
    let rows: Vec<_> = rows.into_iter().take_while(|row| !row.is_empty()).collect();
    assert!(!rows.is_empty() && rows.iter().all(|row| row.matches('(').count() == 2), "{shown}");
    let page: Value =
        server.expect(server.get("/v1/jobs").bearer_auth("secret"), 200).await.json().await.unwrap();
    assert_eq!(page["jobs"][0]["state"], "succeeded");
}
