//! Wavefront OBJ: the vertices and the faces of all objects and groups.

use super::content::CadFile;
use super::faces::push_triangles;
use crate::formats::error::{Result, invalid};
use crate::formats::text::{number, numbered_lines, quoted};
use crate::linalg::Point;

pub fn has_signature(text: &str) -> bool {
    const TRIANGLE_CORNERS: usize = 3;
    let vertices = text.lines().filter(|line| line.split_whitespace().next() == Some("v"));
    vertices.take(TRIANGLE_CORNERS).count() == TRIANGLE_CORNERS
}

pub fn read(text: &str) -> Result<CadFile> {
    let mut vertices: Vec<Point> = Vec::new();
    let mut faces: Vec<(usize, Vec<usize>)> = Vec::new();
    let mut statement = String::new();
    for (line, content) in numbered_lines(text) {
        let content = content.split('#').next().unwrap_or_default().trim_end();
        statement += content.trim_end_matches('\\');
        statement.push(' ');
        if content.ends_with('\\') {
            continue;
        }
        let mut words = statement.split_whitespace();
        match words.next() {
            Some("v") => vertices.push(
                vertex(words)
                    .ok_or_else(|| invalid!("line {line}: an OBJ vertex needs three finite numbers"))?,
            ),
            Some("f") => {
                let corner = |word: &str| {
                    position(word, vertices.len())
                        .ok_or_else(|| invalid!("line {line}: {} names no vertex", quoted(word)))
                };
                faces.push((line, words.map(corner).collect::<Result<_>>()?));
            }
            Some("surf") => {
                return Err(invalid!(
                    "line {line}: this OBJ file holds free-form surfaces; export it as polygons, or as STEP"
                ));
            }
            _ => {}
        }
        statement.clear();
    }
    let mut triangles = Vec::new();
    for (line, corners) in faces {
        let corners: Option<Vec<Point>> =
            corners.iter().map(|&corner| vertices.get(corner).copied()).collect();
        let corners = corners.ok_or_else(|| {
            invalid!("line {line}: the face names a vertex beyond the last, which is {}", vertices.len())
        })?;
        push_triangles(corners, &mut triangles);
    }
    CadFile::of_triangles("obj", triangles)
}

/// A weight or a colour may follow the coordinates.
fn vertex<'a>(mut words: impl Iterator<Item = &'a str>) -> Option<Point> {
    let mut coordinate = || number(&words.next()?.replace(',', "."));
    Some([coordinate()?, coordinate()?, coordinate()?])
}

/// A corner is `vertex/texture/normal`. Vertices count from 1, or backwards from the latest.
fn position(corner: &str, vertices: usize) -> Option<usize> {
    match corner.split('/').next()?.parse::<isize>().ok()? {
        0 => None,
        back @ ..0 => vertices.checked_add_signed(back),
        forward => Some(forward as usize - 1),
    }
}
