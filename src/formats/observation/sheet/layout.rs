//! Reads a sheet as a table if a header names its coordinates, as a log if each row is a time, and as
//! frames otherwise.

use super::body::Pattern;
use super::log::LogRows;
use super::rows::Sheet;
use super::{frames, header, table};
use crate::formats::error::{Note, Result};
use crate::formats::limits::claimed_product;
use crate::formats::observation::content::{Content, Log, ObservationFile, ReadOptions, doubts};

pub fn interpret(format: &'static str, sheet: Sheet, options: &ReadOptions) -> Result<ObservationFile> {
    let pattern = Pattern::of(&sheet)?;
    let mut notes = Vec::new();
    let content = match header::find_table_header(&sheet, &pattern)? {
        Some((at, names)) => Content::Table(table::read(&sheet, &pattern, at, names, &mut notes)?),
        None => read_log_or_frames(sheet, &pattern, options, &mut notes)?,
    };
    Ok(ObservationFile::new(format, content, notes))
}

fn read_log_or_frames(
    sheet: Sheet,
    pattern: &Pattern,
    options: &ReadOptions,
    notes: &mut Vec<Note>,
) -> Result<Content> {
    let rows = LogRows::find(&sheet, pattern);
    let is_log = match options {
        ReadOptions { sensors: Some(_), .. } => true,
        // A frame of one row looks the same either way.
        ReadOptions { shape: Some(shape), .. } => shape[0] > 1 && pattern.extent >= claimed_product(shape),
        _ if !rows.has_clock() => false,
        _ if rows.could_be_points() => {
            notes.push(doubts::could_be_log());
            false
        }
        _ => true,
    };
    if !is_log {
        return frames::read(&sheet, pattern, options, notes);
    }
    let log = rows.read(notes)?;
    drop(sheet);
    match (options.sensors, options.shape) {
        (Some(count), _) => log.into_sensors(count, notes).map(Content::Sensors),
        (None, Some(shape)) => log.into_frames(shape, notes).map(Content::Grid),
        (None, None) => guess_log(log, notes),
    }
}

/// A log that the spec says nothing about is a recording if its rows have a known sensor's pixels.
fn guess_log(log: Log, notes: &mut Vec<Note>) -> Result<Content> {
    let Some((shape, sensor)) = doubts::sensor_with(log.width()) else {
        notes.push(Note::assumed(format!(
            "the file was read as a log with {} readings at each time; a job needs \
             observation.points if they are sensors, or observation.shape if they are the pixels of a frame",
            log.width()
        )));
        return Ok(Content::Log(log));
    };
    notes.push(Note::assumed(format!(
        "each line was read as a frame of {} × {} pixels, as {sensor} gives them; observation.shape \
         sets another shape, and observation.points makes them separate sensors",
        shape[0], shape[1]
    )));
    log.into_frames(shape, notes).map(Content::Grid)
}
