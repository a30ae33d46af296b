//! Backups, and databases that are lost, damaged or older than the files.

use std::fs;
use std::process::Stdio;

use serde_json::Value;
use tokio::process::Command;

use crate::harness::*;

fn command(folder: &Folder, verb: &str) -> Command {
    let mut command = program();
    command.arg(verb).arg("--data-dir").arg(folder.data());
    command
}

fn backup(from: &Folder, to: &Folder) -> Command {
    let mut command = command(from, "backup");
    command.arg("--out").arg(to.data());
    command
}

fn lose_database(folder: &Folder) {
    for name in folder.entries("").iter().filter(|name| name.starts_with("retroheat.db")) {
        fs::remove_file(folder.data().join(name)).unwrap();
    }
}

async fn names(server: &Server) -> Vec<Value> {
    server.all_jobs().await.iter().map(|job| job["name"].clone()).collect()
}

#[tokio::test]
async fn a_lost_or_empty_database_erases_nothing_and_the_jobs_can_be_rebuilt() {
    for is_empty in [false, true] {
        let server = Server::with_faults("--workers 1", "solve@waiting=hang").await;
        let done = server.run(&named("done")).await;
        let (field, before) = (server.file(&done, "final.npy").await, server.job(&done).await);
        let waiting = server.submit(&named("waiting")).await;
        let folder = server.kill().await;
        lose_database(&folder);
        if is_empty {
            fs::write(folder.data().join("retroheat.db"), "").unwrap();
        }
        // As after a power cut that undid the removal of the marks.
        for id in [&done, &waiting] {
            fs::write(folder.data().join(format!("staging/{id}.pending")), "").unwrap();
        }

        // The second start finds a database that is no longer new.
        for _ in 0..2 {
            let server = folder.start("", "").await;
            assert_eq!(server.logged("retroheat rebuild").await["count"], 2);
            let (_, refusal) = expect_exit(&mut command(&folder, "rebuild"), 3).await;
            assert!(refusal.contains("another retroheat server"), "{refusal}");
            server.kill().await;
        }
        let (report, _) = expect_exit(&mut command(&folder, "rebuild"), 0).await;
        assert!(report.contains("results: 1") && report.contains("queued: 1"), "{report}");
        let (again, _) = expect_exit(&mut command(&folder, "rebuild"), 0).await;
        assert!(again.contains("results: 0") && again.contains("queued: 0"), "{again}");

        let server = folder.start("", "").await;
        assert_eq!(names(&server).await, ["waiting", "done"]);
        let after = server.ended(&done, "succeeded").await;
        assert!(after["kind"] == "simulate" && after["created_at"].as_str() <= before["created_at"].as_str());
        assert!(server.file(&done, "final.npy").await == field);
        server.ended(&waiting, "succeeded").await;
        server.assert_tidy().await;
    }
}

#[tokio::test]
async fn an_older_database_costs_neither_a_job_nor_a_result() {
    let server = Server::with_faults("--workers 1", "solve=hang").await;
    let (running, _) = server.submit_and_start(&named("running")).await;
    let queued = server.submit(&named("queued")).await;
    let (folder, older) = (server.kill().await, Folder::new());
    expect_exit(&mut backup(&folder, &older), 0).await;
    let server = folder.start("--workers 1", "").await;
    server.run(&named("later")).await;
    let result = async |server: &Server, id| server.text(&format!("/v1/jobs/{id}/result")).await;
    let results = [result(&server, &running).await, result(&server, &queued).await];
    server.kill().await;

    lose_database(&folder);
    fs::copy(older.data().join("retroheat.db"), folder.data().join("retroheat.db")).unwrap();
    let server = folder.start("--workers 0", "").await;
    assert_eq!(server.logged("retroheat rebuild").await["count"], 1);
    assert_eq!([result(&server, &running).await, result(&server, &queued).await], results);

    // A backup takes the unknown folder along.
    let newer = Folder::new();
    expect_exit(&mut backup(&folder, &newer), 0).await;
    expect_exit(&mut command(&newer, "rebuild"), 0).await;
    assert_eq!(names(&newer.start("", "").await).await, ["later", "queued", "running"]);
}

#[tokio::test]
async fn a_damaged_database_or_folder_is_named_and_left_alone() {
    let server = Server::start("--workers 0").await;
    let (spoilt, sound) = (server.submit(&simulation()).await, server.submit(&simulation()).await);
    let folder = server.kill().await;
    lose_database(&folder);
    fs::write(folder.data().join("retroheat.db"), [b'x'; 4096]).unwrap();
    let (_, refusal) = expect_exit(&mut folder.serve(""), 3).await;
    assert!(refusal.contains("damaged") && refusal.contains("retroheat rebuild"), "{refusal}");

    lose_database(&folder);
    fs::write(folder.data().join(format!("jobs/{spoilt}/spec")), "").unwrap();
    let (_, complaint) = expect_exit(&mut command(&folder, "rebuild"), 1).await;
    assert!(complaint.contains(&spoilt) && !complaint.contains(&sound), "{complaint}");
    folder.start("", "").await.ended(&sound, "succeeded").await;
    assert_eq!(folder.entries("jobs").len(), 2);
}

#[tokio::test]
async fn a_backup_holds_one_moment_less_the_jobs_deleted_while_it_ran() {
    let (server, copy) = (Server::with_faults("--workers 1", "solve@running=hang").await, Folder::new());
    let (kept, deleted) = (server.run(&named("kept")).await, server.run(&named("deleted")).await);
    let (running, _) = server.submit_and_start(&named("running")).await;
    let queued = server.submit(&named("queued")).await;

    let mut paused = backup(&server.folder, &copy);
    paused.env("RETROHEAT_FAULTS", "database_copied=pause").stdin(Stdio::piped()).stdout(Stdio::null());
    let mut paused = paused.spawn().unwrap();
    let snapshot = copy.data().join("unfinished-backup.db");
    eventually("the snapshot", async || fs::metadata(&snapshot).is_ok_and(|file| file.len() > 0)).await;
    server.expect(server.delete(&deleted), 204).await;
    server.cancel(&running).await;
    server.run(&named("later")).await;
    assert!(!copy.entries("").contains("retroheat.db"));
    // Waiting closes its stdin, which ends the pause.
    assert!(in_time("the backup", paused.wait()).await.unwrap().success());

    let restored = copy.start("", "").await;
    assert_eq!(names(&restored).await, ["queued", "running", "kept"]);
    assert_eq!(restored.history(&kept).await, server.history(&kept).await);
    for id in [&kept, &running, &queued] {
        restored.ended(id, "succeeded").await;
        assert!(restored.file(id, "final.npy").await == server.file(&kept, "final.npy").await);
    }
    restored.assert_tidy().await;
}

#[tokio::test]
async fn a_backup_finishes_on_a_server_that_never_stops_writing() {
    let (server, copy) = (Server::start("").await, Folder::new());
    let first = server.run(&simulation()).await;
    let churn = async {
        loop {
            let id = server.run(&simulation()).await;
            server.expect(server.delete(&id), 204).await;
        }
    };
    let mut backup = backup(&server.folder, &copy);
    tokio::select! {
        _ = expect_exit(&mut backup, 0) => {}
        () = churn => {}
    }
    let restored = copy.start("", "").await;
    assert!(restored.file(&first, "final.npy").await == server.file(&first, "final.npy").await);
    for job in restored.all_jobs().await {
        restored.ended(job["id"].as_str().unwrap(), "succeeded").await;
    }
}

#[tokio::test]
async fn a_backup_overwrites_nothing_and_a_failed_one_leaves_nothing() {
    let (server, copy) = (Server::start("").await, Folder::new());
    let (_, refusal) = expect_exit(&mut backup(&server.folder, &server.folder), 2).await;
    assert!(refusal.contains("new or empty"), "{refusal}");
    for mut mistaken in [backup(&copy, &Folder::new()), command(&copy, "rebuild")] {
        let (_, refusal) = expect_exit(&mut mistaken, 2).await;
        assert!(refusal.contains("no data folder") && !copy.data().exists(), "{refusal}");
    }
    let mut failing = backup(&server.folder, &copy);
    let (_, cause) = expect_exit(failing.env("RETROHEAT_FAULTS", "database_copied=disk_full"), 3).await;
    assert!(cause.contains("no space") && copy.entries("").is_empty(), "{cause}");
}
