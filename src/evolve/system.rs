//! Solves with a M + b K on a region, by a sparse factorization or by a preconditioned Krylov method.

use std::sync::atomic::Ordering;

use super::matrix::{Combination, Matrix, Scratch};
use super::pencil::Pencil;
use super::preconditioner::Preconditioner;
use super::region::Region;
use crate::linalg::krylov::{self, Params, Preconditioned};
use crate::linalg::random::Random;
use crate::linalg::{Factorization, NumericalError, Transpose, vector};

/// The constants in the estimates of a factor's width, for a banded ordering and for nested dissection.
const BANDED_FILL: f64 = 0.7;
const DISSECTED_FILL: f64 = 3.0;
/// A sparse factor with more entries is not computed.
const MOST_FACTOR_ENTRIES: f64 = 4e7;
/// The memory that a sparse factor is taken to need for each row.
const FACTOR_BYTES_PER_ROW: usize = 2_000;
/// The Lanczos steps that bound the spectrum of the preconditioned mass matrix, and the tolerance of their products.
const LANCZOS_STEPS: usize = 6;
const LANCZOS_TOLERANCE: f64 = 1e-5;
/// The lower bound of that spectrum is taken to be at least this share of the upper one.
const LEAST_LOWER_BOUND: f64 = 0.01;
/// The safety factor on the contraction that those bounds give.
const CONTRACTION_MARGIN: f64 = 1.5;
/// The range that an iterative solve's tolerance is kept in, and the most steps that it may take.
const FINEST_TOLERANCE: f64 = 1e-13;
const LOOSEST_TOLERANCE: f64 = 0.3;
const MOST_STEPS: usize = 3_000;

/// Working space for one thread's solves.
#[derive(Default)]
pub struct Workspace {
    pub scratch: Scratch,
    krylov: krylov::Workspace,
    solves: usize,
}

impl Workspace {
    /// Adds the work that was done with this space to the pencil's counts.
    pub fn report(self, pencil: &Pencil) {
        pencil.products.fetch_add(self.scratch.products, Ordering::Relaxed);
        pencil.solves.fetch_add(self.solves, Ordering::Relaxed);
    }
}

/// About how many entries each row of a sparse factor would have, if the factor is small enough to compute.
pub fn factor_width(pencil: &Pencil, region: &Region) -> Option<f64> {
    let size = region.size() as f64;
    let degree = pencil.patches[0].mass.reach()[0] as f64;
    let lengths =
        || region.pieces.iter().flat_map(|piece| piece.ranges.iter().map(|range| range.len() as f64));
    let thickness = region
        .pieces
        .iter()
        .map(|piece| piece.ranges.iter().map(|range| range.len()).min().unwrap_or(1))
        .max()
        .unwrap_or(1) as f64;
    let banded = BANDED_FILL * degree * size
        / lengths().fold(size.cbrt(), f64::max)
        / (region.pieces.len() as f64).cbrt();
    let dissected = DISSECTED_FILL * degree * degree * thickness * (1.0 + size / thickness).log2();
    Some(banded.min(dissected)).filter(|width| size * width <= MOST_FACTOR_ENTRIES)
}

pub enum Solver {
    Direct(Factorization),
    Iterative {
        matrix: Matrix,
        preconditioner: Preconditioner,
        /// A bound on ‖I − P⁻¹A‖, where it was measured.
        contraction: Option<f64>,
        is_definite: bool,
    },
}

/// A matrix and its preconditioner, with all that a Krylov loop needs to apply them.
struct KrylovSystem<'a> {
    region: &'a Region,
    matrix: &'a Matrix,
    preconditioner: &'a Preconditioner,
    transpose: Transpose,
    tolerance: f64,
    scratch: &'a mut Scratch,
}

impl Preconditioned for KrylovSystem<'_> {
    fn multiply(&mut self, x: &[f64], out: &mut [f64]) {
        self.matrix.apply_within(self.tolerance, self.region, x, out, self.transpose, self.scratch);
    }

    fn precondition(&mut self, residual: &[f64], out: &mut [f64]) {
        self.preconditioner.apply(self.region, residual, out, self.scratch);
    }
}

/// Bounds on the eigenvalues of P⁻¹M.
fn mass_spectrum(
    region: &Region,
    matrix: &Matrix,
    preconditioner: &Preconditioner,
) -> Result<[f64; 2], NumericalError> {
    let mut system = KrylovSystem {
        region,
        matrix,
        preconditioner,
        transpose: Transpose::No,
        tolerance: LANCZOS_TOLERANCE,
        scratch: &mut Scratch::default(),
    };
    let mut start = Random::new(0).normals(region.size());
    vector::update(&mut start, &matrix.diagonals(region).total, |entry, mass| entry * mass.sqrt());
    let [low, high] = krylov::spectral_bounds(&mut system, start, LANCZOS_STEPS)?;
    Ok([low.max(LEAST_LOWER_BOUND * high), high])
}

impl Solver {
    pub fn direct(
        pencil: &Pencil,
        region: &Region,
        combination: Combination,
    ) -> Result<Self, NumericalError> {
        Ok(Self::Direct(Matrix::new(pencil, region, combination).factorized(region)?))
    }

    /// `least_mass` keeps the preconditioner positive definite where the combination has too little mass.
    pub fn iterative(
        pencil: &Pencil,
        region: &Region,
        combination: Combination,
        least_mass: f64,
    ) -> Result<Self, NumericalError> {
        // Rounding in M + γK would grow with γ times the largest rate, which nothing bounds.
        let build = if combination.stiffness == 0.0 { Matrix::in_two_precisions } else { Matrix::new };
        let matrix = build(pencil, region, combination);
        let model = Combination { mass: combination.mass.max(least_mass), ..combination };
        let mut preconditioner = Preconditioner::new(pencil, region, &matrix, model)?;
        let mut contraction = None;
        if combination.stiffness == 0.0 {
            let [low, high] = mass_spectrum(region, &matrix, &preconditioner)?;
            preconditioner.scale(2.0 / (low + high));
            contraction = Some(CONTRACTION_MARGIN * (high - low) / (high + low));
        }
        Ok(Self::Iterative {
            is_definite: matrix.is_symmetric && combination.mass >= 0.0,
            matrix,
            preconditioner,
            contraction,
        })
    }

    /// The iterative solver, unless it needs more than the `steps` that a direct solve costs. How many it
    /// needs depends on the geometry far more than any formula shows, so it is tried.
    pub fn cheaper(
        pencil: &Pencil,
        region: &Region,
        combination: Combination,
        steps: f64,
    ) -> Result<Self, NumericalError> {
        /// A direct solve that costs fewer steps than this is chosen without a trial.
        const FEWEST_STEPS: f64 = 4.0;
        /// The trial has the tolerance of a middle term of a series.
        const TRIAL_TOLERANCE: f64 = 1e-4;
        if steps < FEWEST_STEPS {
            return Self::direct(pencil, region, combination);
        }
        let solver = Self::iterative(pencil, region, combination, 0.0)?;
        if steps.is_infinite() {
            return Ok(solver);
        }
        let params = Params { tolerance: TRIAL_TOLERANCE, most_steps: steps as usize };
        let work = &mut Workspace::default();
        let mut right = Random::new(0).normals(region.size());
        let mut x = vec![0.0; region.size()];
        let solved = solver.solve_with(region, &mut right, &mut x, Transpose::No, params, work);
        if solved.is_ok() && work.scratch.products as f64 <= steps {
            Ok(solver)
        } else {
            Self::direct(pencil, region, combination)
        }
    }

    /// x ← A⁻¹ b or A⁻ᵀ b, to a relative tolerance. `right` is overwritten.
    pub fn solve(
        &self,
        region: &Region,
        right: &mut [f64],
        x: &mut [f64],
        transpose: Transpose,
        tolerance: f64,
        work: &mut Workspace,
    ) -> Result<(), NumericalError> {
        let params = Params {
            tolerance: tolerance.clamp(FINEST_TOLERANCE, LOOSEST_TOLERANCE),
            most_steps: MOST_STEPS,
        };
        self.solve_with(region, right, x, transpose, params, work)
    }

    fn solve_with(
        &self,
        region: &Region,
        right: &mut [f64],
        x: &mut [f64],
        transpose: Transpose,
        params: Params,
        work: &mut Workspace,
    ) -> Result<(), NumericalError> {
        work.solves += 1;
        match self {
            Self::Direct(factorization) => {
                x.copy_from_slice(right);
                factorization.solve(x, transpose);
            }
            Self::Iterative { matrix, preconditioner, contraction, is_definite } => {
                let mut system = KrylovSystem {
                    region,
                    matrix,
                    preconditioner,
                    transpose,
                    tolerance: params.tolerance,
                    scratch: &mut work.scratch,
                };
                if *is_definite {
                    krylov::conjugate_gradients(
                        &mut system,
                        right,
                        x,
                        params,
                        *contraction,
                        &mut work.krylov,
                    )?;
                } else {
                    krylov::bicgstab(&mut system, right, x, params, &mut work.krylov)?;
                }
            }
        }
        Ok(())
    }

    /// See [`Matrix::prepare_for_many`].
    pub fn prepare_for_many(&self) {
        if let Self::Iterative { matrix, .. } = self {
            matrix.prepare_for_many();
        }
    }

    pub fn bytes(&self, region: &Region) -> usize {
        match self {
            Self::Direct(_) => FACTOR_BYTES_PER_ROW * region.size(),
            Self::Iterative { matrix, .. } => matrix.bytes(),
        }
    }
}
