//! TIFF with one channel. Each page is a frame.

use std::io::Cursor;

use tiff::decoder::{Decoder, DecodingResult, Limits};
use tiff::tags::Tag;
use tiff::{ColorType, TiffError};

use super::{Content, Grid, ObservationFile};
use crate::formats::error::{FormatError, Note, ReadLimits, Result, claimed_product, invalid};

type Pages<'a> = Decoder<Cursor<&'a [u8]>>;

/// GDAL's tag for the value that marks a missing pixel.
const NO_DATA: u16 = 42113;

pub fn has_signature(bytes: &[u8]) -> bool {
    [b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"].iter().any(|signature| bytes.starts_with(*signature))
}

pub fn read(bytes: &[u8], limits: &ReadLimits) -> Result<ObservationFile> {
    let mut decoder_limits = Limits::default();
    // Room for the pixels, but for no more than the limit allows, whatever a tag claims.
    decoder_limits.decoding_buffer_size = limits.max_readings.saturating_mul(8).max(1 << 20);
    let mut pages = Decoder::new(Cursor::new(bytes)).map_err(damaged)?.with_limits(decoder_limits);
    let description = pages.get_tag_ascii_string(Tag::ImageDescription).unwrap_or_default();
    if description.contains("\"truncated\": true") {
        return Err(invalid!(
            "the TIFF lists only the first page of its stack; save it without truncate=True"
        ));
    }
    let (mut values, mut notes, mut size, mut frames) = (Vec::new(), Vec::new(), None, 0);
    for page in 0.. {
        if !is_thumbnail(&mut pages) {
            let (width, height) = pages.dimensions().map_err(damaged)?;
            let (rows, columns) = (height as usize, width as usize);
            let first = *size.get_or_insert((rows, columns));
            if first != (rows, columns) {
                return Err(invalid!(
                    "page {page} of the TIFF has {rows} × {columns} pixels, but the first has {} × {}; \
                     save only frames of one size",
                    first.0,
                    first.1
                ));
            }
            let planes = plane_count(&mut pages)?;
            frames += planes;
            limits.check_readings(claimed_product(&[frames, rows, columns]))?;
            values.extend(read_page(&mut pages, planes, rows * columns, limits, &mut notes)?);
        }
        if !pages.more_images() {
            break;
        }
        pages.next_image().map_err(damaged)?;
    }
    let (rows, columns) = size.ok_or_else(|| invalid!("the TIFF holds only a thumbnail"))?;
    apply_imagej_description(&description, frames, &mut values, &mut notes)?;
    Ok(ObservationFile { notes, content: Content::Grid(Grid::new([frames, rows, columns], values)?) })
}

fn damaged(cause: TiffError) -> FormatError {
    invalid!("the TIFF cannot be decoded ({cause}); save it as 16-bit or float, plain or with LZW or Deflate")
}

fn is_thumbnail(pages: &mut Pages) -> bool {
    pages.get_tag_u32(Tag::NewSubfileType).is_ok_and(|kind| kind & 1 == 1)
}

/// The frames on a page. Python's tifffile stores a stack of three or four as separate colour planes.
fn plane_count(pages: &mut Pages) -> Result<usize> {
    let is_planar = pages.get_tag_u32(Tag::PlanarConfiguration).is_ok_and(|layout| layout == 2);
    match pages.colortype().map_err(damaged)? {
        ColorType::Gray(8 | 16 | 32 | 64) => Ok(1),
        ColorType::RGB(16 | 32 | 64) if is_planar => Ok(3),
        ColorType::RGBA(16 | 32 | 64) if is_planar => Ok(4),
        ColorType::Multiband { bit_depth: 16 | 32 | 64, num_samples } if is_planar => Ok(num_samples.into()),
        other => Err(invalid!(
            "the TIFF is a picture of the type {other:?}, and colours are not temperatures; export one \
             channel of 16-bit or float values from the camera's software"
        )),
    }
}

fn read_page(
    pages: &mut Pages,
    planes: usize,
    pixels: usize,
    limits: &ReadLimits,
    notes: &mut Vec<Note>,
) -> Result<Vec<f64>> {
    const WHITE_IS_ZERO: u32 = 0;
    const JPEG: [u32; 2] = [6, 7];
    let mut note = |message: &str| {
        if notes.iter().all(|note| note.message != message) {
            notes.push(Note::assumed(message.to_owned()));
        }
    };
    let bits = pages.colortype().map_err(damaged)?.bit_depth();
    if planes > 1 {
        note("the TIFF's separate colour planes were read as frames; check that it is not a picture");
    }
    if pages.get_tag_u32(Tag::Compression).is_ok_and(|method| JPEG.contains(&method)) {
        return Err(invalid!(
            "the TIFF has JPEG compression, which alters values; save it with LZW or Deflate"
        ));
    }
    let (chunk_width, chunk_height) = pages.chunk_dimensions();
    let bytes_each = usize::from(bits / 8);
    limits.check_decompressed(planes * pixels * bytes_each)?;
    if pages.find_tag(Tag::TileWidth).is_ok_and(|tag| tag.is_some()) {
        limits.check_decompressed(claimed_product(&[
            chunk_width as usize,
            chunk_height as usize,
            bytes_each,
        ]))?;
    }
    if pages.get_tag_u32(Tag::Orientation).is_ok_and(|orientation| orientation > 1) {
        note("the TIFF asks viewers to turn or mirror it; its rows and columns were taken as stored");
    }
    if bits == 8 {
        note("the TIFF has 8 bits a pixel; check that its grey levels are proportional to temperature");
    }
    let inverted = pages.get_tag_u32(Tag::PhotometricInterpretation).is_ok_and(|kind| kind == WHITE_IS_ZERO);
    let no_data = pages.get_tag_ascii_string(Tag::from_u16_exhaustive(NO_DATA)).ok();
    let no_data = no_data.and_then(|text| text.trim().parse::<f64>().ok());
    let mut decoded = DecodingResult::U8(Vec::new());
    pages.read_image_to_buffer(&mut decoded).map_err(damaged)?;
    let mut values = stored_values(decoded, inverted)?;
    if let Some(marker) = no_data {
        let is_marker = |value: f64| value == marker || value == f64::from(marker as f32);
        values.iter_mut().filter(|value| is_marker(**value)).for_each(|value| *value = f64::NAN);
    }
    Ok(values)
}

/// The decoder inverts a white-is-zero image for display. That is undone: the numbers are the data.
fn stored_values(pixels: DecodingResult, inverted: bool) -> Result<Vec<f64>> {
    fn widen<T>(pixels: Vec<T>, convert: impl Fn(T) -> f64) -> Vec<f64> {
        pixels.into_iter().map(convert).collect()
    }
    Ok(match pixels {
        DecodingResult::U8(pixels) if inverted => widen(pixels, |pixel| f64::from(!pixel)),
        DecodingResult::U16(pixels) if inverted => widen(pixels, |pixel| f64::from(!pixel)),
        DecodingResult::U32(pixels) if inverted => widen(pixels, |pixel| f64::from(!pixel)),
        DecodingResult::F32(pixels) if inverted => widen(pixels, |pixel| 1.0 - f64::from(pixel)),
        DecodingResult::F64(pixels) if inverted => widen(pixels, |pixel| 1.0 - pixel),
        _ if inverted => return Err(invalid!("the TIFF is white-is-zero; save it as black-is-zero")),
        DecodingResult::U8(pixels) => widen(pixels, f64::from),
        DecodingResult::U16(pixels) => widen(pixels, f64::from),
        DecodingResult::U32(pixels) => widen(pixels, f64::from),
        DecodingResult::U64(pixels) => widen(pixels, |pixel| pixel as f64),
        DecodingResult::I8(pixels) => widen(pixels, f64::from),
        DecodingResult::I16(pixels) => widen(pixels, f64::from),
        DecodingResult::I32(pixels) => widen(pixels, f64::from),
        DecodingResult::I64(pixels) => widen(pixels, |pixel| pixel as f64),
        DecodingResult::F16(pixels) => widen(pixels, f64::from),
        DecodingResult::F32(pixels) => widen(pixels, f64::from),
        DecodingResult::F64(pixels) => pixels,
    })
}

/// ImageJ states the length of a stack and a calibration of its grey levels in the description.
fn apply_imagej_description(
    text: &str,
    frames: usize,
    values: &mut [f64],
    notes: &mut Vec<Note>,
) -> Result<()> {
    if !text.starts_with("ImageJ=") {
        return Ok(());
    }
    let field = |key: &str| text.lines().find_map(|line| line.strip_prefix(key)?.trim().parse::<f64>().ok());
    if let Some(images) = field("images=").filter(|&images| images > frames as f64) {
        return Err(invalid!(
            "the ImageJ stack has {images} images in {frames} page(s); save a shorter stack"
        ));
    }
    match (field("cf="), field("c0="), field("c1=")) {
        (Some(0.0), Some(offset), Some(slope)) => {
            values.iter_mut().for_each(|value| *value = offset + slope * *value);
        }
        (Some(_), ..) => notes.push(Note::ignored(
            "the TIFF's ImageJ calibration is not a straight line and was not applied; convert it to 32-bit"
                .into(),
        )),
        _ => {}
    }
    Ok(())
}
