//! Cross approximation: a train from a few fibres of a tensor that is too large to sample whole.
//!
//! A sweep interpolates on nested sets of left indices, sampling against a set of right indices
//! (Oseledets and Tyrtyshnikov). Fresh fibres then test the train. Where they disagree most, their
//! indices join the right-hand sets, so the ranks grow only where they are needed.

use faer::{Mat, MatRef};

use super::{Core, Train};
use crate::linalg::dense::{self, Svd};
use crate::linalg::random::Random;
use crate::linalg::{NumericalError, vector};

/// A tensor that can be read fibre by fibre.
pub trait Fibres {
    type Error: From<NumericalError>;

    fn sizes(&self) -> Vec<usize>;

    /// Writes the entries along `mode` through `index`, whose own entry for that mode means nothing.
    fn fibre(&mut self, mode: usize, index: &[usize], out: &mut [f64]) -> Result<(), Self::Error>;
}

#[derive(Clone, Copy)]
pub struct CrossParams {
    /// On the root-mean-square error, relative to the tensor's own root mean square or to `least_scale`.
    pub tolerance: f64,
    pub least_scale: f64,
    pub most_rank: usize,
}

pub struct Cross {
    /// `None` if the whole tensor is below the tolerance.
    pub train: Option<Train>,
    /// The relative error on fibres that the train was not built from.
    pub error: f64,
}

/// Test fibres for each mode, beside those along the tensor's edges.
const RANDOM_TESTS: usize = 24;
/// Indices that join the right-hand sets after a failed test.
const GROWTH: usize = 6;
/// For each index that is wanted, so many of the worst are looked at, since several may share their right-hand part.
const LOOKED_AT: usize = 4;
/// One in so many new indices is random, so that the search does not get stuck in one region.
const ONE_RANDOM_IN: usize = 3;
/// Test fibres along the edges, for each mode. They count little, as they stand for few entries.
const EDGE_TESTS: usize = 8;
const EDGE_WEIGHT: f64 = 0.01;
/// Most weight functions have a rank below this, so that one sweep finds them.
const FIRST_PIVOTS: usize = 4;
/// Interpolation magnifies the error of each basis, so the bases are this much finer than the tolerance.
const BASIS_MARGIN: f64 = 30.0;
/// Singular values below this share of the largest are rounding errors.
const ROUNDING: f64 = 2e-15;

pub fn cross<F: Fibres>(tensor: &mut F, params: CrossParams) -> Result<Cross, F::Error> {
    let sizes = tensor.sizes();
    let mut random = Random::new(0);
    let mut pivots: Vec<Vec<usize>> =
        (0..FIRST_PIVOTS).map(|_| sizes.iter().map(|&n| random.below(n)).collect()).collect();
    loop {
        let train = interpolate(tensor, &sizes, &pivots, params.tolerance / BASIS_MARGIN)?;
        let test = test(tensor, &sizes, &train, &mut random)?;
        let scale = test.scale.max(params.least_scale);
        let error = if test.error == 0.0 { 0.0 } else { test.error / scale };
        if error <= params.tolerance / 2.0 || pivots.len() >= 2 * params.most_rank {
            let floor = params.least_scale * sizes.iter().map(|&n| (n as f64).sqrt()).product::<f64>();
            let train = train.rounded(|norm| params.tolerance / 2.0 * norm.max(floor), params.most_rank)?;
            let norm = train.cores.last().map_or(0.0, |core| vector::norm(&core.data));
            return Ok(Cross { train: (norm > params.tolerance / 2.0 * floor).then_some(train), error });
        }
        let growth = GROWTH.max(pivots.len() / 2);
        let wanted = pivots.len() + growth;
        for worst in test.worst.into_iter().take(LOOKED_AT * growth) {
            if pivots.len() < wanted - growth / ONE_RANDOM_IN
                && !pivots.iter().any(|pivot| pivot[1..] == worst[1..])
            {
                pivots.push(worst);
            }
        }
        pivots.resize_with(wanted, || sizes.iter().map(|&n| random.below(n)).collect());
    }
}

/// One sweep from the left, sampling against the trailing parts of `pivots`.
fn interpolate<F: Fibres>(
    tensor: &mut F,
    sizes: &[usize],
    pivots: &[Vec<usize>],
    accuracy: f64,
) -> Result<Train, F::Error> {
    let mut prefixes: Vec<Vec<usize>> = vec![Vec::new()];
    let mut cores = Vec::new();
    for (mode, &size) in sizes.iter().enumerate() {
        let mut suffixes: Vec<&[usize]> = pivots.iter().map(|pivot| &pivot[mode + 1..]).collect();
        suffixes.sort_unstable();
        suffixes.dedup();
        let mut samples = Mat::zeros(prefixes.len() * size, suffixes.len());
        let mut fibre = vec![0.0; size];
        for (a, prefix) in prefixes.iter().enumerate() {
            for (b, suffix) in suffixes.iter().enumerate() {
                tensor.fibre(mode, &[prefix, &[0][..], suffix].concat(), &mut fibre)?;
                fibre.iter().enumerate().for_each(|(i, value)| samples[(a + prefixes.len() * i, b)] = *value);
            }
        }
        if mode + 1 == sizes.len() {
            cores.push(Core::from_tall(samples.as_ref(), size));
            break;
        }
        let svd = Svd::new(samples.as_ref())?;
        let basis = svd.left.subcols(0, svd.rank_within(accuracy.max(ROUNDING) * vector::norm(&svd.values)));
        let (rows, interpolant) = dominant_rows(basis);
        cores.push(Core::from_tall(interpolant.as_ref(), size));
        let count = prefixes.len();
        prefixes = rows.iter().map(|row| [&prefixes[row % count][..], &[row / count]].concat()).collect();
    }
    Ok(Train { cores })
}

/// Rows of large volume, by elimination with pivoting, and the matrix that interpolates on them.
fn dominant_rows(basis: MatRef<'_, f64>) -> (Vec<usize>, Mat<f64>) {
    let (height, rank) = basis.shape();
    let mut columns = dense::flattened(basis);
    let mut rows = Vec::new();
    // Gauss–Jordan on columns leaves basis × basis[rows]⁻¹.
    for k in 0..rank {
        let mut pivot_column = columns[k * height..][..height].to_vec();
        let row =
            (0..height).max_by(|&a, &b| pivot_column[a].abs().total_cmp(&pivot_column[b].abs())).unwrap_or(0);
        let pivot = pivot_column[row];
        vector::scale(&mut pivot_column, 1.0 / pivot);
        for column in columns.chunks_mut(height) {
            vector::add_scaled(column, -column[row], &pivot_column);
        }
        columns[k * height..][..height].copy_from_slice(&pivot_column);
        rows.push(row);
    }
    (rows, dense::view(&columns, height, rank).to_owned())
}

struct Test {
    /// Root mean squares of the entries and of their errors.
    scale: f64,
    error: f64,
    /// The worst entry of each fibre, worst first.
    worst: Vec<Vec<usize>>,
}

fn test<F: Fibres>(
    tensor: &mut F,
    sizes: &[usize],
    train: &Train,
    random: &mut Random,
) -> Result<Test, F::Error> {
    let mut squares = 0.0;
    let mut errors = 0.0;
    let mut count = 0.0;
    let mut worst = Vec::new();
    for (mode, &size) in sizes.iter().enumerate().filter(|(_, size)| **size > 1) {
        let mut fibre = vec![0.0; size];
        for test in 0..RANDOM_TESTS + EDGE_TESTS {
            // Singularities sit at the ends of the modes, where random fibres seldom pass.
            let place =
                |n: usize| if test < RANDOM_TESTS { random.below(n) } else { random.below(2) * (n - 1) };
            let mut index: Vec<usize> = sizes.iter().copied().map(place).collect();
            tensor.fibre(mode, &index, &mut fibre)?;
            let mut misses = train.fibre(mode, &index);
            vector::add_scaled(&mut misses, -1.0, &fibre);
            let weight = if test < RANDOM_TESTS { 1.0 } else { EDGE_WEIGHT };
            squares += weight * vector::dot(&fibre, &fibre);
            errors += weight * vector::dot(&misses, &misses);
            count += weight * size as f64;
            index[mode] = (0..size).max_by(|&a, &b| misses[a].abs().total_cmp(&misses[b].abs())).unwrap_or(0);
            worst.push((misses[index[mode]].abs(), index));
        }
    }
    worst.sort_by(|a, b| b.0.total_cmp(&a.0));
    let worst = worst.into_iter().map(|(_, index)| index).collect();
    Ok(Test { scale: (squares / count.max(1.0)).sqrt(), error: (errors / count.max(1.0)).sqrt(), worst })
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Function {
        sizes: Vec<usize>,
        entry: fn(&[usize]) -> f64,
        reads: usize,
    }

    impl Fibres for Function {
        type Error = NumericalError;

        fn sizes(&self) -> Vec<usize> {
            self.sizes.clone()
        }

        fn fibre(&mut self, mode: usize, index: &[usize], out: &mut [f64]) -> Result<(), NumericalError> {
            let mut index = index.to_vec();
            for (i, value) in out.iter_mut().enumerate() {
                index[mode] = i;
                *value = (self.entry)(&index);
            }
            self.reads += out.len();
            Ok(())
        }
    }

    const PARAMS: CrossParams = CrossParams { tolerance: 1e-8, least_scale: 0.0, most_rank: 60 };

    #[test]
    fn finds_the_exact_ranks_of_a_sine_of_a_sum() {
        let entry = |index: &[usize]| (index.iter().sum::<usize>() as f64 / 7.0).sin();
        let mut tensor = Function { sizes: vec![30; 6], entry, reads: 0 };
        let train = cross(&mut tensor, PARAMS).unwrap().train.unwrap();
        assert_eq!(train.ranks(), [2; 5]);
        assert!((train.fibre(2, &[3, 29, 0, 7, 11, 0])[5] - entry(&[3, 29, 5, 7, 11, 0])).abs() < 1e-10);
        assert!(tensor.reads < 10_000, "{}", tensor.reads);
    }

    #[test]
    fn meets_the_tolerance_beside_a_corner_singularity() {
        let entry = |index: &[usize]| 1.0 / (1.0 + index.iter().sum::<usize>() as f64);
        let mut tensor = Function { sizes: vec![90, 100, 110], entry, reads: 0 };
        let train = cross(&mut tensor, PARAMS).unwrap().train.unwrap();
        let (mut squares, mut errors) = (0.0, 0.0);
        for [j, k, _] in crate::linalg::indices(&[0..100, 0..110, 0..1]) {
            for (i, value) in train.fibre(0, &[0, j, k]).iter().enumerate() {
                squares += entry(&[i, j, k]).powi(2);
                errors += (value - entry(&[i, j, k])).powi(2);
            }
        }
        assert!((errors / squares).sqrt() < 1e-8, "{}", (errors / squares).sqrt());
        assert!(tensor.reads < 90 * 100 * 110 / 5, "{}", tensor.reads);
    }
}
