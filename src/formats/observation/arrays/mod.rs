//! The files of NumPy, MATLAB and HDF5, which hold arrays of numbers.

mod container;
pub mod hdf5;
mod layout;
pub mod mat;
mod mat_elements;
pub mod npz;
mod variables;

use super::content::{ObservationFile, ReadOptions};
use crate::formats::error::Result;
use crate::formats::limits::Budget;
use crate::formats::npy::NpyHeader;
use crate::formats::source::{Source, cut_short};
use layout::{FramesAxis, Layout};

pub fn read_npy(mut source: Source, options: &ReadOptions, budget: &Budget) -> Result<ObservationFile> {
    let header = NpyHeader::parse(source.head(), source.length())?;
    let layout = Layout::of_npy(&header);
    layout.check_size(budget)?;
    let mut values = Vec::new();
    header.read_values(&mut source.open().map_err(cut_short)?, &mut values)?;
    layout.interpret("npy", values, FramesAxis::First, None, options)
}
