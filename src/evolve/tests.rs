use std::f64::consts::PI;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use faer::Mat;

use super::matrix::{Combination, Matrix, Scratch};
use super::region::Region;
use super::system::{Solver, Workspace};
use super::*;
use crate::discretize::fitted::tests::{elements, field, space_on};
use crate::discretize::{Resolution, Space, boundary_values};
use crate::domain::{PatchData, Place, Side, samples};
use crate::linalg::gauss::GaussRule;
use crate::linalg::point::{self, Point};
use crate::linalg::random::Random;
use crate::linalg::{SparseVector, Transpose, dense, indices, vector};
use crate::model::Equation;
use crate::model::{Schedule, Scheme};
use crate::observe::{Frame, Whitened};
use crate::search::ForwardMap;
use crate::source::Shape;

pub fn evolution(space: Space, equation: &Equation, scheme: Scheme, times: &[f64]) -> Evolution {
    let pencil = Pencil::new(&space, equation, 1e-11).unwrap();
    Evolution::new(Arc::new(space), pencil, Schedule { scheme, times: times.to_vec() }, 1e-10).unwrap()
}

pub fn side(direction: usize, upper: bool) -> Side {
    Side { patch: 0, direction, upper }
}

fn relative(found: &[f64], exact: &[f64]) -> f64 {
    vector::distance(found, exact) / vector::norm(exact)
}

fn dense_matrix(evolution: &Evolution, combination: Combination) -> Mat<f64> {
    let region = Region::free(&evolution.space);
    let (matrix, size) = (Matrix::new(&evolution.pencil, &region, combination), region.size());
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
    let held = Equation { dirichlet: vec![(side(0, true), None)], decay: field("-0.4"), ..plain.clone() };
    let cooled = Equation { robin: vec![(side(1, false), field("0.3"))], ..held.clone() };
    let drifting = Equation {
        velocity: [field("0.4 * y"), field("-0.3"), field("0")],
        decay: field("x"),
        ..cooled.clone()
    };
    let pair = vec![samples::block(&[0.0; 3], &[1.0; 3]), samples::block(&[0.0, 0.0, 1.0], &[1.0; 3])];
    vec![
        (vec![samples::block(&[0.0; 3], &[1.0, 0.7, 0.1])], 0.2, cooled.clone()),
        (vec![samples::twisted_block()], 2.5, held.clone()),
        (vec![samples::disk()], 0.4, plain),
        (vec![samples::ring(0.0, 1.0)], 0.4, held),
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
                space_on(&patches, 2, &elements(length), &equation.held_sides()),
                &equation,
                scheme,
                &times,
            );
            let (mut random, free) = (Random::new(1), evolution.space.free);
            let (initial, weights) = (random.normals(free), times.map(|_| random.normals(free)));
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
        space_on(&[samples::quarter_ring(1.0, 2.0)], 2, &elements(0.5), &equation.held_sides()),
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
    let (map, initial) = (
        ForwardMap { evolution: &evolution, mixing: None, sensor: &sensor },
        random.normals(evolution.space.free),
    );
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

/// Each quadrature point of the part, with its weight.
fn quadrature(space: &Space) -> Vec<(Place, Point, f64)> {
    let mut points = Vec::new();
    for (patch, own) in space.patches.iter().enumerate() {
        let rules = own.bases.each_ref().map(|basis| {
            GaussRule::new(if basis.degree() == 0 { 1 } else { basis.degree() + 3 })
                .composite(&basis.breakpoints())
        });
        for q in indices(&rules.each_ref().map(|rule| 0..rule.0.len())) {
            let place = Place { patch, parameter: [0, 1, 2].map(|d| rules[d].0[q[d]]) };
            let jet = space.geometry.jet(place);
            points.push((
                place,
                jet.position,
                jet.determinant().abs() * (0..3).map(|d| rules[d].1[q[d]]).product::<f64>(),
            ));
        }
    }
    points
}

/// The observed order of the L² error at time 1 against `exact(position, time)`.
fn observed_order(
    patches: &[PatchData],
    degree: usize,
    equation: &Equation,
    exact: impl Fn(Point, f64) -> f64,
) -> f64 {
    let [coarse, fine] = [6.0, 12.0].map(|count| {
        let space = space_on(patches, degree, &elements(1.0 / count), &equation.held_sides());
        let evolution = evolution(space, equation, Scheme::Exact, &[1.0]);
        let (space, mut load) = (&evolution.space, vec![0.0; evolution.space.count]);
        let points = quadrature(space);
        points.iter().for_each(|&(place, x, weight)| {
            space.for_each_function(place, |number, value| load[number] += weight * value * exact(x, 0.0))
        });
        let mut state = evolution
            .boundary_response(&boundary_values(space, equation, 0.0).unwrap(), 1e-10)
            .unwrap()
            .remove(0);
        vector::add_scaled(
            &mut state[..space.free],
            1.0,
            &evolution.states(load[..space.free].to_vec(), Start::Load, 1e-10).unwrap()[0],
        );
        points
            .iter()
            .map(|&(place, x, weight)| weight * (space.value(place, &state) - exact(x, 1.0)).powi(2))
            .sum::<f64>()
            .sqrt()
    });
    (coarse / fine).log2()
}

/// The unit square, mapped so that its elements are curved.
pub fn warped_square() -> PatchData {
    let mut data = samples::disk();
    data.weights = None;
    data.control_points =
        indices(&[0..3, 0..3, 0..1]).map(|[i, j, _]| vec![i as f64 / 2.0, j as f64 / 2.0]).collect();
    data.control_points[4] = vec![0.62, 0.41];
    data.control_points[1] = vec![0.42, 0.0];
    data
}

#[test]
fn manufactured_solutions_converge_at_the_order_of_the_splines() {
    let plain = Equation::diffusion(field("0.1"));
    let held = |value: Option<&str>| -> Vec<_> {
        [0, 1].iter().flat_map(|&d| [false, true].map(|upper| (side(d, upper), value.map(field)))).collect()
    };
    let wave = |x: Point, t: f64| (PI * x[0]).sin() * (2.0 * PI * x[1]).sin() * (-0.5 * PI * PI * t).exp();
    // k tan k = h/κ for k = 1.
    let cooled = Equation { robin: vec![(side(0, true), field("0.1 * tan(1)"))], ..plain.clone() };
    let drifting = Equation {
        velocity: [field("0.4"), field("0"), field("0")],
        decay: field("-0.7"),
        dirichlet: held(None),
        ..plain.clone()
    };
    // (1 + x)^(−½) sin(μ ln(1 + x)) is a mode of κ = (1 + x)², and sin(πx)·exp(x²) one of the decay below.
    let (mu, ends) = (PI / 2.0_f64.ln(), held(None)[..2].to_vec());
    let graded = Equation { dirichlet: ends.clone(), ..Equation::diffusion(field("0.05 * (1 + x)^2")) };
    let absorbing = Equation {
        decay: field("-0.4 * x^2"),
        velocity: [field("0.4 * x"), field("0"), field("0")],
        dirichlet: ends,
        ..plain.clone()
    };
    type Exact<'a> = &'a dyn Fn(Point, f64) -> f64;
    let cases: [(&str, Equation, Exact<'_>); 7] = [
        ("insulated", plain.clone(), &|x, t| {
            (PI * x[0]).cos() * (PI * x[1]).cos() * (-0.2 * PI * PI * t).exp()
        }),
        ("held", Equation { dirichlet: held(None), ..plain.clone() }, &wave),
        (
            "held at values",
            Equation { dirichlet: held(Some("exp(x) * sin(y)")), ..plain.clone() },
            &|x, t| x[0].exp() * x[1].sin() + wave(x, t),
        ),
        ("cooled", cooled, &|x, t| x[0].cos() * (PI * x[1]).cos() * (-0.1 * (1.0 + PI * PI) * t).exp()),
        ("drifting and growing", drifting, &|x, t| (2.0 * x[0] + 0.3 * t).exp() * wave(x, t)),
        ("graded", graded, &|x, t| {
            (mu * x[0].ln_1p()).sin() / (1.0 + x[0]).sqrt() * (-0.05 * (0.25 + mu * mu) * t).exp()
        }),
        ("varying drift and decay", absorbing, &|x, t| {
            (PI * x[0]).sin() * (x[0] * x[0] + (0.2 - 0.1 * PI * PI) * t).exp()
        }),
    ];
    for (name, equation, exact) in cases {
        for degree in [2, 3] {
            let order = observed_order(&[warped_square()], degree, &equation, exact);
            assert!(
                (degree as f64 + 0.7..degree as f64 + 1.7).contains(&order),
                "{name}, degree {degree}: {order}"
            );
        }
    }
}

#[test]
fn time_stepping_converges_at_its_order() {
    let equation = Equation::diffusion(field("0.1"));
    let state = |scheme: Scheme| {
        let evolution = evolution(
            space_on(&[samples::quarter_ring(1.0, 2.0)], 2, &elements(0.3), &[]),
            &equation,
            scheme,
            &[1.0],
        );
        evolution
            .states(Random::new(0).normals(evolution.space.free), Start::Coefficients, 1e-10)
            .unwrap()
            .remove(0)
    };
    let exact = state(Scheme::Exact);
    for (scheme, order) in [(Scheme::ImplicitEuler as fn(f64) -> Scheme, 1.0), (Scheme::CrankNicolson, 2.0)] {
        let [coarse, fine] = [0.01, 0.005].map(|step| relative(&state(scheme(step)), &exact));
        assert!(((coarse / fine).log2() - order).abs() < 0.02, "{coarse:e} {fine:e}");
    }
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
        let (pencil, region) =
            (Pencil::new(&space, &Equation::diffusion(field("1")), 1e-11).unwrap(), Region::free(&space));
        let stiffness = Matrix::in_two_precisions(&pencil, &region, Combination::STIFFNESS);
        let mass = Solver::direct(&pencil, &region, Combination::MASS).unwrap();
        let (x, work) = (Random::new(2).normals(region.size()), &mut Workspace::default());
        let mut rates = |tolerance: f64| {
            let (mut load, mut rates) = (x.clone(), x.clone());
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

#[test]
fn a_window_gives_the_state_of_the_whole_part_for_less_work() {
    let pair = vec![samples::block(&[-2.0, -2.0], &[3.5, 4.0]), samples::block(&[1.5, -2.0], &[3.0, 4.0])];
    for patches in [vec![samples::ring(1.0, 5.0)], pair] {
        let evolution = evolution(
            space_on(&patches, 3, &elements(0.05), &[]),
            &Equation::diffusion(field("0.003")),
            Scheme::Exact,
            &[1.0],
        );
        let (load, free) =
            (Shape::round([1.52, 0.03, 0.0], 0.02 * 0.02).load(&evolution.space), evolution.space.free);
        let local = evolution
            .local_states(
                &[Initial { vector: &load, tolerance: 1e-6, mixing: None }],
                Start::Load,
                |_, mut states| states.remove(0),
            )
            .unwrap()
            .remove(0);
        assert!(local.values().len() < free / 3, "{} of {free}", local.values().len());
        assert!(
            relative(
                &local.to_dense(free),
                &evolution.states(load.to_dense(free), Start::Load, 1e-9).unwrap()[0]
            ) < 1e-5
        );
        let peak = local.entries().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap().0;
        assert!(point::distance(evolution.centroids[peak], [1.52, 0.03, 0.0]) < 0.05);
    }
}

#[test]
fn the_work_of_an_application_does_not_grow_with_the_time_steps() {
    let work = |scheme: Scheme| {
        let space = space_on(&[samples::twisted_block()], 2, &Resolution::Size(vec![10, 9, 14]), &[]);
        let evolution = evolution(space, &Equation::diffusion(field("0.1")), scheme, &[1.0]);
        evolution.states(Random::new(0).normals(evolution.space.free), Start::Coefficients, 1e-6).unwrap();
        evolution.pencil.products.load(Ordering::Relaxed)
    };
    let few = work(Scheme::ImplicitEuler(0.02));
    assert!(few <= 100, "{few}");
    for scheme in
        [Scheme::ImplicitEuler(1e-3), Scheme::ImplicitEuler(1e-6), Scheme::CrankNicolson(1e-3), Scheme::Exact]
    {
        assert!(work(scheme) <= few, "{scheme:?}");
    }
}

#[test]
fn solves_across_patches_take_few_more_steps_on_finer_meshes() {
    let mut random = Random::new(1);
    let corners = [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
    let bent = |corner: [f64; 3]| {
        let mut data = samples::shuffled(&samples::block(&corner, &[1.0; 3]), &mut random);
        data.control_points
            .iter_mut()
            .for_each(|x| *x = vec![x[0] + 0.15 * x[1] * x[2], x[1] * (1.0 + 0.2 * x[0]), x[2]]);
        data
    };
    let patches = corners.map(bent);
    let steps = [0.4, 0.2, 0.1].map(|length| {
        let space = space_on(&patches, 2, &elements(length), &[]);
        let (pencil, region) =
            (Pencil::new(&space, &Equation::diffusion(field("1")), 1e-6).unwrap(), Region::free(&space));
        let solver =
            Solver::iterative(&pencil, &region, Combination { mass: 1.0, stiffness: 0.01 }, 0.0).unwrap();
        let (mut work, mut solution) = (Workspace::default(), vec![0.0; space.free]);
        solver
            .solve(
                &region,
                &mut Random::new(0).normals(space.free),
                &mut solution,
                Transpose::No,
                1e-6,
                &mut work,
            )
            .unwrap();
        work.report(&pencil);
        pencil.products.into_inner()
    });
    assert!(steps[2] <= 22 && steps[2] <= steps[0] + 9, "{steps:?}");
}
