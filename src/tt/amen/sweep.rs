//! Moves the active core along the train: enrichment, and the cached contractions on either side.

use faer::{Mat, MatRef};

use crate::linalg::dense::{self, Svd};
use crate::linalg::random::Random;
use crate::linalg::{NumericalError, vector};
use crate::tt::{Core, Heading};

/// A block system, as far as a sweep has to know it.
pub trait Equations {
    /// The system contracted over all modes on one side of a bond, between a test train and the solution.
    type Interface: Clone;

    /// Beyond either end of the train.
    fn outer(&self) -> Self::Interface;

    /// Takes in one more mode. Both cores are turned to the heading. They are one and the same where the
    /// solution is its own test train.
    fn extended(
        &self,
        behind: &Self::Interface,
        mode: usize,
        heading: Heading,
        test: &Core,
        trial: &Core,
    ) -> Self::Interface;

    /// b − A x for each component, tested on the site's cores.
    fn residual(&self, site: &Site<'_, Self::Interface>, x: &[Core]) -> Vec<Core>;
}

/// What surrounds the active core.
pub struct Site<'a, Interface> {
    pub mode: usize,
    /// The solution's cores, orthonormal towards `mode`. The one at `mode` means nothing.
    pub frame: &'a [Core],
    /// The test cores before and after `mode`.
    pub left_cores: &'a [Core],
    pub right_cores: &'a [Core],
    pub left: &'a Interface,
    pub right: &'a Interface,
}

/// A test train. Interface k stands before core k, and covers the side that is away from the active core.
struct Tested<Interface> {
    cores: Vec<Core>,
    interfaces: Vec<Interface>,
}

/// The train that follows the residual.
#[derive(Clone, Copy)]
pub(super) struct Enrichment {
    /// Each component may add as many directions in a step.
    pub rank: usize,
    /// So many of its directions are drawn anew in each step, so that it also sees what it has lost track of.
    pub random: usize,
    /// What each component may add at the last bond.
    pub at_the_last_bond: usize,
}

pub(super) struct Sweeper<Interface> {
    pub mode: usize,
    /// The core at `mode` of each component.
    pub active: Vec<Core>,
    own: Tested<Interface>,

    sketch: Tested<Interface>,
    enrichment: Enrichment,
    random: Random,
}

/// The left singular vectors of the cores' tall forms side by side. Each is normalised first, so that a small
/// component counts as much as a large one.
pub(super) fn shared_directions(cores: &[Core]) -> Result<Mat<f64>, NumericalError> {
    let mut entries = Vec::new();
    for core in cores {
        let norm = vector::norm(&core.data).max(f64::MIN_POSITIVE);
        entries.extend(core.data.iter().map(|entry| entry / norm));
    }
    let rows = cores[0].tall().nrows();
    Ok(Svd::new(dense::view(&entries, rows, entries.len() / rows))?.left)
}

fn leading_directions(cores: &[Core], count: usize) -> Result<Mat<f64>, NumericalError> {
    let directions = shared_directions(cores)?;
    Ok(directions.subcols(0, count.min(directions.ncols())).to_owned())
}

/// The part of a core's tall form that lies in the span of an orthonormal basis.
pub(super) fn projected(core: &Core, basis: MatRef<'_, f64>) -> Core {
    let weights = dense::product(basis.transpose(), core.tall());
    Core::from_tall(dense::product(basis, weights.as_ref()).as_ref(), core.size)
}

/// An orthonormal basis that spans the columns of both.
pub(super) fn joined_basis(first: MatRef<'_, f64>, second: MatRef<'_, f64>) -> Mat<f64> {
    let entries = [dense::flattened(first), dense::flattened(second)].concat();
    dense::qr(dense::view(&entries, first.nrows(), first.ncols() + second.ncols())).0
}

impl<Interface: Clone> Sweeper<Interface> {
    /// Starts at the first core, from trains that have the first cores `heads` and share `tail`.
    pub fn new(
        equations: &impl Equations<Interface = Interface>,
        heads: &[Core],
        tail: &[Core],
        enrichment: Enrichment,
    ) -> Self {
        let cores = [&[Core::zeros(1, heads[0].size, 0)], tail].concat();
        let interfaces = vec![equations.outer(); cores.len() + 1];
        let mut own = Tested { cores: cores.clone(), interfaces: interfaces.clone() };
        let mut sketch = Tested { cores, interfaces };
        let mut random = Random::new(0);
        let mut carried = Mat::identity(1, 1);
        let mut sketch_rank = 1;
        for mode in (1..=tail.len()).rev() {
            let size = own.cores[mode].size;
            let (basis, weights) =
                dense::qr(own.cores[mode].postmultiplied(carried.as_ref()).flipped().tall());
            let trial = Core::from_tall(basis.as_ref(), size);
            let noise = random.normals(sketch_rank * size * enrichment.rank);
            let test = dense::qr(dense::view(&noise, sketch_rank * size, enrichment.rank)).0;
            let test = Core::from_tall(test.as_ref(), size);
            own.take_in(equations, mode, Heading::Left, &trial, &trial);
            sketch.take_in(equations, mode, Heading::Left, &test, &trial);
            carried = weights.transpose().to_owned();
            sketch_rank = test.right;
        }
        let active = heads.iter().map(|head| head.postmultiplied(carried.as_ref())).collect();
        Self { mode: 0, active, own, sketch, enrichment, random }
    }

    /// The shared cores. The one at the active mode means nothing.
    pub fn frame(&self) -> &[Core] {
        &self.own.cores
    }

    fn between<'s>(
        &'s self,
        left: &'s Tested<Interface>,
        right: &'s Tested<Interface>,
    ) -> Site<'s, Interface> {
        Site {
            mode: self.mode,
            frame: &self.own.cores,
            left_cores: &left.cores[..self.mode],
            right_cores: &right.cores[self.mode + 1..],
            left: &left.interfaces[self.mode],
            right: &right.interfaces[self.mode + 1],
        }
    }

    /// That of the Galerkin system.
    pub fn site(&self) -> Site<'_, Interface> {
        self.between(&self.own, &self.own)
    }

    /// Lets `solve` change the active cores.
    pub fn update<T>(&mut self, solve: impl FnOnce(&Site<'_, Interface>, &mut [Core]) -> T) -> T {
        let mut active = std::mem::take(&mut self.active);
        let outcome = solve(&self.site(), &mut active);
        self.active = active;
        outcome
    }

    /// The largest rank that any tensor can have at the bond ahead.
    pub fn full_rank(&self, heading: Heading) -> usize {
        let (before, after) = self.own.cores.split_at(self.mode + heading.ahead());
        let entries =
            |cores: &[Core]| cores.iter().fold(1_usize, |product, core| product.saturating_mul(core.size));
        entries(before).min(entries(after))
    }

    /// The active cores, with their right ranks pointing ahead.
    pub fn turned(&self, heading: Heading) -> Vec<Core> {
        self.active.iter().map(|core| heading.turned(core.clone())).collect()
    }

    /// Moves on by one core. The bond that is crossed keeps the orthonormal directions `kept` of the turned
    /// cores, and gains directions of the residual, up to `most_rank` in all.
    pub fn advance(
        &mut self,
        equations: &impl Equations<Interface = Interface>,
        heading: Heading,
        kept: MatRef<'_, f64>,
        most_rank: usize,
    ) -> Result<(), NumericalError> {
        let size = self.active[0].size;
        let turn = |cores: Vec<Core>| cores.into_iter().map(|core| heading.turned(core)).collect::<Vec<_>>();
        let turned = self.turned(heading);
        let truncated = turn(turned.iter().map(|core| projected(core, kept)).collect());
        let residual_at = |site: Site<'_, Interface>| turn(equations.residual(&site, &truncated));

        let (sketched_ahead, next) = match heading {
            Heading::Right => (self.between(&self.own, &self.sketch), self.mode + 1),
            Heading::Left => (self.between(&self.sketch, &self.own), self.mode - 1),
        };
        let is_last_bond = self.mode.max(next) + 1 == self.own.cores.len();
        let wanted = if is_last_bond { self.enrichment.at_the_last_bond } else { self.enrichment.rank };
        let room = (most_rank.min(kept.nrows()) - kept.ncols()).min(wanted * turned.len());
        let basis = match room {
            0 => kept.to_owned(),
            _ => joined_basis(kept, leading_directions(&residual_at(sketched_ahead), room)?.as_ref()),
        };
        let trial = Core::from_tall(basis.as_ref(), size);
        let test = leading_directions(
            &residual_at(self.between(&self.sketch, &self.sketch)),
            self.enrichment.rank - self.enrichment.random,
        )?;
        let noise = self.random.normals(test.nrows() * self.enrichment.random);
        let test = match self.enrichment.random {
            0 => test,
            count => joined_basis(test.as_ref(), dense::view(&noise, test.nrows(), count)),
        };
        let test = Core::from_tall(test.as_ref(), size);

        let following = heading.turned(self.own.cores[next].clone());
        let carried =
            |core: &Core| following.premultiplied(dense::product(basis.transpose(), core.tall()).as_ref());
        self.active = turn(turned.iter().map(carried).collect());
        self.own.take_in(equations, self.mode, heading, &trial, &trial);
        self.sketch.take_in(equations, self.mode, heading, &test, &trial);
        self.mode = next;
        Ok(())
    }
}

impl<Interface> Tested<Interface> {
    /// Makes `test` the core at `mode`, and contracts over it.
    fn take_in(
        &mut self,
        equations: &impl Equations<Interface = Interface>,
        mode: usize,
        heading: Heading,
        test: &Core,
        trial: &Core,
    ) {
        let behind = &self.interfaces[mode + heading.behind()];
        self.interfaces[mode + heading.ahead()] = equations.extended(behind, mode, heading, test, trial);
        self.cores[mode] = heading.turned(test.clone());
    }
}
