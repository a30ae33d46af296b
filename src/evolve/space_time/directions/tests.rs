use faer::Mat;

use super::*;
use crate::discretize::fitted::tests::{elements, field, space_on};
use crate::discretize::{Resolution, Space, Support};
use crate::domain::{PatchData, Place, samples};
use crate::evolve::tests::{evolution, side};
use crate::evolve::{Pencil, Start};
use crate::linalg::random::Random;
use crate::linalg::{Transpose, dense, point, vector};
use crate::model::{Equation, Schedule, Scheme};
use crate::tt::amen::{Params, Report, Stop};

const PARAMS: Params = Params { tolerance: 1e-8, most_sweeps: 20, most_rank: 100 };

fn relative(found: &[f64], exact: &[f64]) -> f64 {
    vector::distance(found, exact) / vector::norm(exact)
}

#[test]
fn shifted_hessenberg_systems_match_dense_solves() {
    let mut random = Random::new(1);
    for size in [1, 2, 7] {
        let matrix = dense::view(&random.normals(size * size), size, size).to_owned();
        let (rotation, reduced) = hessenberg::reduced(matrix.as_ref());
        assert!((&rotation * &reduced * rotation.transpose() - &matrix).norm_l2() < 1e-13);
        let shifts: Vec<f64> = (0..40).map(|k| 0.01 * f64::from(k)).collect();
        let right_sides = random.normals(shifts.len() * size);
        let mut solutions = right_sides.clone();
        hessenberg::solve_shifted(reduced.as_ref(), &shifts, &mut solutions);
        for (row, &shift) in shifts.iter().enumerate() {
            let column =
                |all: &[f64]| dense::view(all, shifts.len(), size).subrows(row, 1).transpose().to_owned();
            let product = (Mat::<f64>::identity(size, size) + shift * &reduced) * column(&solutions);
            assert!((product - column(&right_sides)).norm_l2() < 1e-10);
        }
    }
}

#[test]
fn amen_matches_time_stepping_forwards_and_backwards() {
    let plain = Equation::diffusion(field("0.05"));
    let fixed = Equation { dirichlet: vec![(side(0, true), None)], decay: field("-0.4"), ..plain.clone() };
    let velocity = [field("0.4 * y"), field("-0.6"), field("0")];
    let drifting = Equation {
        velocity,
        decay: field("x"),
        robin: vec![(side(1, false), field("0.3"))],
        ..fixed.clone()
    };
    let stiff = Equation { diffusivity: field("3"), ..plain };
    let ring = samples::quarter_ring(1.0, 2.0);
    let cases = [(samples::twisted_block(), 2.5, fixed), (ring.clone(), 0.25, drifting), (ring, 0.25, stiff)];
    for (case, (patch, length, equation)) in cases.into_iter().enumerate() {
        for scheme in [Scheme::ImplicitEuler(0.05), Scheme::CrankNicolson(0.05), Scheme::ImplicitEuler(0.5)] {
            let space =
                space_on(std::slice::from_ref(&patch), 2, &elements(length), &equation.dirichlet_sides());
            let evolution = evolution(space, &equation, scheme, &[0.5, 2.0]);
            let system = Directions::new(&evolution.space, &evolution.pencil, &evolution.schedule).unwrap();
            let solved = |transpose: Transpose, loads: Vec<Load>| {
                let (train, report) =
                    StateSolver::new(&system, transpose, None, PARAMS).unwrap().solve(loads).unwrap();
                assert_eq!(
                    report.stop,
                    Stop::Converged,
                    "case {case}, {scheme:?}, {transpose:?}: {report:?}"
                );
                assert_eq!(train.cores.len(), evolution.space.dimension() + 1);
                train
            };
            let mut random = Random::new(2);
            let [initial, early, late] = [(); 3].map(|()| random.normals(evolution.space.free));

            let states = solved(Transpose::No, vec![system.starting_from(&initial)])
                .full_slices(&system.steps.scheduled);
            let exact = evolution.states(initial, Start::Coefficients, 1e-10).unwrap();
            let error = relative(&states.concat(), &exact.concat());
            assert!(error < 1e-6, "case {case}, {scheme:?}: {error:e}");

            let exact = evolution.transposed(vec![early.clone(), late.clone()], None, 1e-10).unwrap();
            let multiplier = solved(Transpose::Yes, system.at_scheduled_steps(vec![early, late]));
            let error = relative(&system.load_of(&multiplier.at_last(0).to_full()), &exact);
            assert!(error < 1e-6, "case {case}, {scheme:?}, transposed: {error:e}");
        }
    }
}

fn place(parameter: point::Point) -> Place {
    Place { patch: 0, parameter }
}

#[test]
fn a_load_as_a_train_matches_quadrature_in_space() {
    let parts = [(samples::twisted_block(), 0.8, 0.6), (samples::quarter_ring(1.0, 2.0), 0.05, 0.1)];
    for (patch, length, width) in parts {
        let space = space_on(&[patch], 2, &elements(length), &[side(0, false)]);
        // In the open, cut off by a Dirichlet side, and far narrower than an element.
        for (parameter, width) in
            [([0.4, 0.55, 0.5], width), ([0.05, 0.9, 0.5], width), ([0.3, 0.6, 0.5], width / 200.0)]
        {
            let support =
                Support { centre: space.geometry.jet(place(parameter)).position, spine: [0.0; 3], width };
            let [exact] =
                support.loads(&space, |offset| [(-point::dot(offset, offset) / (2.0 * width * width)).exp()]);
            let (train, error) = gaussian_load(&space, place(parameter), width, 1e-6).unwrap();
            let miss = relative(&train.to_full(), &exact.to_dense(space.free));
            assert!(miss < 1e-4 && error < 1e-6, "{parameter:?}, {width}: {miss:e}, {error:e}");
        }
    }
}

/// One source in a curved part: the report, and the Krylov steps.
fn work(patch: PatchData, sizes: Vec<usize>, steps: f64, params: Params) -> (Report, usize) {
    let space: Space = space_on(&[patch], 2, &Resolution::Size(sizes), &[]);
    let pencil = Pencil::new(&space, &Equation::diffusion(field("0.02")), 1e-6).unwrap();
    let schedule = Schedule { scheme: Scheme::ImplicitEuler(1.0 / steps), times: vec![1.0] };
    let system = Directions::new(&space, &pencil, &schedule).unwrap();
    let (train, _) = gaussian_load(&space, place([0.5; 3]), 0.1, 1e-6).unwrap();
    let mut solver = StateSolver::new(&system, Transpose::No, Some(&train), params).unwrap();
    let report = solver.solve(vec![Load::Train { step: 0, train }]).unwrap().1;
    (report, solver.local_steps())
}

#[test]
fn the_work_hardly_grows_with_the_time_steps_or_the_mesh() {
    let counts = [(32, 50.0), (32, 3_200.0), (256, 50.0)].map(|(size, steps)| {
        let params = Params { tolerance: 1e-6, ..PARAMS };
        let (report, krylov_steps) = work(samples::quarter_ring(1.0, 2.0), vec![size; 2], steps, params);
        assert_eq!(report.stop, Stop::Converged);
        (report.sweeps, krylov_steps)
    });
    assert!(counts.iter().all(|&(sweeps, krylov_steps)| sweeps <= 4 && krylov_steps <= 35), "{counts:?}");
}

#[test]
fn a_cap_is_never_taken_for_convergence() {
    let stop = |params: Params| work(samples::quarter_ring(1.0, 2.0), vec![32; 2], 50.0, params).0;
    let capped = stop(Params { most_rank: 3, ..PARAMS });
    assert_eq!((capped.stop, capped.rank), (Stop::RankCap, 3));
    assert_eq!(stop(Params { most_sweeps: 1, ..PARAMS }).stop, Stop::SweepCap);
}
