//! From the triangles of a file to a closed surface that faces outwards. What is harmless is mended, and noted.

use std::collections::HashSet;

use super::cracks;
use super::orientation::{Shell, face_outwards, make_consistent, shells};
use super::polygon::{area, mean};
use super::surface::Facet;
use super::welded::Welded;
use crate::linalg::point::{self, Point};

/// Corners this close, beside the part's size, are one. The wider ones are tried only if the surface stays open.
const WELDS: [f64; 4] = [2e-7, 1e-5, 1e-4, 5e-4];
/// Cracks and holes are closed if they come to no more than this share of the area.
const MOST_PATCHED: f64 = 3e-3;
/// A shell that is thinner than this share of the part's size is a sheet with two sides, and holds no material.
const THINNEST: f64 = 1e-6;
/// In radians. Facets that meet at less than this stand for one curved face.
const SMOOTH: f64 = 0.55;

/// A warning's code and its message.
pub type Remark = (&'static str, String);

pub struct Mended {
    pub facets: Vec<Facet>,
    pub volume: f64,
    /// About how far a curved face may stand off its facets.
    pub sag: f64,
    pub remarks: Vec<Remark>,
}

pub fn mend(triangles: &[[Point; 3]], size: f64) -> Result<Mended, String> {
    let [finest, wider @ ..] = WELDS;
    let first = closed(triangles, finest * size);
    let (mesh, mut repairs) = first.or_else(|refusal| {
        wider.iter().find_map(|weld| closed(triangles, weld * size).ok()).ok_or(refusal)
    })?;
    let mut shells = shells(&mesh);
    let count = shells.len();
    shells.retain(|shell| {
        shell.volume.abs()
            > THINNEST * size * shell.facets.iter().map(|facet| area(&facet.0)).sum::<f64>() / 2.0
    });
    if shells.is_empty() {
        return Err("the surface encloses no volume; export a solid, with its thickness".into());
    }
    if shells.len() < count {
        repairs.push(format!("{} loose sheets without thickness were left out", count - shells.len()));
    }
    let nesting = face_outwards(&mut shells);
    if nesting.turned_triangles > 0 {
        repairs.push(format!(
            "{} triangles of bodies that were inside out were turned",
            nesting.turned_triangles
        ));
    }
    let mut remarks = about_bodies(&shells, &nesting.buried);
    if !repairs.is_empty() {
        remarks.push(("geometry_mended", format!("The surface was mended: {}.", repairs.join("; "))));
    }
    Ok(Mended {
        volume: shells.iter().map(|shell| shell.volume).sum(),
        facets: shells.into_iter().flat_map(|shell| shell.facets).collect(),
        sag: sag(&mesh),
        remarks,
    })
}

/// The mesh without open edges, and what was done to it.
fn closed(triangles: &[[Point; 3]], weld: f64) -> Result<(Welded, Vec<String>), String> {
    let mut mesh = Welded::new(triangles.iter().copied(), weld);
    let mut repairs = Vec::new();
    let repeated = drop_repeats(&mut mesh);
    if repeated > 0 {
        repairs.push(format!("{repeated} repeated triangles were left out"));
    }
    // Where bodies touch, a triangle may have its only neighbour in another body. So a closed mesh is left alone.
    if mesh.open_edges().is_empty() {
        return Ok((mesh, repairs));
    }
    let turned = make_consistent(&mut mesh);
    if turned > 0 {
        repairs.push(format!("{turned} triangles that faced the wrong way were turned"));
    }
    let open = mesh.open_edges();
    let Some(&[first_open, _]) = open.first() else { return Ok((mesh, repairs)) };
    let allowed = MOST_PATCHED * mesh.area(&mesh.triangles);
    let mut patches = cracks::patches(&mesh.points, &open);
    let widest = patches.iter().map(|&patch| mesh.facet(patch).0).max_by(|a, b| area(a).total_cmp(&area(b)));
    let place = point::written(widest.map_or(mesh.points[first_open], |corners| mean(&corners)), 3);
    if mesh.area(&patches) > allowed {
        patches = cracks::patches(&mesh.points, &cracks::bridged(&mesh.points, &open));
    }
    let patched = mesh.area(&patches);
    mesh.triangles.extend(patches);
    if patched > allowed || !mesh.open_edges().is_empty() {
        return Err(format!(
            "the surface is open, so it has no inside: {} edges have no neighbour, and the widest gap is near {place}. \
             Close the surface or give it a thickness, and export it as a solid",
            open.len()
        ));
    }
    let patched = point::rounded(patched);
    repairs.push(format!(
        "cracks with {} open edges and an area of {patched} were closed, the widest near {place}",
        open.len()
    ));
    Ok((mesh, repairs))
}

/// Keeps one of the triangles that have the same corners in the same order. Returns how many it left out.
fn drop_repeats(mesh: &mut Welded) -> usize {
    let mut seen = HashSet::new();
    let is_new = |&[a, b, c]: &[usize; 3]| seen.insert([a, b, c].min([b, c, a]).min([c, a, b]));
    let distinct: Vec<_> = mesh.triangles.iter().copied().filter(is_new).collect();
    let repeated = mesh.triangles.len() - distinct.len();
    if repeated == 0 {
        return 0;
    }
    // Overlapping bodies may share a triangle, and each needs its own copy.
    let open_before = mesh.open_edges().len();
    let all = std::mem::replace(&mut mesh.triangles, distinct);
    if mesh.open_edges().len() > open_before {
        mesh.triangles = all;
        return 0;
    }
    repeated
}

fn about_bodies(shells: &[Shell], buried: &[Point]) -> Vec<Remark> {
    let bodies = shells.iter().filter(|shell| shell.volume > 0.0).count();
    let mut remarks = Vec::new();
    if bodies > 1 {
        let message = format!(
            "The file holds {bodies} bodies. They are one material, in perfect contact where they touch or overlap, and no \
             heat crosses a gap between them. The measure is the sum of their volumes."
        );
        remarks.push(("several_bodies", message));
    }
    if let Some(&place) = buried.first() {
        let place = point::written(place, 3);
        let message = format!(
            "The closed surface at {place} lies inside a body and faces outwards, so it is taken as material. A cavity's surface must face into the cavity."
        );
        remarks.push(("layout_assumed", message));
    }
    remarks
}

/// An arc that turns by θ over a chord of length w stands off it by wθ/8.
fn sag(mesh: &Welded) -> f64 {
    let mut largest = 0.0_f64;
    for [first, second] in mesh.half_edges().array_windows().filter(|[a, b]| a.ends == b.ends) {
        let facets = [first, second].map(|own| mesh.facet(mesh.triangles[own.triangle]));
        let turn = point::dot(facets[0].normal(), facets[1].normal()).min(1.0).acos();
        let length = point::distance(mesh.points[first.ends[0]], mesh.points[first.ends[1]]);
        let chord = 2.0 * area(&facets[0].0).min(area(&facets[1].0)) / length;
        if turn < SMOOTH {
            largest = largest.max(chord * turn / 8.0);
        }
    }
    largest
}
