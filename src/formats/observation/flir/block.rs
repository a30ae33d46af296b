//! An FFF block: a header, an index, and the records that the index points to.

use std::ops::Range;

use crate::formats::element::ByteOrder;

pub const SIGNATURE: &[u8] = b"FFF\0";

const HEADER_BYTES: usize = 64;
const VERSION_AT: usize = 20;
const INDEX_START_AT: usize = 24;
const ENTRY_COUNT_AT: usize = 28;
/// Only the right byte order gives a version in this range.
const VERSIONS: Range<u32> = 100..200;

const ENTRY_BYTES: usize = 32;
const RECORD_START_AT: usize = 12;
const RECORD_LENGTH_AT: usize = 16;

const UNUSED: u16 = 0;
const IMAGE: u16 = 0x01;
const CAMERA: u16 = 0x20;

/// Bytes with numbers at known offsets.
#[derive(Clone, Copy)]
pub struct Record<'a> {
    pub bytes: &'a [u8],
    pub order: ByteOrder,
}

pub struct Block<'a> {
    pub image: Option<Record<'a>>,
    /// The calibration, the scene's parameters and the time.
    pub camera: Option<Record<'a>>,
    /// Up to the end of the last record.
    pub length: usize,
}

impl<'a> Block<'a> {
    /// The block that `bytes` start with, or `None` if it is damaged.
    pub fn parse(bytes: &'a [u8]) -> Option<Self> {
        let in_each_order = [ByteOrder::Big, ByteOrder::Little].map(|order| Record { bytes, order });
        let has_version =
            |header: &Record| header.u32_at(VERSION_AT).is_some_and(|version| VERSIONS.contains(&version));
        let header = in_each_order.into_iter().find(has_version)?;
        let index_start = header.u32_at(INDEX_START_AT)? as usize;
        let index_length = (header.u32_at(ENTRY_COUNT_AT)? as usize).checked_mul(ENTRY_BYTES)?;
        let index = bytes.get(index_start..)?.get(..index_length)?;
        let length = HEADER_BYTES.min(bytes.len()).max(index_start + index_length);
        let mut block = Self { image: None, camera: None, length };
        for entry in index.chunks(ENTRY_BYTES).map(|bytes| Record { bytes, order: header.order }) {
            let kind = entry.u16_at(0)?;
            if kind == UNUSED {
                continue;
            }
            let start = entry.u32_at(RECORD_START_AT)? as usize;
            let length = entry.u32_at(RECORD_LENGTH_AT)? as usize;
            let content = bytes.get(start..).and_then(|rest| rest.get(..length));
            match kind {
                IMAGE => block.image = block.image.or(Some(Record::marked(content?))),
                CAMERA => block.camera = block.camera.or(Some(Record::marked(content?))),
                _ => {}
            }
            // Editors leave stale entries for other records, such as a photo that they removed.
            block.length = block.length.max(content.map_or(0, |content| start + content.len()));
        }
        Some(block)
    }
}

impl<'a> Record<'a> {
    /// A record has its own byte order. It starts with the small size of a pixel, which shows that.
    fn marked(bytes: &'a [u8]) -> Self {
        let order = if matches!(bytes, [0, 1..=u8::MAX, ..]) { ByteOrder::Big } else { ByteOrder::Little };
        Self { bytes, order }
    }

    pub fn u16_at(self, at: usize) -> Option<u16> {
        Some(self.order.unsigned(self.bytes.get(at..at + size_of::<u16>())?) as u16)
    }

    pub fn u32_at(self, at: usize) -> Option<u32> {
        Some(self.order.unsigned(self.bytes.get(at..at + size_of::<u32>())?) as u32)
    }

    pub fn float_at(self, at: usize) -> Option<f64> {
        self.u32_at(at).map(|bits| f64::from(f32::from_bits(bits)))
    }
}
