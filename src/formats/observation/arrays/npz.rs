//! NumPy's `.npz`: a zip file of `.npy` arrays.

use super::container::{self, Container};
use super::layout::{FramesAxis, Layout};
use super::variables::{Entry, check_count};
use crate::formats::error::Result;
use crate::formats::limits::Budget;
use crate::formats::npy::NpyHeader;
use crate::formats::observation::archive::{Zip, is_clutter};
use crate::formats::observation::content::columns::stem;
use crate::formats::observation::content::{ObservationFile, ReadOptions};
use crate::formats::source::{Source, cut_short};

const ENDING: &str = ".npy";
/// `numpy.savez` numbers the arrays that it gets without a name.
const UNNAMED: &str = "arr_.npy";

struct Arrays<'a>(Vec<(Source<'a>, NpyHeader)>);

/// Whether a zip file holds named arrays. Files that differ only in a number are a folder of frames.
pub fn is_npz(names: &[String], options: &ReadOptions) -> bool {
    let names: Vec<&String> = names.iter().filter(|name| !is_clutter(name)).collect();
    let Some(first) = names.first().map(|name| stem(name)) else { return false };
    let is_numbered = names.len() > 1 && first != UNNAMED && names.iter().all(|name| stem(name) == first);
    names.iter().all(|name| name.ends_with(ENDING)) && (options.variable.is_some() || !is_numbered)
}

pub fn read(zip: &Zip, options: &ReadOptions, budget: &mut Budget) -> Result<ObservationFile> {
    check_count(zip.names().len())?;
    let mut arrays = Arrays(Vec::new());
    let mut entries = Vec::new();
    let mut first_fault = None;
    for (index, name) in zip.names().iter().enumerate().filter(|(_, name)| !is_clutter(name)) {
        let source = zip.member(index, budget)?;
        // Text and Python objects may be saved beside the numbers.
        match NpyHeader::parse(source.head(), source.length()) {
            Ok(header) => {
                let name = name.strip_suffix(ENDING).unwrap_or(name).to_owned();
                entries.push(Entry {
                    name,
                    family: None,
                    layout: Layout::of_npy(&header),
                    handle: arrays.0.len(),
                });
                arrays.0.push((source, header));
            }
            Err(fault) => first_fault = first_fault.or(Some(fault)),
        }
    }
    match first_fault {
        Some(fault) if entries.is_empty() => Err(fault),
        _ => container::read(&mut arrays, &entries, options, budget),
    }
}

impl Container for Arrays<'_> {
    type Handle = usize;
    const FORMAT: &'static str = "npz";
    const FRAMES_AXIS: FramesAxis = FramesAxis::First;

    fn load(&mut self, entry: &Entry<usize>, values: &mut Vec<f64>, _: &mut Budget) -> Result<()> {
        let (source, header) = &mut self.0[entry.handle];
        header.read_values(&mut source.open().map_err(cut_short)?, values)
    }
}
