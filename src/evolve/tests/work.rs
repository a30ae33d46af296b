//! How the work grows with the part, the time steps and the mesh.

use std::sync::atomic::Ordering;

use super::{evolution, relative};
use crate::discretize::Resolution;
use crate::discretize::fitted::tests::{elements, field, space_on};
use crate::domain::samples;
use crate::evolve::matrix::Combination;
use crate::evolve::region::Region;
use crate::evolve::system::{Solver, Workspace};
use crate::evolve::{Initial, Pencil, Start};
use crate::linalg::Transpose;
use crate::linalg::point;
use crate::linalg::random::Random;
use crate::model::Equation;
use crate::model::Scheme;
use crate::source::Shape;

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
        let load = Shape::round([1.52, 0.03, 0.0], 0.02 * 0.02).load(&evolution.space);
        let free = evolution.space.free;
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
        let pencil = Pencil::new(&space, &Equation::diffusion(field("1")), 1e-6).unwrap();
        let region = Region::free(&space);
        let solver =
            Solver::iterative(&pencil, &region, Combination { mass: 1.0, stiffness: 0.01 }, 0.0).unwrap();
        let mut work = Workspace::default();
        let mut solution = vec![0.0; space.free];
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
