//! A local source is followed on a window around it, so its cost does not grow with the part.

use std::sync::{Arc, PoisonError};

use rayon::prelude::*;

use super::propagator::Propagator;
use super::region::Region;
use super::{Evolution, Mixing, Start};
use crate::linalg::point::{self, Point};
use crate::linalg::{NumericalError, SparseVector, vector};

/// A window with more than this share of the part saves too little to pay for its set-up.
const LARGEST_WINDOW: f64 = 0.4;
const MOST_WINDOW_BYTES: usize = 256 << 20;

/// A local initial state, and what is wanted of it.
#[derive(Clone, Copy)]
pub struct Initial<'a> {
    pub vector: &'a SparseVector,
    pub tolerance: f64,
    pub mixing: Mixing<'a>,
}

#[derive(Clone, Copy)]
struct Ball {
    centre: Point,
    radius: f64,
}

impl Ball {
    /// The padding and the rim test make up for a ball that sticks out a little.
    fn covers(&self, ball: &Self) -> bool {
        point::distance(self.centre, ball.centre) + 0.7 * ball.radius <= self.radius
    }
}

#[derive(Default)]
pub struct Windows {
    /// `None` stands for the whole part.
    known: Vec<(Ball, Option<Arc<Propagator>>)>,
    /// How often the windows had to be widened because heat reached their rims.
    widenings: i32,
}

impl Windows {
    fn covering(&self, ball: &Ball) -> Option<Arc<Propagator>> {
        self.known.iter().find(|(window, _)| window.covers(ball))?.1.clone()
    }
}

impl Evolution {
    /// `read(position, states)` for each of several local initial states.
    pub fn local_states<T: Send>(
        &self,
        initials: &[Initial<'_>],
        start: Start,
        read: impl Fn(usize, Vec<SparseVector>) -> T + Sync,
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
                    .map(|&k| self.reach(initials[k].vector, initials[k].tolerance, windows.widenings))
                    .collect();
                let propagators = self.propagators(&mut windows, &balls)?;
                if propagators.iter().any(|window| Arc::ptr_eq(window, &self.whole)) {
                    self.whole.prepare_for_many();
                }
                let mut tasks: Vec<_> = batch
                    .iter()
                    .zip(&propagators)
                    .map(|(&k, window)| (k, initials[k].tolerance, window))
                    .collect();
                tasks.sort_by_key(|(_, tolerance, window)| {
                    (propagators.iter().position(|other| Arc::ptr_eq(other, window)), tolerance.to_bits())
                });
                let share = batch.len().div_ceil(rayon::current_num_threads()).next_power_of_two();
                let alike = tasks.chunk_by(|a, b| a.1 == b.1 && Arc::ptr_eq(a.2, b.2));
                let groups: Vec<_> =
                    alike.flat_map(|alike| alike.chunks(alike[0].2.batch().min(share))).collect();
                let attempts = groups.par_iter().with_max_len(1).map(|group| {
                    let vectors: Vec<_> = group.iter().map(|(k, ..)| initials[*k]).collect();
                    let states = self.on_window(group[0].2, &vectors, start, group[0].1)?;
                    Ok(group
                        .iter()
                        .zip(states)
                        .map(|((k, ..), states)| Some(read(*k, states?)))
                        .collect::<Vec<_>>())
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
        let windows = self.windows.lock().unwrap_or_else(PoisonError::into_inner);
        let mut groups: Vec<(Arc<Propagator>, Vec<usize>)> = Vec::new();
        for (position, &number) in numbers.iter().enumerate() {
            // There and back doubles the variance, so the heat falls to the tolerance where it fell to its square.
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
                .holds(&image, tolerance * scale.max(vector::largest_magnitude(&image)))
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
        let (mut joined, mut scales) = (Vec::new(), Vec::new());
        for initial in initials {
            let (values, left_out) = region.restricted(initial.vector);
            let scale = vector::largest_magnitude(&values).max(1e-300);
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
                .map(|state| region.holds(state, tolerance * peak(state)).then(|| region.extended(state)))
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
        let deviations = (2.0 * (1.0 / tolerance).ln().max(2.0)).sqrt();
        let spread = deviations * (self.longest_spread().powi(2) + variance).sqrt();
        let drift = self.pencil.extremes.speed * self.schedule.last();
        Ball { centre, radius: (spread + drift) * 1.1_f64.powi(widenings * widenings) }
    }

    /// For each ball a propagator that covers it: a known one, a new one, or that of the whole part.
    fn propagators(
        &self,
        windows: &mut Windows,
        balls: &[Ball],
    ) -> Result<Vec<Arc<Propagator>>, NumericalError> {
        if windows.known.iter().filter_map(|(_, window)| Some(window.as_ref()?.bytes())).sum::<usize>()
            > MOST_WINDOW_BYTES
        {
            windows.known.retain(|(window, _)| balls.iter().any(|ball| window.covers(ball)));
        }
        let mut missing: Vec<Ball> = Vec::new();
        for ball in balls {
            if !windows
                .known
                .iter()
                .map(|(window, _)| window)
                .chain(&missing)
                .any(|window| window.covers(ball))
            {
                missing.push(*ball);
            }
        }
        let (padding, most) =
            (3 + 2 * windows.widenings as usize, (LARGEST_WINDOW * self.space.free as f64) as usize);
        let built = missing.into_par_iter().with_max_len(1).map(|ball| {
            let region =
                Region::window(&self.space, &self.centroids, ball.centre, ball.radius, padding, most)
                    .filter(|_| windows.widenings < 6);
            let propagator = region.map(|region| {
                Propagator::in_space(&self.space, &self.pencil, region, &self.schedule, self.finest)
            });
            Ok((ball, propagator.transpose()?.inspect(Propagator::prepare_for_many).map(Arc::new)))
        });
        let built = built.collect::<Result<Vec<_>, NumericalError>>()?;
        windows.known.extend(built);
        Ok(balls.iter().map(|ball| windows.covering(ball).unwrap_or_else(|| self.whole.clone())).collect())
    }
}
