//! A fit as it stands: its sources, their responses, and the residual.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use rayon::prelude::*;

use super::Stop;
use crate::domain::{Geometry, Place, Region};
use crate::linalg::active_set::Quadratic;
use crate::linalg::point::{self, Point};
use crate::linalg::{NumericalError, SparseVector, vector};
use crate::observe::{Data, Ladder};
use crate::source::{Forward, Shape, Source};

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub nonnegative: bool,
    pub may_stretch: bool,
    /// The finest detail that the readings show: the width of a point source's image.
    pub length: f64,
    /// The widths between which a source must lie.
    pub widths: [f64; 2],
    /// The ambient that the data are counted from.
    pub reference: f64,
    /// In units of the noise. A lower source could be an artefact of rounding.
    pub least_peak: f64,
    /// Whether a fit to finer data follows, which is the better judge of clutter.
    pub is_provisional: bool,
}

/// What stays fixed during a fit. Each file of this folder adds one group of its methods.
pub struct Fitter<'a> {
    pub data: &'a Data<'a>,
    pub ladder: &'a Ladder<'a>,
    /// Where sources may lie. It reaches beyond open sides.
    pub geometry: &'a Geometry,
    pub region: &'a Region,
    pub settings: Settings,
    /// Numbers the members.
    pub serial: AtomicUsize,
}

/// The sources at one point of a fit, with the residual that they leave.
#[derive(Clone)]
pub struct Fit<'a> {
    pub forward: Forward<'a>,
    pub(super) members: Vec<Member>,
    /// What the members are to explain, projected.
    pub(super) target: Arc<Vec<f64>>,
    pub residual: Vec<f64>,
    pub chi_square: f64,
    pub stop: Stop,
    /// The misfit of the residual, which is computed when it is first needed.
    pub(super) misfit: OnceLock<Misfit>,
}

/// What of a residual is not noise.
#[derive(Clone, Copy)]
pub(super) struct Misfit {
    /// The part of χ² that is smooth and that noise cannot account for.
    pub total: f64,
    /// Whether a single cell is far out, or many single readings are.
    pub has_a_spot: bool,
}

/// A source, with its whitened response for unit strength.
#[derive(Clone)]
pub(super) struct Member {
    /// Stays the same while the source moves.
    pub id: usize,
    pub source: Source,
    pub place: Place,
    pub response: Arc<SparseVector>,
    /// The response's derivatives by the source's own parameters, and the source that they were taken at.
    pub slopes: Option<Arc<(Source, Vec<SparseVector>)>>,
}

impl Member {
    pub fn centre(&self) -> Point {
        self.source.shape.centre
    }
}

impl Fit<'_> {
    pub fn sources(&self) -> Vec<Source> {
        self.members.iter().map(|member| member.source).collect()
    }

    pub(super) fn responses(&self) -> Vec<&SparseVector> {
        self.members.iter().map(|member| &*member.response).collect()
    }
}

impl<'a> Fitter<'a> {
    pub(super) fn dimension(&self) -> usize {
        self.geometry.dimension()
    }

    /// The width of a shape's image.
    pub(super) fn image_width(&self, shape: &Shape) -> f64 {
        (self.settings.length.powi(2) + shape.mean_variance(self.dimension())).sqrt()
    }

    /// The distance between two shapes, over the sum of their images' widths.
    pub(super) fn separation(&self, a: &Shape, b: &Shape) -> f64 {
        point::distance(a.centre, b.centre) / (self.image_width(a) + self.image_width(b))
    }

    /// These sources where they stand, with their best strengths.
    pub fn start(&self, forward: Forward<'a>, sources: &[Source]) -> Result<Fit<'a>, NumericalError> {
        let members = self.members(&forward, sources)?;
        let target = self.target(&forward)?;
        Ok(self.with_best_strengths(forward, members, target))
    }

    /// The data less what the Dirichlet sides give, projected.
    pub(super) fn target(&self, forward: &Forward<'_>) -> Result<Arc<Vec<f64>>, NumericalError> {
        let mut target = self.less_boundary_readings(forward)?;
        self.data.background.project(&mut target);
        Ok(target.into())
    }

    pub(super) fn less_boundary_readings(&self, forward: &Forward<'_>) -> Result<Vec<f64>, NumericalError> {
        let mut rest = self.data.values.clone();
        if let Some(boundary) = forward.boundary_readings(self.settings.reference)? {
            self.data.whiten(SparseVector::from_dense(boundary)).add_to(&mut rest, -1.0);
        }
        Ok(rest)
    }

    /// New members at the nearest places that are allowed.
    pub(super) fn members(
        &self,
        forward: &Forward<'_>,
        sources: &[Source],
    ) -> Result<Vec<Member>, NumericalError> {
        let (sources, places): (Vec<Source>, Vec<Place>) =
            sources.iter().map(|&source| self.allowed(forward.timed(source))).unzip();
        let responses = self.whitened(forward.readings(&sources)?);
        let member = |((source, place), response): ((Source, Place), SparseVector)| Member {
            id: self.serial.fetch_add(1, Ordering::Relaxed),
            source,
            place,
            response: response.into(),
            slopes: None,
        };
        Ok(sources.into_iter().zip(places).zip(responses).map(member).collect())
    }

    pub(super) fn whitened(&self, readings: Vec<SparseVector>) -> Vec<SparseVector> {
        readings.into_par_iter().with_max_len(1).map(|readings| self.data.whiten(readings)).collect()
    }

    fn allowed(&self, mut source: Source) -> (Source, Place) {
        let place = self.region.nearest(self.geometry, source.shape.centre);
        let [narrowest, widest] = self.settings.widths;
        source.shape.centre = self.geometry.jet(place).position;
        source.shape.variance = source.shape.variance.clamp(narrowest * narrowest, widest * widest);
        (source, place)
    }

    /// The strengths enter linearly, so they are solved for exactly.
    pub(super) fn with_best_strengths(
        &self,
        forward: Forward<'a>,
        mut members: Vec<Member>,
        target: Arc<Vec<f64>>,
    ) -> Fit<'a> {
        let responses: Vec<&SparseVector> = members.iter().map(|member| &*member.response).collect();
        let (gram, _) = self.data.gram(&responses);
        let rows: Vec<Vec<f64>> =
            (0..members.len()).map(|i| (0..=i).map(|j| gram[(i, j)]).collect()).collect();
        let right: Vec<f64> = responses.iter().map(|response| response.dot_dense(&target)).collect();
        let none = vec![0.0; members.len()];
        // A source that no reading sees must not be given any strength.
        let ridges: Vec<f64> =
            (0..members.len()).map(|i| if gram[(i, i)] > 0.0 { 0.0 } else { f64::MAX.sqrt() }).collect();
        let mut strengths = none.clone();
        let nonnegative = self.settings.nonnegative;
        Quadratic { gram: &rows, right: &right, ridges: &ridges, thresholds: &none, nonnegative }
            .minimise(&mut strengths);
        members.iter_mut().zip(strengths).for_each(|(member, strength)| member.source.strength = strength);
        let residual = self.combined(&target, -1.0, &members);
        Fit {
            forward,
            members,
            target,
            chi_square: vector::dot(&residual, &residual),
            residual,
            stop: Stop::Converged,
            misfit: OnceLock::new(),
        }
    }

    /// rows + factor × the members' readings, projected.
    pub(super) fn combined<'m>(
        &self,
        rows: &[f64],
        factor: f64,
        members: impl IntoIterator<Item = &'m Member>,
    ) -> Vec<f64> {
        let mut sum = rows.to_vec();
        members
            .into_iter()
            .for_each(|member| member.response.add_to(&mut sum, factor * member.source.strength));
        self.data.background.project(&mut sum);
        sum
    }

    /// For each site, the sum over the slices of `term(row, entry)`.
    pub(super) fn by_site(&self, column: &SparseVector, term: impl Fn(usize, f64) -> f64) -> Vec<f64> {
        let sites = self.data.sites;
        let mut sums = vec![0.0; sites];
        for (first, run) in column.runs() {
            let mut row = first;
            let mut rest = run;
            // A run may go on from one slice into the next.
            while !rest.is_empty() {
                let sums = &mut sums[row % sites..];
                let own;
                (own, rest) = rest.split_at(rest.len().min(sums.len()));
                for ((sum, &entry), row) in sums.iter_mut().zip(own).zip(row..) {
                    *sum += term(row, entry);
                }
                row += own.len();
            }
        }
        sums
    }
}
