//! Solids for tests.

use std::f64::consts::{PI, TAU};

use super::Solid;
use super::frame::Frame;
use super::polygon::{Bounds, box_faces, fan};
use crate::linalg::point::{self, Point};

pub type Triangles = Vec<[Point; 3]>;

pub fn block(bounds: Bounds) -> Triangles {
    box_faces(bounds).iter().flat_map(|face| fan(face)).collect()
}

/// With so many bands from pole to pole, and scaled to the volume of the unit ball.
pub fn ball(bands: usize) -> Triangles {
    let corner = |band: usize, meridian: usize| {
        let (sine, cosine) = (PI * band as f64 / bands as f64).sin_cos();
        let longitude = TAU * meridian as f64 / (2 * bands) as f64;
        [sine * longitude.cos(), sine * longitude.sin(), cosine]
    };
    let quadrilateral =
        |i: usize, j: usize| [corner(i, j), corner(i + 1, j), corner(i + 1, j + 1), corner(i, j + 1)];
    let quadrilaterals: Vec<_> =
        (0..bands).flat_map(|i| (0..2 * bands).map(move |j| quadrilateral(i, j))).collect();
    let triangles: Triangles = quadrilaterals.iter().flat_map(|corners| fan(corners)).collect();
    let volume: f64 = triangles.iter().map(|&[a, b, c]| point::dot(a, point::cross(b, c)) / 6.0).sum();
    mapped(&triangles, |corner| point::scaled((4.0 * PI / 3.0 / volume).cbrt(), corner))
}

pub fn mapped(triangles: &[[Point; 3]], map: impl Fn(Point) -> Point) -> Triangles {
    triangles.iter().map(|triangle| triangle.map(&map)).collect()
}

pub fn inside_out(triangles: &[[Point; 3]]) -> Triangles {
    triangles.iter().map(|&[a, b, c]| [c, b, a]).collect()
}

/// A rotation by 0.9 about an oblique axis.
pub fn turned(position: Point) -> Point {
    let axis = point::unit([1.0, 2.3, 1.7]).unwrap();
    let (sine, cosine) = 0.9_f64.sin_cos();
    let around = point::moved(point::scaled(cosine, position), sine, point::cross(axis, position));
    point::moved(around, (1.0 - cosine) * point::dot(axis, position), axis)
}

/// The solid in a box along x, y and z, so that its faces cut the cells obliquely.
pub fn in_a_plain_box(triangles: &[[Point; 3]]) -> Solid {
    let mut solid = Solid::of_triangles(triangles).unwrap();
    solid.frame = Frame::plain(&solid.facets, 3);
    solid
}

pub fn binary_stl(triangles: &[[Point; 3]]) -> Vec<u8> {
    let mut bytes = format!("{:80}", "solid, though it is binary").into_bytes();
    bytes.extend((triangles.len() as u32).to_le_bytes());
    for triangle in triangles {
        bytes.extend([0.0; 3].iter().chain(triangle.as_flattened()).flat_map(|&x| (x as f32).to_le_bytes()));
        bytes.extend([0; 2]);
    }
    bytes
}
