//! The map and its transpose against dense algebra and against identities.

use faer::Mat;

use super::{evolution, relative, side};
use crate::discretize::Resolution;
use crate::discretize::fitted::tests::{elements, field, space_on};
use crate::domain::{PatchData, Place, samples};
use crate::evolve::matrix::{Combination, Matrix, Scratch};
use crate::evolve::region::Region;
use crate::evolve::system::{Solver, Workspace};
use crate::evolve::{Evolution, Pencil, Start};
use crate::linalg::random::Random;
use crate::linalg::{SparseVector, Transpose, dense, vector};
use crate::model::Equation;
use crate::model::Scheme;
use crate::observe::{Frame, Whitened};
use crate::search::ForwardMap;
use crate::source::Shape;

fn dense_matrix(evolution: &Evolution, combination: Combination) -> Mat<f64> {
    let region = Region::free(&evolution.space);
    let matrix = Matrix::new(&evolution.pencil, &region, combination);
    let size = region.size();
    let mut entries = vec![0.0; size * size];
    for (j, column) in entries.chunks_mut(size).enumerate() {
        matrix.apply(
            &region,
            &SparseVector::from_entries([(j, 1.0)]).to_dense(size),
            column,
            Transpose::No,
            &mut Scratch::default(),
        );
    }
    dense::view(&entries, size, size).to_owned()
}

/// The state at `time` by dense time stepping. Exact time is a (2, 2) Padé step, squared 14 times.
fn by_dense_stepping(evolution: &Evolution, initial: &[f64], time: f64) -> Vec<f64> {
    let mass = dense_matrix(evolution, Combination::MASS);
    let stiffness =
        dense_matrix(evolution, Combination { mass: evolution.pencil.least_decay, stiffness: 1.0 });
    let mut state = dense::view(initial, initial.len(), 1).to_owned();
    let scheme = evolution.schedule.scheme;
    if let Some(step) = scheme.step() {
        let theta = scheme.implicitness();
        let advance = dense::solve(
            (&mass + theta * step * &stiffness).as_ref(),
            (&mass - (1.0 - theta) * step * &stiffness).as_ref(),
        );
        (0..(time / step).round() as usize).for_each(|_| state = &advance * &state);
    } else {
        let rates = dense::solve(mass.as_ref(), stiffness.as_ref()) * (time / 16384.0);
        let even = Mat::<f64>::identity(initial.len(), initial.len()) + &rates * &rates * (1.0 / 12.0);
        let advance = dense::solve((&even + 0.5 * &rates).as_ref(), (&even - 0.5 * &rates).as_ref());
        state = (0..14).fold(advance, |advance, _| &advance * &advance) * state;
    }
    dense::flattened(state.as_ref())
}

/// Parts and equations that between them reach every way of applying the map.
fn varied_cases() -> Vec<(Vec<PatchData>, f64, Equation)> {
    let plain = Equation::diffusion(field("0.05"));
    let fixed = Equation { dirichlet: vec![(side(0, true), None)], decay: field("-0.4"), ..plain.clone() };
    let cooled = Equation { robin: vec![(side(1, false), field("0.3"))], ..fixed.clone() };
    let drifting = Equation {
        velocity: [field("0.4 * y"), field("-0.3"), field("0")],
        decay: field("x"),
        ..cooled.clone()
    };
    let pair = vec![samples::block(&[0.0; 3], &[1.0; 3]), samples::block(&[0.0, 0.0, 1.0], &[1.0; 3])];
    vec![
        (vec![samples::block(&[0.0; 3], &[1.0, 0.7, 0.1])], 0.2, cooled.clone()),
        (vec![samples::twisted_block()], 2.5, fixed.clone()),
        (vec![samples::disk()], 0.4, plain),
        (vec![samples::ring(0.0, 1.0)], 0.4, fixed),
        (vec![samples::quarter_ring(1.0, 2.0)], 0.25, drifting.clone()),
        (pair.clone(), 0.5, cooled),
        (pair, 0.5, drifting),
    ]
}

#[test]
fn states_match_dense_time_stepping_and_the_transpose_is_exact() {
    let times = [0.1, 0.5, 2.0];
    let schemes = [
        Scheme::Exact,
        Scheme::ImplicitEuler(0.1),
        Scheme::ImplicitEuler(0.002),
        Scheme::CrankNicolson(0.1),
        Scheme::CrankNicolson(0.002),
    ];
    for (case, (patches, length, equation)) in varied_cases().into_iter().enumerate() {
        for scheme in schemes {
            let evolution = evolution(
                space_on(&patches, 2, &elements(length), &equation.dirichlet_sides()),
                &equation,
                scheme,
                &times,
            );
            let mut random = Random::new(1);
            let free = evolution.space.free;
            let initial = random.normals(free);
            let weights = times.map(|_| random.normals(free));
            let states = evolution.states(initial.clone(), Start::Coefficients, 1e-9).unwrap();
            for (state, time) in states.iter().zip(times) {
                let error = relative(state, &by_dense_stepping(&evolution, &initial, time));
                assert!(error < 1e-7, "case {case}, {scheme:?} at {time}: {error:e}");
            }
            let forwards: f64 =
                states.iter().zip(&weights).map(|(state, weights)| vector::dot(state, weights)).sum();
            let backwards = evolution.transposed(weights.to_vec(), None, 1e-9).unwrap();
            let gap = (forwards - vector::dot(&initial, &backwards)).abs()
                / vector::norm(&backwards)
                / vector::norm(&initial);
            assert!(gap < 1e-9, "case {case}, {scheme:?}: {gap:e}");
        }
    }
}

#[test]
fn the_sensor_keeps_sums_of_squares_and_has_its_transpose() {
    let equation = Equation { dirichlet: vec![(side(0, false), None)], ..Equation::diffusion(field("0.02")) };
    let evolution = evolution(
        space_on(&[samples::quarter_ring(1.0, 2.0)], 2, &elements(0.5), &equation.dirichlet_sides()),
        &equation,
        Scheme::Exact,
        &[0.5, 1.0],
    );
    let mut random = Random::new(4);
    let places: Vec<_> = (0..400)
        .map(|site| {
            (site != 7)
                .then(|| Place { patch: 0, parameter: [(); 3].map(|()| random.between(0.0, 1.0).powi(2)) })
        })
        .collect();
    let frames = [(); 2].map(|()| Frame {
        weights: random.normals(400).iter().map(|x| x.max(0.0)).collect(),
        values: random.normals(400),
        ambient: vec![1.0; 400],
    });
    let Whitened { sensor, data, ambient } = Whitened::of_readings(&evolution.space, &places, &frames);
    let map = ForwardMap { evolution: &evolution, mixing: None, sensor: &sensor };
    let initial = random.normals(evolution.space.free);
    let mut misfit = map.apply(&initial, 1e-10).unwrap();
    let rows = random.normals(sensor.rows());
    assert!(
        (vector::dot(&misfit, &rows) - vector::dot(&initial, &map.transposed(&rows, 1e-10).unwrap())).abs()
            < 1e-8
    );

    vector::add_scaled(&mut misfit, 0.3, &ambient);
    let mut plain = 0.0;
    for (frame, state) in frames.iter().zip(evolution.states(initial, Start::Coefficients, 1e-10).unwrap()) {
        for (site, place) in places.iter().enumerate().filter_map(|(site, place)| Some((site, (*place)?))) {
            plain += (frame.weights[site]
                * (evolution.space.value(place, &state) + 0.3 - frame.values[site]))
                .powi(2);
        }
    }
    assert!(sensor.rows() < 360 && (vector::distance(&misfit, &data).powi(2) / plain - 1.0).abs() < 1e-10);
}

#[test]
fn heat_is_conserved_and_spreads_alike_however_a_part_is_cut_and_turned() {
    let mut random = Random::new(9);
    let source = Shape::round([0.9, 1.1, 0.4], 0.1 * 0.1);
    let readings = |patches: &[PatchData]| {
        let evolution = evolution(
            space_on(patches, 3, &elements(0.25), &[]),
            &Equation::diffusion(field("0.1")),
            Scheme::Exact,
            &[1.0],
        );
        let space = &evolution.space;
        let state =
            evolution.states(source.load(space).to_dense(space.free), Start::Load, 1e-8).unwrap().remove(0);
        assert!((vector::dot(&state, &evolution.heats) - 1.0).abs() < 1e-7);
        [[1.0, 1.0, 0.5], [1.3, 0.6, 0.0], [0.2, 1.5, 1.0]]
            .map(|x| space.value(space.geometry.locate(x, None).unwrap(), &state))
    };
    let whole = readings(&[samples::block(&[0.0; 3], &[2.0, 2.0, 1.0])]);
    for _ in 0..3 {
        let quarters = [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]]
            .map(|[x, y]| samples::shuffled(&samples::block(&[x, y, 0.0], &[1.0; 3]), &mut random));
        assert!(relative(&readings(&quarters), &whole) < 1e-3);
    }
}

#[test]
fn single_precision_stays_within_the_tolerance_that_admits_it() {
    for (degree, scale) in [(1, 1.0), (2, 1e-3), (2, 1e3), (3, 1.0)] {
        let mut block = samples::twisted_block();
        block.control_points.iter_mut().flatten().for_each(|coordinate| *coordinate *= scale);
        let space = space_on(&[block], degree, &Resolution::Size(vec![9, 10, 12]), &[]);
        let pencil = Pencil::new(&space, &Equation::diffusion(field("1")), 1e-11).unwrap();
        let region = Region::free(&space);
        let stiffness = Matrix::in_two_precisions(&pencil, &region, Combination::STIFFNESS);
        let mass = Solver::direct(&pencil, &region, Combination::MASS).unwrap();
        let x = Random::new(2).normals(region.size());
        let work = &mut Workspace::default();
        let mut rates = |tolerance: f64| {
            let mut load = x.clone();
            let mut rates = x.clone();
            stiffness.apply_within(tolerance, &region, &x, &mut load, Transpose::No, &mut work.scratch);
            mass.solve(&region, &mut load, &mut rates, Transpose::No, 0.0, work).unwrap();
            rates
        };
        let exact = rates(0.0);
        let errors = [1e-7, 4e-7, 1e-6, 3e-6, 1e-5, 4e-5, 1e-3]
            .map(|tolerance| (relative(&rates(tolerance), &exact), tolerance));
        assert!(
            errors.iter().all(|(error, tolerance)| error <= tolerance) && errors[6].0 > 0.0,
            "{degree}: {errors:?}"
        );
    }
}
