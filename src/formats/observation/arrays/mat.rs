//! MATLAB's `.mat` of version 5, which `save` writes with `-v6` and `-v7`, as MathWorks' "MAT-File
//! Format" describes it.
//!
//! Of the crates for it, `matfile` skips cells and structs, and `matrw` loads every variable at once.
//! Here the arrays are listed first, and only the chosen one is loaded, after its size was checked.

use std::ops::RangeInclusive;

use super::container::{self, Container};
use super::layout::{FramesAxis, Layout};
use super::mat_elements::{COMPRESSED, Elements, MATRIX, TAG_BYTES};
use super::variables::{Entry, check_count};
use crate::formats::element::{ByteOrder, Element};
use crate::formats::error::{Result, damaged};
use crate::formats::limits::{Budget, claimed_product};
use crate::formats::observation::content::{ObservationFile, ReadOptions};

const HEADER_BYTES: usize = 128;
/// The version and two letters in the file's byte order end the header.
const LITTLE_ENDIAN_MARK: &[u8] = b"\x00\x01IM";
const BIG_ENDIAN_MARK: &[u8] = b"\x01\x00MI";

// An array's class is the low byte of its flags.
const CLASS_BITS: usize = 0xff;
const CELL: usize = 1;
const STRUCT: usize = 2;
const UINT8: usize = 9;
const NUMERIC: RangeInclusive<usize> = 6..=15;
const COMPLEX_OR_LOGICAL: usize = 0x0a00;
/// A name is cut off at this many bytes, so that deep nesting cannot multiply a long one.
const LONGEST_NAME: usize = 64;

/// Where an array's numbers are. An empty array has none.
type Place = Option<Numbers>;

#[derive(Clone, Copy)]
struct Numbers {
    /// Where its variable starts in the file.
    variable: usize,
    /// Where the numbers start in the unpacked variable.
    start: usize,
    element: Element,
}

struct MatFile<'a> {
    bytes: &'a [u8],
    order: ByteOrder,
    /// The variable that was read last. The images of a cell are unpacked in one pass through it.
    open: Option<(usize, Elements<'a>)>,
}

/// The path to an array, with and without the indices of cells and struct arrays.
#[derive(Default)]
struct Path {
    name: String,
    family: String,
    depth: usize,
}

/// The walk through one variable.
struct Listing<'a, 'b> {
    elements: Elements<'a>,
    variable: usize,
    entries: &'b mut Vec<Entry<Place>>,
    budget: &'b Budget,
}

pub fn has_signature(head: &[u8]) -> bool {
    byte_order(head).is_some()
}

fn byte_order(head: &[u8]) -> Option<ByteOrder> {
    match head.get(HEADER_BYTES - LITTLE_ENDIAN_MARK.len()..HEADER_BYTES)? {
        LITTLE_ENDIAN_MARK => Some(ByteOrder::Little),
        BIG_ENDIAN_MARK => Some(ByteOrder::Big),
        _ => None,
    }
}

pub fn read(bytes: &[u8], options: &ReadOptions, budget: &mut Budget) -> Result<ObservationFile> {
    let order = byte_order(bytes).ok_or_else(|| damaged(".mat"))?;
    let mut file = MatFile { bytes, order, open: None };
    let mut entries = Vec::new();
    let mut variable = HEADER_BYTES;
    while variable + TAG_BYTES <= bytes.len() {
        let outer = Elements::plain(&bytes[variable..], order).tag()?;
        let mut elements = file.elements(variable)?;
        let tag = elements.tag()?;
        if outer.kind == COMPRESSED {
            budget.spend_bytes(tag.end)?;
        }
        if tag.kind == MATRIX {
            let mut listing = Listing { elements, variable, entries: &mut entries, budget };
            listing.array(tag.end, &Path::default())?;
            listing.elements.finish()?;
        }
        variable += outer.end;
    }
    container::read(&mut file, &entries, options, budget)
}

impl<'a> MatFile<'a> {
    fn elements(&self, variable: usize) -> Result<Elements<'a>> {
        let bytes = &self.bytes[variable..];
        let tag = Elements::plain(bytes, self.order).tag()?;
        let whole = bytes.get(..tag.end).ok_or_else(|| damaged(".mat"))?;
        Ok(match tag.kind {
            COMPRESSED => Elements::compressed(&whole[TAG_BYTES..], self.order),
            _ => Elements::plain(whole, self.order),
        })
    }
}

impl Container for MatFile<'_> {
    type Handle = Place;
    const FORMAT: &'static str = "mat";
    const FRAMES_AXIS: FramesAxis = FramesAxis::Last;

    fn load(&mut self, entry: &Entry<Place>, values: &mut Vec<f64>, _: &mut Budget) -> Result<()> {
        let Some(Numbers { variable, start, element }) = entry.handle else { return Ok(()) };
        let mut elements = match self.open.take() {
            Some((open, elements)) if open == variable && elements.position <= start => elements,
            _ => self.elements(variable)?,
        };
        elements.skip_to(start)?;
        elements.numbers(element, entry.layout.count(), values)?;
        self.open = Some((variable, elements));
        Ok(())
    }
}

impl Listing<'_, '_> {
    /// Lists the array whose tag was just read, and which ends at `end`.
    fn array(&mut self, end: usize, path: &Path) -> Result<()> {
        self.budget.limits.check_nesting(path.depth)?;
        if self.elements.position == end {
            return self.add(
                path,
                Layout { shape: vec![0, 0], is_column_major: true, holds_bytes: false },
                None,
            );
        }
        let flags = self.elements.integers()?.first().copied().unwrap_or(0);
        let class = flags & CLASS_BITS;
        let is_numeric = NUMERIC.contains(&class) && flags & COMPLEX_OR_LOGICAL == 0;
        if is_numeric || class == CELL || class == STRUCT {
            let shape = self.elements.integers()?;
            let name = text(&self.elements.description()?);
            let own_path = Path { name: name.clone(), family: name, depth: 0 };
            let path = if path.depth == 0 { &own_path } else { path };
            match class {
                // A variable without a name holds the insides of MATLAB's objects.
                _ if path.name.is_empty() => {}
                CELL => self.cell(claimed_product(&shape), end, path)?,
                STRUCT => self.structure(claimed_product(&shape), end, path)?,
                _ => self.numbers(
                    Layout { shape, is_column_major: true, holds_bytes: class == UINT8 },
                    end,
                    path,
                )?,
            }
        }
        self.elements.skip_to(end)
    }

    fn numbers(&mut self, layout: Layout, end: usize, path: &Path) -> Result<()> {
        let tag = self.elements.tag()?;
        let start = self.elements.position;
        let fits = |element: &Element| {
            layout.count().checked_mul(element.size()) == Some(tag.length) && start + tag.length <= end
        };
        let element = self.elements.element(&tag).filter(fits).ok_or_else(|| damaged(".mat"))?;
        self.add(path, layout, Some(Numbers { variable: self.variable, start, element }))
    }

    fn cell(&mut self, count: usize, end: usize, path: &Path) -> Result<()> {
        (1..=count).try_for_each(|index| self.child(end, &path.joined(&format!("{{{index}}}"), "")))
    }

    fn structure(&mut self, count: usize, end: usize, path: &Path) -> Result<()> {
        let name_length = self.elements.integers()?.first().copied().unwrap_or(0).max(1);
        let fields: Vec<String> = self.elements.description()?.chunks(name_length).map(text).collect();
        for index in (1..=count).take_while(|_| !fields.is_empty()) {
            let index = if count == 1 { String::new() } else { format!("({index})") };
            fields
                .iter()
                .try_for_each(|field| self.child(end, &path.joined(&index, &format!(".{field}"))))?;
        }
        Ok(())
    }

    fn child(&mut self, parent_end: usize, path: &Path) -> Result<()> {
        let tag = self.elements.tag()?;
        if tag.kind != MATRIX || tag.end > parent_end {
            return Err(damaged(".mat"));
        }
        self.array(tag.end, path)
    }

    fn add(&mut self, path: &Path, layout: Layout, handle: Place) -> Result<()> {
        let family = (path.family != path.name).then(|| path.family.clone());
        self.entries.push(Entry { name: path.name.clone(), family, layout, handle });
        check_count(self.entries.len())
    }
}

impl Path {
    fn joined(&self, index: &str, field: &str) -> Self {
        // Only the innermost index counts the frames, so a cell of recordings is not taken for one.
        let family = if index.is_empty() { &self.family } else { &self.name };
        Self {
            name: format!("{}{index}{field}", self.name),
            family: format!("{family}{field}"),
            depth: self.depth + 1,
        }
    }
}

fn text(bytes: &[u8]) -> String {
    let name = bytes[..bytes.len().min(LONGEST_NAME)].split(|&byte| byte == 0).next().unwrap_or_default();
    String::from_utf8_lossy(name).into_owned()
}
