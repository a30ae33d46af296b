//! DXF, as text or binary: the closed curves of a flat part.

mod codes;
mod curves;
mod drawing;
mod loops;
mod records;
mod splines;

use drawing::Drawing;
use records::Record;

use super::content::{CadFile, Content};
use crate::domain::polygon;
use crate::formats::error::{Note, Result, invalid};
use crate::formats::limits::ReadLimits;
use crate::formats::text::listed;
use crate::linalg::point::{self, Point};

/// In millimetres: ISO A4 to A0, and ANSI A to E.
const SHEETS: [[f64; 2]; 10] = [
    [210.0, 297.0],
    [297.0, 420.0],
    [420.0, 594.0],
    [594.0, 841.0],
    [841.0, 1189.0],
    [215.9, 279.4],
    [279.4, 431.8],
    [431.8, 558.8],
    [558.8, 863.6],
    [863.6, 1117.6],
];
/// A message quotes this many characters of an entity's kind.
const LONGEST_KIND: usize = 40;
/// A sheet may be drawn in inches too.
const MILLIMETRES_PER_INCH: f64 = 25.4;
/// A loop that fills more than this share of the box around the drawing is that rectangle.
const RECTANGULAR: f64 = 0.999;

pub fn is_binary(bytes: &[u8]) -> bool {
    bytes.starts_with(records::BINARY_SIGNATURE)
}

pub fn has_signature(text: &str) -> bool {
    /// Comments may come first.
    const LOOKED_AT: usize = 200;
    let lines: Vec<&str> = text.lines().map(str::trim).take(LOOKED_AT).collect();
    lines.array_windows().any(|[code, value, next]| (*code, *value, *next) == ("0", "SECTION", "2"))
}

pub fn read_text(text: &str, limits: &ReadLimits) -> Result<CadFile> {
    read(&records::of_text(text)?, limits)
}

pub fn read_binary(bytes: &[u8], limits: &ReadLimits) -> Result<CadFile> {
    read(&records::of_binary(bytes)?, limits)
}

fn read(records: &[Record<'_>], limits: &ReadLimits) -> Result<CadFile> {
    let drawing = Drawing::new(records, limits)?;
    let skipped = listed(
        drawing
            .skipped
            .iter()
            .map(|(kind, count)| format!("{count} {}", kind.chars().take(LONGEST_KIND).collect::<String>())),
    );
    if drawing.curves.is_empty() {
        let others = if skipped.is_empty() { skipped } else { format!(", only {skipped}") };
        return Err(invalid!(
            "the DXF file's model space has no lines, arcs, polylines or splines{others}. Export a face's outline, or a solid as STEP or STL"
        ));
    }
    let mut notes = Vec::new();
    let loops = loops::closed_loops(&drawing.curves, &mut notes)?;
    let has_lettering = ["TEXT", "MTEXT", "DIMENSION"].iter().any(|kind| drawing.skipped.contains_key(*kind));
    if let Some([low, high]) = sheet_frame(&loops).filter(|_| has_lettering) {
        let [low, high] = [low, high].map(|corner| point::written(corner, 2));
        return Err(invalid!(
            "this is a drawing sheet, whose frame from {low} to {high} would be taken for the part. Export the part's face \
             alone. If that rectangle is the part, delete the text and the dimensions"
        ));
    }
    if !skipped.is_empty() {
        notes.push(Note::ignored(format!(
            "These entities are no part of the outline, and were left out: {skipped}."
        )));
    }
    Ok(CadFile { format: "dxf", content: Content::Outline(loops), unit: drawing.unit, notes })
}

/// The rectangle around all other loops, if it has a sheet's size, or holds a view that has holes of its own.
fn sheet_frame(loops: &[Vec<Point>]) -> Option<[Point; 2]> {
    /// In millimetres.
    const ROUNDING: f64 = 1.0;
    /// The search for a loop within a loop stops after so many of the largest.
    const MOST_VIEWS: usize = 20;
    let [low, high] = point::bounds(loops.iter().flatten().copied());
    let [width, height, _] = point::minus(high, low);
    let mut by_area: Vec<(f64, &Vec<Point>)> =
        loops.iter().map(|corners| (polygon::area(corners), corners)).collect();
    by_area.sort_by(|a, b| b.0.total_cmp(&a.0));
    let [(largest, _), inner @ ..] = &by_area[..] else { return None };
    let has_size = |[short, long]: [f64; 2], scale: f64| {
        (scale * width.min(height) - short).hypot(scale * width.max(height) - long) < ROUNDING
    };
    let is_sheet =
        SHEETS.into_iter().any(|sheet| has_size(sheet, 1.0) || has_size(sheet, MILLIMETRES_PER_INCH));
    let has_holes = |(k, (_, view)): (usize, &(f64, &Vec<Point>))| {
        inner[k + 1..].iter().any(|(_, hole)| polygon::encloses(view, hole[0]))
    };
    let is_frame = *largest > RECTANGULAR * width * height
        && !inner.is_empty()
        && (is_sheet || inner.iter().enumerate().take(MOST_VIEWS).any(has_holes));
    is_frame.then_some([low, high])
}
