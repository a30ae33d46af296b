//! The readers, on small files written here in the layouts of real exports.

mod binary;
mod fuzz;
mod geometry;
mod grids;
mod samples;
mod tables;

use super::*;

const LIMITS: ReadLimits =
    ReadLimits { max_patches: 50, max_readings: 10_000, max_nesting: 16, max_decompressed_bytes: 1 << 20 };

const POINTS: Choice = Choice {
    dimension: None,
    wants_grid: false,
    frames: None,
    column: None,
    frame_count: 1,
    values_needed: true,
};

const PIXELS: Choice = Choice {
    dimension: None,
    wants_grid: true,
    frames: None,
    column: None,
    frame_count: 1,
    values_needed: true,
};

#[track_caller]
fn observation(file: impl AsRef<[u8]>) -> super::observation::ObservationFile {
    let file = file.as_ref();
    read_observation(file, &LIMITS)
        .unwrap_or_else(|error| panic!("{error}\n{}", String::from_utf8_lossy(file)))
}

fn flat<'a>(values: impl IntoIterator<Item = &'a f64>) -> Vec<f64> {
    values.into_iter().copied().collect()
}

#[track_caller]
fn assert_refused(file: impl AsRef<[u8]>, words: &str) {
    let message = read_observation(file.as_ref(), &LIMITS).unwrap_err().to_string();
    assert!(message.contains(words), "{words:?} is not in {message:?}");
}
