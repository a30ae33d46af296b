//! A file's bytes, which can be read again and again without being unpacked into memory.
//!
//! That lets a reader count what a compressed file holds before it keeps any of it.

use std::borrow::Cow;
use std::io::{self, Read};

use flate2::read::MultiGzDecoder;

use super::error::{FormatError, Result, damaged, invalid};
use super::limits::Budget;

/// How much of a file is looked at to tell its format.
pub const HEAD_BYTES: usize = 4096;

const GZIP_SIGNATURE: &[u8] = b"\x1f\x8b\x08";

/// Compressed content.
pub trait Packed {
    /// Starts to unpack from the beginning.
    fn open(&mut self) -> io::Result<Box<dyn Read + '_>>;
}

pub struct Source<'a> {
    origin: Origin<'a>,
    head: Vec<u8>,
    length: usize,
}

enum Origin<'a> {
    Memory(&'a [u8]),
    Packed(Box<dyn Packed + 'a>),
}

impl<'a> Source<'a> {
    pub fn of(bytes: &'a [u8]) -> Self {
        let head = bytes[..bytes.len().min(HEAD_BYTES)].to_vec();
        Self { origin: Origin::Memory(bytes), head, length: bytes.len() }
    }

    /// Unpacks the content once and keeps only its head, since a stated length may be false.
    pub fn unpack(mut packed: impl Packed + 'a, format: &str, budget: &mut Budget) -> Result<Self> {
        let mut head = Vec::new();
        let length = measure(&mut packed, &mut head, budget.bytes_left()).map_err(|_| damaged(format))?;
        budget.spend_bytes(length)?;
        Ok(Self { origin: Origin::Packed(Box::new(packed)), head, length })
    }

    /// The content of a gzip file, or any other file as it is.
    pub fn without_gzip(self, budget: &mut Budget) -> Result<Self> {
        if self.head.starts_with(GZIP_SIGNATURE) {
            Self::unpack(Gzip(self), "gzip", budget)
        } else {
            Ok(self)
        }
    }

    pub fn head(&self) -> &[u8] {
        &self.head
    }

    pub fn length(&self) -> usize {
        self.length
    }

    pub fn open(&mut self) -> io::Result<Box<dyn Read + '_>> {
        match &mut self.origin {
            Origin::Memory(bytes) => Ok(Box::new(*bytes)),
            Origin::Packed(packed) => packed.open(),
        }
    }

    /// The whole content, for a format that must be read out of order.
    pub fn into_bytes(mut self) -> Result<Cow<'a, [u8]>> {
        if let Origin::Memory(bytes) = self.origin {
            return Ok(Cow::Borrowed(bytes));
        }
        let mut content = Vec::with_capacity(self.length);
        self.open().and_then(|mut stream| stream.read_to_end(&mut content)).map_err(cut_short)?;
        Ok(Cow::Owned(content))
    }
}

/// The refusal of a stream that ends before its content does.
pub fn cut_short(_: io::Error) -> FormatError {
    invalid!("the file is cut short; save or copy it again")
}

/// The length of the content, up to one byte past `limit`.
fn measure(packed: &mut impl Packed, head: &mut Vec<u8>, limit: usize) -> io::Result<usize> {
    let mut stream = packed.open()?.take((limit as u64).saturating_add(1));
    stream.by_ref().take(HEAD_BYTES as u64).read_to_end(head)?;
    let rest = io::copy(&mut stream, &mut io::sink())?;
    Ok(usize::try_from(rest).unwrap_or(usize::MAX).saturating_add(head.len()))
}

struct Gzip<'a>(Source<'a>);

impl Packed for Gzip<'_> {
    fn open(&mut self) -> io::Result<Box<dyn Read + '_>> {
        Ok(Box::new(MultiGzDecoder::new(self.0.open()?)))
    }
}
