//! STL, binary or text. The stated normals are not used: the order of the corners says the same.

use super::content::CadFile;
use super::faces::push_triangles;
use crate::formats::error::{Result, invalid};
use crate::formats::text::{number, numbered_lines, quoted};
use crate::linalg::Point;

/// A title of 80 bytes, which may well start with "solid", and the count of the facets.
const HEADER_BYTES: usize = 84;
/// A normal, three corners, and two bytes of attributes.
const FACET_BYTES: usize = 50;
/// A stored normal has unit length if it is so to within this.
const NORMAL_ROUNDING: f64 = 1e-2;

fn stated_count(bytes: &[u8]) -> Option<usize> {
    Some(u32::from_le_bytes(*bytes.get(..HEADER_BYTES)?.last_chunk()?) as usize)
}

/// How many whole facets the file has room for.
fn room(bytes: &[u8]) -> usize {
    bytes.len().saturating_sub(HEADER_BYTES) / FACET_BYTES
}

/// Some programs pad the file, and some that stream it leave the count at 0.
pub fn is_binary(bytes: &[u8]) -> bool {
    let is_streamed = || (bytes.len() - HEADER_BYTES).is_multiple_of(FACET_BYTES) && looks_like_facets(bytes);
    let is_padded =
        |count: usize| count < room(bytes) && looks_like_facets(&bytes[..HEADER_BYTES + count * FACET_BYTES]);
    match stated_count(bytes) {
        None => false,
        Some(0) => is_streamed(),
        Some(count) => count == room(bytes) || is_padded(count),
    }
}

/// Whether the first facets have normals of length 0 or 1.
fn looks_like_facets(bytes: &[u8]) -> bool {
    /// How many facets decide it.
    const LOOKED_AT: usize = 4;
    let is_normal = |facet: &[u8; FACET_BYTES]| {
        let length = crate::linalg::point::length(vector(facet, 0));
        vector(facet, 1) != vector(facet, 2) && (length == 0.0 || (length - 1.0).abs() < NORMAL_ROUNDING)
    };
    room(bytes) >= LOOKED_AT && bytes[HEADER_BYTES..].as_chunks().0.iter().take(LOOKED_AT).all(is_normal)
}

fn vector(facet: &[u8; FACET_BYTES], position: usize) -> Point {
    let numbers = facet.as_chunks::<4>().0;
    [0, 1, 2].map(|d| f64::from(f32::from_le_bytes(numbers[3 * position + d])))
}

pub fn refuse_if_cut_short(bytes: &[u8]) -> Result<()> {
    match stated_count(bytes).filter(|_| looks_like_facets(bytes)) {
        Some(count) => Err(invalid!(
            "the STL file is cut short: it states {count} triangles and holds {}; export it again",
            room(bytes)
        )),
        None => Ok(()),
    }
}

pub fn binary_triangles(bytes: &[u8]) -> Vec<[Point; 3]> {
    let count = stated_count(bytes).filter(|count| *count > 0).unwrap_or(usize::MAX);
    let facets = bytes.get(HEADER_BYTES..).unwrap_or_default().as_chunks().0.iter().take(count);
    facets.map(|facet| [1, 2, 3].map(|corner| vector(facet, corner))).collect()
}

pub fn read_binary(bytes: &[u8]) -> Result<CadFile> {
    CadFile::of_triangles("stl", binary_triangles(bytes))
}

pub fn has_signature(text: &str) -> bool {
    text.trim_start().get(..5).is_some_and(|start| start.eq_ignore_ascii_case("solid"))
}

/// Takes every solid in the file.
pub fn read_text(text: &str) -> Result<CadFile> {
    let mut triangles = Vec::new();
    let mut corners: Option<Vec<Point>> = None;
    let mut words = numbered_lines(text)
        .flat_map(|(line, content)| without_a_name(content).split_whitespace().map(move |word| (line, word)));
    while let Some((line, word)) = words.next() {
        let is = |keyword: &str| word.eq_ignore_ascii_case(keyword);
        if is("vertex") {
            let mut coordinate = || {
                let (line, word) = words.next().ok_or_else(cut_short)?;
                // A program that follows its locale writes decimal commas.
                number(word)
                    .or_else(|| number(&word.replace(',', ".")))
                    .ok_or_else(|| invalid!("line {line}: {} is not a coordinate", quoted(word)))
            };
            let corner = [coordinate()?, coordinate()?, coordinate()?];
            corners
                .as_mut()
                .ok_or_else(|| invalid!("line {line}: this STL vertex belongs to no facet"))?
                .push(corner);
        } else if is("facet") && corners.replace(Vec::new()).is_some() {
            return Err(invalid!("line {line}: an STL facet starts before the last one has ended"));
        } else if is("endfacet") {
            let corners = corners.take().filter(|corners| corners.len() >= 3);
            push_triangles(
                corners.ok_or_else(|| invalid!("line {line}: an STL facet needs three vertices"))?,
                &mut triangles,
            );
        }
    }
    if corners.is_some() { Err(cut_short()) } else { CadFile::of_triangles("stl", triangles) }
}

/// A solid's name may hold any word.
fn without_a_name(line: &str) -> &str {
    let first = line.split_whitespace().next().unwrap_or_default();
    let is_named = ["solid", "endsolid"].iter().any(|keyword| first.eq_ignore_ascii_case(keyword));
    if is_named && !line.contains("endfacet") { "" } else { line }
}

fn cut_short() -> crate::formats::error::FormatError {
    invalid!("the STL file ends within a facet; export it again")
}
