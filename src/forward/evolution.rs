//! How heat spreads in the whole part. A local source is followed on a window around it, so its
//! cost does not grow with the part.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use rayon::prelude::*;

use super::propagator::{Accuracy, FINEST, Propagator};
use super::region::Region;
use super::system::{Combination, Matrix, Scratch, Solver, Workspace, factor_width};
use super::{Pencil, Schedule};
use crate::iga::Space;
use crate::linalg::point::{self, Point};
use crate::linalg::{NumericalError, Sense, SparseVector, vector};

/// A window with more than this share of the part saves too little to pay for its set-up.
const LARGEST_WINDOW: f64 = 0.4;
const MOST_WINDOW_BYTES: usize = 256 << 20;

/// What the vector of an initial state holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Start {
    Coefficients,
    /// ∫ u₀ Bᵢ, which is M times the coefficients.
    Load,
}

#[derive(Clone, Copy)]
struct Ball {
    centre: Point,
    radius: f64,
}

#[derive(Default)]
struct Windows {
    /// `None` stands for the whole part.
    known: Vec<(Ball, Option<Arc<Propagator>>)>,
    /// How often the windows had to be widened because heat reached their rims.
    widenings: i32,
}

pub struct Evolution {
    pub space: Arc<Space>,
    pub pencil: Pencil,
    pub schedule: Schedule,
    /// Where each function sits, and its integral.
    pub anchors: Vec<Point>,
    pub heats: Vec<f64>,
    whole: Arc<Propagator>,
    windows: Mutex<Windows>,
    finest: f64,
    /// About ‖A u‖/‖u‖ for a rough u.
    gain: f64,
    applications: AtomicUsize,
}

impl Evolution {
    /// No application will be asked for a tolerance below `finest`.
    pub fn new(
        space: Arc<Space>,
        pencil: Pencil,
        schedule: Schedule,
        finest: f64,
    ) -> Result<Self, NumericalError> {
        let mut heats = vec![0.0; space.count];
        for (patch, matrices) in space.patches.iter().zip(&pencil.patches) {
            patch
                .numbers
                .iter()
                .zip(matrices.mass.row_sums())
                .for_each(|(&number, heat)| heats[number as usize] += heat);
        }
        // A spike spreads over the functions in a volume of (4πℓ²)^(d/2).
        let spread = (8.0 * std::f64::consts::PI * pencil.extremes.diffusivity[1] * schedule.last())
            .powf(space.dimension() as f64 / 2.0);
        let gain = (1.0 + space.count as f64 * (spread / heats.iter().sum::<f64>()).min(1.0)).powf(-0.5);
        let finest = (1e-3 * finest * gain).max(FINEST);
        let (whole, anchors) = rayon::join(
            || Propagator::new(&pencil, Region::free(&space), &schedule, finest),
            || space.anchors(),
        );
        Ok(Self {
            whole: whole?.into(),
            space,
            pencil,
            schedule,
            anchors,
            heats,
            windows: Mutex::default(),
            finest,
            gain,
            applications: 0.into(),
        })
    }

    /// How often the map or its transpose was applied, on the whole part or on a window.
    pub fn applications(&self) -> usize {
        self.applications.load(Ordering::Relaxed)
    }

    fn accuracy(&self, tolerance: f64, start: Start, vectors: usize) -> Accuracy {
        self.applications.fetch_add(vectors, Ordering::Relaxed);
        // M⁻¹ turns a narrow load into coefficients that swing widely.
        Accuracy { tolerance, gain: if start == Start::Load { self.gain / 5.0 } else { self.gain } }
    }

    /// The free coefficients at each time, to a relative tolerance.
    pub fn states(
        &self,
        initial: Vec<f64>,
        start: Start,
        tolerance: f64,
    ) -> Result<Vec<Vec<f64>>, NumericalError> {
        self.whole.states(&self.pencil, initial, start, self.accuracy(tolerance, start, 1))
    }

    /// The transpose of [`Self::states`] for coefficients.
    pub fn transposed(&self, weights: Vec<Vec<f64>>, tolerance: f64) -> Result<Vec<f64>, NumericalError> {
        let accuracy =
            self.accuracy(tolerance, Start::Coefficients, weights[0].len() / self.space.free.max(1));
        self.whole.transposed(&self.pencil, weights, accuracy)
    }

    /// How many vectors the weights of [`Self::transposed`] may hold, one after another.
    pub fn batch(&self) -> usize {
        self.whole.batch()
    }

    /// `read(states)` for each of several local initial states, which comes with its tolerance.
    pub fn local_states<T: Send>(
        &self,
        initials: &[(&SparseVector, f64)],
        start: Start,
        read: impl Fn(Vec<SparseVector>) -> T + Sync,
    ) -> Result<Vec<T>, NumericalError> {
        let mut windows = self.windows.lock().unwrap_or_else(PoisonError::into_inner);
        let mut results: Vec<Option<T>> = initials.iter().map(|_| None).collect();
        loop {
            let open: Vec<usize> = (0..initials.len()).filter(|&k| results[k].is_none()).collect();
            if open.is_empty() {
                return Ok(results.into_iter().flatten().collect());
            }
            // A few at a time, so that the windows in use fit in memory.
            for batch in open.chunks(64) {
                let balls: Vec<Ball> = batch
                    .iter()
                    .map(|&k| self.reach(initials[k].0, initials[k].1, windows.widenings))
                    .collect();
                let propagators = self.propagators(&mut windows, &balls)?;
                let mut tasks: Vec<_> =
                    batch.iter().zip(&propagators).map(|(&k, window)| (k, initials[k].1, window)).collect();
                tasks.sort_by_key(|(_, tolerance, window)| {
                    (propagators.iter().position(|other| Arc::ptr_eq(other, window)), tolerance.to_bits())
                });
                let share = batch.len().div_ceil(rayon::current_num_threads()).next_power_of_two();
                let alike = tasks.chunk_by(|a, b| a.1 == b.1 && Arc::ptr_eq(a.2, b.2));
                let groups: Vec<_> =
                    alike.flat_map(|alike| alike.chunks(alike[0].2.batch().min(share))).collect();
                let attempts = groups.par_iter().with_max_len(1).map(|group| {
                    let vectors: Vec<_> = group.iter().map(|(k, ..)| initials[*k].0).collect();
                    let states = self.on_window(group[0].2, &vectors, start, group[0].1)?;
                    Ok(states.into_iter().map(|states| states.map(&read)).collect::<Vec<_>>())
                });
                for ((k, ..), result) in tasks
                    .iter()
                    .zip(attempts.collect::<Result<Vec<_>, NumericalError>>()?.into_iter().flatten())
                {
                    results[*k] = result;
                }
                if batch.iter().any(|&k| results[k].is_none()) {
                    *windows = Windows { known: Vec::new(), widenings: windows.widenings + 1 };
                }
            }
        }
    }

    /// The states of each initial one, unless the window cuts off more of them than the tolerance allows.
    fn on_window(
        &self,
        propagator: &Propagator,
        initials: &[&SparseVector],
        start: Start,
        tolerance: f64,
    ) -> Result<Vec<Option<Vec<SparseVector>>>, NumericalError> {
        let (region, size) = (&propagator.region, propagator.region.size());
        // The vectors share their solves' stopping tests, so each is scaled to the same size.
        let (mut joined, mut scales) = (Vec::new(), Vec::new());
        for initial in initials {
            let (values, left_out) = region.restricted(initial);
            let scale = vector::largest_magnitude(&values).max(1e-300);
            joined.extend(values.iter().map(|value| value / scale));
            scales.push(Some(scale).filter(|scale| left_out <= tolerance * scale));
        }
        let mut states = propagator.states(
            &self.pencil,
            joined,
            start,
            self.accuracy(tolerance, start, initials.len()),
        )?;
        let of_one = |(k, scale): (usize, Option<f64>)| {
            let at_time = |state: &mut Vec<f64>| {
                let state = &mut state[k * size..][..size];
                vector::scale(state, scale?);
                (region.on_rim(state) <= 4.0 * tolerance * vector::largest_magnitude(state))
                    .then(|| region.extended(state))
            };
            states.iter_mut().map(at_time).collect()
        };
        Ok(scales.into_iter().enumerate().map(of_one).collect())
    }

    /// The ball outside which an initial state's heat should stay below the tolerance.
    fn reach(&self, initial: &SparseVector, tolerance: f64, widenings: i32) -> Ball {
        let total = initial.values().iter().map(|value| value.abs()).sum::<f64>().max(f64::MIN_POSITIVE);
        let shares = || initial.entries().map(|(number, value)| (value.abs() / total, self.anchors[number]));
        let centre = shares().fold([0.0; 3], |sum, (share, anchor)| point::moved(sum, share, anchor));
        let variance =
            shares().map(|(share, anchor)| share * point::distance(anchor, centre).powi(2)).sum::<f64>()
                / self.space.dimension() as f64;
        let (extremes, time) = (&self.pencil.extremes, self.schedule.last());
        let spread =
            (2.0 * (1.0 / tolerance).ln().max(2.0) * (2.0 * extremes.diffusivity[1] * time + variance))
                .sqrt();
        Ball { centre, radius: (spread + extremes.speed * time) * 1.1_f64.powi(widenings * widenings) }
    }

    /// For each ball a propagator that covers it: a known one, a new one, or that of the whole part.
    fn propagators(
        &self,
        windows: &mut Windows,
        balls: &[Ball],
    ) -> Result<Vec<Arc<Propagator>>, NumericalError> {
        // The padding and the rim test make up for a ball that sticks out a little.
        let covers = |window: &Ball, ball: &Ball| {
            point::distance(window.centre, ball.centre) + 0.7 * ball.radius <= window.radius
        };
        if windows.known.iter().filter_map(|(_, window)| Some(window.as_ref()?.bytes())).sum::<usize>()
            > MOST_WINDOW_BYTES
        {
            windows.known.retain(|(window, _)| balls.iter().any(|ball| covers(window, ball)));
        }
        let mut missing: Vec<Ball> = Vec::new();
        for ball in balls {
            if !windows
                .known
                .iter()
                .map(|(window, _)| window)
                .chain(&missing)
                .any(|window| covers(window, ball))
            {
                missing.push(*ball);
            }
        }
        let (padding, most) =
            (3 + 2 * windows.widenings as usize, (LARGEST_WINDOW * self.space.free as f64) as usize);
        let built = missing.into_par_iter().with_max_len(1).map(|ball| {
            let region = Region::window(&self.space, &self.anchors, ball.centre, ball.radius, padding, most)
                .filter(|_| windows.widenings < 6);
            let propagator =
                region.map(|region| Propagator::new(&self.pencil, region, &self.schedule, self.finest));
            Ok((ball, propagator.transpose()?.map(Arc::new)))
        });
        let built = built.collect::<Result<Vec<_>, NumericalError>>()?;
        windows.known.extend(built);
        let chosen = |ball: &Ball| {
            windows
                .known
                .iter()
                .find(|(window, _)| covers(window, ball))
                .and_then(|(_, window)| window.clone())
        };
        Ok(balls.iter().map(|ball| chosen(ball).unwrap_or_else(|| self.whole.clone())).collect())
    }

    /// All coefficients at each time when the part starts at zero, and the held sides keep the values in `held`.
    ///
    /// With the steady state w∞ and the start w₀ whose field is nearest to zero, that is w∞ + f(M⁻¹K)(w₀ − w∞).
    pub fn boundary_response(&self, held: &[f64], tolerance: f64) -> Result<Vec<Vec<f64>>, NumericalError> {
        let (pencil, free) = (&self.pencil, &self.whole.region);
        if held.iter().all(|value| *value == 0.0) {
            return Ok(vec![held.to_vec(); self.schedule.times.len()]);
        }
        let everything = Region::everything(&self.space);
        let balanced = |combination: Combination| -> Result<Vec<f64>, NumericalError> {
            let (mut right, mut solution) = (vec![0.0; held.len()], held.to_vec());
            Matrix::new(pencil, &everything, combination)?.apply(
                &everything,
                held,
                &mut right,
                Sense::Plain,
                &mut Scratch::default(),
            );
            vector::scale(&mut right, -1.0);
            let solver = match factor_width(pencil, free) {
                Some(width) if width < 600.0 => Solver::direct(pencil, free, combination)?,
                _ => Solver::iterative(
                    pencil,
                    free,
                    combination,
                    combination.stiffness * pencil.extremes.diffusivity[0]
                        / self.space.geometry.size().powi(2),
                )?,
            };
            let size = free.size();
            solver.solve(
                free,
                &mut right[..size],
                &mut solution[..size],
                Sense::Plain,
                1e-3 * tolerance,
                &mut Workspace::default(),
            )?;
            Ok(solution)
        };
        let steady = balanced(Combination { mass: pencil.least_decay, stiffness: 1.0 })?;
        let mut departure = balanced(Combination::MASS)?;
        vector::add_scaled(&mut departure, -1.0, &steady);
        departure.truncate(free.size());
        let with_steady = |state: Vec<f64>| {
            let mut sum = steady.clone();
            vector::add_scaled(&mut sum[..state.len()], 1.0, &state);
            sum
        };
        Ok(self.states(departure, Start::Coefficients, tolerance)?.into_iter().map(with_steady).collect())
    }
}
