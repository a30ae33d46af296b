//! Linear operators as trains. Each core is a sparse table of square matrices, which are known only
//! by their action, so banded and matrix-free factors keep their cost.

use std::rc::Rc;

use super::{Core, Train};

/// Overwrites its second argument with a matrix times its first.
pub type Factor<'a> = Rc<dyn Fn(&[f64], &mut [f64]) + 'a>;

#[derive(Clone)]
pub struct OperatorCore<'a> {
    pub left: usize,
    pub right: usize,
    /// The left index, the right index and the matrix of each entry that is not zero.
    pub entries: Vec<(usize, usize, Factor<'a>)>,
}

#[derive(Clone)]
pub struct Operator<'a> {
    pub cores: Vec<OperatorCore<'a>>,
}

impl Core {
    /// With a matrix applied along the mode.
    pub(super) fn mapped(&self, factor: &Factor<'_>) -> Self {
        let mut mapped = Self::zeros(self.left, self.size, self.right);
        let slab = self.left * self.size;
        let slabs = self.data.chunks(slab).zip(mapped.data.chunks_mut(slab));
        if self.left == 1 {
            slabs.for_each(|(fibre, image)| factor(fibre, image));
            return mapped;
        }
        let mut fibre = vec![0.0; self.size];
        let mut image = vec![0.0; self.size];
        for (from, to) in slabs {
            for a in 0..self.left {
                fibre.iter_mut().zip(from[a..].iter().step_by(self.left)).for_each(|(to, from)| *to = *from);
                factor(&fibre, &mut image);
                to[a..].iter_mut().step_by(self.left).zip(&image).for_each(|(to, from)| *to = *from);
            }
        }
        mapped
    }
}

impl<'a> Operator<'a> {
    /// A sum of one or more Kronecker products, each with one factor for every mode. Bond index k
    /// belongs to product k.
    pub fn from_products(products: &[Vec<Factor<'a>>]) -> Self {
        let rank = products.len();
        let last = products[0].len() - 1;
        let core = |mode: usize| {
            let left = if mode == 0 { 1 } else { rank };
            let right = if mode == last { 1 } else { rank };
            let entries =
                products.iter().enumerate().map(|(k, all)| (k % left, k % right, all[mode].clone()));
            OperatorCore { left, right, entries: entries.collect() }
        };
        Self { cores: (0..=last).map(core).collect() }
    }

    /// The exact product. The ranks multiply.
    pub fn times(&self, train: &Train) -> Train {
        let core = |(own, core): (&OperatorCore<'_>, &Core)| {
            let mut product = Core::zeros(own.left * core.left, core.size, own.right * core.right);
            for (a, b, factor) in &own.entries {
                product.add_block(a * core.left, b * core.right, &core.mapped(factor));
            }
            product
        };
        Train { cores: self.cores.iter().zip(&train.cores).map(core).collect() }
    }
}
