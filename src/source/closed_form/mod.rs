//! The exact response of a box with constant coefficients, whose sides are insulated or open.
//!
//! There a round Gaussian stays a product of one factor for each axis, so no mesh is needed. The tests hold it
//! equal to [`Splines`](super::Splines).

mod line;
mod pixels;
mod terms;

use std::sync::Arc;

use faer::Mat;
use rayon::prelude::*;

use super::medium::Request;
use super::{Ages, Clock, History, Medium, Shape};
use crate::discretize::Space;
use crate::domain::{Basis, Cuboid};
use crate::linalg::point::{self, Point};
use crate::linalg::{NumericalError, SparseVector, dense, vector};
use crate::model::{Constant, Constants, Heating, Model, Unknown};
use crate::observe::{Points, TimeBasis};
use line::{Line, Stations};
use pixels::Pixels;
use terms::{Frame, Term};

/// A steady state holds heat up to this many decay times old. What is left out is e^(−16), or 1e-7.
const DECAY_TIMES: f64 = 16.0;
/// Interpolation takes about as many ages as this, so fewer frames are computed one by one.
const FEW_FRAMES: usize = 12;
/// So are the frames of an instant, up to this number, if each is its own slice. Each then takes one term, and only
/// the table of weights grows with the square of their number.
const FEW_SLICES: usize = 64;
/// The margin on the span of the ages, within which the constants are differenced.
const MARGIN: f64 = 1.01;
/// The loosest tolerance of a sum of terms. The terms of a derivative nearly cancel, so little may be cut off them.
const LOOSEST: f64 = 2e-4;
/// The relative step of a difference quotient between two media.
const DIFFERENCE_STEP: f64 = 1e-3;
/// The share of a flat top's variance that its narrowest layer has.
const NARROWEST_LAYER: f64 = 0.4;

#[derive(Clone)]
pub struct ClosedForm {
    part: Arc<Part>,
    constants: Constants,
}

struct Part {
    cuboid: Cuboid,
    lines: Vec<Line>,
    sensors: Sensors,
    sites: usize,
    /// The variance of the narrowest source: a point would be infinitely hot while it is on.
    least_variance: f64,
    tolerance: f64,
}

enum Sensors {
    Pixels(Pixels),
    /// Each site on the part, with its coordinates in the box.
    Scattered(Vec<(usize, Point)>),
}

impl ClosedForm {
    /// Whether the model has a closed form on some box.
    pub fn suits(model: &Model) -> bool {
        let equation = &model.equation;
        model.schedule.scheme.step().is_none()
            && equation.is_symmetric()
            && !(equation.diffusivity.varies() || equation.decay.varies())
            && equation.is_insulated()
    }

    /// Whether it has one on this box.
    pub fn holds(cuboid: &Cuboid, model: &Model) -> bool {
        /// An axis with such a component lies along x, y or z up to rounding.
        const ALIGNED: f64 = 1.0 - 1e-13;
        let diffusivity = &model.constants.diffusivity;
        let is_by_axis = |unknown: &Unknown| matches!(unknown.constant, Constant::DiffusivityAlong(_));
        let is_isotropic = diffusivity.iter().all(|along| *along == diffusivity[0])
            && !model.unknowns.iter().any(is_by_axis);
        let is_aligned = cuboid.axes.iter().all(|axis| vector::largest_magnitude(axis) > ALIGNED);
        Self::suits(model) && (is_isotropic || is_aligned)
    }

    /// `finest` is the width of the narrowest source, and `tolerance` that of the quadrature over the ages.
    pub fn new(
        cuboid: Cuboid,
        model: &Model,
        constants: Constants,
        points: &Points,
        finest: f64,
        tolerance: f64,
    ) -> Self {
        let mut lines: Vec<Line> =
            cuboid.lengths[..cuboid.dimension].iter().map(|&length| Line { ends: [0.0, length] }).collect();
        for side in &model.open_sides {
            lines[side.direction].ends[usize::from(side.upper)] =
                if side.upper { f64::INFINITY } else { f64::NEG_INFINITY };
        }
        let pixels =
            points.lattice.zip(points.grid).and_then(|(lattice, size)| Pixels::new(&cuboid, &lattice, size));
        let sensors = pixels.map(Sensors::Pixels).unwrap_or_else(|| {
            Sensors::Scattered(
                points.on_part().map(|site| (site, cuboid.coordinates(points.positions[site]))).collect(),
            )
        });
        let part = Part {
            cuboid,
            lines,
            sensors,
            sites: points.count(),
            least_variance: finest * finest,
            tolerance,
        };
        Self { part: part.into(), constants }
    }

    fn terms(&self, request: &Request) -> Vec<Term> {
        let cuboid = &self.part.cuboid;
        let local = |shape: Shape| Shape {
            centre: cuboid.coordinates(shape.centre),
            stretch: shape.stretch.map(|stretch| cuboid.components(stretch)),
            ..shape
        };
        let diffusivity = cuboid.axes.map(|axis| point::dot(axis.map(|x| x * x), self.constants.diffusivity));
        let shape = Shape { variance: request.shape.variance.max(self.part.least_variance), ..request.shape };
        let request = Request {
            shape,
            rule: request.rule.clone(),
            tolerance: request.tolerance.min(LOOSEST),
            ..*request
        };
        Frame { lines: &self.part.lines, diffusivity, local: &local }.terms(&request)
    }

    fn read(&self, request: &Request) -> SparseVector {
        let terms = self.terms(request);
        let tolerance = cut_off(request);
        match &self.part.sensors {
            Sensors::Pixels(pixels) => pixels.sum(&self.part.lines, &terms, &request.rule.weights, tolerance),
            Sensors::Scattered(sites) => self.part.sum_at(sites, &terms, &request.rule.weights, tolerance),
        }
    }

    /// The sum of the sources' fields, for bases that run along the box.
    fn on_the_greville_lattice(&self, sources: &[(Request, f64)], bases: &[Basis; 3]) -> Vec<f64> {
        let stations = [0, 1, 2].map(|d| {
            let along = |u: f64| u * self.part.cuboid.lengths[d];
            bases[d].greville().into_iter().map(along).collect::<Vec<f64>>()
        });
        let [n0, n1, n2] = stations.each_ref().map(Vec::len);
        let mut values = Mat::<f64>::zeros(n0, n1 * n2);
        for (request, strength) in sources {
            let terms = self.terms(request);
            let [first, second, third] = [0, 1, 2].map(|d| {
                let Some(line) = self.part.lines.get(d) else { return Mat::full(1, terms.len(), 1.0) };
                let mut factor = Mat::zeros(stations[d].len(), terms.len());
                for (k, term) in terms.iter().enumerate() {
                    line.add_field(term.bells[d], Stations::Listed(&stations[d]), factor.col_as_slice_mut(k));
                }
                factor
            });
            let rest = Mat::from_fn(terms.len(), n1 * n2, |k, line| {
                let weight = strength * terms[k].weight * request.rule.weights[(0, terms[k].age)];
                weight * second[(line % n1, k)] * third[(line / n1, k)]
            });
            values += dense::product(first.as_ref(), rest.as_ref());
        }
        dense::flattened(values.as_ref())
    }

    /// The same for any patches inside the box.
    fn at_the_greville_points(&self, sources: &[(Request, f64)], space: &Space) -> Vec<f64> {
        let in_the_box = |place| self.part.cuboid.coordinates(space.geometry.jet(place).position);
        let sites: Vec<(usize, Point)> = space.greville_places().map(in_the_box).enumerate().collect();
        let mut values = vec![0.0; sites.len()];
        for (request, strength) in sources {
            let field =
                self.part.sum_at(&sites, &self.terms(request), &request.rule.weights, cut_off(request));
            field.add_to(&mut values, *strength);
        }
        values
    }
}

/// The share of its peak below which a term is left out. That happens in many readings, so it is well below the tolerance.
fn cut_off(request: &Request) -> f64 {
    const SHARE: f64 = 0.1;
    // The terms of a derivative by the shape share their window, so what they cancel is left out together.
    SHARE * if request.slope.is_some() { request.tolerance } else { request.tolerance.min(LOOSEST) }
}

impl Part {
    fn sum_at(
        &self,
        sites: &[(usize, Point)],
        terms: &[Term],
        weights: &Mat<f64>,
        tolerance: f64,
    ) -> SparseVector {
        let ends =
            |end: usize| terms.iter().map(move |term| [0, 1, 2].map(|d| term.extent(d, tolerance)[end]));
        let [low, high] = point::bounds(ends(0).chain(ends(1)));
        let is_reached =
            |(_, x): &&(usize, Point)| (0..self.lines.len()).all(|d| (low[d]..high[d]).contains(&x[d]));
        let reached: Vec<_> = sites.iter().filter(is_reached).collect();
        let stations = [0, 1, 2].map(|d| reached.iter().map(|(_, x)| x[d]).collect::<Vec<f64>>());
        let mut by_age = Mat::zeros(reached.len(), weights.ncols());
        let mut product = vec![0.0; reached.len()];
        let mut factor = product.clone();
        for term in terms {
            product.fill(term.weight);
            for (axis, line) in self.lines.iter().enumerate() {
                factor.fill(0.0);
                line.add_field(term.bells[axis], Stations::Listed(&stations[axis]), &mut factor);
                vector::multiply(&mut product, &factor);
            }
            vector::add_scaled(by_age.col_as_slice_mut(term.age), 1.0, &product);
        }
        let rows = (0..weights.nrows())
            .flat_map(|slice| reached.iter().map(move |(site, _)| (slice * self.sites + site, 1)));
        let mut sum = SparseVector::zeros_on(rows);
        let slices = dense::view_mut(sum.values_mut(), reached.len(), weights.nrows());
        dense::multiply_into(slices, by_age.as_ref(), weights.transpose());
        sum
    }
}

impl Medium for ClosedForm {
    fn adapted(self: Arc<Self>, constants: &Constants) -> Result<Arc<dyn Medium>, NumericalError> {
        Ok(Arc::new(Self { part: self.part.clone(), constants: constants.clone() }))
    }

    fn only_weighs(&self, constant: Constant) -> bool {
        !matches!(constant, Constant::DiffusivityAlong(_))
    }

    fn difference_step(&self) -> f64 {
        DIFFERENCE_STEP
    }

    fn clock(&self, constants: &Constants) -> Clock {
        Clock { rate: constants.diffusivity[0] / self.constants.diffusivity[0], decay: constants.decay }
    }

    fn ages(&self, shape: &Shape, history: History<'_>) -> Ages {
        let is_few =
            history.times.len() <= FEW_FRAMES || matches!(history.basis, TimeBasis::Frames(..=FEW_SLICES));
        let span = history.heating.ages(history.timing, history.times);
        let Some([youngest, oldest]) = span.filter(|_| !(*history.heating == Heating::Instant && is_few))
        else {
            return Ages::AsReleased;
        };
        let oldest = if oldest.is_finite() { oldest } else { DECAY_TIMES / self.constants.decay };
        let [_, fastest] = self.constants.diffusivity_range(self.part.cuboid.dimension);
        let variance = shape.variance.max(self.part.least_variance)
            * if shape.flatness.is_some() { NARROWEST_LAYER } else { 1.0 };
        let offset = (variance / (2.0 * fastest)).min(oldest);
        Ages::interpolated([youngest / MARGIN, oldest * MARGIN], offset, self.part.tolerance, 0.0)
    }

    fn readings(&self, requests: &[Request]) -> Result<Vec<SparseVector>, NumericalError> {
        Ok(requests.par_iter().with_max_len(1).map(|request| self.read(request)).collect())
    }

    fn stored_heat(&self, _: &Request) -> Result<f64, NumericalError> {
        Ok(1.0 / self.constants.decay)
    }

    fn field(&self, sources: &[(Request, f64)], space: &Space) -> Result<Vec<f64>, NumericalError> {
        let is_on_the_box = Cuboid::of(&space.geometry).is_some() || space.immersed.is_some();
        Ok(space.interpolating(match space.bases().next().filter(|_| is_on_the_box) {
            Some(bases) => self.on_the_greville_lattice(sources, bases),
            None => self.at_the_greville_points(sources, space),
        }))
    }

    fn boundary_readings(&self, _: f64, _: History<'_>) -> Result<Option<Vec<f64>>, NumericalError> {
        Ok(None)
    }

    fn boundary_field(&self, _: f64, _: &Space) -> Result<Option<Vec<f64>>, NumericalError> {
        Ok(None)
    }
}
