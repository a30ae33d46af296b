//! 𝐊⁻¹𝐌₀ and its transpose by AMEn, in either format.

use crate::evolve::space_time::directions::{self, Directions};
use crate::evolve::space_time::{SpaceTime, StateSolver};
use crate::linalg::{NumericalError, Transpose};
use crate::search::ias::TrainReport;
use crate::tt::Train;
use crate::tt::amen::{Params, Report};

/// What one AMEn solve gave, and what it took.
pub struct Product<T> {
    pub value: T,
    pub report: Report,
    pub work: TrainReport,
}

pub trait Products {
    /// From u₀ to the states at the scheduled times.
    fn forwards(&mut self, initial: &[f64]) -> Result<Product<Vec<Vec<f64>>>, NumericalError>;

    /// The transpose, for one load at each scheduled time.
    fn backwards(&mut self, loads: Vec<Vec<f64>>) -> Result<Product<Vec<f64>>, NumericalError>;
}

pub struct TwoCoreProducts<'a> {
    system: &'a SpaceTime,
    forwards: StateSolver<'a>,
    backwards: StateSolver<'a>,
}

impl<'a> TwoCoreProducts<'a> {
    pub fn new(system: &'a SpaceTime, params: Params) -> Result<Self, NumericalError> {
        let forwards = StateSolver::new(system, Transpose::No, params)?;
        Ok(Self { system, forwards, backwards: StateSolver::new(system, Transpose::Yes, params)? })
    }

    fn product<T>(&self, value: T, train: &Train, report: Report) -> Product<T> {
        Product {
            value,
            report,
            work: TrainReport::new(train, report, self.system.krylov_steps.take(), self.system.numbers()),
        }
    }
}

impl Products for TwoCoreProducts<'_> {
    fn forwards(&mut self, initial: &[f64]) -> Result<Product<Vec<Vec<f64>>>, NumericalError> {
        let (train, report) = self.forwards.solve(&[(0, self.system.load(initial, Transpose::No))])?;
        Ok(self.product(train.full_slices(&self.system.scheduled), &train, report))
    }

    fn backwards(&mut self, loads: Vec<Vec<f64>>) -> Result<Product<Vec<f64>>, NumericalError> {
        let loads: Vec<_> = self.system.scheduled.iter().copied().zip(loads).collect();
        let (train, report) = self.backwards.solve(&loads)?;
        Ok(self.product(self.system.load(&train.at_last(0).to_full(), Transpose::Yes), &train, report))
    }
}

pub struct DirectionsProducts<'a> {
    system: &'a Directions,
    forwards: directions::StateSolver<'a>,
    backwards: directions::StateSolver<'a>,
}

impl<'a> DirectionsProducts<'a> {
    pub fn new(system: &'a Directions, params: Params) -> Result<Self, NumericalError> {
        let solver = |transpose: Transpose| directions::StateSolver::new(system, transpose, None, params);
        Ok(Self { system, forwards: solver(Transpose::No)?, backwards: solver(Transpose::Yes)? })
    }
}

impl Products for DirectionsProducts<'_> {
    fn forwards(&mut self, initial: &[f64]) -> Result<Product<Vec<Vec<f64>>>, NumericalError> {
        let (train, report) = self.forwards.solve(vec![self.system.starting_from(initial)])?;
        let work = TrainReport::new(&train, report, self.forwards.local_steps(), self.system.numbers());
        Ok(Product { value: train.full_slices(&self.system.steps.scheduled), report, work })
    }

    fn backwards(&mut self, loads: Vec<Vec<f64>>) -> Result<Product<Vec<f64>>, NumericalError> {
        let (train, report) = self.backwards.solve(self.system.at_scheduled_steps(loads))?;
        let work = TrainReport::new(&train, report, self.backwards.local_steps(), self.system.numbers());
        Ok(Product { value: self.system.load_of(&train.at_last(0).to_full()), report, work })
    }
}
