//! Block systems of trains, and their solutions.

use crate::tt::{Core, Operator, Train};

#[derive(Clone)]
pub struct Block<'a> {
    pub row: usize,
    pub column: usize,
    pub operator: Operator<'a>,
}

/// Σ operator × x[column] = right_sides[row]. Every row has a block.
pub struct System<'a> {
    pub blocks: Vec<Block<'a>>,
    /// `None` stands for zero.
    pub right_sides: Vec<Option<Train>>,
}

/// Trains that differ only in their first cores.
#[derive(Clone, Debug)]
pub struct BlockTrain {
    pub heads: Vec<Core>,
    pub tail: Vec<Core>,
}

impl BlockTrain {
    pub fn component(&self, index: usize) -> Train {
        Train { cores: [&self.heads[index]].into_iter().chain(&self.tail).cloned().collect() }
    }

    /// The largest.
    pub fn rank(&self) -> usize {
        self.tail.iter().map(|core| core.left).max().unwrap_or(1)
    }
}

impl<'a> System<'a> {
    pub fn single(operator: Operator<'a>, right_side: Train) -> Self {
        Self { blocks: vec![Block { row: 0, column: 0, operator }], right_sides: vec![Some(right_side)] }
    }

    pub(super) fn right_side_norm(&self) -> f64 {
        self.right_sides.iter().flatten().map(Train::norm).fold(0.0, f64::hypot)
    }

    /// ‖b − A x‖, without any truncation.
    pub fn residual_norm(&self, x: &BlockTrain) -> f64 {
        let of_row = |(row, right_side): (usize, &Option<Train>)| {
            let in_row = self.blocks.iter().filter(|block| block.row == row);
            let products = in_row.map(|block| block.operator.times(&x.component(block.column)));
            let parts: Vec<Train> = products.chain(right_side.clone().map(|b| b.scaled(-1.0))).collect();
            Train::sum(&parts).norm()
        };
        self.right_sides.iter().enumerate().map(of_row).fold(0.0, f64::hypot)
    }
}
