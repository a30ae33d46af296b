//! The data elements that a MATLAB version 5 file is made of: a type, a length, and padded content.

use std::io::{self, Read};

use flate2::bufread::ZlibDecoder;

use crate::formats::element::{ByteOrder, Element, Kind};
use crate::formats::error::{FormatError, Result, damaged};

// The types of element that hold others.
pub const MATRIX: u32 = 14;
pub const COMPRESSED: u32 = 15;

pub const TAG_BYTES: usize = 8;
/// Content is padded to a multiple of this, or to half of it if it shares those bytes with its tag.
const ALIGNMENT: usize = 8;
/// The names of all the fields of a struct, or an array's sizes, take far fewer bytes than this.
const LONGEST_DESCRIPTION: usize = 1 << 20;

pub struct Tag {
    pub kind: u32,
    pub length: usize,
    /// Where the next element starts.
    pub end: usize,
}

/// One variable of a file, unpacked as it is read.
pub struct Elements<'a> {
    stream: Box<dyn Read + 'a>,
    order: ByteOrder,
    pub position: usize,
}

impl<'a> Elements<'a> {
    pub fn plain(bytes: &'a [u8], order: ByteOrder) -> Self {
        Self { stream: Box::new(bytes), order, position: 0 }
    }

    pub fn compressed(bytes: &'a [u8], order: ByteOrder) -> Self {
        Self { stream: Box::new(ZlibDecoder::new(bytes)), order, position: 0 }
    }

    fn word(&mut self) -> Result<u32> {
        let mut bytes = [0; size_of::<u32>()];
        self.stream.read_exact(&mut bytes).map_err(damage)?;
        self.position += bytes.len();
        Ok(self.order.unsigned(&bytes) as u32)
    }

    pub fn tag(&mut self) -> Result<Tag> {
        let start = self.position;
        let first = self.word()?;
        // A small element has its length in the upper half of its type, and its content in the second word.
        let small_length = (first >> u16::BITS) as usize;
        if small_length > size_of::<u32>() {
            return Err(damaged(".mat"));
        }
        if small_length > 0 {
            return Ok(Tag {
                kind: first & u32::from(u16::MAX),
                length: small_length,
                end: start + TAG_BYTES,
            });
        }
        let length = self.word()? as usize;
        let padded =
            if first == COMPRESSED || first == MATRIX { length } else { length.next_multiple_of(ALIGNMENT) };
        Ok(Tag { kind: first, length, end: self.position + padded })
    }

    /// The content of an element that describes an array.
    pub fn description(&mut self) -> Result<Vec<u8>> {
        let tag = self.tag()?;
        if tag.length > LONGEST_DESCRIPTION {
            return Err(damaged(".mat"));
        }
        let mut bytes = vec![0; tag.length];
        self.stream.read_exact(&mut bytes).map_err(damage)?;
        self.position += bytes.len();
        self.skip_to(tag.end)?;
        Ok(bytes)
    }

    /// An element of 32-bit integers.
    pub fn integers(&mut self) -> Result<Vec<usize>> {
        let bytes = self.description()?;
        Ok(bytes.as_chunks::<4>().0.iter().map(|word| self.order.unsigned(word) as usize).collect())
    }

    /// The type of an element's numbers. MATLAB stores whole doubles in the smallest type that holds them.
    pub fn element(&self, tag: &Tag) -> Option<Element> {
        let (kind, size) = match tag.kind {
            1 => (Kind::Signed, 1),
            2 => (Kind::Unsigned, 1),
            3 => (Kind::Signed, 2),
            4 => (Kind::Unsigned, 2),
            5 => (Kind::Signed, 4),
            6 => (Kind::Unsigned, 4),
            7 => (Kind::Float, 4),
            9 => (Kind::Float, 8),
            12 => (Kind::Signed, 8),
            13 => (Kind::Unsigned, 8),
            _ => return None,
        };
        Element::new(kind, size, self.order)
    }

    pub fn numbers(&mut self, element: Element, count: usize, values: &mut Vec<f64>) -> Result<()> {
        element.read(&mut self.stream, count, values).map_err(damage)?;
        self.position += count * element.size();
        Ok(())
    }

    pub fn skip_to(&mut self, position: usize) -> Result<()> {
        let distance = position.checked_sub(self.position).ok_or_else(|| damaged(".mat"))? as u64;
        let skipped = io::copy(&mut self.stream.by_ref().take(distance), &mut io::sink()).map_err(damage)?;
        self.position = position;
        // Some writers leave the padding off the last element.
        if skipped + ALIGNMENT as u64 > distance { Ok(()) } else { Err(damaged(".mat")) }
    }

    /// Reads past the end, which makes the decompressor compare its checksum.
    pub fn finish(mut self) -> Result<()> {
        io::copy(&mut self.stream.by_ref().take(ALIGNMENT as u64), &mut io::sink()).map(drop).map_err(damage)
    }
}

fn damage(_: io::Error) -> FormatError {
    damaged(".mat")
}
