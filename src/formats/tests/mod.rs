//! The readers, on small files written here in the layouts of real exports.

mod archives;
mod arrays;
mod binary;
mod cad;
mod flir;
mod fuzz;
mod geometry;
mod grids;
mod images;
mod json;
mod limits;
mod logs;
mod samples;
mod tables;

use super::error::Result;
use super::observation::ObservationFile;
use super::*;

const LIMITS: ReadLimits =
    ReadLimits { max_patches: 50, max_readings: 10_000, max_nesting: 16, max_decompressed_bytes: 1 << 20 };

/// Any CAD file counts as an error here.
fn read_geometry(bytes: &[u8], limits: &ReadLimits) -> Result<super::geometry::GeometryFile> {
    match read_part(bytes, limits)? {
        PartFile::Splines(file) => Ok(file),
        PartFile::Cad(file) => Err(FormatError::Invalid(format!("read as {}", file.format))),
    }
}

const POINTS: Choice = Choice {
    dimension: None,
    wants_grid: false,
    frames: None,
    column: None,
    timing: Timing::Listed(1),
    values_needed: true,
};

const PIXELS: Choice = Choice {
    dimension: None,
    wants_grid: true,
    frames: None,
    column: None,
    timing: Timing::Listed(1),
    values_needed: true,
};

const NO_OPTIONS: ReadOptions = ReadOptions { variable: None, shape: None, sensors: None, emissivity: None };

fn shaped(rows: usize, columns: usize) -> ReadOptions {
    ReadOptions { shape: Some([rows, columns]), ..NO_OPTIONS }
}

fn sensors(count: usize) -> ReadOptions {
    ReadOptions { sensors: Some(count), ..NO_OPTIONS }
}

fn variable(name: &str) -> ReadOptions {
    ReadOptions { variable: Some(name.to_owned()), ..NO_OPTIONS }
}

fn try_read(file: impl AsRef<[u8]>, options: &ReadOptions) -> Result<ObservationFile> {
    read_observation(file.as_ref(), options, &LIMITS)
}

#[track_caller]
fn read(file: impl AsRef<[u8]>, options: &ReadOptions) -> ObservationFile {
    match try_read(&file, options) {
        Ok(file) => file,
        Err(error) => panic!("{error}\n{}", String::from_utf8_lossy(file.as_ref())),
    }
}

#[track_caller]
fn observation(file: impl AsRef<[u8]>) -> ObservationFile {
    read(file, &NO_OPTIONS)
}

/// The shape and the values of all the frames of an image.
#[track_caller]
fn frames(file: ObservationFile) -> (Vec<usize>, Vec<f64>) {
    let values = file.select(&Choice { timing: Timing::Rate, ..PIXELS }).unwrap().values;
    assert!(values.is_standard_layout());
    (values.shape().to_vec(), flat(&values))
}

fn times(file: &ObservationFile) -> Option<Vec<f64>> {
    file.times().map(|times| times.values)
}

fn flat<'a>(values: impl IntoIterator<Item = &'a f64>) -> Vec<f64> {
    values.into_iter().copied().collect()
}

/// The field of the spec that a refusal blames, or "" for the file.
#[track_caller]
fn field_at_fault<T: std::fmt::Debug>(outcome: Result<T>) -> &'static str {
    if let FormatError::Field { field, .. } = outcome.unwrap_err() { field } else { "" }
}

#[track_caller]
fn assert_refused(file: impl AsRef<[u8]>, words: &str) {
    assert_refused_with(file, &NO_OPTIONS, words);
}

#[track_caller]
fn assert_refused_with(file: impl AsRef<[u8]>, options: &ReadOptions, words: &str) {
    let message = try_read(file, options).unwrap_err().to_string();
    assert!(message.contains(words), "{words:?} is not in {message:?}");
}

#[track_caller]
fn assert_noted(file: &ObservationFile, words: &str) {
    assert!(
        file.notes.iter().any(|note| note.message.contains(words)),
        "{words:?} is not in {:?}",
        file.notes
    );
}
