//! A problem on one mesh.

use std::sync::Arc;

use rayon::prelude::*;

use super::Failure;
use crate::discretize::{AssemblyError, Gaussian, Mesh, Space, boundary_values};
use crate::domain::Place;
use crate::evolve::{Evolution, Pencil, Start};
use crate::linalg::{SparseVector, vector};
use crate::spec::Refusal;
use crate::spec::{Problem, coefficient_refusal};

pub struct Discrete {
    pub mesh: Mesh,
    pub evolution: Evolution,
    /// For each time, all coefficients of y without sources, as `offset` + ambient × `per_ambient`.
    /// `None` where y is then simply the ambient.
    rest: Option<Vec<Rest>>,
}

struct Rest {
    offset: Vec<f64>,
    per_ambient: Vec<f64>,
}

impl Discrete {
    /// No application of the forward map will be asked for less than `tolerance`.
    pub fn new(problem: &Problem, mesh: Mesh, tolerance: f64) -> Result<Self, Failure> {
        let (model, equation) = (&problem.model, &problem.model.equation);
        let refused = |error| Failure::Refused(coefficient_refusal(&error, equation, &model.rules));
        let space = Arc::new(Space::new(problem.geometry.clone(), &mesh, &equation.held_sides()));
        if space.free == 0 {
            return Err(Refusal::spec(
                "/discretization",
                "every coefficient lies on a Dirichlet side; use a finer mesh or a higher degree",
            )
            .into());
        }
        let pencil =
            Pencil::new(&space, equation, problem.meshing.tolerance).map_err(|error| match error {
                AssemblyError::Coefficient(error) => refused(error),
                AssemblyError::Numerical(error) => error.into(),
            })?;
        let evolution = Evolution::new(space.clone(), pencil, model.schedule.clone(), tolerance)?;

        let mut rest = None;
        if equation.dirichlet.iter().any(|(_, value)| value.is_some()) {
            // Work beside a level near the held values, so that 300 K is no harder than 27 °C.
            let at_zero = boundary_values(&space, equation, 0.0).map_err(refused)?;
            let level = model
                .ambient
                .unwrap_or_else(|| at_zero.iter().copied().find(|value| *value != 0.0).unwrap_or(0.0));
            let response = |ambient: f64| {
                Ok::<_, Failure>(evolution.boundary_response(
                    &boundary_values(&space, equation, ambient).map_err(refused)?,
                    tolerance.min(1e-7),
                )?)
            };
            let at_level = response(level)?;
            let step = vector::largest_magnitude(&at_zero).max(1.0);
            let above = if model.ambient.is_some() { at_level.clone() } else { response(level + step)? };
            let linear = |(at_level, above): (Vec<f64>, Vec<f64>)| {
                let per_ambient: Vec<f64> =
                    at_level.iter().zip(above).map(|(low, high)| 1.0 + (high - low) / step).collect();
                Rest {
                    offset: at_level
                        .iter()
                        .zip(&per_ambient)
                        .map(|(value, slope)| value + level * (1.0 - slope))
                        .collect(),
                    per_ambient,
                }
            };
            rest = Some(at_level.into_iter().zip(above).map(linear).collect());
        }
        Ok(Self { mesh, evolution, rest })
    }

    pub fn space(&self) -> &Space {
        &self.evolution.space
    }

    /// All coefficients of y at one of the times, given the free coefficients that the sources add.
    pub fn temperature(&self, time: usize, state: &[f64], ambient: f64) -> Vec<f64> {
        let mut all = match &self.rest {
            None => vec![ambient; self.space().count],
            Some(rest) => rest[time]
                .offset
                .iter()
                .zip(&rest[time].per_ambient)
                .map(|(offset, slope)| offset + ambient * slope)
                .collect(),
        };
        vector::add_scaled(&mut all[..state.len()], 1.0, state);
        all
    }

    /// y without sources at a time, read through `read`: its value for this ambient, and its slope in the ambient.
    pub fn at_rest(
        &self,
        time: usize,
        ambient: f64,
        count: usize,
        read: impl Fn(&[f64]) -> Vec<f64>,
    ) -> (Vec<f64>, Vec<f64>) {
        match &self.rest {
            None => (vec![ambient; count], vec![1.0; count]),
            Some(rest) => (read(&self.temperature(time, &[], ambient)), read(&rest[time].per_ambient)),
        }
    }

    /// A field's values at places; NaN off the part.
    pub fn read(&self, places: &[Option<Place>], coefficients: &[f64]) -> Vec<f64> {
        let value =
            |place: &Option<Place>| place.map_or(f64::NAN, |place| self.space().value(place, coefficients));
        places.par_iter().with_min_len(2_000).map(value).collect()
    }

    /// The load of Gaussian sources with their heats.
    pub fn load(&self, sources: &[(Gaussian, f64)]) -> Vec<f64> {
        let mut sum = vec![0.0; self.space().free];
        for batch in sources.chunks(64) {
            let loads: Vec<SparseVector> =
                batch.par_iter().with_max_len(1).map(|(gaussian, _)| gaussian.load(self.space())).collect();
            loads.iter().zip(batch).for_each(|(load, (_, heat))| load.add_to(&mut sum, *heat));
        }
        sum
    }

    /// All coefficients of y at each time.
    pub fn temperatures(
        &self,
        initial: Vec<f64>,
        start: Start,
        ambient: f64,
        tolerance: f64,
    ) -> Result<Vec<Vec<f64>>, Failure> {
        let is_blank = initial.iter().all(|entry| *entry == 0.0);
        let states = if is_blank {
            vec![Vec::new(); self.evolution.schedule.times.len()]
        } else {
            self.evolution.states(initial, start, tolerance)?
        };
        Ok(states.iter().enumerate().map(|(time, state)| self.temperature(time, state, ambient)).collect())
    }
}
