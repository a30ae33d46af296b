//! Reads an uploaded part, whose format is told from its content.

use super::cad::{self, CadFile};
use super::error::Result;
use super::foreign;
use super::geometry::{self, GeometryFile};
use super::limits::{Budget, ReadLimits};
use super::source::Source;

#[derive(Debug)]
pub enum PartFile {
    Splines(GeometryFile),
    Cad(CadFile),
}

pub fn read_part(bytes: &[u8], limits: &ReadLimits) -> Result<PartFile> {
    let mut budget = Budget::new(limits);
    let bytes = Source::of(bytes).without_gzip(&mut budget)?.into_bytes()?;
    // A comment may mention another format, so the others are looked for only after a failure.
    geometry::read(&bytes, limits).map(PartFile::Splines).or_else(|error| {
        let file = cad::read(&bytes, &mut budget)?;
        file.map(PartFile::Cad).ok_or_else(|| foreign::refuse_as_geometry(&bytes).unwrap_or(error))
    })
}
