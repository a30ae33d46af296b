//! Sparse factors of a M + b K.
//!
//! The unknowns are ordered by nested dissection (George, 1973). B-splines of degree p that are more than p apart
//! along an axis share no cell, so any p layers of them separate the rest. The layers with the fewest unknowns near
//! the middle are taken, which finds a part's necks and holes.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::perm::PermRef;
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering,
    factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Par, Side};
use pulp::Arch;

use super::substitution::Substitution;
use crate::discretize::Matrices;
use crate::linalg::{Factorization, NumericalError, Transpose};

/// A set of so many unknowns is nearly dense, and is divided no further.
const SMALLEST_SET: usize = 96;

/// The index of each unknown's B-spline, and their degree.
pub struct Lattice {
    pub functions: Vec<[usize; 3]>,
    pub degree: usize,
}

/// What all symmetric factors on one space have in common.
pub struct Structure(SymbolicCholesky<usize>);

pub enum Factor {
    Cholesky(Vec<f64>),
    Lu(Factorization),
}

pub struct Factors {
    pub structure: Structure,
    /// Each shift with its factor, rising.
    pub by_shift: Vec<(f64, Factor)>,
}

fn pattern(matrices: &Matrices) -> SymbolicSparseColMatRef<'_, usize> {
    let pattern = &matrices.pattern;
    SymbolicSparseColMatRef::new_checked(
        pattern.size(),
        pattern.size(),
        &pattern.starts,
        None,
        &pattern.columns,
    )
}

fn out_of_memory<E>(_: E) -> NumericalError {
    NumericalError::OutOfMemory("a sparse factorization")
}

impl Structure {
    /// Without a lattice, as where patches meet, the unknowns are ordered by approximate minimum degree.
    pub fn new(lattice: Option<&Lattice>, matrices: &Matrices) -> Result<Self, NumericalError> {
        let mut order: Vec<usize> = (0..matrices.pattern.size()).collect();
        lattice.into_iter().for_each(|lattice| dissect(&mut order, &lattice.functions, lattice.degree));
        let mut positions = vec![0; order.len()];
        order.iter().enumerate().for_each(|(position, &number)| positions[number] = position);
        let ordering = match lattice {
            Some(_) => SymmetricOrdering::Custom(PermRef::new_checked(&order, &positions, order.len())),
            None => SymmetricOrdering::Amd,
        };
        let params = CholeskySymbolicParams {
            supernodal_flop_ratio_threshold: SupernodalThreshold::FORCE_SUPERNODAL,
            ..Default::default()
        };
        factorize_symbolic_cholesky(pattern(matrices), Side::Lower, ordering, params)
            .map(Self)
            .map_err(out_of_memory)
    }

    pub fn entries(&self) -> usize {
        self.0.len_val()
    }

    /// The factor of `mass` × M + `stiffness` × K.
    pub fn factor(
        &self,
        matrices: &Matrices,
        [mass, stiffness]: [f64; 2],
        is_symmetric: bool,
    ) -> Result<Factor, NumericalError> {
        let entries: Vec<f64> =
            matrices.mass.iter().zip(&matrices.stiffness).map(|(m, k)| mass * m + stiffness * k).collect();
        if is_symmetric {
            let mut factor = Vec::new();
            factor.try_reserve_exact(self.0.len_val()).map_err(out_of_memory)?;
            factor.resize(self.0.len_val(), 0.0);
            let mut scratch =
                MemBuffer::try_new(self.0.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default()))
                    .map_err(out_of_memory)?;
            let matrix = SparseColMatRef::new(pattern(matrices), &entries);
            let stack = MemStack::new(&mut scratch);
            if self
                .0
                .factorize_numeric_llt(
                    &mut factor,
                    matrix,
                    Side::Lower,
                    Default::default(),
                    Par::Seq,
                    stack,
                    Default::default(),
                )
                .is_ok()
            {
                return Ok(Factor::Cholesky(factor));
            }
        }
        let mut columns = vec![Vec::new(); matrices.pattern.size()];
        for row in 0..columns.len() {
            matrices
                .pattern
                .row(row)
                .for_each(|at| columns[matrices.pattern.columns[at]].push((row, entries[at])));
        }
        Factorization::new(columns, false).map(Factor::Lu)
    }

    /// `right` may hold several vectors, one after another.
    pub fn solve(&self, factor: &Factor, right: &mut [f64], transpose: Transpose) {
        match (factor, self.0.raw(), self.0.perm()) {
            (Factor::Lu(factors), ..) => factors.solve(right, transpose),
            (Factor::Cholesky(entries), SymbolicCholeskyRaw::Supernodal(symbolic), Some(order)) => {
                Arch::new().dispatch(Substitution {
                    symbolic,
                    entries,
                    order: order.arrays().0,
                    vectors: right,
                });
            }
            (Factor::Cholesky(_), ..) => {
                unreachable!("the structure was made supernodal, and given an order")
            }
        }
    }
}

/// Reorders the unknowns: those on one side of a separator, those on the other, and then the separator.
fn dissect(numbers: &mut [usize], functions: &[[usize; 3]], degree: usize) {
    if numbers.len() <= SMALLEST_SET {
        return;
    }
    let candidates = (0..3).filter_map(|axis| {
        Some((axis, best_layers(numbers.iter().map(|&number| functions[number][axis]).collect(), degree)?))
    });
    let Some((axis, (_, first))) = candidates.min_by(|a, b| a.1.0.total_cmp(&b.1.0)) else { return };
    let group = |number: &usize| match functions[*number][axis] {
        layer if layer < first => 0,
        layer if layer >= first + degree => 1,
        _ => 2,
    };
    numbers.sort_by_key(group);
    let [middle, end] = [1, 2].map(|before| numbers.partition_point(|number| group(number) < before));
    dissect(&mut numbers[..middle], functions, degree);
    dissect(&mut numbers[middle..end], functions, degree);
}

/// The least ratio of the separator's size to the product of the two sides' sizes, and that separator's first layer.
fn best_layers(mut layers: Vec<usize>, degree: usize) -> Option<(f64, usize)> {
    layers.sort_unstable();
    let starts = (1..layers.len()).filter(|&below| layers[below] != layers[below - 1]);
    let ratio = |below: usize| {
        let first = layers[below - 1] + 1;
        let above = layers.len() - layers.partition_point(|&layer| layer < first + degree);
        (above > 0).then(|| ((layers.len() - below - above + 1) as f64 / (below * above) as f64, first))
    };
    starts.filter_map(ratio).min_by(|a, b| a.0.total_cmp(&b.0))
}
