//! Finds the FFF block in a radiometric JPEG, which splits it over numbered APP1 segments.

use crate::formats::error::{Result, invalid};

pub const SIGNATURE: &[u8] = b"\xff\xd8\xff";

const APP1: [u8; 2] = [0xff, 0xe1];
const FLIR_TAG: &[u8] = b"FLIR\0";

/// `None` for a JPEG without FLIR's segments.
pub fn embedded_block(bytes: &[u8]) -> Result<Option<Vec<u8>>> {
    let mut block = Vec::new();
    let mut pieces = 0usize;
    let mut last_number = None;
    for content in flir_segments(bytes) {
        let [_version, number, last, piece @ ..] = content else { break };
        last_number.get_or_insert(usize::from(*last));
        // The numbers have one byte. One out of turn follows a gap, or starts an editor's second copy.
        if *number != pieces as u8 {
            break;
        }
        block.extend(piece);
        pieces += 1;
    }
    match last_number {
        None => Ok(None),
        Some(last) if last < pieces => Ok(Some(block)),
        Some(_) => Err(invalid!(
            "the FLIR JPEG lacks part of its thermal data; copy it from the camera again, unedited"
        )),
    }
}

/// What follows the tag in each of FLIR's segments. They are searched for, so that stray bytes or a
/// faulty segment of another kind do not hide them.
fn flir_segments(mut rest: &[u8]) -> impl Iterator<Item = &[u8]> {
    const LENGTH_BYTES: usize = size_of::<u16>();
    let starts_segment = |start: &[u8]| start.starts_with(&APP1) && start.ends_with(FLIR_TAG);
    std::iter::from_fn(move || {
        let start = rest.windows(APP1.len() + LENGTH_BYTES + FLIR_TAG.len()).position(starts_segment)?;
        let after_marker = &rest[start + APP1.len()..];
        let length = usize::from(u16::from_be_bytes(*after_marker.first_chunk()?));
        let (segment, next) = after_marker.split_at_checked(length)?;
        rest = next;
        segment.get(LENGTH_BYTES + FLIR_TAG.len()..)
    })
}
