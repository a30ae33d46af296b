//! Unpacks one strip or tile of a TIFF.
//!
//! The `tiff` crate's own decoder fails on valid files: on LZW tiles that overhang the image, and on
//! tiles in separate planes. So it reads only the tags, and the decompressors are called from here.

use std::borrow::Cow;
use std::io::Read;

use flate2::read::ZlibDecoder;
use weezl::{BitOrder, LzwStatus};

use crate::formats::element::{ByteOrder, Element};

#[derive(Clone, Copy, PartialEq)]
pub enum Compression {
    None,
    Lzw,
    Deflate,
    PackBits,
}

/// How the numbers of a row were turned into differences before they were compressed.
#[derive(Clone, Copy, PartialEq)]
pub enum Predictor {
    None,
    Horizontal,
    FloatingPoint,
}

impl Compression {
    /// The first `length` bytes of the content, or `None` if it is damaged or shorter.
    pub fn unpack(self, packed: &[u8], length: usize) -> Option<Cow<'_, [u8]>> {
        let fill = match self {
            Self::None => return packed.get(..length).map(Cow::Borrowed),
            Self::Lzw => unpack_lzw,
            Self::Deflate => {
                |packed: &[u8], content: &mut [u8]| ZlibDecoder::new(packed).read_exact(content).ok()
            }
            Self::PackBits => unpack_runs,
        };
        let mut content = vec![0; length];
        fill(packed, &mut content)?;
        Some(Cow::Owned(content))
    }
}

fn unpack_lzw(mut packed: &[u8], mut content: &mut [u8]) -> Option<()> {
    let mut decoder = weezl::decode::Decoder::with_tiff_size_switch(BitOrder::Msb, u8::BITS as u8);
    while !content.is_empty() {
        let step = decoder.decode_bytes(packed, content);
        packed = &packed[step.consumed_in..];
        content = &mut content[step.consumed_out..];
        // Some writers leave out the end code, so what follows the last byte does not matter.
        let goes_on = step.consumed_out > 0 || matches!(step.status, Ok(LzwStatus::Ok));
        if !content.is_empty() && (step.status.is_err() || !goes_on) {
            return None;
        }
    }
    Some(())
}

/// PackBits: a count n from 0 up is followed by n + 1 bytes, and one below 0 by a byte to repeat 1 − n times.
fn unpack_runs(mut packed: &[u8], mut content: &mut [u8]) -> Option<()> {
    while !content.is_empty() {
        let count = packed.split_off_first()?.cast_signed();
        if count == i8::MIN {
            continue;
        }
        let length = usize::from(count.unsigned_abs()) + 1;
        let run = content.split_off_mut(..length.min(content.len()))?;
        if count < 0 {
            run.fill(*packed.split_off_first()?);
        } else {
            run.copy_from_slice(&packed.split_off(..length)?[..run.len()]);
        }
    }
    Some(())
}

impl Predictor {
    /// Appends the numbers of one row.
    pub fn append_row(self, row: &[u8], element: Element, values: &mut Vec<f64>) {
        let size = element.size();
        // Both predictors are undone into numbers that have their high byte first.
        let mut big_endian = element;
        big_endian.order = ByteOrder::Big;
        let mut restored = Vec::new();
        match self {
            Self::None => return element.append(row, values),
            Self::Horizontal => {
                let mut sum = 0u64;
                for difference in row.chunks_exact(size) {
                    sum = sum.wrapping_add(element.order.unsigned(difference));
                    restored.extend(&sum.to_be_bytes()[size_of::<u64>() - size..]);
                }
            }
            // The row holds all the first bytes, then all the second ones and so on, as differences.
            Self::FloatingPoint => {
                let count = row.len() / size;
                let mut sum = 0u8;
                restored.resize(row.len(), 0);
                for (at, &difference) in row.iter().enumerate() {
                    sum = sum.wrapping_add(difference);
                    restored[at % count * size + at / count] = sum;
                }
            }
        }
        big_endian.append(&restored, values);
    }
}
