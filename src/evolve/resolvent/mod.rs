//! The states from sparse factors. They serve an immersed space, whose mass matrix is too near to singular to be
//! inverted, and flat patches, whose factors are so small that nothing else is as fast.
//!
//! With R = (M + γK)⁻¹ and g(λ) = (1 + γλ) f(λ), the state from a load b is
//!
//! f(M⁻¹K) M⁻¹ b = g(M⁻¹K) R b,
//!
//! and g is a short Chebyshev series in RM, whose spectrum lies in [0, 1] however stiff the slivers are
//! (van den Eshof and Hochbruck, 2006). Their modes never enter, since R removes them before the series starts.

mod factor;
mod pass;
mod stages;
mod substitution;
#[cfg(test)]
mod tests;

use std::sync::{Arc, OnceLock};

use super::Pencil;
use super::matrix::{Combination, Matrix};
use super::region::Region;
use crate::discretize::{Immersed, Matrices};
use crate::linalg::{NumericalError, Transpose, indices, vector};
use crate::model::{Schedule, Scheme};
use factor::{Factors, Lattice, Structure};
use pass::Pass;
use stages::{Planner, Stage};

/// In units of h²/κ. No mesh shows younger heat, which is taken to have this age, so that its state is defined.
const YOUNGEST: f64 = 8e-3;
/// The greatest |v|²/κ is only known from samples, so it gets this margin.
const ADVECTION_MARGIN: f64 = 1.05;

pub struct Resolvent {
    matrices: Arc<Matrices>,
    lattice: Option<Lattice>,
    /// Made when first needed. A mesh that is only compared with another often needs just its windows'.
    factors: OnceLock<Result<Factors, NumericalError>>,
    /// Each starts from the load. Their states, one after another, are those of the distinct ages.
    chains: Vec<Vec<Stage>>,
    /// For each scheduled time, the position of its state among those.
    positions: Vec<usize>,
    /// Each function's integral, which weighs it in norms.
    heats: Vec<f64>,
}

impl Resolvent {
    /// `matrices` are those among the unknowns `numbers`.
    pub fn new(
        space: &Immersed,
        numbers: &[u32],
        pencil: &Pencil,
        matrices: Arc<Matrices>,
        schedule: &Schedule,
        finest: f64,
    ) -> Result<Self, NumericalError> {
        let resolved = YOUNGEST * space.longest_edge().powi(2) / pencil.extremes.diffusivity[1];
        let youngest = if schedule.scheme == Scheme::Exact { resolved.min(schedule.last()) } else { 0.0 };
        let functions = numbers.iter().map(|&number| space.functions[number as usize]).collect();
        let lattice = Lattice { functions, degree: space.bases[0].degree() };
        let heats = numbers.iter().map(|&number| space.heats[number as usize]).collect();
        Ok(Self {
            lattice: Some(lattice),
            heats,
            ..Self::of_matrices(pencil, matrices, schedule, youngest, finest)?
        })
    }

    /// For a region of patches, without advection.
    pub fn on_patches(
        pencil: &Pencil,
        region: &Region,
        schedule: &Schedule,
        finest: f64,
    ) -> Result<Self, NumericalError> {
        let [mass, stiffness] = [Combination::MASS, Combination::STIFFNESS]
            .map(|combination| Matrix::new(pencil, region, combination).columns(region));
        let matrices = Matrices::of_rows(mass, stiffness);
        let heats = matrices.pattern.product(&matrices.mass, &vec![1.0; region.size()]);
        let lattice = region.is_box().then(|| Lattice {
            functions: indices(&region.pieces[0].ranges).collect(),
            degree: pencil.patches[region.pieces[0].patch].mass.reach()[0],
        });
        Ok(Self { lattice, heats, ..Self::of_matrices(pencil, matrices.into(), schedule, 0.0, finest)? })
    }

    /// Heat is taken to be at least as old as `youngest`.
    fn of_matrices(
        pencil: &Pencil,
        matrices: Arc<Matrices>,
        schedule: &Schedule,
        youngest: f64,
        finest: f64,
    ) -> Result<Self, NumericalError> {
        let mut ages: Vec<f64> = schedule.times.iter().map(|time| time.max(youngest)).collect();
        ages.dedup();
        let positions = schedule.times.iter().map(|time| ages.partition_point(|age| age < time)).collect();
        let planner = Planner { scheme: schedule.scheme, least_decay: pencil.least_decay, finest };
        let chains = if pencil.is_symmetric {
            planner.diffusing(&ages)?
        } else {
            vec![planner.advecting(&ages, ADVECTION_MARGIN * pencil.extremes.advection_rate)?]
        };
        Ok(Self { matrices, lattice: None, factors: OnceLock::new(), chains, positions, heats: Vec::new() })
    }

    /// Other threads wait meanwhile, so this must give the thread pool no task.
    fn factors(&self, pencil: &Pencil) -> Result<&Factors, NumericalError> {
        let made = self.factors.get_or_init(|| {
            let mut shifts: Vec<f64> = self.chains.iter().flatten().map(|stage| stage.shift).collect();
            shifts.sort_by(f64::total_cmp);
            shifts.dedup();
            let structure = Structure::new(self.lattice.as_ref(), &self.matrices)?;
            let factor = |shift: f64| {
                Ok((shift, structure.factor(&self.matrices, [1.0, shift], pencil.is_symmetric)?))
            };
            let by_shift = shifts.into_iter().map(factor).collect::<Result<_, NumericalError>>()?;
            Ok(Factors { structure, by_shift })
        });
        made.as_ref().map_err(Clone::clone)
    }

    /// The memory that it holds, roughly.
    pub fn bytes(&self) -> usize {
        let factors = self.factors.get().and_then(|made| made.as_ref().ok());
        8 * (3 * self.matrices.mass.len()
            + factors.map_or(0, |factors| factors.by_shift.len() * factors.structure.entries()))
    }

    /// M × coefficients.
    pub fn load_of(&self, coefficients: &[f64]) -> Vec<f64> {
        self.matrices.pattern.product(&self.matrices.mass, coefficients)
    }

    /// The states of a load, or of several that follow one another.
    pub fn states(
        &self,
        pencil: &Pencil,
        load: &[f64],
        tolerance: f64,
    ) -> Result<Vec<Vec<f64>>, NumericalError> {
        let pass = Pass {
            matrices: &self.matrices,
            heats: &self.heats,
            factors: self.factors(pencil)?,
            pencil,
            transpose: Transpose::No,
        };
        let mut states: Vec<Vec<f64>> = Vec::new();
        for chain in &self.chains {
            let mut latest: Vec<Vec<f64>> = Vec::new();
            for stage in chain {
                for _ in 0..stage.repeats {
                    let input = latest.last().map_or_else(|| load.to_vec(), |state| pass.times_mass(state));
                    latest = pass.outputs(stage, input, tolerance)?;
                }
                states.extend(latest.iter().cloned());
            }
        }
        Ok(self.positions.iter().map(|&position| states[position].clone()).collect())
    }

    /// The transpose of the map from coefficients to states, with one weight for each scheduled time.
    pub fn transposed(
        &self,
        pencil: &Pencil,
        weights: &[Vec<f64>],
        tolerance: f64,
    ) -> Result<Vec<f64>, NumericalError> {
        let pass = Pass {
            matrices: &self.matrices,
            heats: &self.heats,
            factors: self.factors(pencil)?,
            pencil,
            transpose: Transpose::Yes,
        };
        let zeros = vec![0.0; weights[0].len()];
        let mut by_age = vec![zeros.clone(); self.positions[self.positions.len() - 1] + 1];
        self.positions
            .iter()
            .zip(weights)
            .for_each(|(&position, own)| vector::add_scaled(&mut by_age[position], 1.0, own));
        let mut sum = zeros.clone();
        for chain in self.chains.iter().rev() {
            let mut carried = zeros.clone();
            for stage in chain.iter().rev() {
                let mut inputs = by_age.split_off(by_age.len() - stage.series.len());
                vector::add_scaled(&mut inputs[stage.series.len() - 1], 1.0, &carried);
                for _ in 0..stage.repeats {
                    inputs = vec![pass.gathered(stage, &inputs, tolerance)];
                }
                carried = inputs.remove(0);
            }
            vector::add_scaled(&mut sum, 1.0, &carried);
        }
        Ok(sum)
    }

    /// (`mass` × M + K)⁻¹ load.
    pub fn steady(&self, pencil: &Pencil, mass: f64, mut load: Vec<f64>) -> Result<Vec<f64>, NumericalError> {
        let structure = &self.factors(pencil)?.structure;
        let factor = structure.factor(&self.matrices, [mass, 1.0], pencil.is_symmetric)?;
        structure.solve(&factor, &mut load, Transpose::No);
        Ok(load)
    }
}
