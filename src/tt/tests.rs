use std::rc::Rc;

use faer::Mat;

use super::amen::{self, Block, BlockTrain, Local, LocalSolver, Params, Report, Stop, System};
use super::operator::OperatorCore;
use super::*;
use crate::linalg::krylov::{self, Preconditioned};
use crate::linalg::random::Random;
use crate::linalg::{Banded, NumericalError, dense, vector};

fn random_train(sizes: &[usize], rank: usize, random: &mut Random) -> Train {
    let core = |(k, &size): (usize, &usize)| {
        let (left, right) =
            (if k == 0 { 1 } else { rank + k - 1 }, if k + 1 == sizes.len() { 1 } else { rank + k });
        Core { left, size, right, data: random.normals(left * size * right) }
    };
    Train { cores: sizes.iter().enumerate().map(core).collect() }
}

/// Entry by entry, from the definition.
fn full(train: &Train) -> Vec<f64> {
    let entry = |mut flat: usize| {
        let mut row = vec![1.0];
        for core in &train.cores {
            let i = flat % core.size;
            flat /= core.size;
            row = (0..core.right).map(|b| (0..core.left).map(|a| row[a] * core.at(a, i, b)).sum()).collect();
        }
        row[0]
    };
    (0..train.cores.iter().map(|core| core.size).product()).map(entry).collect()
}

fn relative(found: &[f64], exact: &[f64]) -> f64 {
    vector::distance(found, exact) / vector::norm(exact)
}

fn factor(matrix: Mat<f64>) -> Factor<'static> {
    Rc::new(move |x, out| {
        dense::multiply_into(dense::view_mut(out, x.len(), 1), matrix.as_ref(), dense::view(x, x.len(), 1))
    })
}

fn random_matrix(size: usize, random: &mut Random) -> Mat<f64> {
    dense::view(&random.normals(size * size), size, size).to_owned()
}

/// A sum of Kronecker products as a train, and as a dense matrix.
fn both_ways(products: &[Vec<Mat<f64>>]) -> (Operator<'static>, Mat<f64>) {
    let factors: Vec<Vec<_>> = products.iter().map(|all| all.iter().cloned().map(factor).collect()).collect();
    let multiplied =
        |all: &Vec<Mat<f64>>| all.iter().fold(Mat::identity(1, 1), |inner, outer| outer.kron(&inner));
    (Operator::from_products(&factors), products.iter().map(multiplied).reduce(|a, b| a + b).unwrap())
}

const SHAPES: [&[usize]; 4] = [&[7], &[6, 9], &[4, 1, 5], &[3, 4, 2, 5, 3]];

#[test]
fn sums_products_and_norms_match_dense_algebra() {
    let mut random = Random::new(1);
    for sizes in SHAPES {
        let (a, b) = (random_train(sizes, 2, &mut random), random_train(sizes, 3, &mut random));
        let mut expected = full(&a);
        assert!((a.norm() / vector::norm(&expected) - 1.0).abs() < 1e-13);
        vector::add_scaled(&mut expected, -2.5, &full(&b));
        assert!(relative(&full(&Train::sum(&[a.clone(), b.scaled(-2.5)])), &expected) < 1e-13);

        let mut product = || sizes.iter().map(|&size| random_matrix(size, &mut random)).collect::<Vec<_>>();
        let (operator, matrix) = both_ways(&[product(), product(), product()]);
        let expected = dense::flattened((&matrix * dense::view(&full(&a), matrix.nrows(), 1)).as_ref());
        assert!(relative(&full(&operator.times(&a)), &expected) < 1e-13);
    }
}

#[test]
fn the_norm_of_a_small_difference_keeps_its_digits() {
    let a = random_train(&[5, 6, 4, 5], 3, &mut Random::new(2));
    let difference = Train::sum(&[a.clone().scaled(1.0 + 1e-11), a.clone().scaled(-1.0)]);
    assert!((difference.norm() / a.norm() / 1e-11 - 1.0).abs() < 1e-3);
}

#[test]
fn the_decomposition_and_rounding_find_exact_ranks() {
    let (sizes, mut random) = ([5, 6, 4, 7], Random::new(3));
    let train = random_train(&sizes, 2, &mut random);
    let decomposed = Train::from_full(&full(&train), &sizes, 1e-12, 99).unwrap();
    let halves = Train::sum(&[train.clone().scaled(0.25), train.clone().scaled(0.75)]);
    for found in [decomposed, halves.rounded(|norm| 1e-12 * norm, 99).unwrap()] {
        assert_eq!(found.ranks(), [2, 3, 4]);
        assert!(relative(&full(&found), &full(&train)) < 1e-12);
    }
}

#[test]
fn truncation_stays_within_its_bound() {
    let (sizes, mut random) = ([6, 5, 7, 6], Random::new(4));
    let terms: Vec<_> =
        (0..8).map(|k| random_train(&sizes, 1, &mut random).scaled(0.1_f64.powi(k))).collect();
    let (train, mut last_rank) = (Train::sum(&terms), 0);
    let exact = full(&train);
    for tolerance in [0.3, 1e-2, 1e-4, 1e-6] {
        let rounded = train.clone().rounded(|norm| tolerance * norm, 99).unwrap();
        let decomposed = Train::from_full(&exact, &sizes, tolerance, 99).unwrap();
        assert!(relative(&full(&rounded), &exact) <= tolerance);
        assert!(relative(&full(&decomposed), &exact) <= tolerance);
        assert_eq!(rounded.ranks(), decomposed.ranks());
        assert!(rounded.ranks()[1] > std::mem::replace(&mut last_rank, rounded.ranks()[1]));
    }
    assert_eq!(train.rounded(|_| 0.0, 3).unwrap().ranks(), [3; 3]);
}

struct Definite<'a>(&'a Local<'a>, Core);

impl Preconditioned for Definite<'_> {
    fn multiply(&mut self, x: &[f64], out: &mut [f64]) {
        self.1.data.copy_from_slice(x);
        out.copy_from_slice(&self.0.times(std::slice::from_ref(&self.1))[0].data);
    }

    fn precondition(&mut self, residual: &[f64], out: &mut [f64]) {
        out.copy_from_slice(residual);
    }
}

struct ConjugateGradients;

impl LocalSolver for ConjugateGradients {
    fn solve(&mut self, local: &Local<'_>, x: &mut [Core], goal: f64) -> Result<(), NumericalError> {
        let mut residual = local.residual(x).remove(0).data;
        let params = krylov::Params { tolerance: 0.3 * goal / vector::norm(&residual), most_steps: 500 };
        let (system, mut change) = (&mut Definite(local, x[0].clone()), vec![0.0; residual.len()]);
        krylov::conjugate_gradients(
            system,
            &mut residual,
            &mut change,
            params,
            None,
            &mut Default::default(),
        )?;
        vector::add_scaled(&mut x[0].data, 1.0, &change);
        Ok(())
    }
}

const ORDER: usize = 10;
const POINTS: usize = 12;

/// Solves −Δx = 1 by differences on 12¹⁰ points, from a random train of rank 1.
fn laplace(params: Params) -> (Train, Report) {
    let identity = factor(Mat::identity(POINTS, POINTS));
    let second = factor(Mat::from_fn(POINTS, POINTS, |i, j| [2.0, -1.0, 0.0][i.abs_diff(j).min(2)]));
    // Bond index 1 says that the difference has been taken.
    let inner = [(0, 0, identity.clone()), (0, 1, second.clone()), (1, 1, identity.clone())];
    let mut cores = vec![OperatorCore { left: 2, right: 2, entries: inner.to_vec() }; ORDER];
    cores[0] = OperatorCore { left: 1, right: 2, entries: inner[..2].to_vec() };
    cores[ORDER - 1] = OperatorCore { left: 2, right: 1, entries: vec![(0, 0, second), (1, 0, identity)] };
    let line = |data: Vec<f64>| Core { left: 1, size: POINTS, right: 1, data };
    let system = System::single(Operator { cores }, Train { cores: vec![line(vec![1.0; POINTS]); ORDER] });
    let mut random = Random::new(5);
    let mut tail: Vec<Core> = (0..ORDER).map(|_| line(random.normals(POINTS))).collect();
    let mut x = BlockTrain { heads: vec![tail.remove(0)], tail };
    let report = amen::solve(&system, &mut x, &mut ConjugateGradients, params).unwrap();
    (x.component(0), report)
}

#[test]
fn amen_solves_a_laplacian_in_ten_dimensions() {
    let (x, report) = laplace(Params { tolerance: 1e-6, most_sweeps: 20, most_rank: 40 });
    assert_eq!((report.stop, report.sweeps, report.rank), (Stop::Converged, 3, 10));
    // The residual at random points, from the difference stencil alone.
    let (mut random, mut squares) = (Random::new(6), 0.0);
    for _ in 0..200 {
        let index: Vec<usize> = (0..ORDER).map(|_| random.below(POINTS)).collect();
        let difference = |mode: usize| {
            let fibre = x.fibre(mode, &index);
            let at = |i: usize| fibre.get(i).copied().unwrap_or(0.0);
            2.0 * at(index[mode]) - at(index[mode] + 1) - at(index[mode].wrapping_sub(1))
        };
        squares += ((0..ORDER).map(difference).sum::<f64>() - 1.0).powi(2) / 200.0;
    }
    assert!(squares.sqrt() < 1e-6, "{:e}", squares.sqrt());
    assert!((squares.sqrt() / report.error).ln().abs() < 0.7, "{:e} {report:?}", squares.sqrt());
}

#[test]
fn amen_names_the_cap_that_it_reached() {
    let (x, report) = laplace(Params { tolerance: 1e-8, most_sweeps: 20, most_rank: 3 });
    assert_eq!((report.stop, x.ranks()), (Stop::RankCap, vec![3; ORDER - 1]));
    let (_, report) = laplace(Params { tolerance: 1e-8, most_sweeps: 2, most_rank: 40 });
    assert_eq!((report.stop, report.sweeps), (Stop::SweepCap, 2));
    assert!(report.error > 1e-8);
}

/// Assembles the local matrix column by column.
struct Elimination;

impl LocalSolver for Elimination {
    fn solve(&mut self, local: &Local<'_>, x: &mut [Core], _: f64) -> Result<(), NumericalError> {
        let joined = |cores: Vec<Core>| cores.into_iter().flat_map(|core| core.data).collect::<Vec<f64>>();
        let (each, size) = (x[0].data.len(), x.len() * x[0].data.len());
        x.iter_mut().for_each(|core| core.data.fill(0.0));
        let mut entries = Vec::new();
        for column in 0..size {
            let mut unit = x.to_vec();
            unit[column / each].data[column % each] = 1.0;
            entries.extend(joined(local.times(&unit)));
        }
        let solution =
            dense::solve(dense::view(&entries, size, size), dense::view(&joined(local.residual(x)), size, 1));
        let solution = dense::flattened(solution.as_ref());
        x.iter_mut().zip(solution.chunks(each)).for_each(|(core, part)| core.data.copy_from_slice(part));
        Ok(())
    }
}

#[test]
fn block_amen_matches_a_dense_solve_of_a_control_problem() {
    let (sizes, size, mut random) = ([6, 4, 5], 120, Random::new(7));
    let identities = || sizes.map(|size| Mat::<f64>::identity(size, size)).to_vec();
    let along = |mode: usize, matrix: Mat<f64>| {
        let mut product = identities();
        product[mode] = matrix;
        product
    };
    let drifts =
        sizes.map(|size| 2.0 * Mat::<f64>::identity(size, size) + 0.2 * random_matrix(size, &mut random));
    let constraint = [0, 1, 2].map(|mode| along(mode, drifts[mode].clone()));
    let adjoint = [0, 1, 2].map(|mode| along(mode, drifts[mode].transpose().to_owned()));
    let times = |weight: f64| [along(0, weight * &identities()[0])];
    // So cheap a control makes the multiplier a thousand times smaller than it.
    let parts: [(_, _, &[_]); 6] = [
        (0, 0, &times(1.0)),
        (0, 2, &adjoint),
        (1, 1, &times(1e-3)),
        (1, 2, &times(-1.0)),
        (2, 0, &constraint),
        (2, 1, &times(-1.0)),
    ];
    let (mut matrix, mut blocks) = (Mat::zeros(3 * size, 3 * size), Vec::new());
    for (row, column, products) in parts {
        let (operator, block) = both_ways(products);
        matrix.submatrix_mut(row * size, column * size, size, size).copy_from(block);
        blocks.push(Block { row, column, operator });
    }
    let target = random_train(&sizes, 1, &mut random);
    let right = [full(&target), vec![0.0; 2 * size]].concat();
    let exact = dense::flattened(dense::solve(matrix.as_ref(), dense::view(&right, 3 * size, 1)).as_ref());

    let mut tail = random_train(&sizes, 1, &mut random).cores;
    let mut x = BlockTrain { heads: vec![tail.remove(0); 3], tail };
    let system = System { blocks, right_sides: vec![Some(target), None, None] };
    let params = Params { tolerance: 1e-10, most_sweeps: 20, most_rank: 40 };
    let report = amen::solve(&system, &mut x, &mut Elimination, params).unwrap();
    assert_eq!((report.stop, report.sweeps), (Stop::Converged, 2));
    for (component, exact) in exact.chunks(size).enumerate() {
        assert!(relative(&full(&x.component(component)), exact) < 1e-7, "component {component}");
    }
}

#[test]
fn a_banded_core_matches_dense_algebra_between_any_interfaces() {
    let (size, ranks) = (6, [9, 2]);
    let mut random = Random::new(8);
    let mut banded = |_| {
        let mut matrix = Banded::zeros(size, 1);
        (0..size)
            .for_each(|row| matrix.columns(row).for_each(|column| matrix[(row, column)] = random.normal()));
        matrix
    };
    let matrices: Vec<Banded> = (0..14).map(&mut banded).collect();
    let core = BandedCore::new(vec![
        BandedBlock::new([0, 0], 5, &matrices[..10]),
        BandedBlock::new([5, 1], 4, &matrices[10..]),
    ]);
    let bonds = |k: usize| if k < 10 { (k % 5, k / 5) } else { (k - 5, 1) };
    let x = Core { left: 3, size, right: 4, data: random.normals(3 * size * 4) };
    // Either interface may be the one that shrinks its rank.
    for rows in [[3, 4], [2, 5], [4, 1]] {
        let mut interface = |side: usize, columns: usize| -> Vec<Mat<f64>> {
            (0..ranks[side])
                .map(|_| dense::view(&random.normals(rows[side] * columns), rows[side], columns).to_owned())
                .collect()
        };
        let left = interface(0, x.left);
        let right = interface(1, x.right);
        let expected = |of: fn(&Banded) -> Mat<f64>| {
            let terms = matrices
                .iter()
                .enumerate()
                .map(|(k, matrix)| right[bonds(k).1].kron(of(matrix)).kron(&left[bonds(k).0]));
            dense::flattened(
                (terms.reduce(|a, b| a + b).unwrap() * dense::view(&x.data, x.data.len(), 1)).as_ref(),
            )
        };
        let product = expected(Banded::to_dense);
        assert!(relative(&core.times(&left, &right, &x).data, &product) < 1e-13);
        assert!(relative(&LocalMatrix::new(&core, &left, &right).times(&x).data, &product) < 1e-13);
        let transposed = expected(|matrix| matrix.to_dense().transpose().to_owned());
        assert!(relative(&core.transposed().times(&left, &right, &x).data, &transposed) < 1e-13);
    }
}
