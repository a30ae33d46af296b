//! `--each`: every file is a job of its own. One that fails does not stop the others.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use futures_util::{StreamExt, stream};
use tokio_util::sync::CancellationToken;

use super::Exit;
use super::job_files::{JobFiles, cannot_write, read_observation, write_result};
use super::progress::Display;
use super::summary;
use super::terminal::printable;
use crate::pipeline::{Inputs, JobResult};

const SOURCES: &str = "sources.csv";

/// Solves `at_once` files at a time. `solve` leaves a job's files in a folder, and gives its result.
pub async fn solve_each(
    files: &JobFiles,
    at_once: usize,
    stop: &CancellationToken,
    solve: impl AsyncFn(Inputs, &Path) -> Result<Vec<u8>, Exit>,
) -> Result<(), Exit> {
    let shared = files.open()?;
    let folders: Vec<PathBuf> =
        folder_names(&files.each).into_iter().map(|name| files.out.join(name)).collect();
    let one = async |position: usize| {
        let file = &files.each[position];
        let folder = &folders[position];
        let observation = read_observation(std::slice::from_ref(file))?;
        let inputs = Inputs { spec: files.spec_named_after(file)?, observation, ..shared.clone() };
        fs::create_dir_all(folder).map_err(|error| cannot_write(folder, error))?;
        write_result(folder, &solve(inputs, folder).await?)
    };
    let started = stream::iter(0..folders.len()).take_while(|_| std::future::ready(!stop.is_cancelled()));
    let mut outcomes = std::pin::pin!(
        started.map(async |position| (position, one(position).await)).buffer_unordered(at_once)
    );

    let mut display = Display::of_a_batch(folders.len());
    let mut solved = Vec::new();
    let mut failures = Vec::new();
    while let Some((position, outcome)) = outcomes.next().await {
        let name = printable(&files.each[position].to_string_lossy());
        match outcome {
            Ok(result) => {
                display.count(&format!("{name}: {}", in_brief(&result)));
                solved.push(position);
            }
            Err(exit) => {
                display.count(&format!("{name}: {exit}"));
                // This only removes a folder that is empty.
                let _ = fs::remove_dir(&folders[position]);
                failures.push((name, exit));
            }
        }
    }
    drop(display);

    solved.sort_unstable();
    let tables =
        solved.iter().map(|&position| (files.each[position].as_path(), folders[position].join(SOURCES)));
    join_tables(tables, &files.out.join(SOURCES)).map_err(|error| cannot_write(&files.out, error.into()))?;
    summary::print(&format!(
        "{} of {} files solved. Their sources are in {}",
        solved.len(),
        folders.len(),
        files.out.join(SOURCES).display()
    ));
    if stop.is_cancelled() { Err(Exit::Cancelled) } else { verdict(&failures) }
}

fn in_brief(result: &JobResult) -> String {
    let count = result.sources.len();
    let warnings: String =
        result.warnings.iter().map(|warning| format!(", {}", printable(&warning.code))).collect();
    format!("{count} source{}{warnings}", if count == 1 { "" } else { "s" })
}

/// The gravest failure gives the exit code.
fn verdict(failures: &[(String, Exit)]) -> Result<(), Exit> {
    let names: Vec<&str> = failures.iter().map(|(name, _)| name.as_str()).collect();
    let text = format!("not solved: {}", names.join(", "));
    let any = |is_of_kind: fn(&Exit) -> bool| failures.iter().any(|(_, exit)| is_of_kind(exit));
    match () {
        _ if failures.is_empty() => Ok(()),
        _ if any(|exit| matches!(exit, Exit::Trouble(_))) => Err(Exit::Trouble(text)),
        _ if any(|exit| matches!(exit, Exit::Failed(_) | Exit::Cancelled)) => Err(Exit::Failed(text)),
        _ => Err(Exit::BadInput(text)),
    }
}

/// Each file's stem, numbered where two would meet. Some file systems ignore case, so this does too.
fn folder_names(files: &[PathBuf]) -> Vec<String> {
    let mut taken = HashSet::from([SOURCES, ".", ".."].map(String::from));
    let name = |file: &PathBuf| {
        let stem = file.file_stem().map_or("files".into(), |stem| stem.to_string_lossy());
        let numbered = (2..).map(|number| format!("{stem}-{number}"));
        std::iter::once(stem.to_string())
            .chain(numbered)
            .find(|name| taken.insert(name.to_lowercase()))
            .unwrap_or_default()
    };
    files.iter().map(name).collect()
}

/// One table of all, with each row's file first. A column that only some have is empty in the others.
fn join_tables<'a>(tables: impl Iterator<Item = (&'a Path, PathBuf)>, joined: &Path) -> csv::Result<()> {
    let mut columns: Vec<String> = Vec::new();
    let mut rows = Vec::new();
    for (file, table) in tables {
        let mut reader = csv::Reader::from_path(table)?;
        let header = reader.headers()?.clone();
        let new: Vec<String> =
            header.iter().map(String::from).filter(|name| !columns.contains(name)).collect();
        columns.extend(new);
        for record in reader.records() {
            rows.push((as_text(&file.to_string_lossy()), header.clone(), record?));
        }
    }
    let mut writer = csv::Writer::from_path(joined)?;
    writer.write_record(std::iter::once("file").chain(columns.iter().map(String::as_str)))?;
    for (file, header, record) in &rows {
        let cell = |name: &String| {
            header.iter().position(|own| own == name).and_then(|k| record.get(k)).unwrap_or("")
        };
        writer.write_record(std::iter::once(file.as_str()).chain(columns.iter().map(cell)))?;
    }
    Ok(writer.flush()?)
}

/// A spreadsheet would run a name that begins like a formula. After `./` it is the same file, and text.
fn as_text(file: &str) -> String {
    if file.starts_with(['=', '+', '-', '@', '\t', '\r']) { format!("./{file}") } else { file.into() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_two_files_share_a_folder_and_none_leaves_the_output() {
        let files = ["a/x.csv", "b/X.npy", "x-2.csv", "sources.csv.gz", "...csv", ".."].map(PathBuf::from);
        assert_eq!(folder_names(&files), ["x", "X-2", "x-2-2", "sources.csv-2", "..-2", "files"]);
    }
}
