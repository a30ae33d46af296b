use std::f64::consts::TAU;

use super::Solid;
use super::shapes::*;
use crate::linalg::point::{self, Point};
use crate::linalg::random::Random;

const CUBE: [Point; 2] = [[0.0; 3], [1.0; 3]];

fn codes(solid: &Solid) -> Vec<&str> {
    solid.remarks.iter().map(|(code, _)| *code).collect()
}

fn square(low: f64, high: f64) -> Vec<Point> {
    vec![[low, low, 0.0], [high, low, 0.0], [high, high, 0.0], [low, high, 0.0]]
}

#[test]
fn a_turned_block_knows_its_box_its_inside_and_its_nearest_points() {
    let solid = Solid::of_triangles(&mapped(&block([[0.0; 3], [4.0, 2.0, 0.5]]), turned)).unwrap();
    assert!((solid.measure - 4.0).abs() < 1e-12 && solid.remarks.is_empty());
    assert!((solid.frame.lengths.iter().product::<f64>() - 4.0).abs() < 1e-12);
    let mut random = Random::new(1);
    for _ in 0..300 {
        let own = [2.0 + 2.0 * random.normal(), 1.0 + random.normal(), 0.25 + 0.3 * random.normal()];
        let nearest = super::polygon::clamped(own, [[0.0; 3], [4.0, 2.0, 0.5]]);
        assert_eq!(solid.contains(turned(own)), own == nearest);
        assert!(point::distance(solid.nearest(turned(own)), turned(nearest)) < 1e-12);
    }
    let counts = [[1.0, 1.0, 0.2], [1.0, 1.0, 0.5], [1.0, 2.0, 0.5], [4.0, 2.0, 0.5]]
        .map(|own| solid.normals(turned(own)).len());
    assert_eq!(counts, [0, 1, 2, 3]);
}

#[test]
fn flipped_and_repeated_triangles_are_mended() {
    let mut flipped = block(CUBE);
    flipped[3].reverse();
    let repeated = [block(CUBE), block(CUBE)].concat();
    for triangles in [flipped, inside_out(&block(CUBE)), repeated] {
        let solid = Solid::of_triangles(&triangles).unwrap();
        assert!((solid.measure - 1.0).abs() < 1e-12 && solid.contains([0.5; 3]));
        assert_eq!(codes(&solid), ["geometry_mended"]);
    }
}

#[test]
fn a_cavity_stays_one_even_in_a_file_that_is_inside_out() {
    let hollow = [block([[-1.0; 3], [2.0; 3]]), inside_out(&block(CUBE))].concat();
    for triangles in [inside_out(&hollow), hollow] {
        let solid = Solid::of_triangles(&triangles).unwrap();
        assert!((solid.measure - 26.0).abs() < 1e-12);
        assert!(!solid.contains([0.5; 3]) && solid.contains([1.5; 3]));
    }
}

#[test]
fn the_face_in_which_bodies_touch_is_no_boundary() {
    let solid =
        Solid::of_triangles(&[block(CUBE), block([[1.0, 0.1, 0.1], [2.0, 0.9, 0.9]])].concat()).unwrap();
    assert_eq!(codes(&solid), ["several_bodies"]);
    assert!(solid.normals([1.0, 0.5, 0.4]).is_empty());
    assert!(point::distance(solid.nearest_on_boundary([1.05, 0.5, 0.3]), [1.05, 0.5, 0.1]) < 1e-12);
}

/// A tube of unit radius and height, whose wall and lids have these many sides and no corner in common.
fn cracked_cylinder(wall: usize, lids: usize) -> Triangles {
    let rim = |k: usize, sides: usize, phase: f64, z: f64| {
        let (sine, cosine) = (TAU * (k % sides) as f64 / sides as f64 + phase).sin_cos();
        [cosine, sine, z]
    };
    let around = (0..wall).flat_map(|k| {
        let [p, q, r, s] =
            [(k, 0.0), (k + 1, 0.0), (k + 1, 1.0), (k, 1.0)].map(|(k, z)| rim(k, wall, 0.0, z));
        [[p, q, r], [p, r, s]]
    });
    let lid = |k: usize| {
        [
            [[0.0; 3], rim(k + 1, lids, 0.013, 0.0), rim(k, lids, 0.013, 0.0)],
            [[0.0, 0.0, 1.0], rim(k, lids, 0.013, 1.0), rim(k + 1, lids, 0.013, 1.0)],
        ]
    };
    around.chain((0..lids).flat_map(lid)).collect()
}

#[test]
fn cracks_are_closed_and_holes_are_refused_with_their_place() {
    let mut random = Random::new(2);
    let rounded_apart: Triangles = ball(12)
        .iter()
        .map(|corners| corners.map(|corner| corner.map(|x| x + 3e-6 * random.normal())))
        .collect();
    let pinhole =
        ball(24)[1..].iter().enumerate().filter(|(k, _)| *k != 700).map(|(_, triangle)| *triangle).collect();
    for (triangles, volume) in
        [(cracked_cylinder(64, 96), TAU / 2.0), (rounded_apart, TAU / 1.5), (pinhole, TAU / 1.5)]
    {
        let solid = Solid::of_triangles(&triangles).unwrap();
        assert!((solid.measure / volume - 1.0).abs() < 2e-3, "{}", solid.measure);
        assert!(solid.contains([0.1, 0.2, 0.5]) && !solid.contains([0.1, 0.2, -1.5]));
    }
    let refusal = Solid::of_triangles(&block(CUBE)[..10]).err().unwrap();
    assert!(refusal.contains("open") && refusal.contains("4 edges") && refusal.contains(", 1)"), "{refusal}");
    let sheet = [&block(CUBE)[..2], &inside_out(&block(CUBE)[..2])].concat();
    assert!(Solid::of_triangles(&sheet).err().unwrap().contains("no volume"));
}

#[test]
fn loops_alternate_between_material_and_hole_whichever_way_they_run() {
    let loops = [square(0.0, 6.0), square(1.0, 5.0), square(2.0, 3.0).into_iter().rev().collect()];
    for (thickness, measure) in [(None, 21.0), (Some(2.0), 42.0)] {
        let solid = Solid::of_outline(&loops, thickness).unwrap();
        assert!((solid.measure - measure).abs() < 1e-12);
        assert_eq!([0.5, 1.5, 2.5, 6.5].map(|x| solid.contains([x, 2.4, 1.0])), [true, false, true, false]);
        assert_eq!(solid.normals([1.0, 2.4, if thickness.is_some() { 1.0 } else { 0.0 }]), [[1.0, 0.0, 0.0]]);
    }
}

#[test]
fn crossing_outlines_are_refused_with_the_place() {
    let bow_tie = vec![[0.0, 0.0, 0.0], [2.0, 2.0, 0.0], [2.0, 0.0, 0.0], [0.0, 2.0, 0.0]];
    assert!(Solid::of_outline(&[bow_tie], None).err().unwrap().contains("near (1, 1)"));
    let overlapping = Solid::of_outline(&[square(0.0, 2.0), square(1.0, 3.0)], None).err().unwrap();
    assert!(overlapping.contains("near (2, 1)") || overlapping.contains("near (1, 2)"), "{overlapping}");
    assert!(Solid::of_outline(&[vec![[0.0; 3], [1.0, 0.0, 0.0], [2.0, 0.0, 0.0]]], None).is_err());
}
