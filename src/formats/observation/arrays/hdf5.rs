//! HDF5, and the formats that are built on it: NetCDF-4 and MATLAB's `.mat` of version 7.3.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use hdf5_reader::error::Error;
use hdf5_reader::group::Group;
use hdf5_reader::reference::read_object_references;
use hdf5_reader::{Dataset, Datatype, Hdf5File, OpenOptions};

use super::container::{self, Container};
use super::layout::{FramesAxis, Layout};
use super::variables::{Entry, check_count};
use crate::formats::element::{ByteOrder, Element, Kind};
use crate::formats::error::{FormatError, Result, invalid};
use crate::formats::limits::{Budget, claimed_product};
use crate::formats::observation::content::{ObservationFile, ReadOptions};
use crate::formats::source::Source;

const SIGNATURE: &[u8] = b"\x89HDF\r\n\x1a\n";
/// A block of the writer's own may come first. MATLAB's has 512 bytes.
const SIGNATURE_OFFSETS: [usize; 4] = [0, 512, 1024, 2048];
/// MATLAB keeps the elements of all its cells in this group.
const MATLAB_ELEMENTS: &str = "#refs#";
const MATLAB_NUMBERS: [&str; 10] =
    ["double", "single", "int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64"];

type Handle = (Rc<Dataset>, Element);

/// The two programs differ in where they put time.
struct Datasets<const IS_MATLAB: bool>;

struct Listing<'a> {
    is_matlab: bool,
    offset_size: u8,
    /// What MATLAB's cells refer to, by address.
    elements: HashMap<u64, Rc<Dataset>>,
    /// The groups that were entered, since links can form a circle.
    seen: HashSet<u64>,
    entries: Vec<Entry<Handle>>,
    budget: &'a Budget,
}

pub fn has_signature(head: &[u8]) -> bool {
    SIGNATURE_OFFSETS.iter().any(|&at| head.get(at..).is_some_and(|rest| rest.starts_with(SIGNATURE)))
}

pub fn read(source: Source, options: &ReadOptions, budget: &mut Budget) -> Result<ObservationFile> {
    let is_matlab = source.head().starts_with(b"MATLAB");
    // Each chunk is read once, so a cache would only cost memory. With no resolver, no other file is opened.
    let open_options =
        OpenOptions::default().with_chunk_cache_bytes(0).with_max_chunk_bytes(budget.bytes_left());
    let file =
        Hdf5File::from_vec_with_options(source.into_bytes()?.into_owned(), open_options).map_err(refusal)?;
    let root = file.root_group().map_err(refusal)?;
    let mut elements = HashMap::new();
    if let Some(group) = root.group(MATLAB_ELEMENTS).ok().filter(|_| is_matlab) {
        elements.extend(
            group
                .datasets()
                .map_err(refusal)?
                .into_iter()
                .map(|dataset| (dataset.address(), Rc::new(dataset))),
        );
    }
    let offset_size = root.offset_size();
    let mut listing =
        Listing { is_matlab, offset_size, elements, seen: HashSet::new(), entries: Vec::new(), budget };
    listing.group(&root, "", 0)?;
    let entries = listing.entries;
    match is_matlab {
        true => container::read(&mut Datasets::<true>, &entries, options, budget),
        false => container::read(&mut Datasets::<false>, &entries, options, budget),
    }
}

impl Listing<'_> {
    fn group(&mut self, group: &Group, prefix: &str, depth: usize) -> Result<()> {
        self.budget.limits.check_nesting(depth)?;
        if !self.seen.insert(group.address()) {
            return Ok(());
        }
        let (groups, datasets) = group.members().map_err(refusal)?;
        for dataset in datasets {
            let name = format!("{prefix}{}", dataset.name());
            if self.is_matlab && matches!(dataset.dtype(), Datatype::Reference { .. }) {
                self.cell(&dataset, &name)?;
            } else {
                self.add(Rc::new(dataset), name, None)?;
            }
        }
        let separator = if self.is_matlab { '.' } else { '/' };
        for child in groups {
            if !(self.is_matlab && child.name().starts_with('#')) {
                self.group(&child, &format!("{prefix}{}{separator}", child.name()), depth + 1)?;
            }
        }
        Ok(())
    }

    /// A cell, or a field of a struct array.
    fn cell(&mut self, references: &Dataset, name: &str) -> Result<()> {
        check_count(self.entries.len().saturating_add(claimed_product(&shape_of(references))))?;
        let bytes = references.read_raw_bytes().map_err(refusal)?;
        for (index, address) in (1..).zip(read_object_references(&bytes, self.offset_size).map_err(refusal)?)
        {
            if let Some(dataset) = self.elements.get(&address).cloned() {
                self.add(dataset, format!("{name}{{{index}}}"), Some(name.to_owned()))?;
            }
        }
        Ok(())
    }

    fn add(&mut self, dataset: Rc<Dataset>, name: String, family: Option<String>) -> Result<()> {
        let Some(element) = element_for(dataset.dtype()) else { return Ok(()) };
        let mut shape = shape_of(&dataset);
        if self.is_matlab {
            // MATLAB lists the axes backwards, and stores an empty array as its sizes.
            shape.reverse();
            let class = dataset.attribute("MATLAB_class").and_then(|class| class.read_string());
            if dataset.attribute("MATLAB_empty").is_ok() {
                shape = vec![0, 0];
            } else if class.is_ok_and(|class| !MATLAB_NUMBERS.contains(&class.as_str())) {
                return Ok(());
            }
        }
        let layout = Layout { shape, is_column_major: self.is_matlab, holds_bytes: element.is_byte() };
        self.entries.push(Entry { name, family, layout, handle: (dataset, element) });
        check_count(self.entries.len())
    }
}

impl<const IS_MATLAB: bool> Container for Datasets<IS_MATLAB> {
    type Handle = Handle;
    const FORMAT: &'static str = if IS_MATLAB { "mat" } else { "hdf5" };
    const FRAMES_AXIS: FramesAxis = if IS_MATLAB { FramesAxis::Last } else { FramesAxis::First };

    fn load(&mut self, entry: &Entry<Handle>, values: &mut Vec<f64>, budget: &mut Budget) -> Result<()> {
        let (dataset, element) = &entry.handle;
        // A chunk is unpacked whole, even where it overhangs the array. What was never written is filled in.
        let mut sizes = shape_of(dataset);
        for (size, chunk) in sizes.iter_mut().zip(dataset.chunks().unwrap_or_default()) {
            *size = size.checked_next_multiple_of(chunk as usize).unwrap_or(usize::MAX);
        }
        budget.spend_bytes(claimed_product(&sizes).saturating_mul(element.size()))?;
        let start = values.len();
        if matches!(dataset.dtype(), Datatype::FloatingPoint { size: 8, .. }) {
            // Doubles need no widening, and so no copy.
            values.resize(start + entry.layout.count(), 0.0);
            dataset.read_into(&mut values[start..]).map_err(refusal)?;
        } else {
            element.append(&dataset.read_raw_bytes().map_err(refusal)?, values);
        }
        unpack(dataset, &mut values[start..]);
        Ok(())
    }
}

/// Applies the attributes by which NetCDF's conventions mark missing values and pack the rest.
fn unpack(dataset: &Dataset, values: &mut [f64]) {
    let number = |name: &str| {
        let attribute = dataset.attribute(name).ok()?;
        let mut numbers = Vec::new();
        element_for(&attribute.datatype)?.append(&attribute.raw_data, &mut numbers);
        numbers.first().copied()
    };
    let markers = [number("_FillValue"), number("missing_value")];
    let scale = number("scale_factor").unwrap_or(1.0);
    let offset = number("add_offset").unwrap_or(0.0);
    for value in values {
        *value = if markers.contains(&Some(*value)) { f64::NAN } else { offset + scale * *value };
    }
}

fn shape_of(dataset: &Dataset) -> Vec<usize> {
    dataset.shape().iter().map(|&size| usize::try_from(size).unwrap_or(usize::MAX)).collect()
}

fn element_for(datatype: &Datatype) -> Option<Element> {
    let (kind, size, order) = match *datatype {
        Datatype::FloatingPoint { size, byte_order } => (Kind::Float, size, byte_order),
        Datatype::FixedPoint { size, signed: true, byte_order } => (Kind::Signed, size, byte_order),
        Datatype::FixedPoint { size, signed: false, byte_order } => (Kind::Unsigned, size, byte_order),
        _ => return None,
    };
    let order = if order == hdf5_reader::ByteOrder::BigEndian { ByteOrder::Big } else { ByteOrder::Little };
    Element::new(kind, size.into(), order)
}

fn refusal(error: Error) -> FormatError {
    match error {
        Error::Context { source, .. } => refusal(*source),
        Error::UnsupportedFilter(_) => {
            invalid!(
                "the HDF5 array has a compression that needs a plug-in, such as LZF; save it plain \
                 or with gzip"
            )
        }
        _ => invalid!(
            "the HDF5 file is damaged, or it needs other files, as virtual datasets do; save the \
             array in a new file"
        ),
    }
}
