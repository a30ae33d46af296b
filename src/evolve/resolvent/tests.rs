//! Immersed evolutions against closed forms.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;
use std::sync::atomic::Ordering;

use crate::discretize::{Mesh, Space, Support};
use crate::domain::shapes::*;
use crate::domain::{Geometry, Solid};
use crate::evolve::{Evolution, Pencil, Start};
use crate::linalg::point::{self, Point};
use crate::linalg::random::Random;
use crate::linalg::vector;
use crate::model::{Equation, Field, Schedule, Scheme};

fn evolution(solid: Solid, degree: usize, length: f64, equation: &Equation, schedule: Schedule) -> Evolution {
    let geometry = Arc::new(Geometry::of_solid(solid).unwrap());
    let mesh = Mesh::of_elements(&geometry, degree, length, f64::INFINITY);
    let space = Arc::new(Space::new(geometry, &mesh, &[]));
    let pencil = Pencil::new(&space, equation, 1e-6).unwrap();
    Evolution::new(space, pencil, schedule, 1e-8).unwrap()
}

fn diffusing(solid: Solid, degree: usize, length: f64, time: f64) -> Evolution {
    evolution(
        solid,
        degree,
        length,
        &Equation::diffusion(Field::Constant(1.0)),
        Schedule { scheme: Scheme::Exact, times: vec![time] },
    )
}

/// The state from an initial density, scaled to unit heat. It varies over lengths of about `width`.
fn state(evolution: &Evolution, centre: Point, width: f64, density: impl Fn(Point) -> f64) -> Vec<f64> {
    let [load] =
        Support { centre, spine: [0.0; 3], width }.loads(&evolution.space, |offset| [density(offset)]);
    evolution.states(load.to_dense(evolution.space.free), Start::Load, 1e-8).unwrap().remove(0)
}

/// The root-mean-square error at some points, beside the largest value.
fn error(evolution: &Evolution, state: &[f64], exact: &[(Point, f64)]) -> f64 {
    let space = &evolution.space;
    let found: Vec<f64> = exact
        .iter()
        .map(|(position, _)| space.value(space.geometry.locate(*position, None).unwrap(), state))
        .collect();
    let wanted: Vec<f64> = exact.iter().map(|(_, value)| *value).collect();
    vector::distance(&found, &wanted) / (exact.len() as f64).sqrt() / vector::largest_magnitude(&wanted)
}

/// Evenly spread over the unit cube.
fn spread(count: usize) -> impl Iterator<Item = Point> {
    (1..=count).map(|k| [0.819_172_513, 0.671_043_607, 0.549_700_478].map(|step| (k as f64 * step).fract()))
}

#[test]
fn on_a_turned_box_the_error_falls_at_the_order_of_the_splines() {
    let lengths = [1.0, 0.8, 0.6];
    let mode = |own: Point| (0..3).map(|d| (PI * own[d] / lengths[d]).cos()).product::<f64>();
    let rate: f64 = lengths.iter().map(|length| (PI / length).powi(2)).sum();
    let axes = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]].map(turned);
    let in_the_box = spread(300).map(|share| [0, 1, 2].map(|d| share[d] * lengths[d]));
    let exact: Vec<_> =
        in_the_box.map(|own| (turned(own), (1.0 + mode(own) * (-0.02 * rate).exp()) / 0.48)).collect();
    for (degree, sizes) in [(1, [0.16, 0.08]), (2, [0.26, 0.13]), (3, [0.28, 0.14])] {
        let errors = sizes.map(|size| {
            let evolution =
                diffusing(in_a_plain_box(&mapped(&block([[0.0; 3], lengths]), turned)), degree, size, 0.02);
            error(
                &evolution,
                &state(&evolution, [0.0; 3], 1.0, |position| {
                    1.0 + mode(axes.map(|axis| point::dot(axis, position)))
                }),
                &exact,
            )
        });
        assert!((errors[0] / errors[1]).log2() > degree as f64 + 0.6, "degree {degree}: {errors:?}");
    }
}

#[test]
fn on_a_ball_the_error_falls_at_the_order_of_the_splines() {
    /// The first root of tan k = k.
    const WAVENUMBER: f64 = 4.493_409_458;
    let mode = |position: Point| {
        (WAVENUMBER * point::length(position)).sin() / (WAVENUMBER * point::length(position))
    };
    let inside = spread(600)
        .map(|share| share.map(|x| 2.0 * x - 1.0))
        .filter(|&position| point::length(position) < 0.99);
    let exact: Vec<_> = inside
        .map(|position| (position, (1.0 + mode(position) * (-0.02 * WAVENUMBER.powi(2)).exp()) * 0.75 / PI))
        .collect();
    for (degree, sizes) in [(1, [0.3, 0.15]), (2, [0.41, 0.205])] {
        let errors = sizes.map(|size| {
            let evolution = diffusing(in_a_plain_box(&ball(32)), degree, size, 0.02);
            error(
                &evolution,
                &state(&evolution, [0.0; 3], 1.0, |position| 1.0 + mode(position.map(|x| x + 1e-12))),
                &exact,
            )
        });
        assert!((errors[0] / errors[1]).log2() > degree as f64 + 0.6, "degree {degree}: {errors:?}");
    }
}

#[test]
fn an_oblique_wall_a_hundredth_of_an_element_thick_conducts_and_keeps_its_heat() {
    let thickness = 0.005;
    let evolution =
        diffusing(in_a_plain_box(&mapped(&block([[0.0; 3], [4.0, 4.0, thickness]]), turned)), 3, 0.5, 0.4);
    let state = state(&evolution, turned([1.0, 1.3, thickness / 2.0]), 0.01, |offset| {
        (-point::dot(offset, offset) / 2e-4).exp()
    });
    let line = |x: f64, source: f64| {
        [-source, source, 8.0 - source]
            .map(|image| (-(x - image).powi(2) / 1.6).exp() / (TAU * 0.8).sqrt())
            .iter()
            .sum::<f64>()
    };
    let exact: Vec<_> = spread(200)
        .map(|[x, y, z]| {
            (turned([4.0 * x, 4.0 * y, thickness * z]), line(4.0 * x, 1.0) * line(4.0 * y, 1.3) / thickness)
        })
        .collect();
    assert!(error(&evolution, &state, &exact) < 3e-4, "{}", error(&evolution, &state, &exact));
    assert!((vector::dot(&state, &evolution.heats) - 1.0).abs() < 1e-6);
    assert!(evolution.pencil.solves.load(Ordering::Relaxed) <= 29, "{:?}", evolution.pencil.solves);
}

#[test]
fn the_transpose_is_the_adjoint_for_every_kind_of_stage() {
    let triangle = || Solid::of_outline(&[vec![[0.0; 3], [3.0, 0.4, 0.0], [1.0, 2.0, 0.0]]], None).unwrap();
    let still = Equation::diffusion(Field::Constant(0.5));
    let drifting = Equation { velocity: [1.5, -0.5, 0.0].map(Field::Constant), ..still.clone() };
    for (equation, scheme) in [
        (&still, Scheme::Exact),
        (&drifting, Scheme::Exact),
        (&still, Scheme::ImplicitEuler(0.02)),
        (&drifting, Scheme::ImplicitEuler(0.02)),
    ] {
        let evolution =
            evolution(triangle(), 2, 0.3, equation, Schedule { scheme, times: vec![0.02, 0.1, 0.9] });
        let mut random = Random::new(3);
        let initial = random.normals(evolution.space.free);
        let load =
            |field: Vec<f64>| field.iter().zip(&evolution.heats).map(|(value, heat)| value * heat).collect();
        let weights: Vec<Vec<f64>> = (0..3).map(|_| load(random.normals(initial.len()))).collect();
        let states = evolution.states(initial.clone(), Start::Coefficients, 1e-8).unwrap();
        let forwards: f64 =
            states.iter().zip(&weights).map(|(state, weights)| vector::dot(state, weights)).sum();
        let backwards = vector::dot(&initial, &evolution.transposed(weights, None, 1e-8).unwrap());
        assert!((forwards / backwards - 1.0).abs() < 1e-5, "{scheme:?}: {forwards} and {backwards}");
    }
}

#[test]
fn a_window_gives_the_state_of_the_whole_part() {
    let strip =
        Solid::of_outline(&[vec![[0.0; 3], [30.0, 1.0, 0.0], [29.0, 4.0, 0.0], [0.0, 2.0, 0.0]]], None)
            .unwrap();
    let evolution = diffusing(strip, 3, 0.3, 0.15);
    let [load] = Support { centre: [9.0, 0.5, 0.0], spine: [0.0; 3], width: 0.1 }
        .loads(&evolution.space, |offset| [(-50.0 * point::dot(offset, offset)).exp()]);
    let initial = crate::evolve::Initial { vector: &load, tolerance: 1e-5, mixing: None };
    let local =
        evolution.local_states(&[initial], Start::Load, |_, mut states| states.remove(0)).unwrap().remove(0);
    let whole = evolution.states(load.to_dense(evolution.space.free), Start::Load, 1e-8).unwrap().remove(0);
    assert!(3 * local.values().len() < whole.len());
    let places = spread(200)
        .filter_map(|[x, y, _]| evolution.space.geometry.locate([5.0 + 8.0 * x, 3.0 * y, 0.0], None));
    let exact: Vec<_> = places
        .map(|place| (evolution.space.geometry.jet(place).position, evolution.space.value(place, &whole)))
        .collect();
    assert!(error(&evolution, &local.to_dense(whole.len()), &exact) < 1e-5);
}
