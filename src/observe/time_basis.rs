//! Reduces a recording to a few *slices*: its components along orthonormal functions of time.
//!
//! Whatever the sources, every site's history is a mix of the amplitudes of decaying modes, and those span a space of
//! small dimension. White noise stays white under the projection, so a fit to the slices loses nothing.

use faer::{Mat, MatRef};

use crate::linalg::{NumericalError, dense, vector};

#[derive(Clone, Debug)]
pub enum TimeBasis {
    /// Each of so many frames is a slice.
    Frames(usize),
    /// One orthonormal row for each slice, and one column for each frame.
    Mixed(Mat<f64>),
}

/// What becomes of the function that is the same in all frames.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Offsets {
    /// It is the first slice, which then holds all of the ambient.
    Kept,
    /// It is left out, and each site's own offset with it.
    Removed,
}

impl TimeBasis {
    /// The fewest functions, but at most `most`, that follow each course to about `tolerance` of its size.
    pub fn spanning(
        courses: &[Vec<f64>],
        frames: usize,
        offsets: Offsets,
        tolerance: f64,
        most: usize,
    ) -> Result<Self, NumericalError> {
        let mut centred = Mat::zeros(frames, courses.len().max(1));
        for (k, course) in courses.iter().enumerate() {
            let mean = course.iter().sum::<f64>() / frames as f64;
            let size = vector::norm(course).max(f64::MIN_POSITIVE);
            vector::update(centred.col_as_slice_mut(k), course, |_, value| (value - mean) / size);
        }
        let (squares, mixes) =
            dense::symmetric_eigen(dense::product(centred.transpose(), centred.as_ref()).as_ref())?;
        let strongest = (0..squares.len()).rev().take_while(|&k| squares[k] > tolerance * tolerance);
        let mut rows = Vec::new();
        if offsets == Offsets::Kept {
            rows.push(vec![1.0 / (frames as f64).sqrt(); frames]);
        }
        for k in strongest.take(most - rows.len()) {
            let mut row = dense::flattened(dense::product(centred.as_ref(), mixes.subcols(k, 1)).as_ref());
            vector::scale(&mut row, 1.0 / squares[k].sqrt());
            rows.push(row);
        }
        if rows.is_empty() {
            return Ok(Self::Frames(frames));
        }
        Ok(Self::Mixed(Mat::from_fn(rows.len(), frames, |slice, frame| rows[slice][frame])))
    }

    /// The means over runs of frames. `ends` rise from 0 to the number of frames.
    pub fn of_runs(ends: &[usize]) -> Self {
        let entry = |slice: usize, frame: usize| {
            let run = ends[slice]..ends[slice + 1];
            f64::from(run.contains(&frame)) / (run.len() as f64).sqrt()
        };
        Self::Mixed(Mat::from_fn(ends.len() - 1, ends[ends.len() - 1], entry))
    }

    pub fn slices(&self) -> usize {
        match self {
            Self::Frames(count) => *count,
            Self::Mixed(rows) => rows.nrows(),
        }
    }

    pub fn rows(&self) -> Option<MatRef<'_, f64>> {
        match self {
            Self::Frames(_) => None,
            Self::Mixed(rows) => Some(rows.as_ref()),
        }
    }

    /// From one row for each frame to one for each slice.
    pub fn project(&self, by_frame: Mat<f64>) -> Mat<f64> {
        match self {
            Self::Frames(_) => by_frame,
            Self::Mixed(rows) => dense::product(rows.as_ref(), by_frame.as_ref()),
        }
    }

    pub fn components(&self, course: &[f64]) -> Vec<f64> {
        dense::flattened(self.project(dense::view(course, course.len(), 1).to_owned()).as_ref())
    }

    /// The components of the function that is 1 in every frame.
    pub fn constant(&self) -> Vec<f64> {
        const ROUNDING: f64 = 1e-7;
        match self {
            Self::Frames(count) => vec![1.0; *count],
            Self::Mixed(rows) => rows
                .row_iter()
                .map(|row| row.sum())
                .map(|sum| if sum.abs() < ROUNDING { 0.0 } else { sum })
                .collect(),
        }
    }

    /// The share of a course's size that is neither in the basis nor constant.
    pub fn miss(&self, course: &[f64]) -> f64 {
        let mean = course.iter().sum::<f64>() / course.len() as f64;
        let centred: Vec<f64> = course.iter().map(|value| value - mean).collect();
        let lost = vector::norm(&centred).powi(2) - vector::norm(&self.components(&centred)).powi(2);
        lost.max(0.0).sqrt() / vector::norm(course).max(f64::MIN_POSITIVE)
    }
}
