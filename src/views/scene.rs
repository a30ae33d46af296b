//! What a picture shows. The web page and `overview.png` both draw this.

use serde::Serialize;
use utoipa::ToSchema;

use super::lattice::Lattice;
use super::skin::Skin;
use crate::linalg::point::{self, Point};
use crate::linalg::{flat_index, indices, whole};

/// The direction from which a solid is seen, unless its readings call for another.
const USUAL_EYE: Point = [0.5, -0.8, 0.6];

/// A position less the scene's `origin`, which keeps single precision enough for a part far from zero.
pub type Offset = [f32; 3];

/// A part, its readings and its fields, sampled for drawing. Positions are relative to `origin`.
#[derive(Debug, Serialize, ToSchema)]
pub struct Scene {
    pub dimension: usize,
    /// The lowest corner of the box around what is shown.
    pub origin: [f64; 3],
    /// That box's lengths.
    pub extent: [f64; 3],
    /// The direction from which the readings can be seen.
    pub eye: [f64; 3],
    /// A grid on each patch, patch after patch, first direction fastest. For a CAD part, points of its surface.
    pub nodes: Vec<[f32; 3]>,
    /// The size of each patch's grid. A CAD part has none.
    pub blocks: Vec<[usize; 3]>,
    /// Quadrilaterals of nodes that cover a flat part, or a solid's outer sides. A triangle repeats its last corner.
    pub faces: Vec<[usize; 4]>,
    /// Pairs of nodes along the edges of the outer sides.
    pub edges: Vec<[usize; 2]>,
    pub readings: Option<Sensors>,
    pub panels: Vec<Panel>,
}

/// Where the readings were taken.
#[derive(Debug, Serialize, ToSchema)]
#[serde(tag = "layout", rename_all = "snake_case")]
pub enum Sensors {
    /// An image from `corner`, with the edges `across` its columns and `down` its rows.
    Grid { rows: usize, columns: usize, corner: [f32; 3], across: [f32; 3], down: [f32; 3] },
    /// Points, to be drawn as dots of this radius.
    Table { points: Vec<[f32; 3]>, radius: f32 },
}

#[derive(Debug, Serialize, ToSchema)]
pub struct Panel {
    pub title: String,
    pub caption: String,
    /// Whether `values` has one entry for each reading, rather than for each node.
    pub at_readings: bool,
    /// `null` where there is none.
    #[schema(value_type = Vec<Option<f32>>)]
    pub values: Vec<f32>,
    /// The values at the ends of the colour bar.
    pub range: [f64; 2],
    /// The colour bar, as red, green and blue.
    #[schema(value_type = Vec<Vec<u32>>)]
    pub colours: Vec<[u8; 3]>,
    /// Whether the sources belong in this panel.
    pub shows_sources: bool,
}

impl Scene {
    /// An empty scene around some points.
    pub fn around(dimension: usize, points: impl IntoIterator<Item = Point>) -> Self {
        let [low, high] = point::bounds(points);
        let is_usable = point::distance(low, high).is_normal();
        let origin = low.map(|x| if x.is_finite() { x } else { 0.0 });
        Self {
            dimension,
            origin,
            extent: if is_usable { point::minus(high, low) } else { [1.0; 3] },
            eye: if dimension == 2 { [0.0, 0.0, 1.0] } else { USUAL_EYE },
            nodes: Vec::new(),
            blocks: Vec::new(),
            faces: Vec::new(),
            edges: Vec::new(),
            readings: None,
            panels: Vec::new(),
        }
    }

    pub fn of_part(lattice: &Lattice<'_>) -> Self {
        let geometry = lattice.geometry;
        let mut positions = Vec::new();
        let mut starts = Vec::new();
        for patch in 0..geometry.patches().len() {
            starts.push(positions.len());
            lattice.for_each_node(patch, |jet, _| positions.push(jet.position));
        }
        let mut scene = Self::around(geometry.dimension(), positions.iter().copied());
        scene.nodes = positions.into_iter().map(|position| scene.offset(position)).collect();
        scene.blocks = (0..starts.len()).map(|patch| lattice.shape(patch)).collect();
        if scene.dimension == 2 {
            for (&start, &shape) in starts.iter().zip(&scene.blocks) {
                scene.faces.extend(layer_faces(start, shape, 2, 0));
            }
        }
        for side in geometry.outer_sides() {
            let start = starts[side.patch];
            let shape = scene.blocks[side.patch];
            let layer = if side.upper { shape[side.direction] - 1 } else { 0 };
            if scene.dimension == 3 {
                scene.faces.extend(layer_faces(start, shape, side.direction, layer));
            }
            let [first, second] = side.along();
            for (along, other) in [(first, second), (second, first)] {
                let mut ranges = whole(shape);
                ranges[side.direction] = layer..layer + 1;
                ranges[along] = 0..shape[along] - 1;
                let rim = indices(&ranges).filter(|index| [0, shape[other] - 1].contains(&index[other]));
                scene.edges.extend(
                    rim.map(|index| [index, next(index, along)].map(|end| start + flat_index(shape, end))),
                );
            }
        }
        scene
    }

    pub fn of_skin(skin: &Skin<'_>) -> Self {
        let mut scene = Self::around(skin.solid.dimension, skin.mesh.points.iter().copied());
        scene.nodes = skin.mesh.points.iter().map(|&position| scene.offset(position)).collect();
        scene.faces = skin.mesh.triangles.iter().map(|&[a, b, c]| [a, b, c, c]).collect();
        scene.edges = skin.edges();
        scene
    }

    pub fn offset(&self, position: Point) -> Offset {
        point::minus(position, self.origin).map(|x| x as f32)
    }
}

/// The quadrilaterals in one layer of a block whose first node is `start`.
pub fn layer_faces(
    start: usize,
    shape: [usize; 3],
    direction: usize,
    layer: usize,
) -> impl Iterator<Item = [usize; 4]> {
    let first = (direction + 1) % 3;
    let second = (direction + 2) % 3;
    let mut ranges = shape.map(|size| 0..size - 1);
    ranges[direction] = layer..layer + 1;
    indices(&ranges).map(move |index| {
        [index, next(index, first), next(next(index, first), second), next(index, second)]
            .map(|corner| start + flat_index(shape, corner))
    })
}

fn next(mut index: [usize; 3], direction: usize) -> [usize; 3] {
    index[direction] += 1;
    index
}
