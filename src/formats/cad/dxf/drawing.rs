//! The visible curves of a drawing's model space, with every block put where it is inserted.

use std::collections::{BTreeMap, HashMap};

use super::codes;
use super::curves::{Polyline, is_seen_from_below, polyline};
use super::records::{Record, cut_short};
use crate::formats::cad::content::{MOST_PLACED, Unit, too_many_copies};
use crate::formats::error::Result;
use crate::formats::limits::ReadLimits;
use crate::formats::text::quoted;

/// By the value of `$INSUNITS`.
const UNITS: [(&str, &str); 12] = [
    ("1", "inch"),
    ("2", "foot"),
    ("4", "mm"),
    ("5", "cm"),
    ("6", "m"),
    ("7", "km"),
    ("8", "microinch"),
    ("9", "mil"),
    ("10", "yard"),
    ("12", "nm"),
    ("13", "µm"),
    ("14", "dm"),
];
/// Flags of a layer, and of a block.
const FROZEN: u32 = 1;
const EXTERNAL: u32 = 4;
/// Larger coordinates would overflow when they are multiplied.
const LARGEST: f64 = 1e30;

/// The images of the two axes, and of the origin.
type Transform = [[f64; 2]; 3];

pub struct Curve {
    pub points: Polyline,
    pub layer: String,
}

#[derive(Default)]
pub struct Drawing {
    pub curves: Vec<Curve>,
    pub unit: Option<Unit>,
    /// How many entities of each kind are no part of an outline.
    pub skipped: BTreeMap<String, usize>,
    placed: usize,
}

#[derive(Default)]
struct Tables<'a> {
    layers: HashMap<String, &'a Record<'a>>,
    /// Whether each line type has dashes.
    is_dashed: HashMap<String, bool>,
    /// Each block's own record, and then its entities.
    blocks: HashMap<String, &'a [Record<'a>]>,
}

/// What the entities of a block take from its insertion.
struct Insertion {
    transform: Transform,
    layer: String,
    depth: usize,
}

impl Drawing {
    pub fn new(records: &[Record<'_>], limits: &ReadLimits) -> Result<Self> {
        let mut drawing = Self::default();
        let mut tables = Tables::default();
        let mut entities = None;
        for section in records.split_inclusive(|record| record.kind == "ENDSEC") {
            match &*section[0].name(codes::NAME) {
                "HEADER" => drawing.unit = unit(&section[0]),
                "TABLES" => section.iter().for_each(|record| tables.add(record)),
                "BLOCKS" => {
                    let blocks = section[1..].split(|record| record.kind == "ENDBLK");
                    tables
                        .blocks
                        .extend(blocks.filter_map(|block| Some((block.first()?.name(codes::NAME), block))));
                }
                "ENTITIES" => {
                    entities = Some(section)
                        .filter(|section| matches!(&*section[section.len() - 1].kind, "ENDSEC" | "EOF"))
                }
                _ => {}
            }
        }
        let entities = entities.ok_or_else(cut_short)?;
        let model_space =
            Insertion { transform: [[1.0, 0.0], [0.0, 1.0], [0.0; 2]], layer: "0".into(), depth: 0 };
        drawing.add(&entities[1..], &model_space, &tables, limits)?;
        Ok(drawing)
    }

    fn add(
        &mut self,
        records: &[Record<'_>],
        insertion: &Insertion,
        tables: &Tables<'_>,
        limits: &ReadLimits,
    ) -> Result<()> {
        self.placed += 1 + records.len();
        if self.placed > MOST_PLACED {
            return Err(too_many_copies());
        }
        let belongs_to_the_last = |_: &Record<'_>, next: &Record<'_>| {
            matches!(&*next.kind, "VERTEX" | "ATTRIB" | "SEQEND" | "ENDSEC" | "EOF")
        };
        for group in records.chunk_by(belongs_to_the_last) {
            let entity = &group[0];
            // In a block, the layer 0 stands for that of the insertion.
            let layer = Some(entity.name(codes::LAYER))
                .filter(|layer| !matches!(&**layer, "" | "0"))
                .unwrap_or_else(|| insertion.layer.clone());
            let is_on_paper = insertion.depth == 0 && entity.text(codes::PAPER_SPACE) == Some("1");
            if is_on_paper
                || entity.text(codes::INVISIBLE) == Some("1")
                || matches!(&*entity.kind, "ENDSEC" | "EOF")
            {
                continue;
            }
            if let Some(reason) = tables.reason_to_skip(entity, &layer) {
                *self.skipped.entry(reason.into()).or_default() += 1;
            } else if entity.kind == "INSERT" {
                self.insert(
                    entity,
                    Insertion { layer, depth: insertion.depth + 1, ..*insertion },
                    tables,
                    limits,
                )?;
            } else if let Some(points) = polyline(entity, &group[1..])? {
                self.placed += points.len();
                let points: Polyline =
                    points.into_iter().map(|point| applied(insertion.transform, point)).collect();
                if !points.as_flattened().iter().all(|x| x.abs() < LARGEST) {
                    return Err(entity.fault("has coordinates that are too large to compute with"));
                }
                self.curves.push(Curve { points, layer });
            } else {
                *self.skipped.entry(entity.kind.to_string()).or_default() += 1;
            }
        }
        Ok(())
    }

    /// An insertion may repeat its block in columns and rows.
    fn insert(
        &mut self,
        entity: &Record<'_>,
        outer: Insertion,
        tables: &Tables<'_>,
        limits: &ReadLimits,
    ) -> Result<()> {
        limits.check_nesting(outer.depth)?;
        let name = entity.name(codes::NAME);
        let block = tables.blocks.get(&name).filter(|block| !block[0].has_flag(EXTERNAL));
        let block = block.ok_or_else(|| {
            entity.fault(&format!("places the block {}, which the file does not hold", quoted(&name)))
        })?;
        let base = block[0].point(codes::FIRST_POINT)?;
        let origin = entity.point(codes::FIRST_POINT)?;
        let scales = [entity.number_or(codes::X_SCALE, 1.0)?, entity.number_or(codes::Y_SCALE, 1.0)?];
        let pitches =
            [entity.number_or(codes::COLUMN_SPACING, 0.0)?, entity.number_or(codes::ROW_SPACING, 0.0)?];
        let [columns, rows] = [entity.number_or(codes::COLUMNS, 1.0)?, entity.number_or(codes::ROWS, 1.0)?]
            .map(|count| (count as usize).max(1));
        let (sine, cosine) = entity.number_or(codes::ROTATION, 0.0)?.to_radians().sin_cos();
        let mirror = if is_seen_from_below(entity)? { -1.0 } else { 1.0 };
        for copy in (0..rows).flat_map(|row| (0..columns).map(move |column| [column, row])) {
            let image = |point: [f64; 2]| {
                let [x, y] = [0, 1].map(|d| scales[d] * (point[d] - base[d]) + pitches[d] * copy[d] as f64);
                applied(
                    outer.transform,
                    [mirror * (origin[0] + cosine * x - sine * y), origin[1] + sine * x + cosine * y],
                )
            };
            let corner = image([0.0; 2]);
            let [first, second] =
                [[1.0, 0.0], [0.0, 1.0]].map(|axis| [0, 1].map(|d| image(axis)[d] - corner[d]));
            let insertion = Insertion {
                transform: [first, second, corner],
                layer: outer.layer.clone(),
                depth: outer.depth,
            };
            self.add(&block[1..], &insertion, tables, limits)?;
        }
        Ok(())
    }
}

fn applied([first, second, origin]: Transform, [x, y]: [f64; 2]) -> [f64; 2] {
    [0, 1].map(|d| origin[d] + x * first[d] + y * second[d])
}

fn unit(header: &Record<'_>) -> Option<Unit> {
    let [_, (_, code)] = header.values.array_windows().find(|[(_, name), _]| name == "$INSUNITS")?;
    Unit::named(UNITS.into_iter().find(|(own, _)| own == code)?.1)
}

impl<'a> Tables<'a> {
    fn add(&mut self, record: &'a Record<'a>) {
        match &*record.kind {
            "LAYER" => drop(self.layers.insert(record.name(codes::NAME), record)),
            "LTYPE" => drop(self.is_dashed.insert(
                record.name(codes::NAME),
                record.values.iter().any(|(code, dash)| *code == codes::DASH_LENGTH && dash.starts_with('-')),
            )),
            _ => {}
        }
    }

    /// Centre lines, hidden edges and bend lines are dashed, and an edge of the part is not.
    fn reason_to_skip(&self, entity: &Record<'_>, layer_name: &str) -> Option<&'static str> {
        let layer = self.layers.get(layer_name);
        // A layer that is switched off has a negative colour.
        let is_off =
            layer.is_some_and(|layer| layer.has_flag(FROZEN) || layer.name(codes::COLOUR).starts_with('-'));
        let own_type = Some(entity.name(codes::LINE_TYPE)).filter(|name| !matches!(&**name, "" | "BYLAYER"));
        let line_type = own_type.or_else(|| Some(layer?.name(codes::LINE_TYPE))).unwrap_or_default();
        let is_dashed = entity.kind != "INSERT" && self.is_dashed.get(&line_type) == Some(&true);
        [(is_off || layer_name == "DEFPOINTS", "on hidden layers"), (is_dashed, "dashed")]
            .into_iter()
            .find(|(holds, _)| *holds)
            .map(|(_, reason)| reason)
    }
}
