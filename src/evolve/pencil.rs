//! The pencil (K, M) of the semi-discrete equation.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;

use crate::discretize::{AssemblyError, Matrices, PatchMatrices, Space, assemble};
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
