use std::sync::Arc;

use faer::Mat;

use super::*;
use crate::domain::{Geometry, PatchData, Place, Side, samples};
use crate::linalg::gauss::GaussRule;
use crate::linalg::point::{self, Point};
use crate::linalg::random::Random;
use crate::linalg::{flat_index, indices, vector};
use crate::model::{Equation, Field};
use crate::source::Shape;

pub fn field(text: &str) -> Field {
    Field::parse(text, 3, 20).unwrap()
}

pub fn elements(length: f64) -> Resolution {
    Resolution::Elements { length, angle: f64::INFINITY }
}

pub fn space_on(
    patches: &[PatchData],
    degree: usize,
    resolution: &Resolution,
    dirichlet_sides: &[Side],
) -> Space {
    let geometry = Arc::new(Geometry::new(patches, 1.0).unwrap());
    let mesh = Mesh::new(&geometry, degree, resolution).unwrap();
    Space::new(geometry, &mesh, dirichlet_sides)
}

/// M and K of the first patch by plain quadrature, point by point, in physical gradients.
fn by_full_quadrature(space: &Space, equation: &Equation) -> [Mat<f64>; 2] {
    let patch = &space.patches[0];
    let count = patch.numbers.len();
    let mut mass = Mat::zeros(count, count);
    let mut stiffness = Mat::zeros(count, count);
    let rules = [0, 1, 2].map(|d| {
        GaussRule::new(if d < space.dimension() { 7 } else { 1 }).composite(&patch.bases[d].breakpoints())
    });
    for q in indices(&rules.each_ref().map(|rule| 0..rule.0.len())) {
        let parameter = [0, 1, 2].map(|d| rules[d].0[q[d]]);
        let jet = space.geometry.patches()[0].jet(parameter);
        let at = [0, 1, 2].map(|d| patch.bases[d].at(parameter[d]));
        let weight = jet.determinant().abs() * (0..3).map(|d| rules[d].1[q[d]]).product::<f64>();
        let function = |local: [usize; 3]| {
            let product = |slope: usize| {
                (0..3)
                    .map(|d| if d == slope { at[d].slopes() } else { at[d].values() }[local[d]])
                    .product::<f64>()
            };
            let gradient = (0..3)
                .fold([0.0; 3], |sum, d| point::moved(sum, product(d) / jet.determinant(), jet.cofactor(d)));
            (flat_index(patch.shape, [0, 1, 2].map(|d| at[d].first + local[d])), product(3), gradient)
        };
        let functions: Vec<(usize, f64, Point)> =
            indices(&at.each_ref().map(|at| 0..at.values().len())).map(function).collect();
        let velocity = equation.velocity.each_ref().map(|field| field.at(jet.position));
        let diffusivity = equation.diffusivity.at(jet.position);
        let decay = equation.decay.at(jet.position);
        for &(row, test, test_gradient) in &functions {
            for &(column, trial, gradient) in &functions {
                mass[(row, column)] += weight * test * trial;
                stiffness[(row, column)] += weight
                    * (diffusivity * point::dot(gradient, test_gradient)
                        + (point::dot(velocity, gradient) + decay * trial) * test);
            }
        }
    }
    [mass, stiffness]
}

#[test]
fn low_rank_matrices_match_full_quadrature_to_the_tolerance() {
    let equation = Equation {
        velocity: [field("y"), field("-x"), field("0.3")],
        decay: field("x*x"),
        ..Equation::diffusion(field("1 + 0.1 * sin(x + z)"))
    };
    let left_handed = samples::reoriented(&samples::twisted_block(), &[1, 0, 2], &[false; 3]);
    for (data, sizes) in [(samples::quarter_ring(1.0, 2.0), vec![7, 9]), (left_handed, vec![5, 5, 6])] {
        let space = space_on(&[data], 2, &Resolution::Size(sizes), &[]);
        let [mass, stiffness] = by_full_quadrature(&space, &equation);
        for tolerance in [1e-4, 1e-8] {
            let matrices = &assemble(&space, &equation, 0.0, tolerance).unwrap()[0];
            for (found, exact) in
                [(matrices.mass.to_dense(), &mass), (matrices.stiffness().to_dense(), &stiffness)]
            {
                let error = (found - exact).norm_l2() / exact.norm_l2();
                assert!(error < tolerance, "{error:e} at {tolerance:e}");
            }
        }
    }
}

#[test]
fn a_ring_has_the_ranks_of_polar_coordinates() {
    let space = space_on(&[samples::quarter_ring(5.0, 10.0)], 2, &Resolution::Size(vec![32, 32]), &[]);
    let matrices = &assemble(&space, &Equation::diffusion(field("1")), 0.0, 1e-10).unwrap()[0];
    assert_eq!((matrices.mass.ranks()[0], matrices.stiffness().ranks()[0]), (1, 2));
}

#[test]
fn knots_keep_the_geometrys_breakpoints_and_continuity() {
    let space = space_on(&[samples::ring(1.0, 2.0)], 3, &Resolution::Size(vec![5, 17]), &[]);
    let inner: Vec<_> = space.patches[0].bases[1].inner_breakpoints().collect();
    assert_eq!(inner, [(0.125, 1), (0.25, 3), (0.375, 1), (0.5, 3), (0.625, 1), (0.75, 3), (0.875, 1)]);
    assert_eq!(space.count, 5 * 16, "the seam is glued");
    let too_few = Mesh::new(&space.geometry, 3, &Resolution::Size(vec![5, 12]));
    assert!(too_few.unwrap_err().contains("at least 13 B-splines in v"));
}

#[test]
fn fields_are_continuous_across_interfaces_whose_knots_differ() {
    let mut random = Random::new(2);
    let mut knotted = samples::block(&[1.0, 0.0, 0.0], &[1.0, 2.0, 1.5]);
    knotted.knots[2] = vec![0.0, 0.0, 0.3, 1.0, 1.0];
    let inserted: Vec<_> = knotted.control_points[..4].iter().map(|x| vec![x[0], x[1], 0.45]).collect();
    knotted.control_points.splice(4..4, inserted);
    for _ in 0..20 {
        let patches = [&samples::block(&[0.0; 3], &[1.0, 2.0, 1.5]), &knotted]
            .map(|data| samples::shuffled(data, &mut random));
        let space = space_on(&patches, 2, &elements(0.4), &[]);
        let coefficients = random.normals(space.count);
        let interface = space.geometry.interfaces()[0];
        let parameter = interface.sides[0].cell().clamp([(); 3].map(|()| random.between(0.0, 1.0)));
        let here = space.value(Place { patch: 0, parameter }, &coefficients);
        assert!(
            (here - space.value(Place { patch: 1, parameter: interface.across(parameter) }, &coefficients))
                .abs()
                < 1e-12
        );
    }
}

#[test]
fn a_gaussian_load_has_the_gaussians_moments_across_a_seam() {
    let space = space_on(
        &[samples::block(&[-2.0, -2.0], &[2.0, 4.0]), samples::block(&[0.0, -2.0], &[2.0, 4.0])],
        2,
        &elements(0.5),
        &[],
    );
    let centroids = space.centroids();
    for width in [0.0, 0.03, 0.3] {
        let load = Shape::round([0.1, 0.2, 0.0], width * width).load(&space);
        let mean =
            [0, 1].map(|axis| load.entries().map(|(number, share)| share * centroids[number][axis]).sum());
        assert!(
            (load.values().iter().sum::<f64>() - 1.0).abs() < 1e-12
                && vector::distance(&mean, &[0.1, 0.2]) < 1e-6,
            "{width}"
        );
    }
}

#[test]
fn a_gaussians_derivatives_match_differences_beside_a_curved_wall() {
    let space = space_on(&[samples::quarter_ring(1.0, 2.0)], 3, &elements(0.15), &[]);
    let load =
        |x: f64, variance: f64| Shape::round([x, 0.8, 0.0], variance).load(&space).to_dense(space.free);
    let derivatives = Shape::round([0.7, 0.8, 0.0], 0.1 * 0.1).loads(&space);
    for (k, (dx, dv)) in [(1, (1e-5, 0.0)), (4, (0.0, 1e-6))] {
        let mut difference = load(0.7 + dx, 0.01 + dv);
        vector::update(&mut difference, &load(0.7 - dx, 0.01 - dv), |a, b| (a - b) / (2.0 * (dx + dv)));
        assert!(
            vector::distance(&difference, &derivatives[k].to_dense(space.free))
                < 1e-4 * vector::norm(&difference)
        );
    }
}
