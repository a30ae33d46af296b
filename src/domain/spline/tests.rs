use std::f64::consts::PI;

use super::samples::*;
use super::*;
use crate::linalg::point;
use crate::linalg::random::Random;

fn part(patches: &[PatchData]) -> Geometry {
    let geometry = Geometry::new(patches, 1.0).unwrap();
    assert_eq!(geometry.contacts().unwrap(), []);
    geometry
}

fn refusal(patches: &[PatchData]) -> String {
    Geometry::new(patches, 1.0).and_then(|geometry| geometry.contacts()).unwrap_err().message
}

#[test]
fn measures_and_extents_match_closed_forms() {
    for (data, area) in [
        (quarter_ring(1.0, 2.0), 0.75 * PI),
        (ring(1.0, 2.0), 3.0 * PI),
        (disk(), PI),
        (quarter_ring(0.0, 2.0), PI),
    ] {
        assert!((part(&[data]).measure() / area - 1.0).abs() < 1e-9);
    }
    let [low, high] = part(&[ring(1.0, 2.0)]).extent([0.6, 0.8, 0.0]);
    assert!((low + 2.0).abs() < 1e-8 && (high - 2.0).abs() < 1e-8);
}

#[test]
fn tangents_are_the_derivatives_of_the_map() {
    for data in [disk(), twisted_block()] {
        let geometry = part(&[data]);
        let patch = &geometry.patches()[0];
        let at = [0.3, 0.6, 0.8];
        for d in 0..patch.dimension() {
            let shifted = |step: f64| {
                patch.jet(std::array::from_fn(|e| at[e] + if e == d { step } else { 0.0 })).position
            };
            let difference = point::scaled(0.5e6, point::minus(shifted(1e-6), shifted(-1e-6)));
            assert!(point::distance(difference, patch.jet(at).tangents[d]) < 1e-8);
        }
    }
}

#[test]
fn points_are_found_inside_on_sides_and_at_singular_corners() {
    let mut random = Random::new(3);
    for data in [disk(), quarter_ring(0.0, 1e-3), ring(0.99, 1.0), twisted_block()] {
        let geometry = part(&[shuffled(&data, &mut random)]);
        for _ in 0..500 {
            let parameter = [(); 3].map(|()| {
                [0.0, 1.0, 1e-4, random.between(0.0, 1.0), random.between(0.0, 1.0)][random.below(5)]
            });
            let target = geometry.jet(Place { patch: 0, parameter }).position;
            let found = geometry.locate(target, None).unwrap_or_else(|| panic!("{parameter:?} was missed"));
            assert!(
                point::distance(geometry.jet(found).position, target) < 1e-8 * geometry.size(),
                "{parameter:?}"
            );
        }
    }
}

#[test]
fn a_point_outside_is_not_located_and_has_a_nearest_place() {
    let geometry = part(&[ring(1.0, 2.0)]);
    assert_eq!(geometry.locate([0.5, 0.5, 0.0], None), None);
    assert!((geometry.nearest([0.3, 0.4, 0.0], &[]).1 - 0.5).abs() < 1e-9);
    assert!(
        (geometry.nearest([0.3, 0.4, 0.0], &[Side { patch: 0, direction: 0, upper: true }]).1 - 1.5).abs()
            < 1e-6
    );
}

#[test]
fn seams_collapsed_sides_and_interfaces_are_found_in_any_orientation() {
    let mut random = Random::new(5);
    for _ in 0..20 {
        let blocks = [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 2.0, 0.0]]
            .map(|corner| shuffled(&block(&corner, &[1.0, 2.0, 3.0]), &mut random));
        let counts = |geometry: Geometry| {
            (geometry.interfaces().len(), geometry.collapsed().len(), geometry.outer_sides().len())
        };
        assert_eq!(counts(part(&blocks)), (2, 0, 14));
        assert_eq!(counts(part(&[shuffled(&ring(0.0, 1.0), &mut random)])), (1, 1, 1));
    }
}

#[test]
fn the_faces_of_a_foil_are_not_joined() {
    assert!(part(&[block(&[0.0; 3], &[1.0, 1.0, 1e-6])]).interfaces().is_empty());
}

#[test]
fn what_cannot_be_solved_on_is_refused_by_name() {
    let square = block(&[0.0, 0.0], &[1.0, 1.0]);
    let mut folded = square.clone();
    folded.control_points[3] = vec![0.2, 0.2];
    assert!(refusal(&[folded]).contains("folds over itself"));
    let mut shell = square.clone();
    shell.control_points.iter_mut().for_each(|x| x.push(x[0] * x[1]));
    assert!(refusal(&[shell]).contains("curved shell"));
    assert!(refusal(&[square.clone(), block(&[1.0, 0.0], &[1.0, 0.5])]).contains("cannot be joined"));
    assert!(refusal(&[square.clone(), block(&[0.4, 0.4], &[0.1, 0.1])]).contains("overlaps"));
    assert!(refusal(&[square.clone(), square.clone()]).contains("overlap"));
    let gap = Geometry::new(&[square, block(&[1.002, 0.0], &[1.0, 1.0])], 1.0).unwrap();
    assert_eq!(gap.contacts().unwrap()[0].0, "narrow_gap");
}

#[test]
fn a_tilted_flat_surface_keeps_its_lengths() {
    let geometry = Geometry::new(
        &[Geometry::parallelepiped(&[1.0, 2.0, 3.0], &[vec![3.0, 0.0, 4.0], vec![0.0, 2.0, 0.0]])],
        1.0,
    )
    .unwrap();
    assert!((geometry.measure() - 10.0).abs() < 1e-12);
    assert!(geometry.locate(geometry.point(&[2.5, 3.0, 5.0]), None).is_some());
    assert!(geometry.locate(geometry.point(&[2.5, 3.0, 5.5]), None).is_none());
}

#[test]
fn points_in_a_row_are_located_as_single_ones_are() {
    let ring = Geometry::new(&[samples::quarter_ring(4.0, 10.0)], 1.0).unwrap();
    let pixels: Vec<_> =
        (0..3_000).map(|k| [0.01 * f64::from(k % 1_000), 2.0 + 2.5 * f64::from(k / 1_000), 0.0]).collect();
    for (&pixel, place) in pixels.iter().zip(ring.locate_in_turn(&pixels)) {
        let single = ring.locate(pixel, None);
        assert_eq!(place.is_some(), single.is_some());
        let gap = place.zip(single).map_or(0.0, |(a, b)| point::distance(a.parameter, b.parameter));
        assert!(gap < 1e-8, "{pixel:?}: {gap:e}");
    }
}
