//! Right-hand sides, and their projections on the cores around the active one.

use faer::Mat;

use super::operator::Directions;
use crate::linalg::dense;
use crate::tt::amen::Site;
use crate::tt::{Core, Train};

/// A spatial field that acts at one time step.
pub enum Load {
    Train {
        step: usize,
        train: Train,
    },
    /// Noise has full rank, so data stay an array, which is projected as it is.
    Full {
        step: usize,
        entries: Vec<f64>,
    },
}

/// The space-time train that has this core at the site.
pub fn train_at<Interface>(site: &Site<'_, Interface>, core: &Core) -> Train {
    let mut cores = site.frame.to_vec();
    cores[site.mode] = core.clone();
    Train { cores }
}

impl Directions {
    /// The load that makes y₀ = u.
    pub fn starting_from(&self, u: &[f64]) -> Load {
        Load::Full { step: 0, entries: self.load_of(u) }
    }

    /// For one array at each scheduled time.
    pub fn at_scheduled_steps(&self, arrays: Vec<Vec<f64>>) -> Vec<Load> {
        self.steps.scheduled.iter().zip(arrays).map(|(&step, entries)| Load::Full { step, entries }).collect()
    }
}

impl Load {
    /// The sum of some loads, tested on the site's cores.
    pub fn projected<Interface>(loads: &[Self], site: &Site<'_, Interface>) -> Core {
        let left = site.left_cores.last().map_or(1, |core| core.right);
        let right = site.right_cores.first().map_or(1, |core| core.left);
        let mut sum = Core::zeros(left, site.frame[site.mode].size, right);
        for load in loads {
            let (Self::Train { step, .. } | Self::Full { step, .. }) = *load;
            // Without cores to its right, the active core is the time core.
            let (spatial, weights, first_row) = match site.right_cores.split_last() {
                Some((time, spatial)) => (spatial, Some(time.slice(step).to_owned()), 0),
                None => (&[][..], None, step * left),
            };
            let part = match load {
                Self::Train { train, .. } => of_train(train, site.left_cores, spatial, weights),
                Self::Full { entries, .. } => of_full(entries, site.left_cores, spatial, weights),
            };
            let mut rows = sum.tall_mut().subrows_mut(first_row, part.nrows());
            rows += part;
        }
        sum
    }
}

/// The tall form of the projection. `time` holds the time core's weights, unless that is the active core.
fn of_train(train: &Train, before: &[Core], after: &[Core], time: Option<Mat<f64>>) -> Mat<f64> {
    let mut left = Mat::identity(1, 1);
    for (test, core) in before.iter().zip(&train.cores) {
        left = dense::product(test.tall().transpose(), core.premultiplied(left.as_ref()).tall());
    }
    let Some(mut right) = time else { return left };
    for (test, core) in after.iter().rev().zip(train.cores.iter().rev()) {
        right = dense::product(test.wide(), core.postmultiplied(right.transpose()).wide().transpose());
    }
    dense::product(train.cores[before.len()].premultiplied(left.as_ref()).tall(), right.transpose())
}

fn of_full(entries: &[f64], before: &[Core], after: &[Core], time: Option<Mat<f64>>) -> Mat<f64> {
    let mut rest = entries.to_vec();
    for test in before {
        let rows = test.tall().nrows();
        rest = dense::flattened(
            dense::product(test.tall().transpose(), dense::view(&rest, rows, rest.len() / rows)).as_ref(),
        );
    }
    let Some(mut right) = time else { return dense::view(&rest, rest.len(), 1).to_owned() };
    for test in after.iter().rev() {
        right = test.postmultiplied(right.as_ref()).wide().to_owned();
    }
    dense::product(dense::view(&rest, rest.len() / right.ncols(), right.ncols()), right.transpose())
}
