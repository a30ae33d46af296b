//! The built program, driven over real sockets and on real data folders.

mod access;
mod backups;
mod cluster;
mod command_line;
mod crashes;
mod data_folder;
mod failing_jobs;
mod full_disk;
mod harness;
mod idempotency;
mod jobs;
mod limits;
mod locks;
mod operation;
mod parsing;
mod refusals;
mod setbacks;
mod slow_clients;
mod uploads;
mod views;
