//! The counts of an image record, which are stored bare, as a PNG or, in a `.csq` file, as JPEG-LS.

use super::block::Record;
use crate::formats::element::{ByteOrder, Element};
use crate::formats::error::{FormatError, Result, contained, invalid};
use crate::formats::limits::Budget;
use crate::formats::observation::{counts, png};

const WIDTH_AT: usize = 2;
const HEIGHT_AT: usize = 4;
const PIXELS_AT: usize = 32;
const JPEG_LS_SIGNATURE: &[u8] = b"\xff\xd8\xff";

/// Rows and columns.
pub fn shape(record: Record) -> Result<[usize; 2]> {
    let size = |at: usize| record.u16_at(at).map(usize::from).filter(|&size| size > 0).ok_or_else(unreadable);
    Ok([size(HEIGHT_AT)?, size(WIDTH_AT)?])
}

/// The caller has checked the shape against the limit.
pub fn append_counts(record: Record, values: &mut Vec<f64>, budget: &mut Budget) -> Result<()> {
    let [rows, columns] = shape(record)?;
    let payload = record.bytes.get(PIXELS_AT..).ok_or_else(unreadable)?;
    let length = rows * columns * size_of::<u16>();
    if payload.starts_with(png::SIGNATURE) {
        let image = png::decode(payload, budget).map_err(|error| match error {
            FormatError::Limit { .. } => error,
            _ => unreadable(),
        })?;
        if image.shape != [rows, columns] || !image.has_16_bits {
            return Err(unreadable());
        }
        // PNG asks for the high byte first. Most cameras ignore that, and nothing in the file says which.
        append_in_smoother_order(&image.bytes, ByteOrder::Little, values);
    } else if payload.starts_with(JPEG_LS_SIGNATURE) && payload.len() != length {
        budget.spend_bytes(length)?;
        let decode = || jpegls::decode(payload, columns as u32, rows as u32).map_err(|_| unreadable());
        let (pixels, ..) = contained("FLIR", decode)?;
        values.extend(pixels.into_iter().map(f64::from));
    } else {
        // A row's padding or a wider pixel would shear the image, so only a little may follow it.
        let pixels = payload.get(..length).filter(|_| payload.len() - length < PIXELS_AT.max(rows));
        append_in_smoother_order(pixels.ok_or_else(unreadable)?, record.order, values);
    }
    Ok(())
}

fn append_in_smoother_order(bytes: &[u8], usual: ByteOrder, values: &mut Vec<f64>) {
    counts::smoothest(bytes, Element::counts(usual), Element::counts(usual.other())).append(bytes, values);
}

fn unreadable() -> FormatError {
    invalid!(
        "the thermal image is damaged or stored in an unknown way; open the file in FLIR Research Studio or \
         Thermal Studio, and export CSV or SEQ"
    )
}
