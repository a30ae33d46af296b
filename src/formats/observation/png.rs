//! PNG with one grey channel, which is how low-cost cameras save counts and centikelvin.

use std::io::Cursor;

use png::{BitDepth, ColorType, Decoder};

use super::content::{Content, Grid, ObservationFile};
use crate::formats::element::{ByteOrder, Element};
use crate::formats::error::{Note, Result, contained, damaged};
use crate::formats::foreign::refuse_colours;
use crate::formats::limits::{Budget, claimed_product};

pub const SIGNATURE: &[u8] = b"\x89PNG";

pub struct GreyImage {
    pub shape: [usize; 2],
    /// One or two for each pixel, row after row.
    pub bytes: Vec<u8>,
    pub has_16_bits: bool,
    is_animated: bool,
}

pub fn read(bytes: &[u8], budget: &mut Budget) -> Result<ObservationFile> {
    let image = decode(bytes, budget)?;
    let mut values = Vec::new();
    let mut notes = Vec::new();
    if image.has_16_bits {
        Element::counts(ByteOrder::Big).append(&image.bytes, &mut values);
    } else {
        values.extend(image.bytes.iter().copied().map(f64::from));
        notes.push(Note::assumed(
            "the PNG has 8 bits a pixel; check that its grey levels are proportional to temperature",
        ));
    }
    if image.is_animated {
        notes.push(Note::ignored(
            "only the first frame of the animated PNG was read; save one file for each frame",
        ));
    }
    let [rows, columns] = image.shape;
    Ok(ObservationFile::new("png", Content::Grid(Grid::new([1, rows, columns], values)?), notes))
}

pub fn decode(bytes: &[u8], budget: &mut Budget) -> Result<GreyImage> {
    contained("PNG", || {
        let mut reader = Decoder::new(Cursor::new(bytes)).read_info().map_err(|_| damaged("PNG"))?;
        let info = reader.info();
        let has_16_bits = match (info.color_type, info.bit_depth) {
            (ColorType::Grayscale, BitDepth::Sixteen) => true,
            (ColorType::Grayscale, BitDepth::Eight) => false,
            _ => return Err(refuse_colours("PNG")),
        };
        let shape = [info.height as usize, info.width as usize];
        let is_animated = info.is_animated();
        budget.check_readings(claimed_product(&shape))?;
        let length = reader.output_buffer_size().ok_or_else(|| damaged("PNG"))?;
        budget.spend_bytes(length)?;
        let mut bytes = vec![0; length];
        reader.next_frame(&mut bytes).map_err(|_| damaged("PNG"))?;
        Ok(GreyImage { shape, bytes, has_16_bits, is_animated })
    })
}
