//! The points at which a part's fields are drawn, on either kind of part.

use super::lattice::Lattice;
use super::scene::Scene;
use super::skin::Skin;
use super::solution::Solution;
use crate::discretize::Support;
use crate::domain::{Basis, Geometry};
use crate::linalg::Point;

pub enum Nodes<'a> {
    Lattice(Lattice<'a>),
    Skin(Skin<'a>),
}

impl<'a> Nodes<'a> {
    /// See [`Lattice::new`].
    pub fn new(geometry: &'a Geometry, bases: &[[Basis; 3]], budget: usize) -> Self {
        /// A lattice fills the volume. A skin shows as much with no more than so many nodes.
        const MOST_ON_A_SKIN: usize = 60_000;
        match geometry.solid() {
            Some(solid) => Self::Skin(Skin::new(solid, budget.min(MOST_ON_A_SKIN))),
            None => Self::Lattice(Lattice::new(geometry, bases, budget)),
        }
    }

    pub fn scene(&self) -> Scene {
        match self {
            Self::Lattice(lattice) => Scene::of_part(lattice),
            Self::Skin(skin) => Scene::of_skin(skin),
        }
    }

    pub fn spacing(&self) -> f64 {
        match self {
            Self::Lattice(lattice) => lattice.spacing,
            Self::Skin(skin) => skin.spacing,
        }
    }

    /// The field with these coefficients.
    pub fn sample(&self, solution: &Solution<'_>, coefficients: &[f64]) -> Vec<f64> {
        match self {
            Self::Lattice(lattice) => lattice.sample(&solution.bases, coefficients),
            Self::Skin(skin) => solution.on_skin(skin, coefficients),
        }
    }

    /// Each node's position, and its share of the part. A skin's nodes have none.
    pub fn with_shares(&self) -> Vec<(Point, f64)> {
        match self {
            Self::Lattice(lattice) => {
                let mut nodes = Vec::new();
                for patch in 0..lattice.geometry.patches().len() {
                    lattice.for_each_node(patch, |jet, share| nodes.push((jet.position, share)));
                }
                nodes
            }
            Self::Skin(skin) => skin.mesh.points.iter().map(|&position| (position, 0.0)).collect(),
        }
    }
}

/// The integral over a CAD part of a bell, which is given by the offset from its centre. `None` on patches.
pub fn integral_in_solid(
    solution: &Solution<'_>,
    support: Support,
    bell: impl Fn(Point) -> f64,
) -> Option<f64> {
    let by_function = solution.immersed.as_ref()?.integrals(&support, |offset| [bell(offset)]);
    Some(by_function.iter().map(|(_, [integral])| integral).sum())
}
