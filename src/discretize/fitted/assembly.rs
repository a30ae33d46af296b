//! Low-rank assembly: each weight function becomes a tensor train on the Gauss grid, so that each
//! matrix is a sum of Kronecker products of univariate integrals.
//!
//! With w(ξ) ≈ Σ_ab w⁰_a(ξ₀) w¹_ab(ξ₁) w²_b(ξ₂), the matrix ∫ w Bᵢ Bⱼ is Σ_ab W²_b ⊗ W¹_ab ⊗ W⁰_a, where each W holds
//! the univariate integrals of one factor (Mantzaflaris, Jüttler, Khoromskij and Langer, "Low rank tensor methods in
//! Galerkin-based isogeometric analysis", 2017).

use rayon::prelude::*;

use super::Space;
use crate::domain::{Basis, BasisValues, Jet, Patch, Side};
use crate::linalg::gauss::GaussRule;
use crate::linalg::{Banded, KroneckerSum, KroneckerTrain, NumericalError, point, vector};
use crate::model::Checked;
use crate::model::{CoefficientError, Equation, Field};
use crate::tt::{Core, Cross, CrossParams, Fibres, Train, cross};

/// A weight function that needs more is not smooth; the assembly then reports the error that it reached.
const MOST_RANK: usize = 48;
/// The quadrature of a direction is tried along three lines, which cross the other two at these parameters.
const TRIAL_LINES: [[f64; 2]; 3] = [[0.47, 0.53], [0.11, 0.86], [0.9, 0.17]];
/// An element gets at most this many more Gauss points than the splines' degree.
const MOST_EXTRA_POINTS: usize = 10;
/// The error of an advection weight is measured against at least this share of the diffusion weight.
const LEAST_ADVECTION_SCALE: f64 = 1e-3;

#[derive(Clone, Debug, thiserror::Error)]
pub enum AssemblyError {
    #[error(transparent)]
    Coefficient(#[from] CoefficientError),
    #[error(transparent)]
    Numerical(#[from] NumericalError),
}

pub struct PatchMatrices {
    pub mass: KroneckerSum,
    /// The parts of K that differentiate in one direction only, with the cooling of the sides across it.
    pub along: [KroneckerSum; 3],
    /// Mixed derivatives, advection, and the decay above its least value.
    pub rest: KroneckerSum,
    /// The largest relative error of a weight function.
    pub error: f64,
}

impl PatchMatrices {
    /// The tensor-train ranks in which K is kept.
    pub fn stiffness_ranks(&self) -> [usize; 2] {
        [0, 1].map(|bond| self.along.iter().chain([&self.rest]).map(|part| part.ranks()[bond]).sum())
    }

    pub fn stiffness(&self) -> KroneckerSum {
        self.along.iter().fold(self.rest.clone(), |sum, part| sum.plus(1.0, part.clone()))
    }
}

#[derive(Clone, Copy)]
enum Weight<'a> {
    /// ω = |det J|.
    Mass,
    /// (J⁻¹ κ J⁻ᵀ)_kl ω.
    Diffusion(usize, usize),
    /// (J⁻¹v)_l ω.
    Advection(usize),
    /// (c − c₀) ω.
    Decay(f64),
    /// h times the side's area element.
    Cooling(Side, &'a Field),
}

impl Weight<'_> {
    #[inline]
    fn at(self, jet: &Jet, coefficients: Checked<'_>) -> Result<f64, CoefficientError> {
        let determinant = jet.determinant();
        Ok(match self {
            Self::Mass => determinant.abs(),
            Self::Diffusion(..) if determinant == 0.0 => 0.0,
            Self::Diffusion(k, l) => {
                coefficients.conduction(jet.position, jet.cofactor(k), jet.cofactor(l))? / determinant.abs()
            }
            Self::Advection(l) => {
                point::dot(coefficients.velocity(jet.position)?, jet.cofactor(l)) * determinant.signum()
            }
            Self::Decay(least) => (coefficients.decay(jet.position)? - least) * determinant.abs(),
            Self::Cooling(side, field) => {
                coefficients.cooling(side, field, jet.position)? * point::length(jet.cofactor(side.direction))
            }
        })
    }
}

/// Quadrature points in one direction, with both bases evaluated there.
struct Axis {
    weights: Vec<f64>,
    of_map: Vec<BasisValues>,
    of_space: Vec<BasisValues>,
    size: usize,
    degree: usize,
}

impl Axis {
    fn new(map: &Basis, space: &Basis, (points, weights): (Vec<f64>, Vec<f64>)) -> Self {
        Self {
            weights,
            of_map: map.table(&points),
            of_space: space.table(&points),
            size: space.size(),
            degree: space.degree(),
        }
    }

    /// ∫ f B⁽ᵃ⁾ᵢ B⁽ᵇ⁾ⱼ for each function f of a core, with a derivative where `differentiated` says so.
    fn integrals(&self, core: &Core, differentiated: [bool; 2]) -> Vec<Banded> {
        let mut matrices = vec![Banded::zeros(self.size, self.degree); core.left * core.right];
        for (ab, matrix) in matrices.iter_mut().enumerate() {
            for (q, at) in self.of_space.iter().enumerate() {
                let weight = self.weights[q] * core.at(ab % core.left, q, ab / core.left);
                let [tests, trials] =
                    differentiated.map(|slope| if slope { at.slopes() } else { at.values() });
                for (row, test) in (at.first..).zip(tests) {
                    (at.first..)
                        .zip(trials)
                        .for_each(|(column, trial)| matrix[(row, column)] += weight * test * trial);
                }
            }
        }
        matrices
    }
}

struct WeightTensor<'a> {
    patch: &'a Patch,
    axes: [&'a Axis; 3],
    weight: Weight<'a>,
    coefficients: Checked<'a>,
}

impl WeightTensor<'_> {
    /// What [`cross`] would find for a weight that is the same everywhere.
    fn of_one_value(&self, params: CrossParams) -> Result<Cross, CoefficientError> {
        let value = self.weight.at(&self.patch.jet([0.5; 3]), self.coefficients)?;
        let [first, second, third] = self.axes.map(|axis| axis.weights.len());
        let unit = |size: usize| Core::from_vector(vec![(size as f64).sqrt().recip(); size]);
        let last = Core::from_vector(vec![value * ((first * second) as f64).sqrt(); third]);
        let is_notable = value.abs() > params.tolerance * params.least_scale;
        Ok(Cross {
            train: is_notable.then(|| Train { cores: vec![unit(first), unit(second), last] }),
            error: 0.0,
        })
    }
}

impl Fibres for WeightTensor<'_> {
    type Error = AssemblyError;

    fn sizes(&self) -> Vec<usize> {
        self.axes.iter().map(|axis| axis.weights.len()).collect()
    }

    fn fibre(&mut self, mode: usize, index: &[usize], out: &mut [f64]) -> Result<(), AssemblyError> {
        let across = [1, 2].map(|offset| (mode + offset) % 3).map(|d| &self.axes[d].of_map[index[d]]);
        let fibre = self.patch.fibre(mode, 0..self.patch.bases[mode].size(), across);
        for (value, at) in out.iter_mut().zip(&self.axes[mode].of_map) {
            *value = self.weight.at(&fibre.jet(at), self.coefficients)?;
        }
        Ok(())
    }
}

struct Assembler<'a> {
    patch: &'a Patch,
    bases: &'a [Basis; 3],
    coefficients: Checked<'a>,
    tolerance: f64,
    /// Whether the patch is a box and κ a constant, so that the main weights are constants too.
    is_uniform: bool,
}

/// A weight function's part of a matrix.
#[derive(Default)]
struct Term {
    trains: Vec<KroneckerTrain>,
    /// The root mean square of the weight.
    scale: f64,
    error: f64,
}

impl Assembler<'_> {
    /// The fewest Gauss points for each element that integrate the weights times B-spline products to the tolerance.
    fn axis(&self, direction: usize, weights: &[Weight<'_>]) -> Result<Axis, CoefficientError> {
        let map = &self.patch.bases[direction];
        let space = &self.bases[direction];
        let breakpoints = space.breakpoints();
        let degree = space.degree();
        let lines = TRIAL_LINES.map(|at| [0, 1].map(|k| self.patch.bases[(direction + 1 + k) % 3].at(at[k])));
        let fibres = lines.each_ref().map(|[a, b]| self.patch.fibre(direction, 0..map.size(), [a, b]));
        // t²ᵖ on each element is the product of B-splines that is hardest to integrate.
        let moments = |count: usize| -> Result<Vec<Vec<f64>>, CoefficientError> {
            let rule = GaussRule::new(count);
            let mut moments = vec![vec![0.0; breakpoints.len() - 1]; fibres.len() * weights.len()];
            for (element, ends) in breakpoints.windows(2).enumerate() {
                for (t, share) in rule.on(0.0, 1.0) {
                    let at = map.at(ends[0] + t * (ends[1] - ends[0]));
                    let share = share * t.powi(2 * degree as i32);
                    for (fibre, moments) in fibres.iter().zip(moments.chunks_mut(weights.len())) {
                        let jet = fibre.jet(&at);
                        for (weight, moments) in weights.iter().zip(moments) {
                            moments[element] += share * weight.at(&jet, self.coefficients)?;
                        }
                    }
                }
            }
            Ok(moments)
        };
        let mut count = degree + 1;
        let mut coarse = moments(count)?;
        while degree > 0 && count < degree + MOST_EXTRA_POINTS {
            let fine = moments(count + 1)?;
            if coarse
                .iter()
                .zip(&fine)
                .all(|(a, b)| vector::distance(a, b) <= self.tolerance / 2.0 * vector::norm(b))
            {
                break;
            }
            coarse = fine;
            count += 1;
        }
        Ok(Axis::new(map, space, GaussRule::new(count).composite(&breakpoints)))
    }

    /// Approximates one weight function as a train, and integrates its cores against the B-splines.
    fn term(&self, weight: Weight<'_>, axes: &[Axis; 3], least_scale: f64) -> Result<Term, AssemblyError> {
        let mut axes = axes.each_ref();
        let on_the_side;
        if let Weight::Cooling(side, _) = weight {
            let d = side.direction;
            on_the_side =
                Axis::new(&self.patch.bases[d], &self.bases[d], (vec![f64::from(side.upper)], vec![1.0]));
            axes[d] = &on_the_side;
        }
        let mut tensor = WeightTensor { patch: self.patch, axes, weight, coefficients: self.coefficients };
        let params = CrossParams { tolerance: self.tolerance, least_scale, most_rank: MOST_RANK };
        let found = match weight {
            Weight::Mass | Weight::Diffusion(..) if self.is_uniform => tensor.of_one_value(params)?,
            _ => cross(&mut tensor, params)?,
        };
        let Some(Train { cores }) = found.train else { return Ok(Term::default()) };
        // The directions in which the test and the trial function are differentiated.
        let derivatives = match weight {
            Weight::Diffusion(k, l) if k != l => vec![[Some(k), Some(l)], [Some(l), Some(k)]],
            Weight::Diffusion(k, _) => vec![[Some(k); 2]],
            Weight::Advection(l) => vec![[None, Some(l)]],
            _ => vec![[None; 2]],
        };
        let trains = derivatives.into_iter().map(|pair| {
            let [first, middle, last] =
                [0, 1, 2].map(|d| axes[d].integrals(&cores[d], pair.map(|along| along == Some(d))));
            KroneckerTrain { first, middle, last }
        });
        let scale =
            vector::norm(&cores[2].data) / tensor.sizes().iter().map(|&n| (n as f64).sqrt()).product::<f64>();
        Ok(Term { trains: trains.collect(), scale, error: found.error })
    }
}

/// M and K of every patch, on all of its functions. K leaves out `least_decay` × M.
pub fn assemble(
    space: &Space,
    equation: &Equation,
    least_decay: f64,
    tolerance: f64,
) -> Result<Vec<PatchMatrices>, AssemblyError> {
    let one = |patch| assemble_patch(space, patch, equation, least_decay, tolerance);
    (0..space.patches.len()).into_par_iter().map(one).collect::<Vec<_>>().into_iter().collect()
}

fn assemble_patch(
    space: &Space,
    patch: usize,
    equation: &Equation,
    least_decay: f64,
    tolerance: f64,
) -> Result<PatchMatrices, AssemblyError> {
    let dimension = space.dimension();
    let bases = &space.patches[patch].bases;
    let assembler = Assembler {
        patch: &space.geometry.patches()[patch],
        bases,
        coefficients: equation.checked(dimension),
        tolerance,
        is_uniform: space.geometry.patches()[patch].is_rectangular() && !equation.diffusivity.varies(),
    };
    let mut main: Vec<Weight<'_>> =
        [Weight::Mass].into_iter().chain((0..dimension).map(|d| Weight::Diffusion(d, d))).collect();
    main.extend(equation.decay.varies().then_some(Weight::Decay(least_decay)));
    let [first, second, third] = [0, 1, 2].map(|d| assembler.axis(d, &main));
    let axes = [first?, second?, third?];
    let cooled = equation.robin.iter().filter(|(side, _)| side.patch == patch);
    main.extend(cooled.map(|(side, field)| Weight::Cooling(*side, field)));
    let terms = |weights: &[(Weight<'_>, f64)]| -> Result<Vec<Term>, AssemblyError> {
        let all: Vec<_> = weights
            .par_iter()
            .with_max_len(1)
            .map(|&(weight, scale)| assembler.term(weight, &axes, scale))
            .collect();
        all.into_iter().collect()
    };
    let mut weights: Vec<_> = main.into_iter().map(|weight| (weight, 0.0)).collect();
    let mut done = terms(&weights)?;

    // A mixed weight only has to be accurate beside the two on the diagonal, and often vanishes.
    let diagonal = |d: usize| done[1 + d].scale;
    let pairs = (0..dimension).flat_map(|k| (0..k).map(move |l| (k, l)));
    let mut further: Vec<_> =
        pairs.map(|(k, l)| (Weight::Diffusion(k, l), (diagonal(k) * diagonal(l)).sqrt())).collect();
    if !equation.is_symmetric() {
        further.extend((0..dimension).map(|l| (Weight::Advection(l), LEAST_ADVECTION_SCALE * diagonal(l))));
    }
    done.extend(terms(&further)?);
    weights.extend(further);

    let zero = KroneckerSum::zero(space.patches[patch].shape, bases.each_ref().map(Basis::degree));
    Ok(collected(zero, weights.into_iter().map(|(weight, _)| weight).zip(done)))
}

/// Adds each term to the matrix that its weight belongs to.
fn collected<'a>(zero: KroneckerSum, terms: impl Iterator<Item = (Weight<'a>, Term)>) -> PatchMatrices {
    let along = std::array::from_fn(|_| zero.clone());
    let mut matrices = PatchMatrices { mass: zero.clone(), along, rest: zero, error: 0.0 };
    for (weight, term) in terms {
        matrices.error = matrices.error.max(term.error);
        let sum = match weight {
            Weight::Mass => &mut matrices.mass,
            Weight::Diffusion(k, l) if k == l => &mut matrices.along[k],
            Weight::Cooling(side, _) => &mut matrices.along[side.direction],
            _ => &mut matrices.rest,
        };
        term.trains.into_iter().for_each(|train| sum.push(train));
    }
    matrices
}
