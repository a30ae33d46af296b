//! Sums of Kronecker products of banded matrices, grouped as tensor trains.

use super::dense::{self, view, view_mut};
use super::{Banded, IndexBox, Shape};

/// Σ_ab last[b] ⊗ middle[a + b × first.len()] ⊗ first[a], where `first` acts on the fastest index.
#[derive(Clone, Debug)]
pub struct KroneckerTrain {
    pub first: Vec<Banded>,
    pub middle: Vec<Banded>,
    pub last: Vec<Banded>,
}

impl KroneckerTrain {
    pub fn ranks(&self) -> [usize; 2] {
        [self.first.len(), self.last.len()]
    }

    /// The three factors of each Kronecker product.
    pub fn products(&self) -> impl Iterator<Item = [&Banded; 3]> {
        let rank = self.first.len();
        self.middle
            .iter()
            .enumerate()
            .map(move |(ab, middle)| [&self.first[ab % rank], middle, &self.last[ab / rank]])
    }
}

#[derive(Clone, Debug)]
pub struct KroneckerSum {
    shape: Shape,
    reach: Shape,
    trains: Vec<KroneckerTrain>,
}

impl KroneckerSum {
    pub fn zero(shape: Shape, reach: Shape) -> Self {
        Self { shape, reach, trains: Vec::new() }
    }

    pub fn shape(&self) -> Shape {
        self.shape
    }

    /// The half bandwidth in each direction.
    pub fn reach(&self) -> Shape {
        self.reach
    }

    pub fn trains(&self) -> &[KroneckerTrain] {
        &self.trains
    }

    pub fn push(&mut self, train: KroneckerTrain) {
        debug_assert!(train.products().all(|factors| factors.map(Banded::size) == self.shape));
        self.trains.push(train);
    }

    /// self + factor × other.
    pub fn plus(mut self, factor: f64, other: Self) -> Self {
        for train in other.trains.into_iter().filter(|_| factor != 0.0) {
            let first = train.first.into_iter().map(|matrix| matrix.scaled(factor)).collect();
            self.trains.push(KroneckerTrain { first, ..train });
        }
        self
    }

    /// The tensor-train ranks of the sum as it is kept.
    pub fn ranks(&self) -> [usize; 2] {
        [0, 1].map(|bond| self.trains.iter().map(|train| train.ranks()[bond]).sum())
    }

    /// The submatrix of the rows and columns in a box.
    pub fn restricted(&self, ranges: &IndexBox) -> Self {
        let cut =
            |matrices: &[Banded], axis: usize| matrices.iter().map(|m| m.restricted(&ranges[axis])).collect();
        let trains = self.trains.iter().map(|train| KroneckerTrain {
            first: cut(&train.first, 0),
            middle: cut(&train.middle, 1),
            last: cut(&train.last, 2),
        });
        Self { shape: ranges.clone().map(|range| range.len()), reach: self.reach, trains: trains.collect() }
    }

    /// Within a box, the trace over the two other directions. Of a single product it is a multiple of the factor.
    pub fn partial_trace(&self, axis: usize, ranges: &IndexBox) -> Banded {
        let mut sum = Banded::zeros(self.shape[axis], self.reach[axis]);
        for factors in self.trains.iter().flat_map(KroneckerTrain::products) {
            let trace = |d: usize| factors[d].diagonal()[ranges[d].clone()].iter().sum::<f64>();
            sum.add_scaled(trace((axis + 1) % 3) * trace((axis + 2) % 3), factors[axis]);
        }
        sum.restricted(&ranges[axis])
    }

    /// The product with a vector of ones.
    pub fn row_sums(&self) -> Vec<f64> {
        self.outer_sum(|matrix| {
            (0..matrix.size())
                .map(|row| matrix.columns(row).map(|column| matrix[(row, column)]).sum())
                .collect()
        })
    }

    pub fn diagonal(&self) -> Vec<f64> {
        self.outer_sum(|matrix| matrix.diagonal().to_vec())
    }

    /// The tensor that the sum gives when each factor is replaced by a vector.
    fn outer_sum(&self, vector_of: impl Fn(&Banded) -> Vec<f64>) -> Vec<f64> {
        let [n0, n1, n2] = self.shape;
        let rank = self.ranks()[1];
        let mut planes = Vec::with_capacity(n0 * n1 * rank);
        let mut lasts = Vec::new();
        for train in &self.trains {
            let firsts: Vec<f64> = train.first.iter().flat_map(&vector_of).collect();
            for (middles, last) in train.middle.chunks(train.first.len().max(1)).zip(&train.last) {
                let middles: Vec<f64> = middles.iter().flat_map(&vector_of).collect();
                let [first, middle] =
                    [(&firsts, n0), (&middles, n1)].map(|(all, size)| view(all, size, train.first.len()));
                planes.extend(dense::flattened(dense::product(first, middle.transpose()).as_ref()));
                lasts.extend(vector_of(last));
            }
        }
        let mut total = vec![0.0; n0 * n1 * n2];
        let rank = lasts.len() / n2.max(1);
        dense::multiply_in_parallel(
            view_mut(&mut total, n0 * n1, n2),
            view(&planes, n0 * n1, rank),
            view(&lasts, n2, rank).transpose(),
        );
        total
    }

    #[cfg(test)]
    pub fn to_dense(&self) -> faer::Mat<f64> {
        let size = self.shape.iter().product();
        let mut sum = faer::Mat::<f64>::zeros(size, size);
        for [first, middle, last] in self.trains.iter().flat_map(KroneckerTrain::products) {
            sum += last.to_dense().kron(middle.to_dense()).kron(first.to_dense());
        }
        sum
    }
}
