//! A full disk refuses new work, corrupts nothing, and still lets the user make room.

use std::io::Write;
use std::process::Command;

use crate::harness::*;

async fn check_life_on_a_full_disk(server: &Server, ended: &str, queued: &str) {
    let problem = expect_problem(server.offer(&simulation()), 507, "disk_full").await;
    assert!(problem["detail"].as_str().unwrap().contains("delete jobs"), "{problem}");
    assert!(server.file(ended, "final.npy").await.len() > 100);
    assert_eq!(server.cancel(queued).await["state"], "cancelled");
    server.expect(server.delete(ended), 204).await;
    assert_eq!(server.history(queued).await.len(), 3);
}

#[tokio::test]
async fn cancelling_and_deleting_draw_on_the_reserve() {
    let server = Server::start("").await;
    let ended = server.run(&simulation()).await;
    let server = server.kill().await.start("--workers 0", "").await;
    let (cancelled, waiting) = (server.submit(&simulation()).await, server.submit(&simulation()).await);

    let server = server.kill().await.start("", "commit=disk_full").await;
    server.logged("no job can be started").await;
    check_life_on_a_full_disk(&server, &ended, &cancelled).await;
    assert_eq!(server.job(&waiting).await["state"], "queued");
    server.assert_tidy().await;

    let server = server.kill().await.start("", "").await;
    assert_eq!(server.ended(&waiting, "succeeded").await["attempt"], 1);
}

struct SmallDisk(Folder);

impl SmallDisk {
    fn mount() -> Self {
        let folder = Folder::new();
        std::fs::create_dir(folder.data()).unwrap();
        let mount = Command::new("mount")
            .args(["-t", "tmpfs", "-o", "size=16m", "tmpfs"])
            .arg(folder.data())
            .status();
        assert!(mount.unwrap().success());
        Self(folder)
    }

    fn fill(&self) {
        let mut file =
            std::fs::File::options().create(true).append(true).open(self.0.data().join("filler")).unwrap();
        while file.write_all(&[1; 4096]).is_ok() {}
    }
}

impl Drop for SmallDisk {
    fn drop(&mut self) {
        let _ = Command::new("umount").arg("--lazy").arg(self.0.data()).status();
    }
}

#[tokio::test]
#[ignore = "mounts a small file system, which needs root"]
async fn a_real_disk_fills_up_and_the_server_recovers_by_itself() {
    let disk = SmallDisk::mount();
    let server = disk.0.start("--workers 1", "solve@stuck=hang").await;
    let ended = server.run(&simulation()).await;
    let (stuck, _events) = server.submit_and_start(&named("stuck")).await;
    let (cancelled, waiting) = (server.submit(&simulation()).await, server.submit(&simulation()).await);

    disk.fill();
    expect_problem(server.get("/readyz"), 503, "not_ready").await;
    check_life_on_a_full_disk(&server, &ended, &cancelled).await;
    // Another program takes what the reserve has freed.
    disk.fill();
    server.cancel(&stuck).await;
    server.ended(&stuck, "cancelled").await;
    expect_problem(server.get("/readyz"), 503, "not_ready").await;

    let server = server.kill().await.start("", "").await;
    assert_eq!(server.job(&waiting).await["state"], "queued");
    std::fs::remove_file(disk.0.data().join("filler")).unwrap();
    server.ended(&waiting, "succeeded").await;
    server.expect(server.get("/readyz"), 200).await;
    server.assert_tidy().await;
}
