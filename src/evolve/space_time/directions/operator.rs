//! 𝐊 = T_M ⊗ M + T_K ⊗ K as one train. Its last bond has two indices, for M and for K.

use std::cell::OnceCell;
use std::sync::Arc;

use faer::Mat;

use super::mass;
use super::separable::SeparableModel;
use crate::discretize::{Mesh, PatchSpace, Space};
use crate::domain::{Basis, Geometry, Side};
use crate::evolve::Pencil;
use crate::evolve::matrix::Combination;
use crate::evolve::preconditioner::Separable;
use crate::evolve::space_time::steps::Steps;
use crate::linalg::{Banded, KroneckerSum, KroneckerTrain, NumericalError, Transpose, vector};
use crate::model::Schedule;
use crate::tt::{BandedBlock, BandedCore, Core, Heading};

/// The indices of the bond to the time core.
pub(super) const MASS: usize = 0;
pub(super) const STIFFNESS: usize = 1;

pub struct Directions {
    /// Of the spatial modes: the functions that vanish on the Dirichlet sides.
    pub sizes: Vec<usize>,
    pub steps: Steps,
    /// The weight of the first row. It keeps the symmetric part of 𝐊 definite under Crank–Nicolson, without
    /// which a Galerkin projection could be singular.
    pub(super) first_row: f64,
    pub(super) model: SeparableModel,
    mass: KroneckerSum,
    cores: Vec<BandedCore>,
    transposed: OnceCell<Vec<BandedCore>>,
}

/// 𝐊 or 𝐊ᵀ for each component, and the separable model, contracted over the modes on one side of a bond.
#[derive(Clone)]
pub struct Interface {
    pub(super) components: Vec<Vec<Mat<f64>>>,
    /// Only where the solution is its own test train.
    pub(super) model: Vec<Mat<f64>>,
}

/// The space of a single patch without the table that numbers its functions, which would be a full array.
/// It serves the assembly, and nothing that takes a vector of coefficients.
pub fn unnumbered_space(geometry: Arc<Geometry>, mesh: &Mesh, dirichlet_sides: &[Side]) -> Space {
    let bases = mesh.bases(0);
    let shape = bases.each_ref().map(Basis::size);
    let layers = |direction: usize, upper: bool| {
        usize::from(dirichlet_sides.contains(&Side { patch: 0, direction, upper }))
    };
    let inner = [0, 1, 2].map(|d| layers(d, false)..shape[d] - layers(d, true));
    let free = inner.iter().map(|range| range.len()).product();
    let patch = PatchSpace { bases, shape, inner, numbers: Vec::new() };
    Space {
        geometry,
        degree: mesh.degree(),
        patches: vec![patch],
        immersed: None,
        free,
        count: shape.iter().product(),
    }
}

impl Directions {
    /// For a single patch with no glued functions.
    pub fn new(space: &Space, pencil: &Pencil, schedule: &Schedule) -> Result<Self, NumericalError> {
        /// A quarter of τλ makes the first row dominant, and the model may miss the fastest rate λ by half.
        const DOMINANCE: f64 = 0.5;
        let inner = &space.patches[0].inner;
        let matrices = &pencil.patches[0];
        let sizes: Vec<usize> = inner[..space.dimension()].iter().map(|range| range.len()).collect();
        let steps = Steps::new(schedule, pencil.least_decay, 1.0);
        let mut model = SeparableModel::new(Separable::new(matrices, inner), sizes.len())?;
        let first_row = 1.0 + DOMINANCE * steps.before.stiffness.abs() * model.fastest_rate();
        let time = time_core(&steps, first_row);
        model.cores.push(time.clone());
        let mass = matrices.mass.restricted(inner);
        let mut cores = spatial_cores([&mass, &matrices.stiffness().restricted(inner)], sizes.len());
        cores.push(time);
        Ok(Self { sizes, steps, first_row, model, mass, cores, transposed: OnceCell::new() })
    }

    /// The last spatial mode. Only space lies to its left, and only time to its right.
    pub fn last_direction(&self) -> usize {
        self.sizes.len() - 1
    }

    /// How many numbers M and K take.
    pub fn numbers(&self) -> usize {
        self.cores[..self.sizes.len()].iter().map(BandedCore::numbers).sum()
    }

    /// The right-hand side at step 0 that makes y₀ = u. The map is symmetric, so it also takes the multiplier's
    /// step 0 to the gradient.
    pub fn load_of(&self, u: &[f64]) -> Vec<f64> {
        let mut load = mass::times(&self.mass, u);
        vector::scale(&mut load, self.first_row);
        load
    }

    /// The factor between a source's load and the right-hand side at step 0.
    pub fn load_weight(&self) -> f64 {
        self.first_row
    }

    pub(super) fn core(&self, mode: usize, transpose: Transpose) -> &BandedCore {
        match transpose {
            Transpose::No => &self.cores[mode],
            Transpose::Yes => {
                &self.transposed.get_or_init(|| self.cores.iter().map(BandedCore::transposed).collect())[mode]
            }
        }
    }

    /// Beyond either end of the train.
    pub fn outer(&self, components: usize) -> Interface {
        let one = vec![Mat::identity(1, 1)];
        Interface { components: vec![one.clone(); components], model: one }
    }

    /// See [`Equations::extended`](crate::tt::amen::Equations::extended). Each component may be transposed.
    pub fn extended(
        &self,
        transposes: &[Transpose],
        behind: &Interface,
        mode: usize,
        heading: Heading,
        [test, trial]: [&Core; 2],
    ) -> Interface {
        let is_own = std::ptr::eq(test, trial);
        let mut components: Vec<Vec<Mat<f64>>> = Vec::new();
        for (&transpose, known) in transposes.iter().zip(&behind.components) {
            components.push(match components.first() {
                Some(first) if is_own && transpose != transposes[0] => {
                    first.iter().map(|matrix| matrix.transpose().to_owned()).collect()
                }
                Some(first) if transpose == transposes[0] => first.clone(),
                _ => self.core(mode, transpose).extended(heading, known, test, trial),
            });
        }
        let model = is_own.then(|| self.model.cores[mode].extended(heading, &behind.model, test, trial));
        Interface { components, model: model.unwrap_or_default() }
    }
}

/// T_M and T_K.
fn time_core(steps: &Steps, first_row: f64) -> BandedCore {
    let bidiagonal = |first: f64, part: fn(Combination) -> f64| {
        let mut matrix = Banded::zeros(steps.count() + 1, 1);
        matrix[(0, 0)] = first;
        for step in 1..=steps.count() {
            matrix[(step, step)] = part(steps.now);
            matrix[(step, step - 1)] = -part(steps.before);
        }
        matrix
    };
    let matrices = [bidiagonal(first_row, |part| part.mass), bidiagonal(0.0, |part| part.stiffness)];
    BandedCore::new(vec![BandedBlock::new([MASS, 0], matrices.len(), &matrices)])
}

/// Each train of M and of K becomes one block of each core.
fn spatial_cores(sums: [&KroneckerSum; 2], dimension: usize) -> Vec<BandedCore> {
    let mut blocks = vec![Vec::new(); dimension];
    let mut starts = [0, 0];
    for (bond, sum) in [MASS, STIFFNESS].into_iter().zip(sums) {
        for train in sum.trains() {
            let ranks = train.ranks();
            blocks[0].push(BandedBlock::new([0, starts[0]], 1, &train.first));
            if dimension == 2 {
                blocks[1].push(BandedBlock::new([starts[0], bond], ranks[0], &flattened_middle(train)));
            } else {
                blocks[1].push(BandedBlock::new(starts, ranks[0], &train.middle));
                blocks[2].push(BandedBlock::new([starts[1], bond], ranks[1], &train.last));
            }
            starts = [starts[0] + ranks[0], starts[1] + ranks[1]];
        }
    }
    blocks.into_iter().map(BandedCore::new).collect()
}

/// On a flat part the third factors are numbers, which go into the second.
fn flattened_middle(train: &KroneckerTrain) -> Vec<Banded> {
    let rank = train.first.len();
    let mut middle: Vec<Banded> =
        train.middle[..rank].iter().map(|matrix| matrix.clone().scaled(0.0)).collect();
    for (index, [_, matrix, number]) in train.products().enumerate() {
        middle[index % rank].add_scaled(number.trace(), matrix);
    }
    middle
}
