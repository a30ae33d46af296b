//! Gzip around any other format.

use std::borrow::Cow;
use std::io::{self, Read};

use flate2::read::MultiGzDecoder;

use super::error::{ReadLimits, Result, invalid};

/// The content of a gzip file, or any other file as it is.
pub fn unwrap<'a>(bytes: &'a [u8], limits: &ReadLimits) -> Result<Cow<'a, [u8]>> {
    if !bytes.starts_with(&[0x1f, 0x8b]) {
        return Ok(Cow::Borrowed(bytes));
    }
    let damaged = |cause| invalid!("the gzip file is damaged ({cause}); compress it again");
    let size = measure(MultiGzDecoder::new(bytes), limits.max_decompressed_bytes).map_err(damaged)?;
    limits.check_decompressed(size)?;
    let mut content = Vec::with_capacity(size);
    MultiGzDecoder::new(bytes).read_to_end(&mut content).map_err(damaged)?;
    Ok(Cow::Owned(content))
}

/// The length of a stream, up to one byte past `limit`. Nothing is kept, so a bomb costs no memory.
pub fn measure(stream: impl Read, limit: usize) -> io::Result<usize> {
    let size = io::copy(&mut stream.take((limit as u64).saturating_add(1)), &mut io::sink())?;
    Ok(usize::try_from(size).unwrap_or(usize::MAX))
}
