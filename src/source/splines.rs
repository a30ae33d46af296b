//! The response of any part, from its spline space: the states at a few ages, mixed by the rule's weights.
//!
//! S(a) is the state exp(−a M⁻¹K) M⁻¹ b, read at the sites, where b is the load of the source's shape.

use std::sync::Arc;

use faer::Mat;
use rayon::prelude::*;

use super::medium::Request;
use super::{Ages, Clock, History, Medium, Propagation, Shape};
use crate::discretize::{AssemblyError, Space};
use crate::domain::Cuboid;
use crate::evolve::{Initial, Start};
use crate::linalg::{NumericalError, SparseVector, vector};
use crate::model::{Constant, Constants};
use crate::observe::{Sampler, TimeBasis};

/// The relative step between two media. It is long, since their evolutions differ by their tolerances too.
const DIFFERENCE_STEP: f64 = 1e-2;
/// Coefficients below this share of the tolerance are not read. Many are left out, so each must be far below it.
const NEGLIGIBLE_SHARE: f64 = 0.01;

pub struct Splines {
    pub propagation: Arc<Propagation>,
    pub sampler: Arc<Sampler>,
    pub sites: usize,
}

impl Splines {
    fn space(&self) -> &Space {
        &self.propagation.blueprint.space
    }

    /// `read(slices)` for each request. Requests for the same load that follow one another share its states.
    fn states<T: Send>(
        &self,
        requests: &[Request],
        read: impl Fn(&Request, &[SparseVector]) -> T + Sync,
    ) -> Result<Vec<T>, NumericalError> {
        let by_shape: Vec<&[Request]> = requests.chunk_by(|a, b| a.shape == b.shape).collect();
        let loads = by_shape.par_iter().with_max_len(1).map(|same| {
            match same.iter().all(|request| request.slope.is_none()) {
                true => vec![same[0].shape.load(self.space())],
                false => same[0].shape.loads(self.space()),
            }
        });
        let loads: Vec<Vec<SparseVector>> = loads.collect();
        let mut groups = Vec::new();
        for (same, loads) in by_shape.into_iter().zip(&loads) {
            for alike in same.chunk_by(|a, b| a.slope == b.slope) {
                let mixings: Vec<Mat<f64>> =
                    alike.iter().map(|request| self.propagation.on_schedule(&request.rule)).collect();
                let slices = mixings[0].nrows();
                let stacked = Mat::from_fn(slices * alike.len(), mixings[0].ncols(), |row, age| {
                    mixings[row / slices][(row % slices, age)]
                });
                groups.push((alike, &loads[alike[0].slope.map_or(0, |slope| slope.slot())], stacked));
            }
        }
        let initials: Vec<Initial<'_>> = groups
            .iter()
            .map(|(alike, load, mixing)| Initial {
                vector: load,
                tolerance: alike[0].tolerance,
                mixing: Some(mixing.as_ref()),
            })
            .collect();
        let results = self.propagation.evolution.local_states(&initials, Start::Load, |group, states| {
            let alike = groups[group].0;
            alike
                .iter()
                .zip(states.chunks(states.len() / alike.len()))
                .map(|(request, slices)| read(request, slices))
                .collect::<Vec<T>>()
        })?;
        Ok(results.into_iter().flatten().collect())
    }

    /// A field of this medium's space in another, which covers less of the same box if sides are open.
    pub fn transferred(&self, mut field: Vec<f64>, space: &Space) -> Vec<f64> {
        field.resize(self.space().count, 0.0);
        if std::ptr::eq(space, self.space()) {
            return field;
        }
        let Some(cuboid) = Cuboid::of(&self.space().geometry) else { return field };
        let value = |place| self.space().value(cuboid.place(space.geometry.jet(place).position), &field);
        space.interpolating(space.greville_places().map(value).collect())
    }
}

impl Medium for Splines {
    fn adapted(self: Arc<Self>, constants: &Constants) -> Result<Arc<dyn Medium>, NumericalError> {
        if self.propagation.serves(constants) {
            return Ok(self);
        }
        let propagation =
            Propagation::new(self.propagation.blueprint.clone(), constants).map_err(|error| match error {
                AssemblyError::Numerical(error) => error,
                AssemblyError::Coefficient(_) => NumericalError::NotFinite("an estimated constant"),
            })?;
        Ok(Arc::new(Self {
            propagation: propagation.into(),
            sampler: self.sampler.clone(),
            sites: self.sites,
        }))
    }

    fn only_weighs(&self, constant: Constant) -> bool {
        match constant {
            Constant::Diffusivity => self.propagation.scales_with_diffusivity(),
            Constant::Decay => self.propagation.weighs_decay(),
            Constant::Start | Constant::Duration => self.propagation.blueprint.free.contains(&constant),
            Constant::DiffusivityAlong(_) | Constant::Cooling(_) => false,
        }
    }

    fn difference_step(&self) -> f64 {
        DIFFERENCE_STEP
    }

    fn clock(&self, constants: &Constants) -> Clock {
        self.propagation.clock(constants)
    }

    fn ages(&self, _: &Shape, _: History<'_>) -> Ages {
        self.propagation.ages.clone()
    }

    fn readings(&self, requests: &[Request]) -> Result<Vec<SparseVector>, NumericalError> {
        self.states(requests, |request, slices| {
            let mut rows = SparseVector::default();
            for (slice, state) in slices.iter().enumerate() {
                let floor = NEGLIGIBLE_SHARE * request.tolerance * vector::largest_magnitude(state.values());
                self.sampler.read(state, floor, slice * self.sites, &mut rows);
            }
            rows
        })
    }

    fn stored_heat(&self, request: &Request) -> Result<f64, NumericalError> {
        let heats = &self.propagation.evolution.heats;
        Ok(self.states(std::slice::from_ref(request), |_, slices| slices[0].dot_dense(heats))?[0])
    }

    fn field(&self, sources: &[(Request, f64)], space: &Space) -> Result<Vec<f64>, NumericalError> {
        let mut field = vec![0.0; self.space().free];
        // Sources with the same history need only one evolution between them.
        for alike in
            sources.chunk_by(|a, b| a.0.rule.ages == b.0.rule.ages && a.0.rule.weights == b.0.rule.weights)
        {
            let load =
                summed_load(alike.iter().map(|(request, strength)| (request.shape, *strength)), self.space());
            let states = self.propagation.evolution.states(load, Start::Load, alike[0].0.tolerance)?;
            let mixing = self.propagation.on_schedule(&alike[0].0.rule);
            vector::add_scaled(&mut field, 1.0, &vector::mixed(&states, mixing.as_ref())[0]);
        }
        Ok(self.transferred(field, space))
    }

    fn boundary_readings(
        &self,
        ambient: f64,
        history: History<'_>,
    ) -> Result<Option<Vec<f64>>, NumericalError> {
        let fields = self.propagation.boundary_fields(ambient, history.times, history.basis)?;
        Ok(fields.map(|fields| {
            fields.iter().flat_map(|field| self.sampler.read_all(self.space(), field)).collect()
        }))
    }

    fn boundary_field(&self, ambient: f64, space: &Space) -> Result<Option<Vec<f64>>, NumericalError> {
        let end = [self.propagation.blueprint.model.schedule.last()];
        let fields = self.propagation.boundary_fields(ambient, &end, &TimeBasis::Frames(1))?;
        Ok(fields.and_then(|mut fields| fields.pop()).map(|field| self.transferred(field, space)))
    }
}

/// The load of several shapes, each with its strength.
pub fn summed_load(sources: impl Iterator<Item = (Shape, f64)>, space: &Space) -> Vec<f64> {
    /// So many loads are in memory at a time.
    const BATCH: usize = 64;
    let mut sum = vec![0.0; space.free];
    for batch in sources.collect::<Vec<_>>().chunks(BATCH) {
        let loads: Vec<SparseVector> =
            batch.par_iter().with_max_len(1).map(|(shape, _)| shape.load(space)).collect();
        loads.iter().zip(batch).for_each(|(load, (_, strength))| load.add_to(&mut sum, *strength));
    }
    sum
}
