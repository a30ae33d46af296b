//! The system for one core, when all others are frozen.

use faer::Mat;

use super::sweep::{Equations, Site};
use super::system::System;
use crate::linalg::{NumericalError, dense, vector};
use crate::tt::{Core, Heading};

/// The system contracted over all modes on one side of a bond. Rows belong to the test train.
#[derive(Clone)]
pub struct Interface {
    /// For each block, one matrix for each index of its operator's bond. Columns belong to the solution.
    pub blocks: Vec<Vec<Mat<f64>>>,
    right_sides: Vec<Option<Mat<f64>>>,
    /// The test train's rank.
    rank: usize,
}

impl Equations for System<'_> {
    type Interface = Interface;

    fn outer(&self) -> Interface {
        let one = || Mat::identity(1, 1);
        Interface {
            blocks: self.blocks.iter().map(|_| vec![one()]).collect(),
            right_sides: self.right_sides.iter().map(|side| side.as_ref().map(|_| one())).collect(),
            rank: 1,
        }
    }

    fn extended(
        &self,
        known: &Interface,
        mode: usize,
        heading: Heading,
        test: &Core,
        trial: &Core,
    ) -> Interface {
        let contracted = |behind: &Mat<f64>, core: &Core| {
            dense::product(test.tall().transpose(), core.premultiplied(behind.as_ref()).tall())
        };
        let blocks = self.blocks.iter().zip(&known.blocks).map(|(block, behind)| {
            let core = &block.operator.cores[mode];
            let rank = if heading == Heading::Right { core.right } else { core.left };
            let mut ahead = vec![Mat::zeros(test.right, trial.right); rank];
            for (a, b, factor) in &core.entries {
                let (from, to) = if heading == Heading::Right { (*a, *b) } else { (*b, *a) };
                ahead[to] += contracted(&behind[from], &trial.mapped(factor));
            }
            ahead
        });
        let right_sides = self.right_sides.iter().zip(&known.right_sides).map(|(side, behind)| {
            Some(contracted(behind.as_ref()?, &heading.turned(side.as_ref()?.cores[mode].clone())))
        });
        Interface { blocks: blocks.collect(), right_sides: right_sides.collect(), rank: test.right }
    }

    fn residual(&self, site: &Site<'_, Interface>, x: &[Core]) -> Vec<Core> {
        Local::new(self, site).residual(x)
    }
}

pub struct Local<'a> {
    pub system: &'a System<'a>,
    pub mode: usize,
    /// The solution's cores, orthonormal towards `mode`. The one at `mode` means nothing.
    pub frame: &'a [Core],
    pub left: &'a Interface,
    pub right: &'a Interface,
}

/// Whoever knows the structure of a system can solve its local systems far faster than a general method.
pub trait LocalSolver {
    /// Improves `x`, one core for each component, until the local residual is within `goal` or stops falling.
    fn solve(&mut self, local: &Local<'_>, x: &mut [Core], goal: f64) -> Result<(), NumericalError>;
}

impl<'a> Local<'a> {
    pub(super) fn new(system: &'a System<'a>, site: &Site<'a, Interface>) -> Self {
        Self { system, mode: site.mode, frame: site.frame, left: site.left, right: site.right }
    }

    fn zeros(&self) -> Core {
        Core::zeros(self.left.rank, self.frame[self.mode].size, self.right.rank)
    }

    pub fn right_side(&self, row: usize) -> Core {
        match (&self.system.right_sides[row], &self.left.right_sides[row], &self.right.right_sides[row]) {
            (Some(side), Some(left), Some(right)) => {
                side.cores[self.mode].premultiplied(left.as_ref()).postmultiplied(right.transpose())
            }
            _ => self.zeros(),
        }
    }

    pub fn times(&self, x: &[Core]) -> Vec<Core> {
        let mut rows = vec![self.zeros(); x.len()];
        for (index, block) in self.system.blocks.iter().enumerate() {
            for (a, b, factor) in &block.operator.cores[self.mode].entries {
                let left = &self.left.blocks[index][*a];
                let right = &self.right.blocks[index][*b];
                let mixed = x[block.column].postmultiplied(right.transpose()).premultiplied(left.as_ref());
                vector::add_scaled(&mut rows[block.row].data, 1.0, &mixed.mapped(factor).data);
            }
        }
        rows
    }

    /// b − A x.
    pub fn residual(&self, x: &[Core]) -> Vec<Core> {
        let mut rows = self.times(x);
        for (row, core) in rows.iter_mut().enumerate() {
            vector::update(&mut core.data, &self.right_side(row).data, |product, side| side - product);
        }
        rows
    }

    pub(super) fn residual_norm(&self, x: &[Core]) -> f64 {
        self.residual(x).iter().map(|core| vector::norm(&core.data)).fold(0.0, f64::hypot)
    }
}
