//! 3MF: a zip archive of XML models, whose build places objects, which are meshes or place further objects.
//!
//! With the production extension, an object may be kept in another model of the archive.

use std::collections::HashMap;

use roxmltree::{Document, Node};

use super::content::{CadFile, MOST_PLACED, Unit, too_many_copies};
use crate::formats::error::{Note, Result, invalid};
use crate::formats::limits::{Budget, ReadLimits};
use crate::formats::observation::Zip;
use crate::formats::text::{self, number, quoted};
use crate::formats::xml;
use crate::linalg::point::{self, Point};

/// The images of the three axes, and of the origin.
type Transform = [Point; 4];
const IDENTITY: Transform = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [0.0; 3]];

/// The model's path, and the object's id in it.
type Key = (String, String);

struct Placement {
    object: Key,
    transform: Transform,
}

#[derive(Default)]
struct Object {
    triangles: Vec<[Point; 3]>,
    components: Vec<Placement>,
    /// A printer's support is no part of the part.
    is_support: bool,
}

#[derive(Default)]
struct Package {
    objects: HashMap<Key, Object>,
    triangles: Vec<[Point; 3]>,
    placed: usize,
}

/// `None` if the archive holds no model.
pub fn read(zip: &Zip<'_>, budget: &mut Budget) -> Result<Option<CadFile>> {
    let mut package = Package::default();
    let mut root: Option<(Vec<Placement>, Unit)> = None;
    let models: Vec<_> = zip
        .names()
        .iter()
        .map(|name| normal_path(name))
        .enumerate()
        .filter(|(_, path)| path.ends_with(".model"))
        .collect();
    for (index, path) in &models {
        let bytes = zip.member(*index, budget)?.into_bytes()?;
        let (build, unit) =
            package.add_model(&bytes, path, &budget.limits).map_err(|error| error.at(quoted(path)))?;
        // Only the root model's build counts. The others should have none.
        if !build.is_empty() && (root.is_none() || path == "3d/3dmodel.model") {
            root = Some((build, unit));
        }
    }
    if models.is_empty() {
        return Ok(None);
    }
    let (build, unit) = root.ok_or_else(|| invalid!("the 3MF file's build places no object"))?;
    let objects = std::mem::take(&mut package.objects);
    build.iter().try_for_each(|item| package.place(&objects, item, IDENTITY, 1, &budget.limits))?;
    let has_supports = objects.values().any(|object| object.is_support);
    let notes = has_supports
        .then(|| Note::ignored("The file's supports for printing were left out."))
        .into_iter()
        .collect();
    Ok(Some(CadFile { unit: Some(unit), notes, ..CadFile::of_triangles("3mf", package.triangles)? }))
}

fn normal_path(path: &str) -> String {
    let decoded = percent_encoding::percent_decode_str(path).decode_utf8_lossy();
    decoded.replace('\\', "/").trim_start_matches('/').to_lowercase()
}

impl Package {
    /// Returns the model's build and its unit.
    fn add_model(&mut self, bytes: &[u8], path: &str, limits: &ReadLimits) -> Result<(Vec<Placement>, Unit)> {
        let text = xml::tidy(&text::decode(bytes).ok_or_else(|| invalid!("this is not XML"))?, limits)?;
        let document = Document::parse(&text).map_err(xml::refusal)?;
        let model = document.root_element();
        for node in grandchildren(model, "resources", "object") {
            let object = Object {
                triangles: children(node, "mesh").next().map(triangles).transpose()?.unwrap_or_default(),
                components: grandchildren(node, "components", "component")
                    .map(|node| placement(node, path))
                    .collect::<Result<_>>()?,
                is_support: matches!(node.attribute("type"), Some("support" | "solidsupport")),
            };
            if node
                .descendants()
                .any(|inner| matches!(inner.tag_name().name(), "beamlattice" | "booleanshape"))
            {
                return Err(at(
                    node,
                    "beam lattices and Boolean shapes are not read; export the part as a plain mesh",
                ));
            }
            self.objects
                .insert((path.into(), node.attribute("id").unwrap_or_default().trim().into()), object);
        }
        let stated = model.attribute("unit").unwrap_or("millimeter");
        let names = [
            ("micron", "µm"),
            ("millimeter", "mm"),
            ("centimeter", "cm"),
            ("inch", "inch"),
            ("foot", "foot"),
            ("meter", "m"),
        ];
        let unit =
            names.into_iter().find(|(name, _)| *name == stated).and_then(|(_, name)| Unit::named(name));
        let build =
            grandchildren(model, "build", "item").map(|node| placement(node, path)).collect::<Result<_>>()?;
        Ok((build, unit.ok_or_else(|| invalid!("{} is not a unit of 3MF", quoted(stated)))?))
    }

    fn place(
        &mut self,
        objects: &HashMap<Key, Object>,
        placement: &Placement,
        outer: Transform,
        depth: usize,
        limits: &ReadLimits,
    ) -> Result<()> {
        limits.check_nesting(depth)?;
        let (path, id) = &placement.object;
        let object = objects.get(&placement.object).ok_or_else(|| {
            invalid!("the 3MF file places object {} of {}, and does not hold it", quoted(id), quoted(path))
        })?;
        self.placed += 1 + object.triangles.len();
        if self.placed > MOST_PLACED {
            return Err(too_many_copies());
        }
        if object.is_support {
            return Ok(());
        }
        let [x, y, z, origin] = placement.transform;
        let transform = [
            applied(outer, x, [0.0; 3]),
            applied(outer, y, [0.0; 3]),
            applied(outer, z, [0.0; 3]),
            applied(outer, origin, outer[3]),
        ];
        let is_mirrored = point::dot(transform[0], point::cross(transform[1], transform[2])) < 0.0;
        let placed = object
            .triangles
            .iter()
            .map(|triangle| triangle.map(|corner| applied(transform, corner, transform[3])));
        self.triangles.extend(placed.map(|[a, b, c]| if is_mirrored { [c, b, a] } else { [a, b, c] }));
        object
            .components
            .iter()
            .try_for_each(|component| self.place(objects, component, transform, depth + 1, limits))
    }
}

fn applied(transform: Transform, vector: Point, origin: Point) -> Point {
    (0..3).fold(origin, |sum, d| point::moved(sum, vector[d], transform[d]))
}

fn children<'a, 'text>(node: Node<'a, 'text>, name: &'static str) -> impl Iterator<Item = Node<'a, 'text>> {
    node.children().filter(move |child| child.tag_name().name() == name)
}

fn grandchildren<'a, 'text>(
    node: Node<'a, 'text>,
    list: &'static str,
    name: &'static str,
) -> impl Iterator<Item = Node<'a, 'text>> {
    children(node, list).flat_map(move |list| children(list, name))
}

fn at(node: Node<'_, '_>, cause: &str) -> crate::formats::error::FormatError {
    invalid!("line {}: {cause}", node.document().text_pos_at(node.range().start).row)
}

fn triangles(mesh: Node<'_, '_>) -> Result<Vec<[Point; 3]>> {
    let vertex = |node: Node<'_, '_>| {
        let coordinate = |name: &str| number(node.attribute(name)?.trim());
        let position = || Some([coordinate("x")?, coordinate("y")?, coordinate("z")?]);
        position().ok_or_else(|| at(node, "a vertex needs finite numbers x, y and z"))
    };
    let vertices: Vec<Point> =
        grandchildren(mesh, "vertices", "vertex").map(vertex).collect::<Result<_>>()?;
    let triangle = |node: Node<'_, '_>| {
        let corner = |name: &str| vertices.get(node.attribute(name)?.trim().parse::<usize>().ok()?).copied();
        let corners = || Some([corner("v1")?, corner("v2")?, corner("v3")?]);
        corners().ok_or_else(|| at(node, "a triangle's v1, v2 and v3 must be vertices of its mesh"))
    };
    grandchildren(mesh, "triangles", "triangle").map(triangle).collect()
}

fn placement(node: Node<'_, '_>, own_path: &str) -> Result<Placement> {
    let path = node
        .attributes()
        .find(|attribute| attribute.name() == "path")
        .map_or(own_path.into(), |path| normal_path(path.value()));
    let parsed = |text: &str| {
        let numbers: Vec<f64> = text.split_whitespace().map(number).collect::<Option<_>>()?;
        Transform::try_from(numbers.as_chunks().0).ok().filter(|_| numbers.len() == 12)
    };
    let transform =
        node.attribute("transform").filter(|text| !text.trim().is_empty()).map_or(Some(IDENTITY), parsed);
    Ok(Placement {
        object: (path, node.attribute("objectid").unwrap_or_default().trim().into()),
        transform: transform.ok_or_else(|| at(node, "a transform must have 12 finite numbers"))?,
    })
}
