use std::sync::Arc;

use super::moments::Rule;
use super::{Immersed, Matrices};
use crate::discretize::support::Support;
use crate::domain::shapes::*;
use crate::domain::{Basis, Solid};
use crate::linalg::point::{self, Point};
use crate::linalg::{indices, vector, whole};
use crate::model::{Equation, Field};

fn space(solid: Solid, degree: usize, cells: usize) -> Immersed {
    let basis = Basis::clamped(degree, (1..cells).map(|k| k as f64 / cells as f64));
    let bases = [0, 1, 2].map(|d| if d < solid.dimension { basis.clone() } else { Basis::constant() });
    Immersed::new(Arc::new(solid), bases)
}

/// The coefficients of direction · x.
fn linear(space: &Immersed, direction: Point) -> Vec<f64> {
    let frame = &space.solid.frame;
    let greville = space.bases.each_ref().map(Basis::greville);
    let position =
        |index: &[usize; 3]| frame.position([0, 1, 2].map(|d| greville[d][index[d]] * frame.lengths[d]));
    space.functions.iter().map(|index| point::dot(direction, position(index))).collect()
}

#[test]
fn a_fitted_rule_integrates_monomials_over_a_tetrahedron_and_its_slanted_face() {
    let [o, x, y, z] = [[0.0; 3], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
    let faces = [[x, y, z], [o, y, x], [o, z, y], [o, x, z]];
    let (rule, bounds) = (Rule::new(8, 3), [[-0.1; 3], [1.0, 1.2, 1.1]]);
    let nodes = rule.nodes(bounds);
    let in_volume = rule.of_polyhedron(bounds, faces.iter().map(|face| &face[..]));
    let on_face = rule.of_surface(bounds, [(&faces[0][..], 1.0)].into_iter());
    let factorial = |n: usize| (1..=n).map(|k| k as f64).product::<f64>();
    for powers in indices(&whole([8; 3])) {
        let values: Vec<f64> = indices(&whole(rule.shape))
            .map(|node| (0..3).map(|d| nodes[d][node[d]].powi(powers[d] as i32)).product())
            .collect();
        let exact = |dimension: usize| {
            powers.map(factorial).iter().product::<f64>()
                / factorial(powers.iter().sum::<usize>() + dimension)
        };
        assert!((vector::dot(&in_volume, &values) - exact(3)).abs() < 1e-13, "{powers:?}");
        assert!((vector::dot(&on_face, &values) - 3.0_f64.sqrt() * exact(2)).abs() < 1e-12, "{powers:?}");
    }
}

#[test]
fn the_matrices_of_an_oblique_block_give_its_moments_and_conserve_heat() {
    let space = space(in_a_plain_box(&mapped(&block([[0.0; 3], [3.0, 2.0, 1.0]]), turned)), 2, 5);
    let equation = Equation { anisotropy: [1.0, 2.0, 3.0], ..Equation::diffusion(Field::Constant(2.0)) };
    let Matrices { pattern, mass, stiffness } = Matrices::new(&space, &equation, 0.0).unwrap();
    let along = turned([1.0, 0.0, 0.0]);
    let (ones, ramp) = (vec![1.0; space.count()], linear(&space, along));
    let form = |entries: &[f64], u: &[f64]| vector::dot(u, &pattern.product(entries, u));
    assert!((form(&mass, &ones) - 6.0).abs() < 1e-5 && (space.heats.iter().sum::<f64>() - 6.0).abs() < 1e-5);
    assert!((form(&mass, &ramp) - 18.0).abs() < 1e-4);
    let conduction = 2.0 * point::dot(equation.anisotropy, along.map(|x| x * x));
    assert!((form(&stiffness, &ramp) / (6.0 * conduction) - 1.0).abs() < 1e-5);
    assert!(vector::largest_magnitude(&pattern.product(&stiffness, &ones)) < 1e-12);
}

#[test]
fn overlapping_bodies_count_once() {
    let bodies = [block([[0.0; 3], [2.0; 3]]), block([[1.0; 3], [3.0; 3]])].concat();
    let space = space(in_a_plain_box(&mapped(&bodies, turned)), 1, 4);
    assert!((space.heats.iter().sum::<f64>() - 15.0).abs() < 1e-4);
}

#[test]
fn a_gap_doubles_the_functions_that_span_it_and_a_contact_does_not() {
    let count = |gap: f64| {
        let halves =
            [block([[0.0; 3], [0.43, 1.0, 1.0]]), block([[0.43 + gap, 0.0, 0.0], [1.0; 3]])].concat();
        space(Solid::of_triangles(&halves).unwrap(), 2, 4).count()
    };
    assert_eq!([count(0.0), count(1e-3)], [6 * 6 * 6, 9 * 6 * 6]);
}

#[test]
fn only_cells_with_material_are_kept() {
    let rod = in_a_plain_box(&mapped(&block([[0.0; 3], [100.0, 0.05, 0.05]]), turned));
    let space = space(rod, 1, 500);
    assert!(space.grid.cells.len() < 4_000, "{}", space.grid.cells.len());
    assert!((space.heats.iter().sum::<f64>() / 0.25 - 1.0).abs() < 1e-2);
}

#[test]
fn a_bell_on_an_oblique_face_keeps_half_of_its_integral_at_any_width() {
    let space = space(in_a_plain_box(&mapped(&block([[0.0; 3], [4.0; 3]]), turned)), 3, 6);
    let depth = linear(&space, turned([0.0, 0.0, 1.0]));
    for width in [0.003, 0.05, 0.3] {
        let support = Support { centre: turned([2.1, 1.9, 0.0]), spine: [0.0; 3], width };
        let bell = |offset: Point| [(-0.5 * point::dot(offset, offset) / (width * width)).exp()];
        let integrals = space.integrals(&support, bell);
        let total: f64 = integrals.iter().map(|(_, [integral])| integral).sum();
        let mean_depth =
            integrals.iter().map(|(number, [integral])| depth[*number] * integral).sum::<f64>() / total;
        assert!(
            (2.0 * total / (std::f64::consts::TAU.powf(1.5) * width.powi(3)) - 1.0).abs() < 2e-4,
            "{width}: {total}"
        );
        assert!(
            (mean_depth / width - (2.0 / std::f64::consts::PI).sqrt()).abs() < 5e-4,
            "{width}: {mean_depth}"
        );
    }
}
