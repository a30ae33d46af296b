//! The box around a part, turned so that the part's largest flat faces lie along it.
//!
//! A plate in any pose then fills its cells, and needs only one of them through its thickness.

use std::collections::BTreeMap;

use super::polygon::{area, vector_area};
use super::surface::Facet;
use crate::linalg::point::{self, Point};

/// Normals that agree to about this are those of one family of faces.
const SAME_NORMAL: f64 = 1e-3;
/// A turned box is taken only if it has less than this share of the plain one's volume.
const WORTH_TURNING: f64 = 0.9;
/// A facet may give the second axis if the product of its normal with the third is smaller than this.
const UPRIGHT: f64 = 0.5;

#[derive(Clone, Debug)]
pub struct Frame {
    pub corner: Point,
    /// Orthonormal and right-handed.
    pub axes: [Point; 3],
    /// The third is 0 for a flat part.
    pub lengths: [f64; 3],
}

impl Frame {
    pub fn fitting(facets: &[Facet], dimension: usize) -> Self {
        let plain = Self::plain(facets, dimension);
        let measure = |frame: &Self| frame.lengths[..dimension].iter().product::<f64>();
        let turned = main_axes(facets, dimension).map(|axes| Self::along(axes, facets, dimension));
        turned.filter(|turned| measure(turned) < WORTH_TURNING * measure(&plain)).unwrap_or(plain)
    }

    /// The box along x, y and z.
    pub fn plain(facets: &[Facet], dimension: usize) -> Self {
        Self::along([[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]], facets, dimension)
    }

    fn along(axes: [Point; 3], facets: &[Facet], dimension: usize) -> Self {
        let corners = facets.iter().flat_map(|facet| facet.0);
        let [mut low, mut high] =
            point::bounds(corners.map(|corner| axes.map(|axis| point::dot(axis, corner))));
        low[dimension..].fill(0.0);
        high[dimension..].fill(0.0);
        let at_the_origin = Self { corner: [0.0; 3], axes, lengths: point::minus(high, low) };
        Self { corner: at_the_origin.position(low), ..at_the_origin }
    }

    pub fn components(&self, vector: Point) -> Point {
        self.axes.map(|axis| point::dot(axis, vector))
    }

    /// From the corner, along the axes.
    pub fn coordinates(&self, position: Point) -> Point {
        self.components(point::minus(position, self.corner))
    }

    pub fn position(&self, coordinates: Point) -> Point {
        (0..3).fold(self.corner, |sum, d| point::moved(sum, coordinates[d], self.axes[d]))
    }

    /// The coordinates as shares of the lengths, within [0, 1].
    pub fn parameter(&self, position: Point) -> Point {
        let coordinates = self.coordinates(position);
        [0, 1, 2].map(|d| {
            if self.lengths[d] > 0.0 { (coordinates[d] / self.lengths[d]).clamp(0.0, 1.0) } else { 0.0 }
        })
    }
}

fn main_axes(facets: &[Facet], dimension: usize) -> Option<[Point; 3]> {
    let third = if dimension == 2 { [0.0, 0.0, 1.0] } else { commonest_normal(facets.iter())? };
    let upright = facets.iter().filter(|facet| point::dot(facet.normal(), third).abs() < UPRIGHT);
    let second = point::unit(point::cross(third, commonest_normal(upright)?))?;
    Some([point::cross(second, third), second, third])
}

/// The normal, up to its sign, that the most area shares.
fn commonest_normal<'a>(facets: impl Iterator<Item = &'a Facet>) -> Option<Point> {
    let mut families: BTreeMap<[i32; 3], Point> = BTreeMap::new();
    for facet in facets.filter(|facet| area(&facet.0) > 0.0) {
        let rounded = facet.normal().map(|component| (component / SAME_NORMAL).round() as i32);
        let sign = if rounded < [0; 3] { -1 } else { 1 };
        let sum = families.entry(rounded.map(|component| sign * component)).or_default();
        *sum = point::moved(*sum, f64::from(sign), vector_area(&facet.0));
    }
    point::unit(families.into_values().max_by(|a, b| point::length(*a).total_cmp(&point::length(*b)))?)
}
