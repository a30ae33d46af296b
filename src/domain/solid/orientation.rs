//! Turns triangles so that they face out of the material.

use super::polygon::{area, mean, vector_area};
use super::surface::{Facet, Ray, Surface};
use super::welded::Welded;
use crate::linalg::Partition;
use crate::linalg::point::{self, Point};

/// A shell is inside others if so many of its facets, spread over it, all are.
const PROBES: usize = 16;

/// Makes neighbours agree, by turning the smaller share of each connected sheet. Returns how many were turned.
pub fn make_consistent(mesh: &mut Welded) -> usize {
    // Each triangle has two nodes: as it is, and turned over.
    let mut alike = Partition::new(2 * mesh.triangles.len());
    for uses in mesh.half_edges().chunk_by(|a, b| a.ends == b.ends) {
        if let [first, second] = uses {
            let disagree = usize::from(first.is_forward == second.is_forward);
            let own = 2 * first.triangle;
            let other = 2 * second.triangle + disagree;
            // On a one-sided sheet some edge must go on disagreeing.
            if alike.leader(own) != alike.leader(other ^ 1) {
                alike.join(own, other);
                alike.join(own ^ 1, other ^ 1);
            }
        }
    }
    let mut areas = vec![0.0; 2 * mesh.triangles.len()];
    for (k, &triangle) in mesh.triangles.iter().enumerate() {
        areas[alike.leader(2 * k)] += area(&mesh.facet(triangle).0);
    }
    let mut turned = 0;
    for (k, triangle) in mesh.triangles.iter_mut().enumerate() {
        let [kept, reversed] = [2 * k, 2 * k + 1].map(|node| alike.leader(node));
        if (areas[kept], kept) < (areas[reversed], reversed) {
            triangle.reverse();
            turned += 1;
        }
    }
    turned
}

/// A closed and connected part of the surface.
pub struct Shell {
    pub facets: Vec<Facet>,
    /// Negative if it faces inwards, as around a cavity.
    pub volume: f64,
}

/// The shells of a closed mesh, the largest first.
pub fn shells(mesh: &Welded) -> Vec<Shell> {
    let mut joined = Partition::new(mesh.triangles.len());
    for [first, second] in mesh.half_edges().array_windows().filter(|[a, b]| a.ends == b.ends) {
        joined.join(first.triangle, second.triangle);
    }
    let mut members: Vec<(usize, usize)> = (0..mesh.triangles.len()).map(|k| (joined.leader(k), k)).collect();
    members.sort_unstable();
    let shell = |members: &[(usize, usize)]| {
        let facets: Vec<Facet> = members.iter().map(|(_, k)| mesh.facet(mesh.triangles[*k])).collect();
        let apex = facets[0].0[0];
        let cone = |facet: &Facet| point::dot(point::minus(facet.0[0], apex), vector_area(&facet.0)) / 3.0;
        Shell { volume: facets.iter().map(cone).sum(), facets }
    };
    let mut shells: Vec<Shell> = members.chunk_by(|a, b| a.0 == b.0).map(shell).collect();
    shells.sort_by(|a, b| b.volume.abs().total_cmp(&a.volume.abs()));
    shells
}

/// What [`face_outwards`] found.
#[derive(Default)]
pub struct Nesting {
    pub turned_triangles: usize,
    /// A point on each body that lies wholly inside another.
    pub buried: Vec<Point>,
}

/// Turns every outermost shell outwards. A shell inside another turns with it, and so stays a cavity or a body.
pub fn face_outwards(shells: &mut [Shell]) -> Nesting {
    let bounds: Vec<_> =
        shells.iter().map(|shell| point::bounds(shell.facets.iter().flat_map(|facet| facet.0))).collect();
    let mut surfaces: Vec<Option<Surface>> = shells.iter().map(|_| None).collect();
    let mut is_turned = vec![false; shells.len()];
    let mut nesting = Nesting::default();
    for k in 0..shells.len() {
        let is_within = |outer: &usize| {
            (0..3).all(|d| bounds[*outer][0][d] < bounds[k][0][d] && bounds[k][1][d] < bounds[*outer][1][d])
        };
        let encloses = |outer: &usize| {
            let surface = surfaces[*outer].get_or_insert_with(|| Surface::new(shells[*outer].facets.clone()));
            let mut probes = shells[k].facets.iter().step_by(shells[k].facets.len().div_ceil(PROBES));
            probes.all(|facet| surface.winding(Ray::oblique(mean(&facet.0), 3)) != 0)
        };
        let parent = (0..k).rev().filter(is_within).find(encloses);
        let host = parent.filter(|&parent| shells[parent].volume > 0.0);
        is_turned[k] = host.map_or(shells[k].volume < 0.0, |host| is_turned[host]);
        let shell = &mut shells[k];
        if is_turned[k] {
            shell.facets.iter_mut().for_each(|facet| facet.0.reverse());
            shell.volume = -shell.volume;
            nesting.turned_triangles += shell.facets.len();
        }
        if host.is_some() && shell.volume > 0.0 {
            nesting.buried.push(shell.facets[0].0[0]);
        }
    }
    nesting
}
