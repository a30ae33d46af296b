//! Error bars from the curvature of χ². All parameters are free in it, the widths and an estimated ambient too.

use super::{Fitter, Source};
use crate::linalg::dense::{self, Cholesky};
use crate::linalg::{NumericalError, Point, point, vector};

/// One standard deviation of each of a source's parameters, for unit noise.
#[derive(Clone, Copy, Debug)]
pub struct Deviations {
    pub position: Point,
    pub variance: f64,
    pub heat: f64,
}

impl Fitter<'_> {
    fn curvature(&self, sources: &mut [Source]) -> Result<Cholesky, NumericalError> {
        let equations = self.normal_equations(sources, &self.residual(self.data, &*sources))?;
        Cholesky::new(equations.matrix.as_ref())
            .ok_or(NumericalError::NotPositive("the curvature of the source fit"))
    }

    pub fn deviations(&self, sources: &mut [Source]) -> Result<Vec<Deviations>, NumericalError> {
        let covariance = self.curvature(sources)?.inverse();
        let deviations: Vec<f64> = dense::flattened(covariance.diagonal().column_vector().as_mat())
            .iter()
            .map(|variance| variance.sqrt())
            .collect();
        let dimension = self.space().dimension();
        let of_source = |own: &[f64]| Deviations {
            position: point::padded(&own[..dimension]),
            variance: own[dimension],
            heat: own[dimension + 1],
        };
        Ok(deviations.chunks(self.parameters_of_a_source()).map(of_source).collect())
    }

    /// The sources' own component along the nuisance direction, and the standard deviation of what the
    /// data leave for the ambient there.
    pub fn along_nuisance(&self, sources: &mut [Source]) -> Result<(f64, f64), NumericalError> {
        let curvature = self.curvature(sources)?;
        let slopes = sources.iter().flat_map(|source| {
            let slopes = source.slopes.iter().flat_map(|slopes| &slopes.1);
            slopes.map(|slope| source.blob.heat * slope.along).chain([source.response.along])
        });
        let slopes: Vec<f64> = slopes.collect();
        let mut spread = slopes.clone();
        curvature.solve(&mut spread);
        let own = sources.iter().map(|source| source.blob.heat * source.response.along).sum();
        Ok((own, (1.0 + vector::dot(&slopes, &spread)).sqrt()))
    }
}
