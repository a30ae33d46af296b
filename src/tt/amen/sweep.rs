//! Moves the active core along the train: truncation, enrichment and the cached contractions.

use faer::{Mat, MatRef};

use super::local::{Heading, Interface};
use super::{BlockTrain, Local, LocalSolver, System};
use crate::linalg::dense::{self, Svd};
use crate::linalg::random::Random;
use crate::linalg::{NumericalError, vector};
use crate::tt::Core;

/// The rank of the train that follows the residual. Each component may add as many directions in a step.
const ENRICHMENT: usize = 4;

pub struct Sweeper<'a> {
    system: &'a System<'a>,
    /// For the residual of each local system.
    goal: f64,
    most_rank: usize,
    mode: usize,
    cores: Vec<Core>,
    /// The core at `mode` of each component.
    active: Vec<Core>,
    /// Entry k stands before core k, and covers the side that is away from `mode`. In `own` the
    /// solution's cores are the test train, and in `sketch` those of the train that follows the residual.
    own: Vec<Interface>,
    sketch: Vec<Interface>,
    /// Whether the rank cap cut a bond in the last sweep.
    pub is_capped: bool,
}

/// The cores' tall forms side by side, each of norm 1, so that a small component survives truncation.
fn side_by_side(cores: &[Core]) -> Mat<f64> {
    let mut entries = Vec::new();
    for core in cores {
        let norm = vector::norm(&core.data).max(f64::MIN_POSITIVE);
        entries.extend(core.data.iter().map(|entry| entry / norm));
    }
    let rows = cores[0].tall().nrows();
    dense::view(&entries, rows, entries.len() / rows).to_owned()
}

/// At most `count` leading left singular vectors of the cores.
fn leading(cores: &[Core], count: usize) -> Result<Mat<f64>, NumericalError> {
    let left = Svd::new(side_by_side(cores).as_ref())?.left;
    Ok(left.subcols(0, count.min(left.ncols())).to_owned())
}

impl<'a> Sweeper<'a> {
    pub fn new(system: &'a System<'a>, x: &BlockTrain, goal: f64, most_rank: usize) -> Self {
        let order = x.tail.len() + 1;
        let mut cores = vec![Core::zeros(1, x.heads[0].size, 0)];
        cores.extend_from_slice(&x.tail);
        let outer = vec![Interface::outer(system); order + 1];
        let (mut own, mut sketch) = (outer.clone(), outer);
        let (mut random, mut carried, mut sketch_rank) = (Random::new(0), Mat::identity(1, 1), 1);
        for mode in (1..order).rev() {
            let size = cores[mode].size;
            let (basis, weights) = dense::qr(cores[mode].postmultiplied(carried.as_ref()).flipped().tall());
            let trial = Core::from_tall(basis.as_ref(), size);
            let noise = random.normals(sketch_rank * size * ENRICHMENT);
            let test = dense::qr(dense::view(&noise, sketch_rank * size, ENRICHMENT)).0;
            let test = Core::from_tall(test.as_ref(), size);
            own[mode] = own[mode + 1].extended(system, mode, Heading::Left, &trial, &trial);
            sketch[mode] = sketch[mode + 1].extended(system, mode, Heading::Left, &test, &trial);
            (cores[mode], carried, sketch_rank) =
                (trial.flipped(), weights.transpose().to_owned(), test.right);
        }
        let active = x.heads.iter().map(|head| head.postmultiplied(carried.as_ref())).collect();
        Self { system, goal, most_rank, mode: 0, cores, active, own, sketch, is_capped: false }
    }

    /// Between sweeps.
    pub fn solution(&self) -> BlockTrain {
        BlockTrain { heads: self.active.clone(), tail: self.cores[1..].to_vec() }
    }

    fn local<'s>(&'s self, left: &'s [Interface], right: &'s [Interface]) -> Local<'s> {
        let mode = self.mode;
        Local { system: self.system, mode, frame: &self.cores, left: &left[mode], right: &right[mode + 1] }
    }

    pub fn solve(&mut self, solver: &mut dyn LocalSolver) -> Result<(), NumericalError> {
        let mut active = std::mem::take(&mut self.active);
        solver.solve(&self.local(&self.own, &self.own), &mut active, self.goal)?;
        self.active = active;
        Ok(())
    }

    /// From the first core to the last and back, solving for all but the first.
    pub fn there_and_back(&mut self, solver: &mut dyn LocalSolver) -> Result<(), NumericalError> {
        self.is_capped = false;
        for heading in [Heading::Right, Heading::Left] {
            for _ in 1..self.cores.len() {
                self.advance(heading)?;
                if self.mode > 0 {
                    self.solve(solver)?;
                }
            }
        }
        Ok(())
    }

    /// The fewest shared directions that keep the local residual, and the active cores within them.
    fn truncated(&self, heading: Heading, turned: &[Core]) -> Result<(Mat<f64>, Vec<Core>), NumericalError> {
        let (local, basis) = (self.local(&self.own, &self.own), leading(turned, usize::MAX)?);
        let within = |rank: usize| -> Vec<Core> {
            let basis = basis.subcols(0, rank);
            let projected = |core: &Core| {
                let weights = dense::product(basis.transpose(), core.tall());
                heading.turned(Core::from_tall(dense::product(basis, weights.as_ref()).as_ref(), core.size))
            };
            turned.iter().map(projected).collect()
        };
        let allowed = self.goal.max(1.5 * local.residual_norm(&self.active));
        let (mut too_few, mut enough) = (0, basis.ncols());
        while enough - too_few > 1 {
            let rank = too_few.midpoint(enough);
            *if local.residual_norm(&within(rank)) <= allowed { &mut enough } else { &mut too_few } = rank;
        }
        let rank = enough.min(self.most_rank);
        Ok((basis.subcols(0, rank).to_owned(), within(rank)))
    }

    fn advance(&mut self, heading: Heading) -> Result<(), NumericalError> {
        let (mode, size) = (self.mode, self.active[0].size);
        let turn = |cores: Vec<Core>| cores.into_iter().map(|core| heading.turned(core)).collect::<Vec<_>>();
        let turned = turn(self.active.clone());
        let (kept, truncated) = self.truncated(heading, &turned)?;

        let (own, sketch) = (&self.own[..], &self.sketch[..]);
        let (mixed, behind, ahead, next) = match heading {
            Heading::Right => (self.local(own, sketch), mode, mode + 1, mode + 1),
            Heading::Left => (self.local(sketch, own), mode + 1, mode, mode - 1),
        };
        let (wanted, room) = (ENRICHMENT * turned.len(), self.most_rank - kept.ncols());
        let added = leading(&turn(mixed.residual(&truncated)), wanted.min(room))?;
        let test = leading(&turn(self.local(sketch, sketch).residual(&truncated)), ENRICHMENT)?;
        let basis = joined_basis(kept.as_ref(), added.as_ref());
        let (trial, test) = (Core::from_tall(basis.as_ref(), size), Core::from_tall(test.as_ref(), size));

        self.own[ahead] = self.own[behind].extended(self.system, mode, heading, &trial, &trial);
        self.sketch[ahead] = self.sketch[behind].extended(self.system, mode, heading, &test, &trial);
        let following = heading.turned(self.cores[next].clone());
        let carried =
            |core: &Core| following.premultiplied(dense::product(basis.transpose(), core.tall()).as_ref());
        self.active = turn(turned.iter().map(carried).collect());
        self.cores[mode] = heading.turned(trial);
        self.mode = next;
        self.is_capped |= room == 0;
        Ok(())
    }
}

/// An orthonormal basis that spans the columns of both.
fn joined_basis(first: MatRef<'_, f64>, second: MatRef<'_, f64>) -> Mat<f64> {
    let entries = [dense::flattened(first), dense::flattened(second)].concat();
    dense::qr(dense::view(&entries, first.nrows(), first.ncols() + second.ncols())).0
}
