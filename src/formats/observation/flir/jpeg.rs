//! Finds the FFF block in a radiometric JPEG, which splits it over numbered APP1 segments.

use crate::formats::error::{Result, invalid};

pub const SIGNATURE: &[u8] = b"\xff\xd8\xff";

const APP1: u8 = 0xe1;
/// The picture's own data follows this marker, and no further segments.
const START_OF_SCAN: u8 = 0xda;
const FLIR_TAG: &[u8] = b"FLIR\0";

/// `None` for a JPEG without FLIR's segments.
pub fn embedded_block(bytes: &[u8]) -> Result<Option<Vec<u8>>> {
    let mut block = Vec::new();
    let mut pieces = 0usize;
    let mut last_number = None;
    for (_, content) in segments(bytes).filter(|(marker, _)| *marker == APP1) {
        let Some([_version, number, last, piece @ ..]) = content.strip_prefix(FLIR_TAG) else { continue };
        // The numbers have one byte, and start again in a block of more than 16 MiB.
        if *number != pieces as u8 {
            last_number = None;
            break;
        }
        block.extend(piece);
        pieces += 1;
        last_number = Some(*last);
    }
    match last_number {
        _ if pieces == 0 => Ok(None),
        Some(last) if usize::from(last) < pieces => Ok(Some(block)),
        _ => Err(invalid!(
            "the FLIR JPEG lacks part of its thermal data; copy it from the camera again, unedited"
        )),
    }
}

/// The marker and the content of each segment before the picture's data.
fn segments(bytes: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    let mut rest = bytes.get(SIGNATURE.len() - 1..).unwrap_or_default();
    std::iter::from_fn(move || {
        // Any number of 0xff bytes may stand before a marker.
        let fill = rest.iter().position(|&byte| byte != 0xff).filter(|&fill| fill > 0)?;
        let [marker, high, low, after @ ..] = &rest[fill..] else { return None };
        let length = usize::from(u16::from_be_bytes([*high, *low])).checked_sub(size_of::<u16>())?;
        let (content, next) = after.split_at_checked(length).filter(|_| *marker != START_OF_SCAN)?;
        rest = next;
        Some((*marker, content))
    })
}
