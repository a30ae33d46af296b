//! The chain of a TIFF's pages, and their tags.

use std::collections::HashSet;
use std::io::Cursor;

use tiff::Directory;
use tiff::decoder::{Decoder, IfdDecoder, Limits, ifd};
use tiff::tags::{self, IfdPointer, Tag};

use crate::formats::element::ByteOrder;
use crate::formats::error::{Result, damaged};
use crate::formats::text::Encoding;

// The bits of the tag NewSubfileType, and the photometric interpretation of a mask.
const IS_REDUCED: u32 = 1;
const IS_MASK: u32 = 4;
const TRANSPARENCY_MASK: u32 = 4;

pub enum Purpose {
    Image,
    Thumbnail,
    Mask,
}

pub struct Directories<'a> {
    decoder: Decoder<Cursor<&'a [u8]>>,
    file_length: usize,
    current: Directory,
    next: Option<IfdPointer>,
    seen: HashSet<u64>,
}

/// The tags of one page.
pub struct Tags<'a> {
    decoder: IfdDecoder<'a>,
    file_length: usize,
    pub order: ByteOrder,
    /// Counted from 0.
    pub page_number: usize,
}

impl<'a> Directories<'a> {
    pub fn open(bytes: &'a [u8]) -> Result<Self> {
        let mut limits = Limits::default();
        // A tag has no more values than the file has bytes, whatever it claims.
        limits.decoding_buffer_size = bytes.len().saturating_mul(size_of::<ifd::Value>());
        let mut decoder = Decoder::new(Cursor::new(bytes)).map_err(|_| damaged("TIFF"))?.with_limits(limits);
        let next = decoder.ifd_pointer();
        Ok(Self {
            decoder,
            file_length: bytes.len(),
            current: Directory::empty(),
            next,
            seen: HashSet::new(),
        })
    }

    pub fn next_page(&mut self) -> Result<Option<Tags<'_>>> {
        let Some(pointer) = self.next else { return Ok(None) };
        if !self.seen.insert(pointer.0) {
            return Err(damaged("TIFF"));
        }
        self.current = self.decoder.read_directory(pointer).map_err(|_| damaged("TIFF"))?;
        self.next = self.current.next();
        let order = if self.decoder.byte_order() == tags::ByteOrder::BigEndian {
            ByteOrder::Big
        } else {
            ByteOrder::Little
        };
        let decoder = self.decoder.read_directory_tags(&self.current);
        Ok(Some(Tags { decoder, file_length: self.file_length, order, page_number: self.seen.len() - 1 }))
    }
}

impl Tags<'_> {
    /// The tag's first value.
    pub fn number(&mut self, tag: Tag) -> Option<u32> {
        self.numbers(tag).first().and_then(|&number| number.try_into().ok())
    }

    pub fn numbers(&mut self, tag: Tag) -> Vec<u64> {
        self.decoder.find_tag_unsigned_vec(tag).ok().flatten().unwrap_or_default()
    }

    /// The standard asks for ASCII, but ImageJ writes Latin-1 and others UTF-8.
    pub fn text(&mut self, tag: Tag) -> Option<String> {
        let length = usize::try_from(self.decoder.find_entry(tag)?.count()).ok()?;
        let mut bytes = vec![0; length.min(self.file_length)];
        self.decoder.find_tag_bytes(tag, &mut bytes, 0).ok()?;
        Some(Encoding::Bytes.characters(&bytes).trim_end_matches('\0').to_owned())
    }

    pub fn description(&mut self) -> String {
        self.text(Tag::ImageDescription).unwrap_or_default()
    }

    pub fn purpose(&mut self) -> Purpose {
        let kind = self.number(Tag::NewSubfileType).unwrap_or(0);
        if kind & IS_REDUCED != 0 {
            Purpose::Thumbnail
        } else if kind & IS_MASK != 0
            || self.number(Tag::PhotometricInterpretation) == Some(TRANSPARENCY_MASK)
        {
            Purpose::Mask
        } else {
            Purpose::Image
        }
    }
}
