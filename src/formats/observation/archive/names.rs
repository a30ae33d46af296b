//! Which files of an archive are frames, and in which order, judged by their names.

use std::collections::{BTreeMap, HashSet};

use crate::formats::error::{Note, Result};
use crate::formats::limits::Budget;
use crate::formats::source::Source;
use crate::formats::text::{listed, natural_key, quoted};

/// What file managers leave in a folder, in lower case.
const CLUTTER: [&str; 4] = ["__macosx", "thumbs.db", "desktop.ini", "@eadir"];
/// How the names of notes start, and how the names of documents and programs end.
const NOTE_NAMES: [&str; 6] = ["readme", "license", "licence", "notes", "metadata", "settings"];
const NOTE_ENDINGS: [&str; 14] =
    ["md", "pdf", "doc", "docx", "html", "json", "xml", "yaml", "yml", "toml", "ini", "py", "m", "ipynb"];

/// Takes a file's position in the archive, its name and its content.
pub type Visitor<'a> = dyn FnMut(usize, &str, Source, &mut Budget) -> Result<()> + 'a;

pub trait Archive {
    /// The path of every entry. That of a folder ends with a slash.
    fn names(&self) -> &[String];

    /// Calls `visitor` with each of the `chosen` entries, in the order that suits the archive.
    fn visit(&mut self, chosen: &[usize], budget: &mut Budget, visitor: &mut Visitor) -> Result<()>;
}

/// Whether an entry is a folder, or a file that its user never sees.
pub fn is_clutter(path: &str) -> bool {
    let is_hidden = |step: &str| {
        let is_relative = step == "." || step == "..";
        (step.starts_with(['.', '~']) && !is_relative) || CLUTTER.contains(&step.to_lowercase().as_str())
    };
    path.is_empty() || path.ends_with(['/', '\\']) || path.split(['/', '\\']).any(is_hidden)
}

fn folder_and_file(path: &str) -> (&str, &str) {
    path.rsplit_once(['/', '\\']).unwrap_or(("", path))
}

/// The ending in lower case, without that of gzip. A number is part of the name, as in `frame.001`.
fn ending(path: &str) -> String {
    let file = folder_and_file(path).1.to_lowercase();
    let ending = file.trim_end_matches(".gz").rsplit_once('.').map_or("", |(_, ending)| ending);
    match ending {
        "jpeg" => "jpg",
        "tiff" => "tif",
        _ if ending.starts_with(|c: char| c.is_ascii_digit()) => "",
        _ => ending,
    }
    .to_owned()
}

fn is_note(path: &str) -> bool {
    let file = folder_and_file(path).1.to_lowercase();
    NOTE_NAMES.iter().any(|start| file.starts_with(start)) || NOTE_ENDINGS.contains(&ending(path).as_str())
}

/// The positions of the files with each ending, in natural order. The commonest ending comes first.
pub fn by_kind(names: &[String]) -> Vec<Vec<usize>> {
    let mut kinds: BTreeMap<String, Vec<usize>> = BTreeMap::new();
    for (index, name) in names.iter().enumerate().filter(|(_, name)| !is_clutter(name) && !is_note(name)) {
        kinds.entry(ending(name)).or_default().push(index);
    }
    let mut kinds: Vec<Vec<usize>> = kinds.into_values().collect();
    kinds.sort_by_key(|files| std::cmp::Reverse(files.len()));
    for files in &mut kinds {
        files.sort_by_cached_key(|&index| natural_key(&names[index]));
    }
    kinds
}

/// What was left out, and why the `chosen` files may not be one recording in its order.
pub fn doubts(names: &[String], chosen: &[usize]) -> Vec<Note> {
    let mut notes = Vec::new();
    let is_chosen: HashSet<&usize> = chosen.iter().collect();
    let others =
        names.iter().enumerate().filter(|(index, name)| !is_chosen.contains(index) && !is_clutter(name));
    let others = listed(others.map(|(_, name)| quoted(name)));
    if !others.is_empty() {
        notes.push(Note::ignored(format!("the file(s) {others} were not read as frames")));
    }
    let paths = || chosen.iter().map(|&index| names[index].as_str());
    let order = || listed(paths().map(quoted));
    let patterns: HashSet<String> = paths()
        .map(|path| {
            path.to_lowercase().trim_end_matches(".gz").replace(|c: char| c.is_ascii_digit() || c == '.', "")
        })
        .collect();
    let decimals: Option<Vec<f64>> = paths().map(last_decimal).collect();
    if patterns.len() > 1 {
        notes.push(Note::assumed(format!(
            "the names differ in more than a number, and the frames are in the order {}",
            order()
        )));
    } else if decimals.is_some_and(|decimals| !decimals.is_sorted()) {
        notes.push(Note::assumed(format!(
            "the frames are in the order {}, which is not that of their decimal numbers; give every \
             name as many decimals",
            order()
        )));
    }
    notes
}

/// The last number in a file's name, with its decimals.
fn last_decimal(path: &str) -> Option<f64> {
    let pieces = folder_and_file(path).1.rsplit(|c: char| !c.is_ascii_digit() && c != '.');
    let decimal = pieces.map(|piece| piece.trim_matches('.')).find(|piece| !piece.is_empty())?;
    // Names with several numbers, such as a date and a time, are ordered by all of them.
    let is_alone =
        path.replacen(decimal, "", 1).bytes().all(|byte| !byte.is_ascii_digit()) || decimal.contains('.');
    decimal.parse().ok().filter(|_| is_alone)
}
