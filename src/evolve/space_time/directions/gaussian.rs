//! The load ∫ g Bᵢ of a Gaussian source of unit heat, as a train.
//!
//! g |det J| is found by cross approximation on the Gauss grid of a box of parameters around the source. Each core
//! is then integrated against the B-splines of its direction. As everywhere, the Gaussian is cut off at the
//! part's sides and scaled to its heat.

use crate::discretize::Space;
use crate::domain::{Basis, BasisValues, Cell, Patch, Place};
use crate::linalg::gauss::GaussRule;
use crate::linalg::point::{self, Point};
use crate::linalg::{NumericalError, vector};
use crate::tt::{Core, CrossParams, Fibres, Train, cross};

/// In widths. The Gaussian is 2e-8 of its peak there.
const REACH: f64 = 6.0;
/// The box is cut into at least so many pieces each way, so that each is about one width long.
const LEAST_PIECES: f64 = 16.0;
/// In a part's parameters a Gaussian is skewed, and needs ranks of 10 to 30.
const MOST_RANK: usize = 60;
/// A source that is narrower than this share of the part is a point to any mesh.
const POINT: f64 = 1e-9;

/// The load on the free functions, and the relative error of the cross approximation. `centre` is the source's place.
pub fn gaussian_load(
    space: &Space,
    centre: Place,
    width: f64,
    tolerance: f64,
) -> Result<(Train, f64), NumericalError> {
    let own = &space.patches[0];
    let bases = &own.bases[..space.dimension()];
    let (load, error) = if width > POINT * space.geometry.size() {
        spread_load(&space.geometry.patches()[0], bases, centre.parameter, width, tolerance)?
    } else {
        let core =
            |(basis, at): (&Basis, f64)| integrated(&Core::from_vector(vec![1.0]), basis, &[at], &[1.0]);
        (Train { cores: bases.iter().zip(centre.parameter).map(core).collect() }, 0.0)
    };
    let ones = vec![1.0; own.shape.into_iter().max().unwrap_or(1)];
    let heat = load.contracted(bases.iter().map(|basis| (0, &ones[..basis.size()])))[0];
    let free = |(core, inner): (&Core, &std::ops::Range<usize>)| {
        Core::from_tall(core.tall().subrows(inner.start * core.left, inner.len() * core.left), inner.len())
    };
    Ok((Train { cores: load.cores.iter().zip(&own.inner).map(free).collect() }.scaled(1.0 / heat), error))
}

fn spread_load(
    patch: &Patch,
    bases: &[Basis],
    centre: Point,
    width: f64,
    tolerance: f64,
) -> Result<(Train, f64), NumericalError> {
    let position = patch.jet(centre).position;
    let window = window(patch, centre, REACH * width);
    let rules: Vec<_> =
        bases.iter().enumerate().map(|(d, basis)| rule(basis, window.low[d], window.high[d])).collect();
    let tables = [0, 1, 2].map(|d| patch.bases[d].table(rules.get(d).map_or(&[0.5], |(points, _)| points)));
    let mut density = Density { patch, tables, position, width };
    let found = cross(&mut density, CrossParams { tolerance, least_scale: 0.0, most_rank: MOST_RANK })?;
    let train = found.train.ok_or(NumericalError::NoConvergence("the load of a source"))?;
    let cores = train
        .cores
        .iter()
        .zip(bases)
        .zip(&rules)
        .map(|((core, basis), (points, weights))| integrated(core, basis, points, weights));
    Ok((Train { cores: cores.collect() }, found.error))
}

/// A box of parameters that holds all of the patch within `radius` of the image of `centre`. It shrinks to the
/// nodes of a lattice that are within reach, for as long as that gains anything.
fn window(patch: &Patch, centre: Point, radius: f64) -> Cell {
    const INTERVALS: usize = 24;
    const LEAST_SHRINKING: f64 = 0.8;
    let position = patch.jet(centre).position;
    let dimension = patch.dimension();
    let mut window = Cell::whole(0);
    loop {
        let step = [0, 1, 2]
            .map(|d| if d < dimension { (window.high[d] - window.low[d]) / INTERVALS as f64 } else { 0.0 });
        let nodes = |d: usize| if d < dimension { 0..=INTERVALS } else { 0..=0 };
        let axes = [0, 1, 2]
            .map(|d| nodes(d).map(|k| (window.low[d] + k as f64 * step[d]).min(1.0)).collect::<Vec<_>>());
        let mut found = Cell { patch: 0, low: centre, high: centre };
        patch.for_each_jet([&axes[0], &axes[1], &axes[2]], |index, jet| {
            // A node stands for the half steps around it.
            let slack: f64 = (0..dimension).map(|d| step[d] / 2.0 * point::length(jet.tangents[d])).sum();
            if point::distance(jet.position, position) <= radius + slack {
                for d in 0..dimension {
                    found.low[d] = found.low[d].min(axes[d][index[d]] - step[d] / 2.0).max(window.low[d]);
                    found.high[d] = found.high[d].max(axes[d][index[d]] + step[d] / 2.0).min(window.high[d]);
                }
            }
        });
        let has_shrunk =
            |d: usize| found.high[d] - found.low[d] < LEAST_SHRINKING * (window.high[d] - window.low[d]);
        if (0..dimension).any(|d| found.high[d] <= found.low[d]) {
            return window;
        }
        if !(0..dimension).any(has_shrunk) {
            return found;
        }
        window = found;
    }
}

/// Gauss points and weights from `low` to `high`, on pieces that no knot crosses.
fn rule(basis: &Basis, low: f64, high: f64) -> (Vec<f64>, Vec<f64>) {
    /// The points beyond those that a B-spline alone would need: on pieces as long as a width, and on far shorter ones.
    const EXTRA_POINTS: [usize; 2] = [4, 2];
    const SHORT: f64 = 0.25;
    let rules = EXTRA_POINTS.map(|extra| GaussRule::new(basis.degree() / 2 + extra));
    let longest = (high - low) / LEAST_PIECES;
    let inner = basis.breakpoints().into_iter().filter(|knot| low < *knot && *knot < high);
    let ends: Vec<f64> = [low].into_iter().chain(inner).chain([high]).collect();
    let on_an_element = |ends: &[f64]| {
        let length = ends[1] - ends[0];
        let pieces = (length / longest).ceil();
        let cuts: Vec<f64> = (0..=pieces as usize).map(|k| ends[0] + length * k as f64 / pieces).collect();
        let (points, weights) = rules[usize::from(length < SHORT * longest)].composite(&cuts);
        points.into_iter().zip(weights)
    };
    ends.windows(2).flat_map(on_an_element).unzip()
}

/// From values at quadrature points to integrals against each B-spline.
fn integrated(core: &Core, basis: &Basis, points: &[f64], weights: &[f64]) -> Core {
    let mut integrals = Core::zeros(core.left, basis.size(), core.right);
    let table = basis.table(points);
    let slabs = core.data.chunks(core.left * core.size);
    for (values, sums) in slabs.zip(integrals.data.chunks_mut(core.left * basis.size())) {
        for ((values, at), weight) in values.chunks(core.left).zip(&table).zip(weights) {
            for (sum, spline) in sums.chunks_mut(core.left).skip(at.first).zip(at.values()) {
                vector::add_scaled(sum, weight * spline, values);
            }
        }
    }
    integrals
}

/// g |det J| on the Gauss grid.
struct Density<'a> {
    patch: &'a Patch,
    /// The basis of the geometry at the points of each direction.
    tables: [Vec<BasisValues>; 3],
    position: Point,
    width: f64,
}

impl Fibres for Density<'_> {
    type Error = NumericalError;

    fn sizes(&self) -> Vec<usize> {
        self.tables[..self.patch.dimension()].iter().map(Vec::len).collect()
    }

    fn fibre(&mut self, mode: usize, index: &[usize], out: &mut [f64]) -> Result<(), NumericalError> {
        let across = [1, 2]
            .map(|offset| (mode + offset) % 3)
            .map(|d| &self.tables[d][index.get(d).copied().unwrap_or(0)]);
        let fibre = self.patch.fibre(mode, 0..self.patch.bases[mode].size(), across);
        for (value, at) in out.iter_mut().zip(&self.tables[mode]) {
            let jet = fibre.jet(at);
            let distance = point::distance(jet.position, self.position) / self.width;
            *value = (-distance * distance / 2.0).exp() * jet.determinant().abs();
        }
        Ok(())
    }
}
