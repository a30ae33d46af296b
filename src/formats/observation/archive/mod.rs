//! A folder with one file for each frame, packed as a zip or a tar file.

mod names;
mod tar;
mod zip;

use std::collections::HashMap;

pub use self::tar::Tar;
pub use self::zip::Zip;
pub use names::is_clutter;

use super::content::{Content, Grid, ObservationFile, Times};
use crate::formats::error::{FormatError, Note, Result, invalid};
use crate::formats::limits::Budget;
use crate::formats::source::Source;
use crate::formats::text::{listed, quoted};
use names::Archive;

/// Reads one file of an archive as an observation.
pub type ReadMember<'a> = dyn Fn(Source, &mut Budget) -> Result<ObservationFile> + 'a;

/// This many kinds of file are tried, the commonest first. Each try may cost a pass through the archive.
const MOST_KINDS_TRIED: usize = 3;

/// A file that was read, with its name.
type Member = (String, ObservationFile);

pub fn read_frames(
    archive: &mut impl Archive,
    budget: &mut Budget,
    read: &ReadMember,
) -> Result<ObservationFile> {
    let names = archive.names().to_vec();
    let kinds = names::by_kind(&names);
    let mut first_fault = None;
    for chosen in kinds.iter().take(MOST_KINDS_TRIED) {
        let mut files = HashMap::new();
        match read_members(archive, chosen, budget, read, &mut files) {
            // A camera may save a photo or a report beside each frame.
            Err(fault @ FormatError::Invalid(_)) if files.is_empty() => {
                first_fault = first_fault.or(Some(fault))
            }
            Err(fault) => return Err(fault),
            Ok(()) => {
                let members =
                    chosen.iter().filter_map(|&index| Some((names[index].clone(), files.remove(&index)?)));
                let mut file = join(members.collect())?;
                file.notes.extend(names::doubts(&names, chosen));
                return Ok(file);
            }
        }
    }
    Err(first_fault.unwrap_or_else(|| invalid!("the archive holds no file of measurements")))
}

/// Reads the `chosen` files into `files`, by their positions in the archive, until one fails.
fn read_members(
    archive: &mut impl Archive,
    chosen: &[usize],
    budget: &mut Budget,
    read: &ReadMember,
    files: &mut HashMap<usize, ObservationFile>,
) -> Result<()> {
    let stored_before = budget.readings_stored;
    let outcome = archive.visit(chosen, budget, &mut |index, name, source, budget| {
        let file = read(source, budget).map_err(|error| error.at(quoted(name)))?;
        budget.readings_stored += file.content.reading_count();
        files.insert(index, file);
        Ok(())
    });
    budget.readings_stored = stored_before;
    outcome
}

fn join(mut members: Vec<Member>) -> Result<ObservationFile> {
    if members.len() <= 1 {
        return members.pop().map(|(_, file)| file).ok_or_else(|| invalid!("the archive is cut short"));
    }
    let format = members[0].1.format;
    // What is doubtful in one file is usually so in all, and is said once.
    let mut notes: Vec<Note> = Vec::new();
    if let Some((name, file)) = members.iter().find(|(_, file)| !file.notes.is_empty()) {
        notes.extend(
            file.notes
                .iter()
                .map(|note| Note { message: format!("{}: {}", quoted(name), note.message), ..*note }),
        );
    }
    let odd = members.iter().find(|(_, file)| {
        file.format != format && (format.starts_with("flir") != file.format.starts_with("flir"))
    });
    if let Some((name, _)) = odd {
        notes.push(Note::assumed(format!(
            "{} is of another format than the first file; check that their units agree",
            quoted(name)
        )));
    }
    let is_table = |(_, file): &Member| {
        matches!(file.content, Content::Table(_) | Content::Unlabelled(_))
            && file.content.as_image().is_none()
    };
    let content = if members.iter().all(is_table) {
        Content::Tables(members.into_iter().map(|(name, file)| (name, file.content)).collect())
    } else {
        Content::Grid(join_grids(members)?)
    };
    Ok(ObservationFile::new(format, content, notes))
}

fn join_grids(members: Vec<Member>) -> Result<Grid> {
    let others = members.iter().filter(|(_, file)| file.content.as_image().is_none());
    let others = listed(others.map(|(name, _)| quoted(name)));
    if !others.is_empty() {
        return Err(invalid!(
            "several files must be all images or all tables of points, and {others} are no images; \
             a log must be one file"
        ));
    }
    let grids: Vec<(&String, &Grid)> =
        members.iter().filter_map(|(name, file)| Some((name, file.content.as_image()?))).collect();
    let (first_name, first) = grids[0];
    let [rows, columns] = first.frame_shape();
    if let Some((name, grid)) = grids.iter().find(|(_, grid)| grid.frame_shape() != [rows, columns]) {
        let [own_rows, own_columns] = grid.frame_shape();
        return Err(invalid!(
            "{} has {own_rows} × {own_columns} pixels, but {} has {rows} × {columns}; give only \
             frames of one size",
            quoted(name),
            quoted(first_name)
        ));
    }
    let frames = grids.iter().map(|(_, grid)| grid.frames()).sum();
    let times = joined_times(grids.iter().map(|(_, grid)| *grid));
    let mut values = Vec::with_capacity(frames * rows * columns);
    // Each file is freed as soon as it is copied.
    for (_, file) in members {
        values.extend(file.content.as_image().into_iter().flat_map(|grid| &grid.values));
    }
    Ok(Grid { times, ..Grid::new([frames, rows, columns], values)? })
}

/// The frames' times since the first, if every file says when it was taken.
fn joined_times<'a>(grids: impl Iterator<Item = &'a Grid>) -> Option<Times> {
    let mut joined = Times::new(Vec::new());
    for grid in grids {
        let times = grid.times.as_ref()?;
        let origin = times.origin?;
        // Cameras count in milliseconds, and the difference of two large times is not exact.
        let delay = ((origin - *joined.origin.get_or_insert(origin)) * 1000.0).round() / 1000.0;
        joined.values.extend(times.values.iter().map(|time| delay + time));
    }
    Some(joined)
}
