//! Observed orders of convergence, in space and in time.

use std::f64::consts::PI;

use super::{evolution, relative, side, warped_square};
use crate::discretize::fitted::tests::{elements, field, space_on};
use crate::discretize::{Space, boundary_values};
use crate::domain::{PatchData, Place, samples};
use crate::evolve::Start;
use crate::linalg::gauss::GaussRule;
use crate::linalg::point::Point;
use crate::linalg::random::Random;
use crate::linalg::{indices, vector};
use crate::model::Equation;
use crate::model::Scheme;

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
        let space = space_on(patches, degree, &elements(1.0 / count), &equation.dirichlet_sides());
        let evolution = evolution(space, equation, Scheme::Exact, &[1.0]);
        let space = &evolution.space;
        let mut load = vec![0.0; evolution.space.count];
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

#[test]
fn manufactured_solutions_converge_at_the_order_of_the_splines() {
    let plain = Equation::diffusion(field("0.1"));
    let fixed = |value: Option<&str>| -> Vec<_> {
        [0, 1].iter().flat_map(|&d| [false, true].map(|upper| (side(d, upper), value.map(field)))).collect()
    };
    let wave = |x: Point, t: f64| (PI * x[0]).sin() * (2.0 * PI * x[1]).sin() * (-0.5 * PI * PI * t).exp();
    // k tan k = h/κ for k = 1.
    let cooled = Equation { robin: vec![(side(0, true), field("0.1 * tan(1)"))], ..plain.clone() };
    let drifting = Equation {
        velocity: [field("0.4"), field("0"), field("0")],
        decay: field("-0.7"),
        dirichlet: fixed(None),
        ..plain.clone()
    };
    // (1 + x)^(−½) sin(μ ln(1 + x)) is a mode of κ = (1 + x)², and sin(πx)·exp(x²) one of the decay below.
    let mu = PI / 2.0_f64.ln();
    let ends = fixed(None)[..2].to_vec();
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
        ("fixed", Equation { dirichlet: fixed(None), ..plain.clone() }, &wave),
        (
            "fixed at values",
            Equation { dirichlet: fixed(Some("exp(x) * sin(y)")), ..plain.clone() },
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
