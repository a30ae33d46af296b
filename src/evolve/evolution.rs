//! How heat spreads in the whole part.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use parking_lot::Mutex;

use super::matrix::{Combination, Matrix, Scratch};
use super::propagator::{Accuracy, FINEST, Propagator};
use super::region::Region;
use super::system::{Solver, Workspace, factor_width};
use super::window_cache::Windows;
use super::{Mixing, Pencil, Start};
use crate::discretize::Space;
use crate::linalg::Point;
use crate::linalg::{NumericalError, Transpose, vector};
use crate::model::{Schedule, diffusion_length};

/// The series and the steady solves are made this much more accurate than the result has to be.
const TOLERANCE_MARGIN: f64 = 1e-3;
/// A load's expected gain is this many times smaller, because M⁻¹ turns a narrow load into coefficients that
/// swing widely.
const LOAD_GAIN_DIVISOR: f64 = 5.0;
/// A steady solve uses a sparse factor if its rows would have fewer entries than this.
const WIDEST_STEADY_FACTOR: f64 = 600.0;
/// In units of κ/size². A body that no Dirichlet face touches has no steady state without some decay.
const LEAST_DECAY: f64 = 1e-8;

pub struct Evolution {
    pub space: Arc<Space>,
    pub pencil: Pencil,
    pub schedule: Schedule,
    /// Where each function sits, and its integral.
    pub centroids: Vec<Point>,
    pub heats: Vec<f64>,
    pub(super) whole: Arc<Propagator>,
    pub(super) windows: Mutex<Windows>,
    pub(super) finest: f64,
    /// About ‖A u‖/‖u‖ for a rough u.
    pub gain: f64,
    applications: AtomicUsize,
    /// The applications that were not made on windows.
    #[cfg(test)]
    pub whole_applications: AtomicUsize,
}

impl Evolution {
    /// No application will be asked for a tolerance below `finest`.
    pub fn new(
        space: Arc<Space>,
        pencil: Pencil,
        schedule: Schedule,
        finest: f64,
    ) -> Result<Self, NumericalError> {
        let mut heats =
            space.immersed.as_ref().map_or_else(|| vec![0.0; space.count], |immersed| immersed.heats.clone());
        for (patch, matrices) in space.patches.iter().zip(&pencil.patches) {
            patch
                .numbers
                .iter()
                .zip(matrices.mass.row_sums())
                .for_each(|(&number, heat)| heats[number as usize] += heat);
        }
        // A spike spreads over the functions in a volume of (4πℓ²)^(d/2).
        let length = diffusion_length(pencil.extremes.diffusivity[1], schedule.last());
        let spread = (4.0 * std::f64::consts::PI * length * length).powf(space.dimension() as f64 / 2.0);
        let gain = (1.0 + space.count as f64 * (spread / heats.iter().sum::<f64>()).min(1.0)).powf(-0.5);
        let finest = (TOLERANCE_MARGIN * finest * gain).max(FINEST);
        let (whole, centroids) = rayon::join(
            || Propagator::in_space(&space, &pencil, Region::free(&space), &schedule, finest),
            || space.centroids(),
        );
        Ok(Self {
            whole: whole?.into(),
            space,
            pencil,
            schedule,
            centroids,
            heats,
            windows: Mutex::default(),
            finest,
            gain,
            applications: 0.into(),
            #[cfg(test)]
            whole_applications: 0.into(),
        })
    }

    /// The diffusion length of the oldest state, where heat spreads fastest.
    pub fn longest_spread(&self) -> f64 {
        diffusion_length(self.pencil.extremes.diffusivity[1], self.schedule.last())
    }

    /// How often the map or its transpose was applied, on the whole part or on a window.
    pub fn applications(&self) -> usize {
        self.applications.load(Ordering::Relaxed)
    }

    /// The accuracy to ask of a propagator. It also counts the application to so many `vectors`.
    pub(super) fn accuracy(&self, tolerance: f64, start: Start, vectors: usize) -> Accuracy {
        self.applications.fetch_add(vectors, Ordering::Relaxed);
        let gain = if start == Start::Load { self.gain / LOAD_GAIN_DIVISOR } else { self.gain };
        Accuracy { tolerance, gain }
    }

    /// The free coefficients at each time, to a relative tolerance.
    pub fn states(
        &self,
        initial: Vec<f64>,
        start: Start,
        tolerance: f64,
    ) -> Result<Vec<Vec<f64>>, NumericalError> {
        #[cfg(test)]
        self.whole_applications.fetch_add(1, Ordering::Relaxed);
        self.whole.states(&self.pencil, initial, start, self.accuracy(tolerance, start, 1))
    }

    /// The transpose of [`Self::states`] for coefficients.
    pub fn transposed(
        &self,
        weights: Vec<Vec<f64>>,
        mixing: Mixing<'_>,
        tolerance: f64,
    ) -> Result<Vec<f64>, NumericalError> {
        let accuracy =
            self.accuracy(tolerance, Start::Coefficients, weights[0].len() / self.space.free.max(1));
        #[cfg(test)]
        self.whole_applications.fetch_add(1, Ordering::Relaxed);
        self.whole.transposed(&self.pencil, weights, mixing, accuracy)
    }

    /// How many vectors the weights of [`Self::transposed`] may hold, one after another.
    pub fn batch(&self) -> usize {
        self.whole.batch()
    }

    /// All coefficients at each time when the part starts at zero, and the Dirichlet sides keep the `prescribed` values.
    ///
    /// With the steady state w∞ and the start w₀ whose field is nearest to zero, that is w∞ + f(M⁻¹K)(w₀ − w∞).
    pub fn boundary_response(
        &self,
        prescribed: &[f64],
        tolerance: f64,
    ) -> Result<Vec<Vec<f64>>, NumericalError> {
        let pencil = &self.pencil;
        if prescribed.iter().all(|value| *value == 0.0) {
            return Ok(vec![prescribed.to_vec(); self.schedule.times.len()]);
        }
        if let Some(resolvent) = self.whole.resolvent().filter(|_| self.space.immersed.is_some()) {
            let decay = pencil.least_decay
                + LEAST_DECAY * pencil.extremes.diffusivity[0] / self.space.geometry.size().powi(2);
            // An immersed space imposes the values weakly, so `prescribed` is a load and w₀ is zero.
            let steady = resolvent.steady(pencil, decay, prescribed.to_vec())?;
            let mut states = self.states(steady.clone(), Start::Coefficients, tolerance)?;
            states
                .iter_mut()
                .for_each(|state| vector::update(state, &steady, |decaying, steady| steady - decaying));
            return Ok(states);
        }
        let everything = Region::everything(&self.space);
        let lifting = |combination| self.lifting(&everything, combination, prescribed, tolerance);
        let steady = lifting(Combination { mass: pencil.least_decay, stiffness: 1.0 })?;
        let mut departure = lifting(Combination::MASS)?;
        vector::add_scaled(&mut departure, -1.0, &steady);
        departure.truncate(self.whole.region.size());
        let with_steady = |state: Vec<f64>| {
            let mut sum = steady.clone();
            vector::add_scaled(&mut sum[..state.len()], 1.0, &state);
            sum
        };
        Ok(self.states(departure, Start::Coefficients, tolerance)?.into_iter().map(with_steady).collect())
    }

    /// The w that has the `prescribed` values on the Dirichlet sides, and solves (a M + b K) w = 0 in the free rows.
    fn lifting(
        &self,
        everything: &Region,
        combination: Combination,
        prescribed: &[f64],
        tolerance: f64,
    ) -> Result<Vec<f64>, NumericalError> {
        let pencil = &self.pencil;
        let free = &self.whole.region;
        let mut right = vec![0.0; prescribed.len()];
        Matrix::new(pencil, everything, combination).apply(
            everything,
            prescribed,
            &mut right,
            Transpose::No,
            &mut Scratch::default(),
        );
        vector::scale(&mut right, -1.0);
        let solver = match factor_width(pencil, free) {
            Some(width) if width < WIDEST_STEADY_FACTOR => Solver::direct(pencil, free, combination)?,
            _ => {
                let least_mass = combination.stiffness * pencil.extremes.diffusivity[0]
                    / self.space.geometry.size().powi(2);
                Solver::iterative(pencil, free, combination, least_mass)?
            }
        };
        let size = free.size();
        let mut solution = prescribed.to_vec();
        solver.solve(
            free,
            &mut right[..size],
            &mut solution[..size],
            Transpose::No,
            TOLERANCE_MARGIN * tolerance,
            &mut Workspace::default(),
        )?;
        Ok(solution)
    }
}
