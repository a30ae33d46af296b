//! geomdl (NURBS-Python) JSON.

use serde::Deserialize;
use serde::de::IgnoredAny;

use super::patch::{self, check_count, check_dimensions, knot_count};
use crate::domain::PatchData;
use crate::formats::error::{Note, Result, invalid};
use crate::formats::json::read_json;
use crate::formats::limits::{ReadLimits, claimed_product};
use crate::formats::text::quoted;

#[derive(Deserialize)]
struct File {
    shape: Option<Shape>,
}

#[derive(Deserialize)]
struct Shape {
    r#type: String,
    count: Option<usize>,
    data: Vec<Entry>,
}

#[derive(Deserialize)]
struct Entry {
    degree_u: Option<usize>,
    degree_v: Option<usize>,
    degree_w: Option<usize>,
    size_u: Option<usize>,
    size_v: Option<usize>,
    size_w: Option<usize>,
    knotvector_u: Option<Vec<f64>>,
    knotvector_v: Option<Vec<f64>>,
    knotvector_w: Option<Vec<f64>>,
    control_points: Option<ControlPoints>,
    trims: Option<Trims>,
}

#[derive(Deserialize)]
struct ControlPoints {
    points: Vec<Vec<f64>>,
    weights: Option<Vec<f64>>,
}

#[derive(Deserialize)]
struct Trims {
    #[serde(default)]
    data: Vec<IgnoredAny>,
}

pub fn read(text: &str, limits: &ReadLimits, notes: &mut Vec<Note>) -> Result<Vec<PatchData>> {
    let file: File = read_json(text.as_bytes()).map_err(|fault| {
        let field = if fault.pointer.is_empty() { String::new() } else { format!(" at {}", fault.pointer) };
        invalid!("not valid geomdl JSON{field}: {}", fault.detail)
    })?;
    let shape = file.shape.ok_or_else(|| {
        invalid!(
            "this JSON has no \"shape\", so it is not a geomdl file; write it with geomdl's export_json, \
             or give patches in the spec as geometry.patches"
        )
    })?;
    let directions = match shape.r#type.to_lowercase().as_str() {
        "surface" => 2,
        "volume" => 3,
        "curve" => return Err(patch::refuse_curve()),
        other => return Err(patch::refuse_kind(&format!("the shape type {}", quoted(other)))),
    };
    let found = shape.data.len();
    limits.check_patches(found)?;
    if let Some(count) = shape.count.filter(|&count| count != found) {
        notes.push(Note::assumed(format!("shape.count is {count}, but the {found} in shape.data were read")));
    }
    let read =
        |(index, entry)| read_patch(entry, directions).map_err(|e| e.at(format!("shape.data[{index}]")));
    shape.data.into_iter().enumerate().map(read).collect()
}

fn read_patch(entry: Entry, directions: usize) -> Result<PatchData> {
    if entry.trims.is_some_and(|trims| !trims.data.is_empty()) {
        return Err(patch::refuse_trimmed());
    }
    if directions == 2 && entry.degree_w.is_some() {
        return Err(invalid!("a surface has degree_w; set shape.type to \"volume\""));
    }
    let stated = [
        ('u', entry.degree_u, entry.size_u, entry.knotvector_u),
        ('v', entry.degree_v, entry.size_v, entry.knotvector_v),
        ('w', entry.degree_w, entry.size_w, entry.knotvector_w),
    ];
    let mut degrees = Vec::new();
    let mut sizes = Vec::new();
    let mut knots = Vec::new();
    for (name, degree, size, vector) in stated.into_iter().take(directions) {
        let (Some(degree), Some(size), Some(vector)) = (degree, size, vector) else {
            return Err(invalid!("degree_{name}, size_{name} and knotvector_{name} are all required"));
        };
        check_count(&format!("knots in knotvector_{name}"), vector.len(), knot_count(size, degree)?)?;
        degrees.push(degree);
        sizes.push(size);
        knots.push(vector);
    }
    let ControlPoints { points, weights } =
        entry.control_points.ok_or_else(|| invalid!("control_points is missing"))?;
    check_count("control points", points.len(), claimed_product(&sizes))?;
    for point in &points {
        check_dimensions(directions, point.len())?;
        check_count("coordinates in every point", point.len(), points[0].len())?;
    }
    if let Some(weights) = &weights {
        check_count("weights", weights.len(), points.len())?;
    }
    // geomdl runs v fastest, then u, then w.
    let stored_position = |at: usize| {
        let u = at % sizes[0];
        let v = at / sizes[0] % sizes[1];
        let w = at / (sizes[0] * sizes[1]);
        v + sizes[1] * (u + sizes[0] * w)
    };
    let order = || (0..points.len()).map(stored_position);
    Ok(PatchData {
        degrees,
        knots,
        control_points: order().map(|at| points[at].clone()).collect(),
        weights: weights.map(|weights| order().map(|at| weights[at]).collect()),
    })
}
