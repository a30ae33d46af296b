//! The states at the scheduled times on one region, and the transpose of that map.

use super::modal::Modal;
use super::plan::{Plan, is_long};
use super::recurrence::Pass;
use super::region::Region;
use super::resolvent::Resolvent;
use super::system::{Workspace, factor_width};
use super::{Mixing, Pencil, Start};
use crate::discretize::Space;
use crate::linalg::{NumericalError, Transpose, vector};
use crate::model::{Schedule, Scheme};

pub struct Propagator {
    pub region: Region,
    engine: Engine,
}

enum Engine {
    Modal(Box<Modal>),
    Series(Plan),
    Resolvent(Box<Resolvent>),
}

/// How accurate a result must be.
#[derive(Clone, Copy)]
pub struct Accuracy {
    /// Relative to the result.
    pub tolerance: f64,
    /// The expected size of the result beside that of the input. A series errs relative to its input,
    /// so a result that turns out much smaller is computed again.
    pub gain: f64,
}

/// Rounding allows no series to do better.
pub const FINEST: f64 = 1e-13;

/// A sparse factor is far larger than so many vectors, and is read once for all of them.
const RESOLVENT_BATCH: usize = 8;
/// A series takes the first of these batches whose vectors have at most so many entries together.
const SERIES_BATCHES: [usize; 2] = [8, 4];
const MOST_BATCH_ENTRIES: usize = 400_000;
/// The allowance for a window's vectors and index lists, for each of its functions.
const BYTES_PER_FUNCTION: usize = 64;
/// A result that is more than this many times smaller than expected is computed again.
const MOST_GAIN_SHORTFALL: f64 = 8.0;
/// The next attempt expects a gain that is this many times smaller than the one that was found.
const GAIN_MARGIN: f64 = 2.0;

impl Propagator {
    pub fn new(
        pencil: &Pencil,
        region: Region,
        schedule: &Schedule,
        finest: f64,
    ) -> Result<Self, NumericalError> {
        let modal = if is_long(&region) { None } else { Modal::new(pencil, &region, schedule)? };
        let engine = match modal {
            Some(modal) => Engine::Modal(modal.into()),
            None if suits_sparse_factors(pencil, &region, schedule) => {
                Engine::Resolvent(Resolvent::on_patches(pencil, &region, schedule, finest)?.into())
            }
            None => Engine::Series(Plan::new(pencil, &region, schedule, finest)?),
        };
        Ok(Self { region, engine })
    }

    /// [`Self::new`] on patches, and a sparse factorization on an immersed space.
    pub fn in_space(
        space: &Space,
        pencil: &Pencil,
        region: Region,
        schedule: &Schedule,
        finest: f64,
    ) -> Result<Self, NumericalError> {
        let Some((immersed, matrices)) = space.immersed.as_ref().zip(pencil.immersed.clone()) else {
            return Self::new(pencil, region, schedule, finest);
        };
        let matrices =
            if region.size() < space.count { matrices.restricted(region.numbers()).into() } else { matrices };
        let resolvent = Resolvent::new(immersed, region.numbers(), pencil, matrices, schedule, finest)?;
        Ok(Self { region, engine: Engine::Resolvent(resolvent.into()) })
    }

    pub fn resolvent(&self) -> Option<&Resolvent> {
        if let Engine::Resolvent(resolvent) = &self.engine { Some(resolvent) } else { None }
    }

    /// The memory that a window holds, roughly.
    pub fn bytes(&self) -> usize {
        let matrices = match &self.engine {
            Engine::Modal(_) => 0,
            Engine::Resolvent(resolvent) => resolvent.bytes(),
            Engine::Series(Plan { stages, mass }) => {
                let steps = stages.chunk_by(|a, b| std::sync::Arc::ptr_eq(&a.step, &b.step));
                let of_steps: usize = steps.map(|same| same[0].step.denominator.bytes(&self.region)).sum();
                stages[0].step.numerator.bytes() + of_steps + mass.bytes(&self.region)
            }
        };
        matrices + BYTES_PER_FUNCTION * self.region.size()
    }

    /// Builds now what several threads are about to need at a tight tolerance.
    pub fn prepare_for_many(&self) {
        if let Engine::Series(Plan { stages, mass }) = &self.engine {
            stages[0].step.numerator.prepare_for_many();
            mass.prepare_for_many();
        }
    }

    pub fn is_modal(&self) -> bool {
        matches!(self.engine, Engine::Modal(_))
    }

    /// How many vectors are best given at once. A series reads its matrices once for all of them.
    pub fn batch(&self) -> usize {
        if self.is_modal() {
            1
        } else if self.resolvent().is_some() {
            RESOLVENT_BATCH
        } else {
            SERIES_BATCHES
                .into_iter()
                .find(|batch| batch * self.region.size() <= MOST_BATCH_ENTRIES)
                .unwrap_or(1)
        }
    }

    /// Here and in the transpose, each vector may hold up to [`Self::batch`] of like size, one after another.
    pub fn states(
        &self,
        pencil: &Pencil,
        x: Vec<f64>,
        start: Start,
        accuracy: Accuracy,
    ) -> Result<Vec<Vec<f64>>, NumericalError> {
        let plan = match &self.engine {
            Engine::Modal(modal) => return Ok(modal.states(x, start, None)),
            Engine::Resolvent(resolvent) => {
                let load = if start == Start::Load { x } else { resolvent.load_of(&x) };
                return resolvent.states(pencil, &load, accuracy.tolerance);
            }
            Engine::Series(plan) => plan,
        };
        plan.to_accuracy(pencil, Transpose::No, accuracy, |tolerance, pass| {
            let mut state = x.clone();
            if start == Start::Load {
                plan.mass.solve(
                    &self.region,
                    &mut x.clone(),
                    &mut state,
                    Transpose::No,
                    tolerance,
                    pass.work,
                )?;
            }
            let start_norm = vector::norm(&state);
            let mut states = Vec::new();
            for stage in &plan.stages {
                for repeat in 1..=stage.repeats {
                    let outputs = stage.outputs(&self.region, state, tolerance, pass)?;
                    state = outputs[outputs.len() - 1].clone();
                    states
                        .extend(outputs.into_iter().filter(|_| stage.is_observed && repeat == stage.repeats));
                }
            }
            Ok((states, vector::norm(&state) / start_norm))
        })
    }

    /// [`Self::states`] of several vectors, each with its own mixing.
    pub fn mixed_states(
        &self,
        pencil: &Pencil,
        x: Vec<f64>,
        start: Start,
        accuracy: Accuracy,
        mixings: &[Mixing<'_>],
    ) -> Result<Vec<Vec<Vec<f64>>>, NumericalError> {
        if let (Engine::Modal(modal), &[mixing]) = (&self.engine, mixings) {
            return Ok(vec![modal.states(x, start, mixing)]);
        }
        let size = self.region.size();
        let states = self.states(pencil, x, start, accuracy)?;
        let of_one = |(k, mixing): (usize, &Mixing<'_>)| {
            let own: Vec<&[f64]> = states.iter().map(|state| &state[k * size..][..size]).collect();
            mixing.map_or_else(
                || own.iter().map(|state| state.to_vec()).collect(),
                |mixing| vector::mixed(&own, mixing),
            )
        };
        Ok(mixings.iter().enumerate().map(of_one).collect())
    }

    /// Σ f_t(M⁻¹K)ᵀ w_t, with one weight for each mixed state.
    pub fn transposed(
        &self,
        pencil: &Pencil,
        weights: Vec<Vec<f64>>,
        mixing: Mixing<'_>,
        accuracy: Accuracy,
    ) -> Result<Vec<f64>, NumericalError> {
        let plan = match &self.engine {
            Engine::Modal(modal) => return Ok(modal.transposed(weights, mixing)),
            Engine::Resolvent(resolvent) => {
                return resolvent.transposed(
                    pencil,
                    &unmixed(weights, mixing),
                    accuracy.tolerance * accuracy.gain,
                );
            }
            Engine::Series(plan) => plan,
        };
        let weights = unmixed(weights, mixing);
        let input_norm = weights.iter().map(|weights| vector::dot(weights, weights)).sum::<f64>().sqrt();
        plan.to_accuracy(pencil, Transpose::Yes, accuracy, |tolerance, pass| {
            let mut left = &weights[..];
            let mut carried = vec![0.0; weights[0].len()];
            for stage in plan.stages.iter().rev() {
                let mut inputs = vec![carried];
                if stage.is_observed {
                    let own;
                    (left, own) = left.split_at(left.len() - stage.series.len());
                    vector::add_scaled(&mut inputs[0], 1.0, &own[own.len() - 1]);
                    inputs.splice(0..0, own[..own.len() - 1].iter().cloned());
                }
                for _ in 0..stage.repeats {
                    inputs = vec![stage.gathered(&self.region, inputs, tolerance, pass)?];
                }
                carried = inputs.remove(0);
            }
            let gain = vector::norm(&carried) / input_norm;
            Ok((carried, gain))
        })
    }
}

/// The factors of a flat part fill in little. Time steps and advection need the plan's stages.
fn suits_sparse_factors(pencil: &Pencil, region: &Region, schedule: &Schedule) -> bool {
    let is_flat = pencil.patches[0].mass.reach()[2] == 0;
    is_flat
        && pencil.is_symmetric
        && schedule.scheme == Scheme::Exact
        && factor_width(pencil, region).is_some()
}

/// From a weight for each mixed state to one for each scheduled time.
fn unmixed(weights: Vec<Vec<f64>>, mixing: Mixing<'_>) -> Vec<Vec<f64>> {
    mixing.map(|mixing| vector::mixed(&weights, mixing.transpose())).unwrap_or(weights)
}

impl Plan {
    /// Calls `run` with the tolerance for each stage, until the gain that it reports shows that to be enough.
    fn to_accuracy<T: Send>(
        &self,
        pencil: &Pencil,
        transpose: Transpose,
        Accuracy { tolerance, mut gain }: Accuracy,
        run: impl Fn(f64, &mut Pass<'_>) -> Result<(T, f64), NumericalError> + Sync,
    ) -> Result<T, NumericalError> {
        let runs: usize = self.stages.iter().map(|stage| stage.repeats).sum();
        let size: f64 = self
            .stages
            .iter()
            .map(|stage| stage.series[stage.series.len() - 1].size.powf(stage.repeats as f64))
            .product();
        // Inside the pool, the threads stay awake between the many short parallel kernels.
        rayon::scope(|_| {
            let mut work = Workspace::default();
            loop {
                let each = (tolerance * gain / runs as f64).max(FINEST);
                let (result, found) =
                    run(each, &mut Pass { transpose, work: &mut work, buffers: Default::default() })?;
                let found_gain = found / size;
                if found_gain.is_nan() || found_gain >= gain / MOST_GAIN_SHORTFALL || each <= FINEST {
                    work.report(pencil);
                    return Ok(result);
                }
                gain = found_gain / GAIN_MARGIN;
            }
        })
    }
}
