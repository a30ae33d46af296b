//! A detector's bare 16-bit counts, with no header. Their byte order shows in how smooth the image is.

use super::content::{Content, Grid, ObservationFile};
use crate::formats::element::{ByteOrder, Element};
use crate::formats::error::{Note, Result, bad_field, invalid};
use crate::formats::limits::{Budget, claimed_product};
use crate::formats::source::{Source, cut_short};
use crate::formats::text::Encoding;

/// Smoothness is judged from this many bytes at the start: several rows of any camera.
const SAMPLED_BYTES: usize = 1 << 16;
/// A wrong reading of the bytes is hundreds of times rougher, and this much settles it.
const DECISIVE_ROUGHNESS: f64 = 4.0;
/// In 32-bit values read as 16-bit ones, the low halves are this many times rougher than the high ones.
const ALTERNATION: f64 = 20.0;
/// In fewer bytes than this, one hot pixel can make every other value seem rough.
const LEAST_FLOAT_BYTES: usize = 1 << 10;
/// Text, even with a long header, has more digits and white space than this share of its characters.
const LEAST_PLAIN_SHARE: f64 = 0.1;

/// Whether the start of a file is anything but text. Counts can be printable characters by chance.
pub fn is_binary(head: &[u8]) -> bool {
    let Some(text) = Encoding::of(head).decode(head) else { return true };
    let is_odd = |c: char| c.is_ascii_control() && !c.is_ascii_whitespace();
    let plain = text.chars().filter(|c| c.is_ascii_digit() || c.is_ascii_whitespace()).count();
    text.contains(is_odd) || (plain as f64) < LEAST_PLAIN_SHARE * text.chars().count() as f64
}

pub fn read(mut source: Source, [rows, columns]: [usize; 2], budget: &Budget) -> Result<ObservationFile> {
    let usual = Element::counts(ByteOrder::Little);
    let length = source.length();
    let frame_bytes = claimed_product(&[rows, columns, usual.size()]);
    if !length.is_multiple_of(frame_bytes) {
        return Err(bad_field!(
            "shape",
            "a frame of {rows} × {columns} raw 16-bit values takes {frame_bytes} bytes, but the \
             file has {length}; correct the shape, or remove the file's header"
        ));
    }
    let count = length / usual.size();
    budget.check_readings(count)?;
    let mut sample = vec![0; length.min(SAMPLED_BYTES)];
    source.open().and_then(|mut stream| stream.read_exact(&mut sample)).map_err(cut_short)?;
    let unsigned = smoothest(&sample, usual, Element::counts(ByteOrder::Big));
    let element = smoothest(&sample, unsigned, unsigned.signed());
    if has_wider_values(&sample) {
        return Err(invalid!(
            "the raw file seems to hold 32-bit values, and only 16-bit ones are read; save it as .npy"
        ));
    }
    let mut notes = Vec::new();
    if element.order == ByteOrder::Big {
        notes.push(Note::assumed(
            "the raw values were read with their high byte first, which gives a smooth image",
        ));
    }
    if element != unsigned {
        notes.push(Note::assumed("the raw values were read as signed, which gives a smooth image"));
    }
    let mut values = Vec::new();
    source.open().and_then(|mut stream| element.read(&mut stream, count, &mut values)).map_err(cut_short)?;
    let grid = Grid::new([length / frame_bytes, rows, columns], values)?;
    Ok(ObservationFile::new("raw", Content::Grid(grid), notes))
}

/// 32-bit values of similar size have high halves that hardly change, between low halves that do.
fn has_wider_values(sample: &[u8]) -> bool {
    let roughness_of_half = |half: std::ops::Range<usize>| {
        let bytes: Vec<u8> =
            sample.as_chunks::<4>().0.iter().flat_map(|value| &value[half.clone()]).copied().collect();
        roughness(&bytes, Element::counts(ByteOrder::Little))
    };
    sample.len() >= LEAST_FLOAT_BYTES && roughness_of_half(0..2) > ALTERNATION * roughness_of_half(2..4)
}

/// `usual`, unless `other` makes the image much smoother.
pub fn smoothest(bytes: &[u8], usual: Element, other: Element) -> Element {
    let sample = &bytes[..bytes.len().min(SAMPLED_BYTES)];
    if roughness(sample, usual) > DECISIVE_ROUGHNESS * roughness(sample, other) { other } else { usual }
}

/// The mean difference between neighbouring values.
fn roughness(bytes: &[u8], element: Element) -> f64 {
    let mut values = Vec::new();
    element.append(bytes, &mut values);
    let differences = values.iter().zip(values.iter().skip(1)).map(|(a, b)| (a - b).abs());
    differences.sum::<f64>() / values.len().max(1) as f64
}
