//! The part as it is computed: extended beyond its open sides, meshed, and with its evolution.

use std::sync::Arc;

use super::Failure;
use crate::discretize::{AssemblyError, Mesh, Space};
use crate::domain::{Cuboid, Geometry, Place};
use crate::linalg::NumericalError;
use crate::model::{Constant, Constants, Heating, diffusion_length};
use crate::observe::Points;
use crate::source::{Blueprint, Propagation};
use crate::spec::{Problem, Refusal, coefficient_refusal};

/// The part, with a margin beyond each open side that stands in for the rest of it, or the box around the part.
#[derive(Clone)]
pub struct Extended {
    pub geometry: Arc<Geometry>,
    /// `None` if this is the part itself.
    cuboid: Option<Cuboid>,
}

#[derive(Clone)]
pub struct Meshed {
    pub mesh: Mesh,
    pub propagation: Arc<Propagation>,
}

impl Extended {
    pub fn new(problem: &Problem, margin: f64) -> Result<Self, Failure> {
        let sides = &problem.model.open_sides;
        let Some(cuboid) = Cuboid::of(&problem.geometry).filter(|_| !sides.is_empty()) else {
            return Ok(Self { geometry: problem.geometry.clone(), cuboid: None });
        };
        Self::of_box(cuboid.extended(sides, margin))
    }

    /// A box that holds the part.
    pub fn of_box(cuboid: Cuboid) -> Result<Self, Failure> {
        let geometry = cuboid.geometry().ok_or(NumericalError::NotFinite("the box around the part"))?;
        Ok(Self { geometry: geometry.into(), cuboid: Some(cuboid) })
    }

    /// A margin from whose far side no heat comes back, even from a source that lies outside.
    pub fn full_margin(problem: &Problem, constants: &Constants) -> f64 {
        /// In diffusion lengths, and in the distance over which a steady state falls by e. There and back is twice as far.
        const LENGTHS: f64 = 4.5;
        /// In sizes of the part. Heat that spreads further is nearly even over the part.
        const WIDEST: f64 = 6.0;
        /// However young the heat, sources just outside the part need some room.
        const NARROWEST: f64 = 0.1;
        let model = &problem.model;
        let size = problem.geometry.size();
        let [_, fastest] = constants.diffusivity_range(problem.geometry.dimension());
        let age =
            model.time_scale(constants, size) / if model.heating == Heating::Steady { 2.0 } else { 1.0 };
        let spread = diffusion_length(
            fastest.max(model.extremes.diffusivity[1] * f64::from(model.equation.diffusivity.varies())),
            age,
        );
        (LENGTHS * spread + model.extremes.speed * age).clamp(NARROWEST * size, WIDEST * size)
    }

    pub fn places(&self, points: &Points) -> Vec<Option<Place>> {
        let Some(cuboid) = &self.cuboid else { return points.places.clone() };
        points
            .places
            .iter()
            .zip(&points.positions)
            .map(|(place, &position)| place.map(|_| cuboid.place(position)))
            .collect()
    }

    /// The mesh that the user gave. Its elements go on beyond the open sides.
    pub fn given_mesh(&self, problem: &Problem) -> Option<Mesh> {
        let given = problem.meshing.given.as_ref()?;
        let extended =
            || Mesh::of_elements(&self.geometry, given.degree(), given.longest_element(), f64::INFINITY);
        Some(if self.cuboid.is_some() { extended() } else { given.clone() })
    }

    /// The constants in `free` are going to change. No state will be asked for less than `tolerance`.
    pub fn meshed(
        &self,
        problem: &Problem,
        mesh: Mesh,
        constants: &Constants,
        free: &[Constant],
        tolerance: f64,
    ) -> Result<Meshed, Failure> {
        let model = &problem.model;
        let space = Space::new(self.geometry.clone(), &mesh, &model.equation.dirichlet_sides());
        if space.free == 0 {
            let detail = "every coefficient lies on a Dirichlet side; use a finer mesh or a higher degree";
            return Err(Refusal::spec("/discretization", detail).into());
        }
        let blueprint = Blueprint {
            model: model.clone(),
            space: space.into(),
            element_length: mesh.longest_element(),
            assembly_tolerance: problem.meshing.tolerance,
            tolerance,
            free: free.to_vec(),
        };
        let propagation = Propagation::new(blueprint, constants).map_err(|error| match error {
            AssemblyError::Coefficient(error) => {
                coefficient_refusal(&error, &model.equation, &model.rules).into()
            }
            AssemblyError::Numerical(error) => Failure::from(error),
        })?;
        Ok(Meshed { mesh, propagation: propagation.into() })
    }
}

impl Meshed {
    pub fn space(&self) -> &Arc<Space> {
        &self.propagation.blueprint.space
    }

    /// The space of the result's files: this one, or one with the same elements on the part itself.
    pub fn visible_space(&self, problem: &Problem) -> Arc<Space> {
        if Arc::ptr_eq(&self.space().geometry, &problem.geometry) {
            return self.space().clone();
        }
        let automatic = || problem.mesher().of_length(self.mesh.longest_element());
        let mesh = problem.meshing.given.clone().unwrap_or_else(automatic);
        Space::new(problem.geometry.clone(), &mesh, &[]).into()
    }

    /// Coefficients in the visible space. From another space they are the field's values, which keeps their sign.
    pub fn visible(&self, coefficients: Vec<f64>, visible: &Arc<Space>) -> Vec<f64> {
        let Some(cuboid) = Cuboid::of(&self.space().geometry).filter(|_| !Arc::ptr_eq(visible, self.space()))
        else {
            return coefficients;
        };
        let value = |&centroid| self.space().value(cuboid.place(centroid), &coefficients);
        visible.centroids().iter().map(value).collect()
    }
}
