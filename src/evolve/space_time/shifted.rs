//! The local problem of the spatial core: M Y Aᵀ + K Y Bᵀ = f vᵀ, where the small matrices A and B are
//! T_M and T_K projected on the time core.
//!
//! Diagonalising (A, B) would leave one shifted system K + sM for each column of Y, all with the same
//! right-hand side, so one Krylov space of M⁻¹K serves them all. With K Q = M Q H + w eₖᵀ and Y = Q Z,
//! the rows of Z solve A zᵢ + Σⱼ Hᵢⱼ B zⱼ = βv δᵢ₁, and the residual is w (B zₖ)ᵀ. That block Hessenberg
//! system is eliminated as it grows, which needs no eigenvectors. The cost hardly depends on the rank
//! or on the number of time steps (Simoncini, "Computational methods for linear matrix equations", 2016).

use std::collections::VecDeque;

use faer::{Mat, MatRef};

use super::system::SpaceTime;
use crate::evolve::system::Solver;
use crate::linalg::{NumericalError, Transpose, dense, vector};

pub const MOST_KRYLOV_STEPS: usize = 200;
/// The separable approximation of M may stand in for it in a preconditioner if it is this close.
const NEARLY_SEPARABLE: f64 = 0.06;
/// Rounding errors put a smaller relative residual out of reach.
const LEAST_TOLERANCE: f64 = 1e-15;
/// A late Krylov vector weighs little in Y, so its solve with M may err by this share of goal/residual, but
/// never by so much that the basis loses its orthogonality.
const SOLVE_SHARE: f64 = 0.3;
const LOOSEST_SOLVE: f64 = 0.03;

#[derive(Clone, Copy)]
pub enum Accuracy {
    /// A bound on the residual.
    Within(f64),
    /// For a preconditioner: a bound relative to the right-hand side, for a mass matrix that may be the
    /// separable one. That saves every product with M.
    Rough(f64),
}

pub struct SpaceProblem<'a> {
    system: &'a SpaceTime,
    transpose: Transpose,
    /// A and B − γA, as M + γK takes the place of M.
    of_mass: Mat<f64>,
    of_stiffness: Mat<f64>,
}

/// One column of the block LU factorization, and its part of the eliminated right-hand side.
struct Eliminated {
    /// The blocks above the diagonal, from row `first` down.
    first: usize,
    above: Vec<Mat<f64>>,
    inverse_pivot: Mat<f64>,
    /// B × `inverse_pivot`, and the entry of H below the diagonal. Their product is the multiplier.
    lower: Mat<f64>,
    below: f64,
    right_side: Mat<f64>,
}

impl<'a> SpaceProblem<'a> {
    /// `projected` is the interface of [`SpaceTime::operator`] over the time core.
    pub fn new(system: &'a SpaceTime, transpose: Transpose, projected: &[Mat<f64>]) -> Self {
        let of_stiffness = &projected[1] - system.shift * &projected[0];
        Self { system, transpose, of_mass: projected[0].clone(), of_stiffness }
    }

    pub fn rank(&self) -> usize {
        self.of_mass.nrows()
    }

    /// Y × `wanted`, column after column, for the right-hand side `load` × `weights`ᵀ.
    pub fn solve(
        &self,
        mut load: Vec<f64>,
        weights: MatRef<'_, f64>,
        wanted: MatRef<'_, f64>,
        accuracy: Accuracy,
    ) -> Result<Vec<f64>, NumericalError> {
        let system = self.system;
        let size = load.len();
        let mut residual = vector::norm(&load) * weights.norm_l2();
        let (goal, least_looseness) = self.goal(accuracy, residual);
        // Q, and as many of the last columns of M Q as the orthogonalisation needs.
        let mut basis = Vec::new();
        let mut loads = VecDeque::new();
        let mut columns: Vec<Eliminated> = Vec::new();
        let mut direction = vec![0.0; size];
        let mut spent = vec![0.0; size];
        while residual > goal && columns.len() < MOST_KRYLOV_STEPS {
            let looseness = (SOLVE_SHARE * goal / residual).min(LOOSEST_SOLVE).max(least_looseness);
            spent.copy_from_slice(&load);
            let work = &system.work;
            let region = &system.region;
            system.solver.solve(
                region,
                &mut spent,
                &mut direction,
                self.transpose,
                looseness,
                &mut work.borrow_mut(),
            )?;
            let length = vector::dot(&direction, &load).abs().sqrt();
            if length == 0.0 {
                break;
            }
            vector::scale(&mut direction, 1.0 / length);
            vector::scale(&mut load, 1.0 / length);
            basis.extend_from_slice(&direction);
            loads.push_back(load);
            load = if system.is_symmetric && loads.len() > 2 { loads.pop_front() } else { None }
                .unwrap_or_else(|| vec![0.0; size]);
            // The next solve is with M only if there is no shift. Otherwise rounding has no known bound.
            let tolerance = if system.shift == 0.0 { looseness } else { 0.0 };
            system.stiffness.apply_within(
                tolerance,
                region,
                &direction,
                &mut load,
                self.transpose,
                &mut work.borrow_mut().scratch,
            );
            let overlaps = orthogonalise(&mut load, &basis, &loads);
            let column = self.eliminated(&mut columns, length, &overlaps, weights);
            residual = vector::norm(&load) * (&column.lower * &column.right_side).norm_l2();
            columns.push(column);
        }
        system.krylov_steps.update(|steps| steps + columns.len());
        if !residual.is_finite() {
            return Err(NumericalError::NotFinite("the residual of the spatial core"));
        }
        let mut solution = vec![0.0; size * wanted.ncols()];
        dense::multiply_in_parallel(
            dense::view_mut(&mut solution, size, wanted.ncols()),
            dense::view(&basis, size, columns.len()),
            dense::product(self.substituted(columns).transpose(), wanted).as_ref(),
        );
        Ok(solution)
    }

    /// The residual to reach from this first one, and the tolerance below which no inner solve needs to go.
    fn goal(&self, accuracy: Accuracy, residual: f64) -> (f64, f64) {
        match (accuracy, &self.system.solver) {
            (Accuracy::Within(goal), _) => (goal.max(LEAST_TOLERANCE * residual), 0.0),
            (Accuracy::Rough(share), Solver::Iterative { contraction: Some(gap), .. })
                if *gap <= NEARLY_SEPARABLE =>
            {
                (share * residual, NEARLY_SEPARABLE)
            }
            (Accuracy::Rough(share), _) => (share * residual, 0.0),
        }
    }

    /// The next column. `length` normalised its vector, and `overlaps` are the entries of H down to the diagonal.
    fn eliminated(
        &self,
        columns: &mut [Eliminated],
        length: f64,
        overlaps: &[f64],
        weights: MatRef<'_, f64>,
    ) -> Eliminated {
        let right_side = match columns.last_mut() {
            Some(previous) => {
                previous.below = length;
                -length * (&previous.lower * &previous.right_side)
            }
            None => length * weights,
        };
        let first = columns.len() + 1 - overlaps.len();
        let mut above = Vec::new();
        let mut block = overlaps[0] * &self.of_stiffness;
        for (earlier, &overlap) in columns[first..].iter().zip(&overlaps[1..]) {
            let next = overlap * &self.of_stiffness - earlier.below * (&earlier.lower * &block);
            above.push(std::mem::replace(&mut block, next));
        }
        let identity = Mat::identity(self.rank(), self.rank());
        let inverse_pivot = dense::solve((block + &self.of_mass).as_ref(), identity.as_ref());
        let lower = &self.of_stiffness * &inverse_pivot;
        Eliminated { first, above, inverse_pivot, lower, below: 0.0, right_side }
    }

    /// Zᵀ, by back substitution.
    fn substituted(&self, mut columns: Vec<Eliminated>) -> Mat<f64> {
        let mut rows = Mat::zeros(self.rank(), columns.len());
        while let Some(column) = columns.pop() {
            let row = &column.inverse_pivot * &column.right_side;
            for (earlier, block) in columns[column.first..].iter_mut().zip(&column.above) {
                earlier.right_side -= block * &row;
            }
            rows.col_mut(columns.len()).copy_from(row.col(0));
        }
        rows
    }
}

/// Takes from `load` its parts along the last columns of Q, whose products with M are `loads`, and returns their sizes.
/// This is the modified Gram–Schmidt method in the inner product of M.
fn orthogonalise(load: &mut [f64], basis: &[f64], loads: &VecDeque<Vec<f64>>) -> Vec<f64> {
    let size = load.len();
    let recent = basis[basis.len() - loads.len() * size..].chunks(size);
    let overlaps = recent.zip(loads).map(|(direction, earlier)| {
        let overlap = vector::dot(direction, load);
        vector::add_scaled(load, -overlap, earlier);
        overlap
    });
    overlaps.collect()
}
