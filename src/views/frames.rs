//! An image or a recording, made small enough to be shown and played in a browser.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use ndarray::{Axis, s};
use serde::Serialize;
use utoipa::ToSchema;

use crate::formats::{ReadOptions, read_observation};
use crate::spec::{Limits, Refusal};

/// A screen shows no more pixels of a frame than these.
const MOST_PIXELS: usize = 400_000;
/// So many values of all frames keep the answer at about 16 MB.
const MOST_VALUES: usize = 6_000_000;
/// The level of a missing reading.
const MISSING: u16 = u16::MAX;
/// The first and the last frame are always kept.
const FEWEST_FRAMES: usize = 2;

#[derive(Debug, Serialize, ToSchema)]
pub struct PreviewFrames {
    /// Which of the file's frames are here, from 0. They are evenly chosen if there are many.
    pub frames: Vec<usize>,
    /// Of each frame here. It has every `stride`th row and column of the file's.
    pub rows: usize,
    pub columns: usize,
    pub stride: usize,
    /// The values of the levels 0 and 65534.
    pub range: [f64; 2],
    /// Base64 of little-endian 16-bit levels, frame by frame and row by row. 65535 is a missing reading.
    pub levels: String,
}

pub fn preview_frames(file: &[u8], limits: &Limits) -> Result<PreviewFrames, Refusal> {
    let file = read_observation(file, &ReadOptions::default(), &limits.for_files())
        .map_err(|error| Refusal::unreadable("observation", error))?;
    let all = file.image().ok_or_else(|| {
        Refusal::spec("/observation", "the file is a table or a log, and has no frames of pixels")
    })?;
    let (count, rows, columns) = all.dim();
    let stride = ((rows * columns) as f64 / MOST_PIXELS as f64).sqrt().ceil().max(1.0) as usize;
    let thinned = all.slice(s![.., ..;stride, ..;stride]);
    let (_, rows, columns) = thinned.dim();
    let kept = count.min((MOST_VALUES / (rows * columns).max(1)).max(FEWEST_FRAMES));
    let frames: Vec<usize> = (0..kept).map(|k| k * (count - 1) / (kept - 1).max(1)).collect();
    let values = || frames.iter().flat_map(|&frame| thinned.index_axis(Axis(0), frame).into_iter().copied());
    let finite = || values().filter(|value| value.is_finite());
    let low = finite().reduce(f64::min).unwrap_or(0.0);
    let high = finite().fold(low, f64::max);
    let level = |value: f64| {
        if value.is_finite() {
            ((value - low) / (high - low) * f64::from(MISSING - 1)).round() as u16
        } else {
            MISSING
        }
    };
    let bytes: Vec<u8> = values().flat_map(|value| level(value).to_le_bytes()).collect();
    Ok(PreviewFrames {
        rows,
        columns,
        stride,
        range: [low, high],
        levels: BASE64_STANDARD.encode(bytes),
        frames,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::write_npy;

    #[test]
    fn a_long_recording_keeps_its_ends_its_gaps_and_its_range() {
        let mut values: Vec<f64> = (0..700 * 100 * 90).map(|k| f64::from(k / 9_000)).collect();
        values[1] = f64::NAN;
        let shown = preview_frames(&write_npy(&[700, 100, 90], &values), &Limits::default()).unwrap();
        assert_eq!((shown.frames.len(), shown.frames[665], shown.range), (666, 699, [0.0, 699.0]));
        let bytes = BASE64_STANDARD.decode(shown.levels).unwrap();
        assert_eq!((&bytes[..4], &bytes[bytes.len() - 2..]), (&[0, 0, 255, 255][..], &[254, 255][..]));
        assert!(preview_frames(b"x,y,T\n0,0,1\n2,1,3\n", &Limits::default()).is_err());
    }
}
