//! The local problem of the time core: the time steps themselves, with M and K projected on the spatial core.

use faer::{Mat, MatRef};

use super::system::SpaceTime;
use crate::linalg::{Transpose, dense};
use crate::tt::Core;

pub struct TimeProblem {
    transpose: Transpose,
    /// The inverse of the matrix of yₖ, and the map from one state to the next.
    pub inverse: Mat<f64>,
    pub advance: Mat<f64>,
}

impl TimeProblem {
    /// `projected` is the interface of [`SpaceTime::operator`] over the spatial core.
    pub fn new(system: &SpaceTime, transpose: Transpose, projected: &[Mat<f64>]) -> Self {
        let [now, before] = [system.now, system.before]
            .map(|part| part.mass * &projected[0] + part.stiffness * &projected[1]);
        let inverse = dense::solve(now.as_ref(), Mat::identity(now.nrows(), now.nrows()).as_ref());
        Self { transpose, advance: &inverse * before, inverse }
    }

    /// For a right-hand side with one column for each step.
    pub fn solve(&self, right_side: MatRef<'_, f64>) -> Core {
        let mut states = dense::product(self.inverse.as_ref(), right_side);
        let steps = right_side.ncols();
        for k in 1..steps {
            let (from, to) =
                if self.transpose == Transpose::No { (k - 1, k) } else { (steps - k, steps - k - 1) };
            let carried = &self.advance * states.col(from);
            states.col_mut(to).iter_mut().zip(carried.iter()).for_each(|(state, carried)| *state += carried);
        }
        Core::from_wide(states.as_ref(), steps)
    }
}
