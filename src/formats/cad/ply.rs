//! PLY, as text or binary in either byte order: the elements `vertex` and `face`.

use super::content::CadFile;
use super::faces::push_triangles;
use crate::formats::element::{ByteOrder, Element, Kind};
use crate::formats::error::{FormatError, Result, invalid};
use crate::formats::text::{numbered_lines, quoted};
use crate::linalg::Point;

struct Property<'a> {
    name: &'a str,
    /// The type of a list's length.
    length: Option<Element>,
    entry: Element,
}

struct Section<'a> {
    name: &'a str,
    count: usize,
    properties: Vec<Property<'a>>,
}

enum Body<'a> {
    Text(std::str::SplitAsciiWhitespace<'a>),
    Binary(&'a [u8]),
}

pub fn has_signature(bytes: &[u8]) -> bool {
    matches!(
        bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes),
        [b'p', b'l', b'y', b'\n' | b'\r', ..]
    )
}

pub fn read(bytes: &[u8]) -> Result<CadFile> {
    const END: &[u8] = b"end_header";
    let end = bytes
        .windows(END.len())
        .position(|window| window == END)
        .ok_or_else(|| invalid!("the PLY header has no end_header"))?;
    let header = String::from_utf8_lossy(&bytes[..end]).replace("\r\n", "\n").replace('\r', "\n");
    let (order, sections) = parse_header(&header)?;
    let rest = &bytes[end + END.len()..];
    // The header's own line ending decides, since binary data may start with a line feed.
    let rest = rest.get(if bytes[..end].ends_with(b"\r\n") { 2 } else { 1 }..).unwrap_or_default();
    let text = if order.is_none() { String::from_utf8_lossy(rest) } else { Default::default() };
    let mut body =
        if order.is_none() { Body::Text(text.split_ascii_whitespace()) } else { Body::Binary(rest) };

    let mut vertices: Vec<Point> = Vec::new();
    let mut faces: Vec<Vec<f64>> = Vec::new();
    let mut values = Vec::new();
    for section in sections.iter().filter(|section| !section.properties.is_empty()) {
        for item in 1..=section.count {
            let mut position = [f64::NAN; 3];
            for property in &section.properties {
                body.read(property, &mut values)
                    .map_err(|error| error.at(format!("{} {item}", quoted(section.name))))?;
                match (section.name, property.name, &values[..]) {
                    ("vertex", "x", &[x]) => position[0] = x,
                    ("vertex", "y", &[y]) => position[1] = y,
                    ("vertex", "z", &[z]) => position[2] = z,
                    ("face", "vertex_indices" | "vertex_index", corners) => faces.push(corners.into()),
                    _ => {}
                }
            }
            vertices.extend((section.name == "vertex").then_some(position));
        }
    }
    let mut triangles = Vec::new();
    for (face, corners) in (1..).zip(faces) {
        let vertex = |&corner: &f64| {
            vertices.get(corner as usize).copied().filter(|_| corner >= 0.0 && corner.fract() == 0.0)
        };
        let corners: Option<Vec<Point>> = corners.iter().map(vertex).collect();
        push_triangles(
            corners.ok_or_else(|| invalid!("face {face} names a vertex that the PLY file does not have"))?,
            &mut triangles,
        );
    }
    CadFile::of_triangles("ply", triangles)
}

/// The byte order is `None` for text.
fn parse_header(header: &str) -> Result<(Option<ByteOrder>, Vec<Section<'_>>)> {
    let mut order = None;
    let mut sections: Vec<Section<'_>> = Vec::new();
    for (line, content) in numbered_lines(header).skip(1) {
        let unknown = || invalid!("line {line}: {} has no meaning in a PLY header", quoted(content));
        let typed = |name: &str| element(name, order.unwrap_or(ByteOrder::Little)).ok_or_else(unknown);
        let property = match content.split_whitespace().collect::<Vec<_>>()[..] {
            ["property", "list", length, entry, name] => {
                Property { name, length: Some(typed(length)?), entry: typed(entry)? }
            }
            ["property", entry, name] => Property { name, length: None, entry: typed(entry)? },
            ["element", name, count] => {
                sections.push(Section {
                    name,
                    count: count.parse().map_err(|_| unknown())?,
                    properties: Vec::new(),
                });
                continue;
            }
            ["format", encoding, _] => {
                let known = [
                    ("ascii", None),
                    ("binary_little_endian", Some(ByteOrder::Little)),
                    ("binary_big_endian", Some(ByteOrder::Big)),
                ];
                order = known.into_iter().find(|(name, _)| *name == encoding).ok_or_else(unknown)?.1;
                continue;
            }
            ["property" | "element" | "format", ..] => return Err(unknown()),
            _ => continue,
        };
        sections.last_mut().ok_or_else(unknown)?.properties.push(property);
    }
    Ok((order, sections))
}

fn element(name: &str, order: ByteOrder) -> Option<Element> {
    let (kind, size) = match name {
        "char" | "int8" => (Kind::Signed, 1),
        "uchar" | "uint8" => (Kind::Unsigned, 1),
        "short" | "int16" => (Kind::Signed, 2),
        "ushort" | "uint16" => (Kind::Unsigned, 2),
        "int" | "int32" => (Kind::Signed, 4),
        "uint" | "uint32" => (Kind::Unsigned, 4),
        "int64" => (Kind::Signed, 8),
        "uint64" => (Kind::Unsigned, 8),
        "float" | "float32" => (Kind::Float, 4),
        "double" | "float64" => (Kind::Float, 8),
        _ => return None,
    };
    Element::new(kind, size, order)
}

impl Body<'_> {
    /// Replaces `values` by the next number, or the next list.
    fn read(&mut self, property: &Property<'_>, values: &mut Vec<f64>) -> Result<()> {
        values.clear();
        if let Some(length) = property.length {
            self.append(length, values)?;
        }
        let count = values.pop().map_or(1, |length| length as usize);
        (0..count).try_for_each(|_| self.append(property.entry, values))
    }

    fn append(&mut self, element: Element, values: &mut Vec<f64>) -> Result<()> {
        match self {
            Self::Text(words) => {
                let word = words.next().ok_or_else(cut_short)?;
                values.push(word.parse().map_err(|_| invalid!("{} is not a number", quoted(word)))?);
            }
            Self::Binary(rest) => {
                element.append(rest.split_off(..element.size()).ok_or_else(cut_short)?, values)
            }
        }
        Ok(())
    }
}

fn cut_short() -> FormatError {
    invalid!("the PLY file ends before all that its header lists; export it again")
}
