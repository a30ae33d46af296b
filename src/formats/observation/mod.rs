//! Temperature readings: tells a file's format from its content, and calls that format's reader.
//!
//! Every reader gives an [`ObservationFile`]. What only the rest of the spec can settle, such as the
//! frames and the column, waits for its `select`.

mod archive;
mod arrays;
mod content;
mod counts;
mod flir;
mod png;
mod sheet;
mod tiff;

pub use content::{
    Choice, ColumnChoice, FileSummary, FrameChoice, ObservationFile, ReadOptions, Selected, Times, Timing,
};

use super::error::{Note, Result, contained};
use super::limits::{Budget, ReadLimits};
use super::source::Source;
use super::{foreign, npy};
use archive::Tar;
pub(super) use archive::Zip;

/// Reads an observation file, whose format is told from its content.
pub fn read_observation(bytes: &[u8], options: &ReadOptions, limits: &ReadLimits) -> Result<ObservationFile> {
    let mut file = read_file(Source::of(bytes), options, &mut Budget::new(limits), 0)?;
    let mut ignore = |field: &str, reason: &str| {
        let message = format!("observation.{field} has no effect: {reason}.");
        file.notes.push(Note { code: "setting_ignored", message });
    };
    if options.emissivity.is_some() && !file.format.starts_with("flir") {
        ignore("emissivity", "the file is not radiometric, so its values are taken as they are");
    }
    if options.variable.is_some() && !["mat", "hdf5", "npz", "tiff"].contains(&file.format) {
        ignore("variable", "the file holds no named arrays");
    }
    Ok(file)
}

/// `depth` counts the archives around this file.
fn read_file(
    source: Source,
    options: &ReadOptions,
    budget: &mut Budget,
    depth: usize,
) -> Result<ObservationFile> {
    budget.limits.check_nesting(depth)?;
    let source = source.without_gzip(budget)?;
    read_format(source, options, budget, depth)?.fitted_to(options, budget)
}

fn read_format(
    source: Source,
    options: &ReadOptions,
    budget: &mut Budget,
    depth: usize,
) -> Result<ObservationFile> {
    let read_member = &|member: Source, budget: &mut Budget| read_file(member, options, budget, depth + 1);
    let head = source.head();
    if head.starts_with(npy::SIGNATURE) {
        arrays::read_npy(source, options, budget)
    } else if arrays::hdf5::has_signature(head) {
        contained("HDF5", || arrays::hdf5::read(source, options, budget))
    } else if arrays::mat::has_signature(head) {
        arrays::mat::read(&source.into_bytes()?, options, budget)
    } else if tiff::has_signature(head) {
        contained("TIFF", || tiff::read(&source.into_bytes()?, options, budget))
    } else if head.starts_with(png::SIGNATURE) {
        png::read(&source.into_bytes()?, budget)
    } else if head.starts_with(flir::RECORDING_SIGNATURE) {
        flir::read_recording(&source.into_bytes()?, options, budget)
    } else if head.starts_with(flir::JPEG_SIGNATURE) {
        flir::read_jpeg(&source.into_bytes()?, options, budget)
    } else if foreign::is_bmp(head) {
        Err(foreign::refuse_picture(&source.into_bytes()?, "BMP"))
    } else if Zip::has_signature(head) {
        read_zip(&source.into_bytes()?, options, budget, read_member)
    } else if Tar::has_signature(head) {
        archive::read_frames(&mut Tar::open(source)?, budget, read_member)
    } else if let Some(refusal) = foreign::refuse_as_observation(head, source.length()) {
        Err(refusal)
    } else if let Some(shape) = options.shape.filter(|_| counts::is_binary(head)) {
        counts::read(source, shape, budget)
    } else {
        sheet::read_text(source, options, budget)
    }
}

/// Workbooks and NumPy's archives are zip files too, and the names inside tell them apart.
fn read_zip(
    bytes: &[u8],
    options: &ReadOptions,
    budget: &mut Budget,
    read_member: &archive::ReadMember,
) -> Result<ObservationFile> {
    let mut zip = Zip::open(bytes)?;
    let names = zip.names();
    if names.iter().any(|name| name.ends_with("workbook.xml")) {
        // The workbook's reader unpacks what it likes, so everything is counted first.
        (0..names.len()).try_for_each(|index| zip.member(index, budget).map(drop))?;
        contained(".xlsx", || sheet::read_workbook(bytes, options, budget))
    } else if let Some(refusal) = names.iter().find_map(|name| foreign::refuse_zipped(name)) {
        Err(refusal)
    } else if arrays::npz::is_npz(names, options) {
        arrays::npz::read(&zip, options, budget)
    } else {
        archive::read_frames(&mut zip, budget, read_member)
    }
}
