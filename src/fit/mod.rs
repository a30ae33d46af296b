//! Fits Gaussian sources to the readings, continuously and through the real forward model.
//!
//! [`Fitter::refine`] moves given sources to the least χ². [`Fitter::select`] decides how many there
//! are: a source stays only if it lowers χ² by more than noise could anywhere in the part.

mod refine;
mod select;
mod uncertainty;

use std::sync::Arc;

use rayon::prelude::*;

use crate::discretize::{Gaussian, Space};
use crate::domain::{Place, Side};
use crate::evolve::Start;
use crate::linalg::{NumericalError, SparseVector, point};
use crate::search::Response;
use crate::search::{Blob, Projected};
pub use uncertainty::Deviations;

/// Derivatives steer the steps and give the error bars. Neither needs more than this.
const DERIVATIVE_TOLERANCE: f64 = 2e-3;

pub struct Fitter<'a> {
    pub operator: &'a Projected<'a>,
    /// Whitened and projected.
    pub data: &'a [f64],
    /// How many readings the data stand for.
    pub readings: usize,
    /// The sides that the sources must lie on; anywhere if there are none.
    pub region: &'a [Side],
    pub nonnegative: bool,
    /// The finest detail that the readings show: the diffusion length, within the bounds of mesh and part.
    pub length: f64,
    /// For a source's response.
    pub tolerance: f64,
}

/// A source, with its response for unit heat.
#[derive(Clone)]
pub struct Source {
    pub blob: Blob,
    place: Place,
    response: Arc<Response>,
    /// The response's derivatives by position and variance, and the blob that they were taken at.
    slopes: Option<Arc<(Blob, Vec<Response>)>>,
}

impl Blob {
    pub fn gaussian(&self) -> Gaussian {
        Gaussian { centre: self.centre, width: self.variance.sqrt() }
    }
}

impl Fitter<'_> {
    fn space(&self) -> &Space {
        &self.operator.map.evolution.space
    }

    /// Position, variance and heat.
    pub fn parameters_of_a_source(&self) -> usize {
        self.space().dimension() + 2
    }

    /// The narrowest source is a point to the readings. A wider one than the widest is not a small source.
    pub fn variance_bounds(&self) -> [f64; 2] {
        let widest = (0.1 * self.space().geometry.size()).clamp(self.length, 4.0 * self.length);
        [(0.01 * self.length).powi(2), widest * widest]
    }

    /// The width of a source's image.
    fn blur(&self, blob: &Blob) -> f64 {
        (self.length * self.length + blob.variance).sqrt()
    }

    /// Sources at the nearest allowed places to the blobs.
    pub fn sources(&self, blobs: &[Blob]) -> Result<Vec<Source>, NumericalError> {
        let (space, [narrowest, widest]) = (self.space(), self.variance_bounds());
        let placed = blobs.par_iter().with_max_len(1).map(|blob| {
            let (place, _) = space.geometry.nearest(blob.centre, self.region);
            let blob = Blob {
                centre: space.geometry.jet(place).position,
                variance: blob.variance.clamp(narrowest, widest),
                ..*blob
            };
            (blob, place, blob.gaussian().load(space))
        });
        let placed: Vec<_> = placed.collect();
        let responses = self.responses(placed.iter().map(|(.., load)| load), self.tolerance)?;
        let source = |((blob, place, _), response): ((Blob, Place, _), Response)| Source {
            blob,
            place,
            response: response.into(),
            slopes: None,
        };
        Ok(placed.into_iter().zip(responses).map(source).collect())
    }

    fn responses<'l>(
        &self,
        loads: impl Iterator<Item = &'l SparseVector>,
        tolerance: f64,
    ) -> Result<Vec<Response>, NumericalError> {
        self.operator.responses(&loads.map(|load| (load, tolerance)).collect::<Vec<_>>(), Start::Load)
    }

    /// Takes the derivatives anew for the sources that have moved noticeably since.
    fn update_slopes(&self, sources: &mut [Source]) -> Result<(), NumericalError> {
        let is_stale = |source: &&mut Source| {
            source.slopes.as_deref().is_none_or(|(then, _)| {
                let blur = self.blur(then);
                point::distance(then.centre, source.blob.centre) / blur
                    + (then.variance - source.blob.variance).abs() / (blur * blur)
                    > 0.02
            })
        };
        let (stale, space): (Vec<&mut Source>, _) =
            (sources.iter_mut().filter(is_stale).collect(), self.space());
        let loads: Vec<_> = stale
            .par_iter()
            .with_max_len(1)
            .map(|source| source.blob.gaussian().load_and_derivatives(space))
            .collect();
        let wanted = loads.iter().flat_map(|loads| loads[1..=space.dimension()].iter().chain(&loads[4..]));
        let mut responses = self.responses(wanted, DERIVATIVE_TOLERANCE)?.into_iter();
        for source in stale {
            source.slopes =
                Some((source.blob, responses.by_ref().take(space.dimension() + 1).collect()).into());
        }
        Ok(())
    }

    /// What of `data` the sources leave unexplained.
    fn residual<'s>(&self, data: &[f64], sources: impl IntoIterator<Item = &'s Source>) -> Vec<f64> {
        self.operator.residual(data, sources.into_iter().map(|source| (source.blob.heat, &*source.response)))
    }

    /// The part of χ² that noise cannot account for.
    fn excess(&self, chi_square: f64) -> f64 {
        let readings = self.readings as f64;
        (chi_square - 1.03 * readings - 5.0 * (2.0 * readings).sqrt()).max(0.0)
    }
}

/// The lower triangle of the Gram matrix of scaled responses, row by row.
fn gram(columns: &[(f64, &Response)]) -> Vec<Vec<f64>> {
    let row = |i: usize| {
        columns[..=i].iter().map(|(scale, other)| scale * columns[i].0 * other.dot(columns[i].1)).collect()
    };
    (0..columns.len()).into_par_iter().with_min_len(4).map(row).collect()
}

fn lower_triangle(rows: &[Vec<f64>]) -> faer::Mat<f64> {
    faer::Mat::from_fn(rows.len(), rows.len(), |i, j| rows[i].get(j).copied().unwrap_or(0.0))
}
