//! The optics' blur: a Gaussian filter on each slice of an image.

use super::Points;
use crate::linalg::{SparseVector, vector};

/// In standard deviations. The filter is cut off where it is 3e-4 of its peak.
const REACH: f64 = 4.0;
/// In squared pixels. A Gaussian with less variance is too narrow to be sampled at the pixels.
const LEAST_SAMPLED_VARIANCE: f64 = 0.3;

pub struct Blur {
    /// From the middle outwards.
    taps: Vec<f64>,
    size: [usize; 2],
    is_on_part: Vec<f64>,
    /// One over the share of each pixel's filter that falls on the part. What lies beside the part is not known.
    scales: Vec<f64>,
}

impl Blur {
    /// `None` for sharp pixels.
    pub fn new(points: &Points) -> Option<Self> {
        let size = points.grid.filter(|_| points.blur > 0.0)?;
        let variance = points.blur.powi(2);
        let radius = ((REACH * points.blur).ceil() as usize).min(size[0].max(size[1]));
        // Sampling a narrower Gaussian would lose its variance, which three taps keep.
        let taps = match variance < LEAST_SAMPLED_VARIANCE {
            true => vec![1.0 - variance, variance / 2.0],
            false => (0..=radius).map(|k| (-0.5 * (k * k) as f64 / variance).exp()).collect(),
        };
        let is_on_part: Vec<f64> = points.places.iter().map(|place| f64::from(place.is_some())).collect();
        let mut blur = Self { taps, size, scales: Vec::new(), is_on_part };
        let shares = blur.filtered(&blur.is_on_part);
        blur.scales = shares
            .iter()
            .zip(&blur.is_on_part)
            .map(|(share, on)| if *on > 0.0 { 1.0 / share } else { 0.0 })
            .collect();
        Some(blur)
    }

    fn filtered(&self, frame: &[f64]) -> Vec<f64> {
        let [_, columns] = self.size;
        let mut along_rows = vec![0.0; frame.len()];
        for (out, row) in along_rows.chunks_mut(columns).zip(frame.chunks(columns)) {
            if row.iter().any(|value| *value != 0.0) {
                self.convolve(out, row, 1);
            }
        }
        let mut out = vec![0.0; frame.len()];
        self.convolve(&mut out, &along_rows, columns);
        out
    }

    fn convolve(&self, out: &mut [f64], values: &[f64], stride: usize) {
        vector::add_scaled(out, self.taps[0], values);
        for (k, &tap) in self.taps.iter().enumerate().skip(1).take_while(|(k, _)| k * stride < values.len()) {
            let shift = k * stride;
            let rest = values.len() - k * stride;
            vector::add_scaled(&mut out[shift..], tap, &values[..rest]);
            vector::add_scaled(&mut out[..rest], tap, &values[shift..]);
        }
    }

    /// Blurs slices that stand one after another.
    pub fn apply(&self, slices: &mut [f64]) {
        for slice in slices.chunks_mut(self.scales.len()) {
            vector::multiply(slice, &self.is_on_part);
            let filtered = self.filtered(slice);
            vector::copy(slice, &filtered);
            vector::multiply(slice, &self.scales);
        }
    }

    pub fn of_sparse(&self, readings: &SparseVector, rows: usize) -> SparseVector {
        let mut dense = readings.to_dense(rows);
        self.apply(&mut dense);
        SparseVector::without_zeros(&dense)
    }
}
