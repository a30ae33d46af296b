//! The pencil (K, M), and solves with a M + b K on a region.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::matrix::{Combination, Matrix, Scratch};
use super::preconditioner::Preconditioner;
use super::region::Region;
use crate::discretize::{AssemblyError, Matrices, PatchMatrices, Space, assemble};
use crate::linalg::krylov::{self, Params, Preconditioned};
use crate::linalg::random::Random;
use crate::linalg::{Factorization, NumericalError, Transpose};
use crate::model::{Equation, Extremes};

/// The semi-discrete equation M ẇ + (K + c₀ M) w = 0, patch by patch.
pub struct Pencil {
    pub patches: Vec<PatchMatrices>,
    /// On a CAD part these take the place of `patches`, which is empty.
    pub immersed: Option<Arc<Matrices>>,
    /// c₀, which leaves the symmetric part of K without negative eigenvalues from growth.
    pub least_decay: f64,
    pub extremes: Extremes,
    pub is_symmetric: bool,
    /// Products with a matrix, and solves with one, since assembly.
    pub products: AtomicUsize,
    pub solves: AtomicUsize,
}

impl Pencil {
    pub fn new(space: &Space, equation: &Equation, tolerance: f64) -> Result<Self, AssemblyError> {
        let extremes = equation.extremes(&space.geometry)?;
        let least_decay = extremes.least_decay();
        let patches = assemble(space, equation, least_decay, tolerance)?;
        let immersed =
            space.immersed.as_ref().map(|space| Matrices::new(space, equation, least_decay)).transpose()?;
        Ok(Self {
            patches,
            immersed: immersed.map(Arc::new),
            least_decay,
            extremes,
            is_symmetric: equation.is_symmetric(),
            products: 0.into(),
            solves: 0.into(),
        })
    }
}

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
    let banded =
        0.7 * degree * size / lengths().fold(size.cbrt(), f64::max) / (region.pieces.len() as f64).cbrt();
    let dissected = 3.0 * degree * degree * thickness * (1.0 + size / thickness).log2();
    Some(banded.min(dissected)).filter(|width| size * width <= 4e7)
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

struct Bound<'a> {
    region: &'a Region,
    matrix: &'a Matrix,
    preconditioner: &'a Preconditioner,
    transpose: Transpose,
    tolerance: f64,
    scratch: &'a mut Scratch,
}

impl Preconditioned for Bound<'_> {
    fn multiply(&mut self, x: &[f64], out: &mut [f64]) {
        self.matrix.apply_within(self.tolerance, self.region, x, out, self.transpose, self.scratch);
    }

    fn precondition(&mut self, residual: &[f64], out: &mut [f64]) {
        self.preconditioner.apply(self.region, residual, out, self.scratch);
    }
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
            let (scratch, transpose) = (&mut Scratch::default(), Transpose::No);
            let mut system = Bound {
                region,
                matrix: &matrix,
                preconditioner: &preconditioner,
                transpose,
                tolerance: 1e-5,
                scratch,
            };
            let mut start = Random::new(0).normals(region.size());
            crate::linalg::vector::update(&mut start, &matrix.diagonals(region).1, |entry, mass| {
                entry * mass.sqrt()
            });
            let [low, high] = krylov::spectral_bounds(&mut system, start, 6)?;
            let low = low.max(0.01 * high);
            preconditioner.scale(2.0 / (low + high));
            contraction = Some(1.5 * (high - low) / (high + low));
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
        const FEWEST_STEPS: f64 = 4.0;
        if steps < FEWEST_STEPS {
            return Self::direct(pencil, region, combination);
        }
        let solver = Self::iterative(pencil, region, combination, 0.0)?;
        if steps.is_infinite() {
            return Ok(solver);
        }
        // The tolerance of a middle term of a series.
        let (params, work) =
            (Params { tolerance: 1e-4, most_steps: steps as usize }, &mut Workspace::default());
        let (mut right, mut x) = (Random::new(0).normals(region.size()), vec![0.0; region.size()]);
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
        let params = Params { tolerance: tolerance.clamp(1e-13, 0.3), most_steps: 3_000 };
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
                let mut system = Bound {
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
            Self::Direct(_) => 2_000 * region.size(),
            Self::Iterative { matrix, .. } => matrix.bytes(),
        }
    }
}
