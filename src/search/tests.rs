use std::ops::ControlFlow;
use std::sync::atomic::Ordering;

use faer::Mat;

use super::*;
use crate::discretize::Resolution;
use crate::discretize::fitted::tests::{field, space_on};
use crate::domain::samples;
use crate::evolve::Evolution;
use crate::evolve::tests::{evolution, side, warped_square};
use crate::linalg::random::Random;
use crate::linalg::{NumericalError, SparseVector, dense, vector};
use crate::model::Equation;
use crate::model::Scheme;
use crate::observe::{Frame, Sensor, Whitened};
use crate::search::ForwardMap;

impl LinearMap for Mat<f64> {
    fn unknowns(&self) -> usize {
        self.ncols()
    }

    fn apply(&self, u: &[f64], _: f64) -> Result<Vec<f64>, NumericalError> {
        Ok(dense::flattened(dense::product(self.as_ref(), dense::view(u, u.len(), 1)).as_ref()))
    }

    fn transposed(&self, rows: &[f64], _: f64) -> Result<Vec<f64>, NumericalError> {
        Ok(dense::flattened(dense::product(self.transpose(), dense::view(rows, rows.len(), 1)).as_ref()))
    }
}

/// Spikes on a small ring, seen through all coefficients with noise 0.1.
struct Case {
    evolution: Evolution,
    sensor: Sensor,
    matrix: Mat<f64>,
    data: Vec<f64>,
    truth: Vec<f64>,
}

fn case(seed: u64, spikes: &[(usize, f64)]) -> Case {
    let equation = Equation { dirichlet: vec![(side(0, false), None)], ..Equation::diffusion(field("0.15")) };
    let space = space_on(
        &[samples::quarter_ring(5.0, 10.0)],
        2,
        &Resolution::Size(vec![13, 16]),
        &equation.dirichlet_sides(),
    );
    let evolution = evolution(space, &equation, Scheme::ImplicitEuler(0.02), &[1.0]);
    let free = evolution.space.free;
    let sensor = Whitened::of_coefficients(&Frame {
        weights: vec![10.0; free],
        values: vec![0.0; free],
        ambient: vec![1.0; free],
    })
    .sensor;
    let column = |j: usize| {
        ForwardMap { evolution: &evolution, mixing: None, sensor: &sensor }
            .apply(&SparseVector::from_entries([(j, 1.0)]).to_dense(free), 1e-10)
            .unwrap()
    };
    let matrix = dense::view(&(0..free).flat_map(column).collect::<Vec<_>>(), free, free).to_owned();
    let truth = SparseVector::from_entries(spikes.iter().copied()).to_dense(free);
    let mut data = Random::new(seed).normals(free);
    vector::add_scaled(&mut data, 1.0, &matrix.apply(&truth, 0.0).unwrap());
    Case { evolution, sensor, matrix, data, truth }
}

const SPIKES: [(usize, f64); 3] = [(40, 300.0), (43, 200.0), (140, 120.0)];

fn prior(strategy: Strategy, second: Hypermodel, nonnegative: bool) -> Prior {
    Prior { strategy, models: [Hypermodel::GAMMA, second], scales: [Scale::Automatic; 2], nonnegative }
}

const HYBRID: Strategy = Strategy::GlobalHybrid { switch_at: 10 };

impl Case {
    fn run(&self, prior: &Prior, most_steps: usize, is_tuned: bool) -> (Estimate, Vec<Step>) {
        let cgls = CglsParams {
            most_steps: 3_000,
            tolerance: 1e-10,
            operator_tolerance: 1e-9,
            nonnegative: prior.nonnegative,
            stop_early_at: None,
        };
        let operator = Projected {
            map: ForwardMap { evolution: &self.evolution, mixing: None, sensor: &self.sensor },
            nuisance: None,
        };
        let neighbours = self.evolution.space.neighbours();
        let params = WorkingSetParams { cgls, least_norm_for_unit_heat: 0.0, goal: Goal::Minimiser };
        let mut tuned = WorkingSet::new(&operator, &self.data, prior, &neighbours, params);
        let mut exact = Cgls::new(&self.matrix, &self.data, cgls);
        let norms = self.matrix.col_iter().map(|column| column.norm_l2()).collect();
        let mut steps = Vec::new();
        let mut record = |step| {
            steps.push(step);
            ControlFlow::Continue(())
        };
        let params = IasParams { most_steps, tolerance: 1e-7, readings: self.data.len() };
        let solver: &mut dyn InnerSolver = if is_tuned { &mut tuned } else { &mut exact };
        (ias(solver, prior, norms, &vec![true; self.data.len()], params, &mut record).unwrap(), steps)
    }
}

#[test]
fn the_objective_falls_at_every_step_within_one_model() {
    let case = case(0, &SPIKES);
    for (second, nonnegative) in [
        (Hypermodel::INVERSE_GAMMA, false),
        (Hypermodel { r: 0.5, beta: 3.002 }, false),
        (Hypermodel { r: -0.4, beta: 2.0 }, true),
    ] {
        for is_tuned in [false, true] {
            let (_, steps) = case.run(&prior(HYBRID, second, nonnegative), 25, is_tuned);
            assert!(steps[8].in_second_model == 0 && steps[9].in_first_model == 0);
            for pair in steps.windows(2).filter(|pair| pair[0].in_first_model == pair[1].in_first_model) {
                assert!(
                    pair[1].objective <= pair[0].objective + 1e-9 * pair[0].objective.abs(),
                    "{second:?}, {is_tuned}: {pair:?}"
                );
            }
        }
    }
}

#[test]
fn the_working_set_ends_where_exact_ias_does() {
    for (seed, nonnegative) in [(1, false), (2, true), (3, false)] {
        let case = case(seed, &SPIKES);
        let prior = prior(HYBRID, Hypermodel::INVERSE_GAMMA, nonnegative);
        let (tuned, _) = case.run(&prior, 60, true);
        let (exact, _) = case.run(&prior, 60, false);
        assert!(tuned.converged && exact.converged);
        assert!(vector::distance(&tuned.u, &exact.u) < 1e-6 * vector::norm(&exact.u), "seed {seed}");
        assert!(vector::distance(&tuned.u, &case.truth) < 0.01 * vector::norm(&case.truth), "seed {seed}");
    }
}

#[test]
fn the_plain_model_reaches_its_stationary_point_whether_or_not_that_is_sparse() {
    let case = case(4, &[(40, 300.0), (100, -150.0)]);
    for (model, scale) in [
        (Hypermodel::GAMMA, Scale::Automatic),
        (Hypermodel::GAMMA, Scale::Fixed(3.3)),
        (Hypermodel { r: 2.0, beta: 1.0 }, Scale::Fixed(3.3)),
    ] {
        let prior =
            Prior { strategy: Strategy::Plain, models: [model; 2], scales: [scale; 2], nonnegative: false };
        let (estimate, _) = case.run(&prior, 400, true);
        // One more exact step, by dense algebra: u = D Aᵀ (A D Aᵀ + I)⁻¹ z.
        let size = case.data.len();
        let weighted = Mat::from_fn(size, size, |j, i| estimate.variances[j] * case.matrix[(i, j)]);
        let system = &case.matrix * &weighted + Mat::<f64>::identity(size, size);
        let next = weighted * dense::solve(system.as_ref(), dense::view(&case.data, size, 1));
        let change =
            vector::distance(&dense::flattened(next.as_ref()), &estimate.u) / vector::norm(&estimate.u);
        assert!(change < 1e-4, "{model:?} {scale:?}: {change:e}");
    }
}

#[test]
fn least_squares_fits_to_the_noise_and_no_further() {
    let case = case(5, &SPIKES);
    let (estimate, steps) = case.run(&prior(Strategy::LeastSquares, Hypermodel::GAMMA, false), 50, false);
    assert!(
        estimate.converged
            && (steps[steps.len() - 1].inner.residual.powi(2) / case.data.len() as f64 - 1.0).abs() < 0.02
    );
}

#[test]
fn estimated_column_norms_are_near_the_true_ones() {
    let case = case(0, &[]);
    let uneven = Frame {
        weights: (0..192).map(|j| 1.0 + f64::from(j) / 20.0).collect(),
        values: vec![0.0; 192],
        ambient: vec![0.0; 192],
    };
    let sensor = Whitened::of_coefficients(&uneven).sensor;
    let estimated = column_norms(&Projected {
        map: ForwardMap { evolution: &case.evolution, mixing: None, sensor: &sensor },
        nuisance: None,
    })
    .unwrap()
    .norms;
    let exact = |j: usize| {
        (0..192).map(|i| (case.matrix[(i, j)] * uneven.weights[i] / 10.0).powi(2)).sum::<f64>().sqrt()
    };
    let mut errors: Vec<f64> = (0..192).map(|j| (estimated[j] / exact(j)).ln().abs()).collect();
    assert!(vector::median(&mut errors) < 0.15 && vector::largest_magnitude(&errors) < 0.9, "{errors:?}");
}

/// A part that does not separate, far larger than the windows of its sources, and a sensor of all its coefficients.
fn wide_part() -> (Evolution, Sensor) {
    let space = space_on(&[warped_square()], 2, &Resolution::Size(vec![200, 200]), &[]);
    let evolution = evolution(space, &Equation::diffusion(field("3e-5")), Scheme::Exact, &[1.0]);
    let ones = vec![1.0; evolution.space.free];
    let frame = Frame { weights: vec![10.0; ones.len()], values: ones.clone(), ambient: ones };
    (evolution, Whitened::of_coefficients(&frame).sensor)
}

const FAR_APART: [(usize, f64); 3] =
    [(50 * 200 + 60, 900.0), (140 * 200 + 70, 700.0), (90 * 200 + 150, 800.0)];

#[test]
fn a_gradient_corrected_on_windows_is_that_of_the_whole_part() {
    let (evolution, sensor) = wide_part();
    let operator = Projected {
        map: ForwardMap { evolution: &evolution, mixing: None, sensor: &sensor },
        nuisance: None,
    };
    let members = FAR_APART.map(|(j, _)| j);
    let columns = operator.columns(&members, 1e-7).unwrap();
    let data = Random::new(3).normals(sensor.rows());
    let mut gradient = working_set::gradient::Gradient::default();
    let before = gradient.at(&operator, &data, &[], &[], &[]).unwrap();
    let values = [1.5, -2.0, 1.0];
    let residual = operator.residual(&data, &values, &columns);
    let after = gradient.at(&operator, &residual, &members, &values, &columns).unwrap();
    assert_eq!(evolution.whole_applications.load(Ordering::Relaxed), 1);

    let difference = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a - b).collect::<Vec<_>>();
    let exact = operator.transposed(&difference(&residual, &data), 1e-9).unwrap();
    assert!(vector::distance(&difference(&after, &before), &exact) < 5e-3 * vector::norm(&exact));
}

#[test]
fn a_wide_part_is_solved_with_three_applications_on_the_whole_of_it() {
    let (evolution, sensor) = wide_part();
    let operator = Projected {
        map: ForwardMap { evolution: &evolution, mixing: None, sensor: &sensor },
        nuisance: None,
    };
    let truth = SparseVector::from_entries([0, 2, 1].map(|k| FAR_APART[k])).to_dense(sensor.rows());
    let mut data = Random::new(5).normals(sensor.rows());
    vector::add_scaled(&mut data, 1.0, &operator.apply(&truth, 1e-9).unwrap());
    let norms = column_norms(&operator).unwrap().norms;
    let neighbours = evolution.space.neighbours();
    evolution.whole_applications.store(0, Ordering::Relaxed);

    let prior = prior(HYBRID, Hypermodel::INVERSE_GAMMA, false);
    let cgls = CglsParams {
        most_steps: 50,
        tolerance: 1e-4,
        operator_tolerance: 1e-6,
        nonnegative: false,
        stop_early_at: None,
    };
    let params = WorkingSetParams { cgls, least_norm_for_unit_heat: 0.0, goal: Goal::Minimiser };
    let solver = &mut WorkingSet::new(&operator, &data, &prior, &neighbours, params);
    let params = IasParams { most_steps: 50, tolerance: 1e-4, readings: data.len() };
    let found =
        ias(solver, &prior, norms, &vec![true; data.len()], params, &mut |_| ControlFlow::Continue(()))
            .unwrap();
    assert!(vector::distance(&found.u, &truth) < 1e-3 * vector::norm(&truth));
    // Aᵀ of the data, Aᵀ of what the sources leave, and A of the tiny other entries.
    assert_eq!(evolution.whole_applications.load(Ordering::Relaxed), 3);
    let image = operator.apply(&found.u, 1e-9).unwrap();
    assert!(vector::distance(&found.image.unwrap(), &image) < 1e-5 * vector::norm(&image));
}
