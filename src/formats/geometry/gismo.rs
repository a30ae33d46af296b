//! G+Smo XML.

use std::collections::{HashMap, HashSet};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use roxmltree::{Document, Node};

use super::patch::{self, check_count, check_dimensions, knot_count};
use super::xml;
use crate::domain::PatchData;
use crate::formats::error::{FormatError, Note, Result, invalid};
use crate::formats::limits::{ReadLimits, claimed_product};
use crate::formats::text::{number, quoted};

pub fn read(text: &str, limits: &ReadLimits, notes: &mut Vec<Note>) -> Result<Vec<PatchData>> {
    let text = xml::tidy(text, limits)?;
    let document = Document::parse(&text).map_err(xml::refusal)?;
    let root = document.root_element();
    for node in root.descendants() {
        match node.tag_name().name() {
            "TrimSurface" | "PlanarDomain" | "Solid" => return Err(at(node, patch::refuse_trimmed())),
            "CurveNetwork" | "CurveLoop" => return Err(at(node, patch::refuse_curve())),
            _ => {}
        }
    }
    let geometries: Vec<Node> = root.descendants().filter(|node| node.has_tag_name("Geometry")).collect();
    if geometries.is_empty() {
        return Err(invalid!("the XML has no Geometry element; save the patches, not a basis or a mesh"));
    }
    let chosen = listed_geometries(root, &geometries, limits)?;
    limits.check_patches(chosen.len())?;
    if chosen.len() < geometries.len() {
        notes.push(Note::ignored(format!(
            "the MultiPatch lists {} of the file's {} geometries; the others are not in the part",
            chosen.len(),
            geometries.len()
        )));
    }
    chosen.into_iter().map(read_patch).collect()
}

/// The geometries that the `MultiPatch` lists, in its order, or all of them if there is none.
fn listed_geometries<'a, 'i>(
    root: Node<'a, 'i>,
    geometries: &[Node<'a, 'i>],
    limits: &ReadLimits,
) -> Result<Vec<Node<'a, 'i>>> {
    let mut lists = children(root, "MultiPatch").flat_map(|node| children(node, "patches"));
    let Some(list) = lists.next() else { return Ok(geometries.to_vec()) };
    let ids = listed_ids(list, limits).map_err(|error| at(list, error))?;
    if let Some(other) = lists.find(|&other| listed_ids(other, limits).as_ref() != Ok(&ids)) {
        return Err(at(other, invalid!("a second MultiPatch lists other patches; keep only the part's own")));
    }
    let mut by_id: HashMap<i64, Vec<Node>> = HashMap::new();
    for &geometry in geometries {
        if let Some(id) = attribute(geometry, "id").and_then(|id| id.parse().ok()) {
            by_id.entry(id).or_default().push(geometry);
        }
    }
    let mut seen = HashSet::new();
    let find = |id: i64| match by_id.get(&id).map_or(&[][..], Vec::as_slice) {
        _ if !seen.insert(id) => Err(at(list, invalid!("patch {id} is listed twice"))),
        [geometry] => Ok(*geometry),
        found => Err(at(list, invalid!("patch {id} is listed, but {} geometries have that id", found.len()))),
    };
    ids.into_iter().map(find).collect()
}

fn listed_ids(list: Node, limits: &ReadLimits) -> Result<Vec<i64>> {
    let id = |token: &str| token.parse().map_err(|_| invalid!("{} is not a patch id", quoted(token)));
    let ids: Vec<i64> = content(list).split_whitespace().map(id).collect::<Result<_>>()?;
    match (attribute(list, "type"), &ids[..]) {
        (Some("id_range"), &[first, last]) if first <= last => {
            limits.check_patches((last.abs_diff(first) as usize).saturating_add(1))?;
            Ok((first..=last).collect())
        }
        (Some("id_index"), _) => limits.check_patches(ids.len()).map(|()| ids),
        _ => {
            Err(invalid!("patches needs type=\"id_range\" with a first and a last id, or type=\"id_index\""))
        }
    }
}

fn read_patch(geometry: Node) -> Result<PatchData> {
    let (directions, rational) = patch_type(geometry).map_err(|error| at(geometry, error))?;
    let coefs = only(geometry, "coefs")?;
    let coordinates = integer(coefs, "geoDim")?;
    check_dimensions(directions, coordinates).map_err(|error| at(coefs, error))?;
    if let Some(transform) = geometry.descendants().find(|node| node.has_tag_name("transform")) {
        return Err(at(
            transform,
            invalid!("transform is not applied; load the file in G+Smo and save it again"),
        ));
    }
    let values = numbers(coefs)?;

    let vectors: Vec<Node> = geometry.descendants().filter(|node| node.has_tag_name("KnotVector")).collect();
    check_count("KnotVector elements", vectors.len(), directions).map_err(|error| at(geometry, error))?;
    let mut degrees = Vec::new();
    let mut knots = Vec::new();
    let mut sizes = Vec::new();
    for node in vectors {
        let degree = integer(node, "degree")?;
        let vector = knot_vector(node, degree, values.len())?;
        let size = vector.len().saturating_sub(degree).saturating_sub(1);
        knot_count(size, degree).map_err(|error| at(node, error))?;
        sizes.push(size);
        degrees.push(degree);
        knots.push(vector);
    }

    let count = claimed_product(&sizes);
    let what = format!("numbers in coefs, for {sizes:?} points of {coordinates} coordinates");
    check_count(&what, values.len(), count.saturating_mul(coordinates)).map_err(|error| at(coefs, error))?;
    let (point_stride, axis_stride) = match attribute(coefs, "order") {
        Some("coordinates") => (1, count),
        None | Some("points" | "default") => (coordinates, 1),
        Some(other) => return Err(at(coefs, invalid!("the order {} is unknown", quoted(other)))),
    };
    let point = |i| (0..coordinates).map(|axis| values[i * point_stride + axis * axis_stride]).collect();
    let weights = read_weights(geometry, rational, count)?;
    Ok(PatchData { degrees, knots, control_points: (0..count).map(point).collect(), weights })
}

/// The number of directions, and whether there are weights.
fn patch_type(geometry: Node) -> Result<(usize, bool)> {
    let name = attribute(geometry, "type").unwrap_or("");
    match name {
        "TensorBSpline2" => Ok((2, false)),
        "TensorBSpline3" => Ok((3, false)),
        "TensorNurbs2" => Ok((2, true)),
        "TensorNurbs3" => Ok((3, true)),
        "BSpline" | "Nurbs" | "TensorBSpline1" | "TensorNurbs1" => Err(patch::refuse_curve()),
        _ if name.contains("HB") => {
            Err(patch::refuse_kind(&format!("the hierarchical spline {}", quoted(name))))
        }
        _ => Err(patch::refuse_kind(&format!("the geometry type {}", quoted(name)))),
    }
}

fn read_weights(geometry: Node, rational: bool, count: usize) -> Result<Option<Vec<f64>>> {
    if !rational {
        return match geometry.descendants().find(|node| node.has_tag_name("weights")) {
            Some(node) => {
                Err(at(node, invalid!("a TensorBSpline has no weights; make its type TensorNurbs")))
            }
            None => Ok(None),
        };
    }
    let node = only(geometry, "weights")?;
    let weights = numbers(node)?;
    check_count("weights", weights.len(), count).map_err(|error| at(node, error))?;
    Ok(Some(weights))
}

/// `most_points` bounds a generated vector by what the file really holds.
fn knot_vector(node: Node, degree: usize, most_points: usize) -> Result<Vec<f64>> {
    let listed = numbers(node)?;
    match attribute(node, "mode") {
        Some("uniform") if listed.is_empty() => {
            let size = integer(node, "csize")?;
            if size > most_points || size <= degree {
                return Err(at(node, invalid!("csize {size} does not fit the degree and the coefs")));
            }
            let knot = |i: usize| (i.clamp(degree, size) - degree) as f64 / (size - degree) as f64;
            Ok((0..=size + degree).map(knot).collect())
        }
        Some(mode) => Err(at(node, invalid!("list the knots, and remove mode={}", quoted(mode)))),
        None => Ok(listed),
    }
}

fn numbers(node: Node) -> Result<Vec<f64>> {
    let text = content(node);
    let format = attribute(node, "format").unwrap_or("ascii").to_lowercase();
    let values = match format.as_str() {
        "ascii" => text.split_whitespace().map(number_or_fraction).collect(),
        "b64float64" => binary(&text, f64::from_le_bytes),
        "b64float32" => binary(&text, |bytes| f32::from_le_bytes(bytes).into()),
        _ => Err(invalid!("the format {} is unknown; use ASCII or B64Float64", quoted(&format))),
    };
    values.map_err(|error| at(node, error))
}

fn number_or_fraction(token: &str) -> Result<f64> {
    let value = match token.split_once('/') {
        Some((top, bottom)) => number(top).zip(number(bottom)).map(|(top, bottom)| top / bottom),
        None => number(token),
    };
    value.filter(|value| value.is_finite()).ok_or_else(|| invalid!("{} is not a number", quoted(token)))
}

fn binary<const SIZE: usize>(text: &str, value: fn([u8; SIZE]) -> f64) -> Result<Vec<f64>> {
    let packed: String = text.split_whitespace().collect();
    let bytes =
        STANDARD.decode(packed).map_err(|_| invalid!("the base64 is damaged; save the file again"))?;
    let (items, rest) = bytes.as_chunks();
    let values: Vec<f64> = items.iter().copied().map(value).collect();
    if !rest.is_empty() || !values.iter().all(|value| value.is_finite()) {
        return Err(invalid!("the base64 does not hold finite {SIZE}-byte numbers"));
    }
    Ok(values)
}

fn children<'a, 'i>(node: Node<'a, 'i>, name: &'static str) -> impl Iterator<Item = Node<'a, 'i>> {
    node.children().filter(move |child| child.has_tag_name(name))
}

fn only<'a, 'i>(geometry: Node<'a, 'i>, name: &str) -> Result<Node<'a, 'i>> {
    match geometry.descendants().filter(|node| node.has_tag_name(name)).collect::<Vec<_>>()[..] {
        [node] => Ok(node),
        ref found => Err(at(geometry, invalid!("expected one {name} element, but found {}", found.len()))),
    }
}

fn content(node: Node) -> String {
    node.children().filter(Node::is_text).filter_map(|child| child.text()).collect::<Vec<_>>().join(" ")
}

fn attribute<'a>(node: Node<'a, '_>, name: &str) -> Option<&'a str> {
    node.attribute(name).map(str::trim)
}

fn integer(node: Node, name: &str) -> Result<usize> {
    let value = attribute(node, name).and_then(|value| value.parse().ok());
    value.ok_or_else(|| at(node, invalid!("the attribute {name} must be a whole number")))
}

fn at(node: Node, error: FormatError) -> FormatError {
    let line = node.document().text_pos_at(node.range().start).row;
    error.at(format!("line {line}, <{}>", node.tag_name().name()))
}
