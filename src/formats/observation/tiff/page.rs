//! How one page of a TIFF stores its pixels.

use tiff::tags::Tag;

use super::chunk::{Compression, Predictor};
use super::description::{Line, gdal_line};
use super::directory::Tags;
use crate::formats::element::{Element, Kind};
use crate::formats::error::{Note, Result, damaged, invalid};
use crate::formats::foreign::refuse_colours;
use crate::formats::limits::{Budget, claimed_product};

// The values of the tags, from TIFF 6.0.
const SEPARATE_PLANES: u32 = 2;
const PALETTE: u32 = 3;
const TOP_LEFT: u32 = 1;
const GDAL_METADATA: u16 = 42112;
const GDAL_NO_DATA: u16 = 42113;
/// A tile may overhang a small image, but no writer makes one wider than this.
const WIDEST_OVERHANGING_TILE: usize = 1 << 16;

/// Where a strip or a tile lies in the file, in bytes.
struct Chunk {
    start: u64,
    length: u64,
}

pub struct Page {
    pub shape: [usize; 2],
    /// The frames on this page. Python's tifffile stores a stack of three or four as colour planes.
    pub planes: usize,
    /// `None` for a mask of single bits.
    element: Option<Element>,
    compression: Compression,
    predictor: Predictor,
    /// Rows and columns of a strip or a tile.
    chunk_shape: [usize; 2],
    /// Plane after plane.
    chunks: Vec<Chunk>,
    no_data: Option<f64>,
    /// For each plane.
    scales: Vec<Line>,
}

impl Page {
    pub fn describe(tags: &mut Tags) -> Result<Self> {
        let mut size = |tag: Tag| tags.number(tag).map(|size| size as usize).filter(|&size| size > 0);
        let (Some(rows), Some(columns)) = (size(Tag::ImageLength), size(Tag::ImageWidth)) else {
            return Err(damaged("TIFF"));
        };
        let planes = size(Tag::SamplesPerPixel).unwrap_or(1);
        let (chunk_shape, offsets, lengths) = match size(Tag::TileLength).zip(size(Tag::TileWidth)) {
            Some((height, width)) => ([height, width], Tag::TileOffsets, Tag::TileByteCounts),
            None => {
                ([size(Tag::RowsPerStrip).unwrap_or(rows), columns], Tag::StripOffsets, Tag::StripByteCounts)
            }
        };
        if chunk_shape[1] > columns.max(WIDEST_OVERHANGING_TILE) {
            return Err(damaged("TIFF"));
        }
        let element = element(tags, planes)?;
        let places = tags.numbers(offsets).into_iter().zip(tags.numbers(lengths));
        let chunks: Vec<Chunk> = places.map(|(start, length)| Chunk { start, length }).collect();
        if chunks.len()
            != claimed_product(&[planes, rows.div_ceil(chunk_shape[0]), columns.div_ceil(chunk_shape[1])])
        {
            return Err(damaged("TIFF"));
        }
        let metadata = tags.text(Tag::from_u16_exhaustive(GDAL_METADATA)).unwrap_or_default();
        Ok(Self {
            shape: [rows, columns],
            planes,
            element,
            compression: compression(tags)?,
            predictor: predictor(tags)?,
            chunk_shape,
            chunks,
            no_data: tags
                .text(Tag::from_u16_exhaustive(GDAL_NO_DATA))
                .and_then(|text| text.trim().parse().ok()),
            scales: (0..planes).map(|plane| gdal_line(&metadata, plane)).collect(),
        })
    }

    pub fn doubts(&self, tags: &mut Tags) -> Vec<Note> {
        let doubts = [
            (
                self.planes > 1,
                "the TIFF's separate colour planes were read as frames; check that it is not a picture",
            ),
            (
                tags.number(Tag::Orientation).is_some_and(|orientation| orientation > TOP_LEFT),
                "the TIFF asks viewers to turn or mirror it; its rows and columns were taken as stored",
            ),
            (
                self.element.is_none_or(|element| element.size() == 1),
                "the TIFF has at most 8 bits a pixel; check that its grey levels are proportional \
                 to temperature",
            ),
        ];
        doubts.into_iter().filter(|doubt| doubt.0).map(|doubt| Note::assumed(doubt.1)).collect()
    }

    /// The caller has checked the shape against the limit.
    pub fn read_plane(&self, file: &[u8], plane: usize, budget: &mut Budget) -> Result<Vec<f64>> {
        let [rows, columns] = self.shape;
        let [chunk_rows, chunk_columns] = self.chunk_shape;
        let across = columns.div_ceil(chunk_columns);
        let per_plane = self.chunks.len() / self.planes;
        let row_bytes =
            self.element.map_or(chunk_columns.div_ceil(8), |element| chunk_columns * element.size());
        let mut frame = vec![f64::NAN; rows * columns];
        let mut row_values = Vec::new();
        for (at, &Chunk { start, length }) in self.chunks[plane * per_plane..][..per_plane].iter().enumerate()
        {
            // GDAL leaves out a tile that has no data.
            if length == 0 && start == 0 {
                continue;
            }
            let top = at / across * chunk_rows;
            let left = at % across * chunk_columns;
            let width = chunk_columns.min(columns - left);
            let needed = row_bytes.saturating_mul(chunk_rows.min(rows - top));
            if self.compression != Compression::None {
                budget.spend_bytes(needed)?;
            }
            let packed = file.get(start as usize..).map(|rest| &rest[..rest.len().min(length as usize)]);
            let content = packed.and_then(|packed| self.compression.unpack(packed, needed));
            for (row, bytes) in content.ok_or_else(|| damaged("TIFF"))?.chunks(row_bytes).enumerate() {
                row_values.clear();
                self.append_row(bytes, &mut row_values);
                frame[(top + row) * columns + left..][..width].copy_from_slice(&row_values[..width]);
            }
        }
        // The marker is written as text, with more digits than a 32-bit pixel has.
        let is_marker = |value: f64| {
            self.no_data.is_some_and(|marker| value == marker || value == f64::from(marker as f32))
        };
        for value in &mut frame {
            *value = if is_marker(*value) { f64::NAN } else { self.scales[plane].apply(*value) };
        }
        Ok(frame)
    }

    fn append_row(&self, bytes: &[u8], values: &mut Vec<f64>) {
        match self.element {
            Some(element) => self.predictor.append_row(bytes, element, values),
            None => values.extend(
                bytes.iter().flat_map(|byte| (0..u8::BITS).rev().map(move |bit| f64::from(byte >> bit & 1))),
            ),
        }
    }
}

fn element(tags: &mut Tags, planes: usize) -> Result<Option<Element>> {
    let bits = tags.number(Tag::BitsPerSample).unwrap_or(1);
    let is_stack = tags.number(Tag::PlanarConfiguration) == Some(SEPARATE_PLANES) && bits > u8::BITS;
    if (planes > 1 && !is_stack) || tags.number(Tag::PhotometricInterpretation) == Some(PALETTE) {
        return Err(refuse_colours("TIFF"));
    }
    let kind = match tags.number(Tag::SampleFormat) {
        None | Some(1) if bits == 1 => return Ok(None),
        None | Some(1) => Some(Kind::Unsigned),
        Some(2) => Some(Kind::Signed),
        Some(3) => Some(Kind::Float),
        Some(_) => None,
    };
    let kind = kind.filter(|_| bits.is_multiple_of(u8::BITS));
    match kind.and_then(|kind| Element::new(kind, (bits / u8::BITS) as usize, tags.order)) {
        None => Err(invalid!(
            "the TIFF's pixels of {bits} bits are not plain numbers; save it as 16-bit or float"
        )),
        element => Ok(element),
    }
}

fn compression(tags: &mut Tags) -> Result<Compression> {
    match tags.number(Tag::Compression) {
        None | Some(1) => Ok(Compression::None),
        Some(5) => Ok(Compression::Lzw),
        Some(8 | 32946) => Ok(Compression::Deflate),
        Some(32773) => Ok(Compression::PackBits),
        Some(6 | 7) => {
            Err(invalid!("the TIFF has JPEG compression, which alters values; save it with LZW or Deflate"))
        }
        Some(_) => {
            Err(invalid!("the TIFF's compression is not supported; save it plain, or with LZW or Deflate"))
        }
    }
}

fn predictor(tags: &mut Tags) -> Result<Predictor> {
    match tags.number(Tag::Predictor) {
        None | Some(1) => Ok(Predictor::None),
        Some(2) => Ok(Predictor::Horizontal),
        Some(3) => Ok(Predictor::FloatingPoint),
        Some(_) => Err(invalid!("the TIFF's predictor is not supported; save it without one")),
    }
}
