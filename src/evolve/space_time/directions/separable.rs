//! The separable model of the pencil, which preconditions every local system.
//!
//! With M ≈ M₃ ⊗ M₂ ⊗ M₁, and K ≈ the sum of the products that have one K_d in place of M_d, the local matrix of
//! a spatial core is
//!
//! L_M ⊗ M_d ⊗ R₀ + (L_M ⊗ K_d + L_K ⊗ M_d) ⊗ R₁,
//!
//! where L and R are the model's interfaces. Diagonalising (L_K, L_M) and (K_d, M_d) leaves one small system
//! R₀ + sR₁ for each pair of eigenvalues. Time lies inside R and is inverted exactly, so the number of steps
//! does not matter. The model is spectrally equivalent to the pencil on any mesh (Sangalli and Tani, 2016).

use faer::{Mat, MatRef};

use super::hessenberg;
use crate::evolve::preconditioner::Separable;
use crate::evolve::space_time::steps::Steps;
use crate::linalg::{Banded, NumericalError, Transpose, dense, vector};
use crate::tt::{BandedBlock, BandedCore, Core, Train};

/// The rates Λ and the vectors U with K U = M U Λ and Uᵀ M U = I.
struct Modes {
    rates: Vec<f64>,
    vectors: Mat<f64>,
}

impl Modes {
    fn new(stiffness: MatRef<'_, f64>, mass: MatRef<'_, f64>) -> Result<Self, NumericalError> {
        let (rates, vectors) = dense::pencil_eigen(stiffness, mass)?;
        Ok(Self { rates: rates.into_iter().map(|rate| rate.max(0.0)).collect(), vectors })
    }

    /// Of the model's left interface. Before the first core it has no stiffness yet.
    fn of_interface(left: &[Mat<f64>]) -> Result<Self, NumericalError> {
        Self::new(left.get(1).unwrap_or(&Mat::zeros(1, 1)).as_ref(), left[0].as_ref())
    }

    /// The rates of the products of these modes with others, whose index runs slower.
    fn rates_with(&self, slower: &Self) -> Vec<f64> {
        slower.rates.iter().flat_map(|outer| self.rates.iter().map(move |inner| inner + outer)).collect()
    }
}

pub(super) struct SeparableModel {
    /// A train of rank 2. Bond index 1 says that a factor K_d has been taken.
    pub cores: Vec<BandedCore>,
    masses: Vec<Banded>,
    modes: Vec<Modes>,
}

impl SeparableModel {
    /// Without its time core.
    pub fn new(separable: Separable, dimension: usize) -> Result<Self, NumericalError> {
        let Separable { mut mass, mut stiffness } = separable;
        if dimension == 2 {
            let thickness = mass[2].trace();
            mass[1] = mass[1].clone().scaled(thickness);
            stiffness[1] = stiffness[1].clone().scaled(thickness);
        }
        let core = |d: usize| {
            let mut blocks = vec![BandedBlock::new([0, 0], 1, &[mass[d].clone(), stiffness[d].clone()])];
            blocks.extend((d > 0).then(|| BandedBlock::new([1, 1], 1, &mass[d..=d])));
            BandedCore::new(blocks)
        };
        let modes =
            (0..dimension).map(|d| Modes::new(stiffness[d].to_dense().as_ref(), mass[d].to_dense().as_ref()));
        Ok(Self {
            cores: (0..dimension).map(core).collect(),
            masses: mass[..dimension].to_vec(),
            modes: modes.collect::<Result<_, _>>()?,
        })
    }

    pub fn fastest_rate(&self) -> f64 {
        self.modes.iter().map(|modes| vector::largest_magnitude(&modes.rates)).sum()
    }

    /// `left` and `right` are the model's interfaces.
    pub fn local_inverse(
        &self,
        mode: usize,
        left: &[Mat<f64>],
        right: &[Mat<f64>],
        transpose: Transpose,
    ) -> Result<LocalInverse<'_>, NumericalError> {
        let left = Modes::of_interface(left)?;
        let [plain, with_rate] = [0, 1].map(|bond| {
            if transpose == Transpose::No { right[bond].as_ref() } else { right[bond].transpose() }
        });
        let inverse = dense::solve(plain, Mat::identity(plain.nrows(), plain.nrows()).as_ref());
        let (rotation, hessenberg) =
            hessenberg::reduced(dense::product(inverse.as_ref(), with_rate).as_ref());
        Ok(LocalInverse {
            rates: left.rates_with(&self.modes[mode]),
            left: left.vectors,
            along: self.modes[mode].vectors.as_ref(),
            entry: dense::product(inverse.transpose(), rotation.as_ref()),
            rotation,
            hessenberg,
        })
    }

    /// `cores` are those before the last spatial one, and `left` is the model's interface over them.
    pub fn modal_map(
        &self,
        cores: &[Core],
        left: &[Mat<f64>],
        steps: &Steps,
    ) -> Result<ModalMap, NumericalError> {
        let left = Modes::of_interface(left)?;
        let along = &self.modes[cores.len()];
        let multiplied_out = |mut cores: Vec<Core>| {
            cores.push(Core::from_wide(left.vectors.as_ref(), left.rates.len()));
            let entries = Train { cores }.to_full();
            dense::view(&entries, entries.len() / left.rates.len(), left.rates.len()).to_owned()
        };
        let weighted =
            cores.iter().zip(&self.masses).map(|(core, mass)| core.transformed(mass.to_dense().as_ref()));
        let rates = left.rates_with(along);
        let factors =
            |&count: &usize| rates.iter().map(|&rate| steps.amplification(rate).powf(count as f64)).collect();
        Ok(ModalMap {
            vectors: [multiplied_out(cores.to_vec()), along.vectors.clone()],
            duals: [multiplied_out(weighted.collect()), self.masses[cores.len()].to_dense() * &along.vectors],
            factors: steps.scheduled.iter().map(factors).collect(),
        })
    }
}

/// The inverse of the model's local matrix.
pub(super) struct LocalInverse<'a> {
    /// The eigenvectors of the left interface and of the mode, and the sums of their eigenvalues.
    left: Mat<f64>,
    along: MatRef<'a, f64>,
    rates: Vec<f64>,
    /// R₀⁻¹R₁ = `rotation` × `hessenberg` × `rotation`ᵀ, and `entry` = R₀⁻ᵀ × `rotation`.
    rotation: Mat<f64>,
    hessenberg: Mat<f64>,
    entry: Mat<f64>,
}

impl LocalInverse<'_> {
    pub fn times(&self, residual: &Core) -> Core {
        let modal = residual.premultiplied(self.left.transpose()).transformed(self.along.transpose());
        let mut modal = modal.postmultiplied(self.entry.as_ref());
        hessenberg::solve_shifted(self.hessenberg.as_ref(), &self.rates, &mut modal.data);
        modal
            .postmultiplied(self.rotation.transpose())
            .transformed(self.along)
            .premultiplied(self.left.as_ref())
    }
}

/// The model's map from y₀ to the states at the scheduled times, within the span of the first cores.
pub struct ModalMap {
    /// The eigenvectors over the first cores and along the last direction, and the mass matrix times them.
    vectors: [Mat<f64>; 2],
    duals: [Mat<f64>; 2],
    /// How much of each mode is left at each time.
    factors: Vec<Vec<f64>>,
}

fn to_modes([first, last]: &[Mat<f64>; 2], field: &[f64]) -> Vec<f64> {
    let half = dense::product(first.transpose(), dense::view(field, first.nrows(), last.nrows()));
    dense::flattened(dense::product(half.as_ref(), last.as_ref()).as_ref())
}

fn from_modes([first, last]: &[Mat<f64>; 2], modal: &[f64]) -> Vec<f64> {
    let half = dense::product(dense::view(modal, first.ncols(), last.ncols()), last.transpose());
    dense::flattened(dense::product(first.as_ref(), half.as_ref()).as_ref())
}

impl ModalMap {
    pub fn states(&self, initial: &[f64]) -> Vec<Vec<f64>> {
        let modal = to_modes(&self.duals, initial);
        let state = |factors: &Vec<f64>| {
            let mut modal = modal.clone();
            vector::multiply(&mut modal, factors);
            from_modes(&self.vectors, &modal)
        };
        self.factors.iter().map(state).collect()
    }

    /// For one load at each time.
    pub fn transposed(&self, loads: &[Vec<f64>]) -> Vec<f64> {
        let mut sum = vec![0.0; self.factors[0].len()];
        for (load, factors) in loads.iter().zip(&self.factors) {
            let mut modal = to_modes(&self.vectors, load);
            vector::multiply(&mut modal, factors);
            vector::add_scaled(&mut sum, 1.0, &modal);
        }
        from_modes(&self.duals, &sum)
    }
}
