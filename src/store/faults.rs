//! Failures injected at named points, so that tests can reach what chance rarely does.
//!
//! `RETROHEAT_FAULTS` holds rules such as `result_placed=kill,solve@slow=hang`. A rule with
//! `@name` applies only to jobs of that name. Without the variable, a point does nothing.

use std::io;
use std::sync::LazyLock;

use serde::Deserialize;
use serde::de::DeserializeOwned;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Point {
    /// The inputs are checked, and still in the staging folder.
    InputsStaged,
    /// The inputs are in the job's folder, and the row is not committed.
    InputsPlaced,
    JobCommitted,
    JobClaimed,
    ProgressCommitted,
    /// The result is synced, and still in the staging folder.
    ResultStaged,
    /// The result is in the job's folder, and the new state is not committed.
    ResultPlaced,
    EndCommitted,
    /// The row is deleted, and the files are not.
    RowDeleted,
    /// Any commit while the disk's reserve is held.
    Commit,
    /// In a backup, between the database and the files.
    DatabaseCopied,
    /// In a parsing process, once a job's inputs have passed their checks.
    Prepare,
    /// In a parsing process, before a file is inspected or previewed.
    Describe,
    /// In the job's process, once it has reported its first phase.
    Solve,
    /// In the job's process, after each result file.
    WriteResult,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Action {
    Kill,
    Panic,
    Hang,
    /// Waits for a line on stdin.
    Pause,
    /// Starts a program that runs for long, and waits for it.
    StartProgram,
    /// Asks for 4 GiB of memory.
    Allocate,
    DiskFull,
}

struct Rule {
    point: Point,
    job_name: Option<String>,
    action: Action,
}

static RULES: LazyLock<Result<Vec<Rule>, String>> = LazyLock::new(|| {
    let rules = std::env::var("RETROHEAT_FAULTS").unwrap_or_default();
    let parse = |rule| parse(rule).ok_or_else(|| format!("RETROHEAT_FAULTS: {rule:?} is not a rule"));
    rules.split_terminator(',').map(parse).collect()
});

fn parse(rule: &str) -> Option<Rule> {
    fn named<T: DeserializeOwned>(name: &str) -> Option<T> {
        serde_json::from_value(name.into()).ok()
    }
    let (place, action) = rule.split_once('=')?;
    let (point, job_name) = place.split_once('@').map_or((place, None), |(point, name)| (point, Some(name)));
    Some(Rule { point: named(point)?, job_name: job_name.map(Into::into), action: named(action)? })
}

/// How many rules are in force.
pub fn count() -> Result<usize, String> {
    RULES.as_ref().map(Vec::len).map_err(Clone::clone)
}

impl Point {
    pub fn reach(self, job_name: Option<&str>) -> io::Result<()> {
        let applies = |rule: &&Rule| {
            rule.point == self && (rule.job_name.is_none() || rule.job_name.as_deref() == job_name)
        };
        let Some(rule) = RULES.iter().flatten().find(applies) else { return Ok(()) };
        match rule.action {
            Action::Kill => crate::system::kill_self(),
            Action::Panic => panic!("injected at {self:?}"),
            Action::Hang => loop {
                std::thread::park();
            },
            Action::Pause => io::stdin().read_line(&mut String::new()).map(drop),
            Action::StartProgram => std::process::Command::new("sleep").arg("600").status().map(drop),
            Action::Allocate => {
                std::hint::black_box(vec![0_u32; 1 << 30]);
                Ok(())
            }
            Action::DiskFull => Err(io::ErrorKind::StorageFull.into()),
        }
    }
}
