//! A local source is followed on a window around it, so its cost does not grow with the part.

use std::sync::Arc;

use rayon::prelude::*;

use super::propagator::Propagator;
use super::region::Region;
use super::window_cache::{Ball, Window, Windows};
use super::{Evolution, Mixing, Start};
use crate::linalg::point;
use crate::linalg::{NumericalError, SparseVector, vector};

/// A window with more than this share of the part saves too little to pay for its set-up.
const LARGEST_WINDOW: f64 = 0.4;
/// Once the known windows take more memory, those that are not needed at the moment are dropped.
const MOST_WINDOW_BYTES: usize = 256 << 20;
/// So many initial states are followed at a time, so that the windows in use fit in memory.
const STATES_AT_A_TIME: usize = 64;
/// A ball reaches at least to where a Gaussian has fallen by e to this power.
const LEAST_DECAY_EXPONENT: f64 = 2.0;
/// After n widenings a ball's radius has grown by this factor to the power n².
const WIDENING: f64 = 1.1;
/// The layers of functions around a window's ball at first, and those that each widening adds.
const PADDING: usize = 3;
const PADDING_PER_WIDENING: usize = 2;
/// After so many widenings the whole part is used.
const MOST_WIDENINGS: i32 = 6;
/// The least size by which a vector is divided, so that a zero vector stays finite.
const LEAST_SCALE: f64 = 1e-300;

/// A local initial state, and what is wanted of it.
#[derive(Clone, Copy)]
pub struct Initial<'a> {
    pub vector: &'a SparseVector,
    pub tolerance: f64,
    pub mixing: Mixing<'a>,
}

/// An initial state with the window that it is followed on.
struct Task<'a> {
    /// Its position among the initial states.
    position: usize,
    tolerance: f64,
    window: &'a Arc<Propagator>,
}

impl Evolution {
    /// `read(position, states)` for each of several local initial states.
    pub fn local_states<T: Send>(
        &self,
        initials: &[Initial<'_>],
        start: Start,
        read: impl Fn(usize, Vec<SparseVector>) -> T + Sync,
    ) -> Result<Vec<T>, NumericalError> {
        let mut windows = self.windows.lock();
        let mut results: Vec<Option<T>> = initials.iter().map(|_| None).collect();
        loop {
            let open: Vec<usize> = (0..initials.len()).filter(|&k| results[k].is_none()).collect();
            if open.is_empty() {
                return Ok(results.into_iter().flatten().collect());
            }
            for batch in open.chunks(STATES_AT_A_TIME) {
                let balls: Vec<Ball> = batch
                    .iter()
                    .map(|&k| self.reach(initials[k].vector, initials[k].tolerance, windows.widenings))
                    .collect();
                let propagators = self.propagators(&mut windows, &balls)?;
                if propagators.iter().any(|window| Arc::ptr_eq(window, &self.whole)) {
                    self.whole.prepare_for_many();
                }
                let mut tasks: Vec<Task<'_>> = batch
                    .iter()
                    .zip(&propagators)
                    .map(|(&position, window)| Task {
                        position,
                        tolerance: initials[position].tolerance,
                        window,
                    })
                    .collect();
                tasks.sort_by_key(|task| {
                    let window = propagators.iter().position(|other| Arc::ptr_eq(other, task.window));
                    (window, task.tolerance.to_bits())
                });
                for (task, result) in tasks.iter().zip(self.attempt(&tasks, initials, start, &read)?) {
                    results[task.position] = result;
                }
                if batch.iter().any(|&k| results[k].is_none()) {
                    *windows = Windows { known: Vec::new(), widenings: windows.widenings + 1 };
                }
            }
        }
    }

    /// The result of each task, or `None` where its window was too small. Neighbouring tasks with the same window and
    /// tolerance share their products.
    fn attempt<T: Send>(
        &self,
        tasks: &[Task<'_>],
        initials: &[Initial<'_>],
        start: Start,
        read: &(impl Fn(usize, Vec<SparseVector>) -> T + Sync),
    ) -> Result<Vec<Option<T>>, NumericalError> {
        let share = tasks.len().div_ceil(crate::linalg::shares()).next_power_of_two();
        let alike = tasks.chunk_by(|a, b| a.tolerance == b.tolerance && Arc::ptr_eq(a.window, b.window));
        let groups: Vec<_> =
            alike.flat_map(|alike| alike.chunks(alike[0].window.batch().min(share))).collect();
        let attempts = groups.par_iter().with_max_len(1).map(|group| {
            let vectors: Vec<_> = group.iter().map(|task| initials[task.position]).collect();
            let states = self.on_window(group[0].window, &vectors, start, group[0].tolerance)?;
            let results = group.iter().zip(states).map(|(task, states)| Some(read(task.position, states?)));
            Ok(results.collect::<Vec<_>>())
        });
        Ok(attempts.collect::<Result<Vec<_>, NumericalError>>()?.into_iter().flatten().collect())
    }

    /// [`Self::transposed`] for weights that are sums of the states of the single functions `numbers`.
    /// `weights(some)` gives the share of those at the positions `some`. The tolerance is relative to the
    /// result's largest entry, or to `scale` if that is larger.
    ///
    /// `None` unless the known windows are faster than the whole part, and turn out large enough.
    pub fn local_transposed(
        &self,
        numbers: &[usize],
        mixing: Mixing<'_>,
        tolerance: f64,
        scale: f64,
        weights: impl Fn(&[usize]) -> Vec<Vec<f64>> + Sync,
    ) -> Result<Option<Vec<SparseVector>>, NumericalError> {
        if self.whole.is_modal() {
            return Ok(None);
        }
        let windows = self.windows.lock();
        let mut groups: Vec<(Arc<Propagator>, Vec<usize>)> = Vec::new();
        for (position, &number) in numbers.iter().enumerate() {
            // The map and then its transpose double the variance, so the result falls to the tolerance where the
            // state alone falls to its square.
            let ball = self.reach(
                &SparseVector::from_entries([(number, 1.0)]),
                tolerance * tolerance,
                windows.widenings,
            );
            let Some(window) = windows.covering(&ball) else { return Ok(None) };
            match groups.iter_mut().find(|(known, _)| Arc::ptr_eq(known, &window)) {
                Some((_, positions)) => positions.push(position),
                None => groups.push((window, vec![position])),
            }
        }
        if 2 * groups.iter().map(|(window, _)| window.region.size()).sum::<usize>() > self.space.free {
            return Ok(None);
        }
        let on_window = |(window, positions): &(Arc<Propagator>, Vec<usize>)| {
            let region = &window.region;
            let inside = weights(positions).iter().map(|weights| region.gathered(weights)).collect();
            let image = window.transposed(
                &self.pencil,
                inside,
                mixing,
                self.accuracy(tolerance, Start::Coefficients, 1),
            )?;
            Ok(region
                .has_decayed(&image, tolerance * scale.max(vector::largest_magnitude(&image)))
                .then(|| region.extended(&image)))
        };
        groups.par_iter().with_max_len(1).map(on_window).collect()
    }

    /// The states of each initial one, unless the window cuts off more of them than the tolerance allows.
    fn on_window(
        &self,
        propagator: &Propagator,
        initials: &[Initial<'_>],
        start: Start,
        tolerance: f64,
    ) -> Result<Vec<Option<Vec<SparseVector>>>, NumericalError> {
        let region = &propagator.region;
        // The vectors share their solves' stopping tests, so each is scaled to the same size.
        let mut joined = Vec::new();
        let mut scales = Vec::new();
        for initial in initials {
            let (values, left_out) = region.restricted(initial.vector);
            let scale = vector::largest_magnitude(&values).max(LEAST_SCALE);
            joined.extend(values.iter().map(|value| value / scale));
            scales.push(Some(scale).filter(|scale| left_out <= tolerance * scale));
        }
        let accuracy = self.accuracy(tolerance, start, initials.len());
        let mixings: Vec<Mixing<'_>> = initials.iter().map(|initial| initial.mixing).collect();
        let states = propagator.mixed_states(&self.pencil, joined, start, accuracy, &mixings)?;
        let of_one = |((mut states, scale), mixing): ((Vec<Vec<f64>>, Option<f64>), Mixing<'_>)| {
            let scale = scale?;
            states.iter_mut().for_each(|state| vector::scale(state, scale));
            // The states of a mixing are parts of one whole, and some of them may be next to nothing.
            let largest = states.iter().map(|state| vector::largest_magnitude(state)).fold(0.0, f64::max);
            let peak =
                |state: &[f64]| if mixing.is_some() { largest } else { vector::largest_magnitude(state) };
            states
                .iter()
                .map(|state| {
                    region.has_decayed(state, tolerance * peak(state)).then(|| region.extended(state))
                })
                .collect()
        };
        Ok(states.into_iter().zip(scales).zip(mixings).map(of_one).collect())
    }

    /// The ball outside which an initial state's heat should stay below the tolerance.
    fn reach(&self, initial: &SparseVector, tolerance: f64, widenings: i32) -> Ball {
        let total = initial.values().iter().map(|value| value.abs()).sum::<f64>().max(f64::MIN_POSITIVE);
        let shares =
            || initial.entries().map(|(number, value)| (value.abs() / total, self.centroids[number]));
        let centre = shares().fold([0.0; 3], |sum, (share, centroid)| point::moved(sum, share, centroid));
        let variance =
            shares().map(|(share, centroid)| share * point::distance(centroid, centre).powi(2)).sum::<f64>()
                / self.space.dimension() as f64;
        let deviations = (2.0 * (1.0 / tolerance).ln().max(LEAST_DECAY_EXPONENT)).sqrt();
        let spread = deviations * (self.longest_spread().powi(2) + variance).sqrt();
        let drift = self.pencil.extremes.speed * self.schedule.last();
        Ball { centre, radius: (spread + drift) * WIDENING.powi(widenings * widenings) }
    }

    /// For each ball a propagator that covers it: a known one, a new one, or that of the whole part.
    fn propagators(
        &self,
        windows: &mut Windows,
        balls: &[Ball],
    ) -> Result<Vec<Arc<Propagator>>, NumericalError> {
        if windows.bytes() > MOST_WINDOW_BYTES {
            windows.known.retain(|window| balls.iter().any(|ball| window.ball.covers(ball)));
        }
        let mut missing: Vec<Ball> = Vec::new();
        for ball in balls {
            let known = windows.known.iter().map(|window| &window.ball);
            if !known.chain(&missing).any(|window| window.covers(ball)) {
                missing.push(*ball);
            }
        }
        let padding = PADDING + PADDING_PER_WIDENING * windows.widenings as usize;
        let most = (LARGEST_WINDOW * self.space.free as f64) as usize;
        let built = missing.into_par_iter().with_max_len(1).map(|ball| {
            let region =
                Region::window(&self.space, &self.centroids, ball.centre, ball.radius, padding, most)
                    .filter(|_| windows.widenings < MOST_WIDENINGS);
            let propagator = region.map(|region| {
                Propagator::in_space(&self.space, &self.pencil, region, &self.schedule, self.finest)
            });
            let propagator = propagator.transpose()?.inspect(Propagator::prepare_for_many).map(Arc::new);
            Ok(Window { ball, propagator })
        });
        let built = built.collect::<Result<Vec<_>, NumericalError>>()?;
        windows.known.extend(built);
        Ok(balls.iter().map(|ball| windows.covering(ball).unwrap_or_else(|| self.whole.clone())).collect())
    }
}
