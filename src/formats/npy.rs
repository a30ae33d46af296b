//! NumPy's `.npy` arrays.
//!
//! `ndarray-npy` parses the header and writes the files. It reads only a type that is known in
//! advance, so the numbers are widened here, as they stream in.

use std::io::Read;

use ndarray::{ArrayD, ArrayViewD, IxDyn, ShapeBuilder};
use ndarray_npy::WriteNpyExt;
use ndarray_npy::npy::header::Header;

use super::element::{ByteOrder, Element, Kind};
use super::error::{Result, invalid};
use super::limits::claimed_product;
use super::source::cut_short;
use super::text::quoted;

pub(super) const SIGNATURE: &[u8] = b"\x93NUMPY";

/// A plain array's header has a dictionary and a shape, and some tools put its type in a list.
const MOST_BRACKETS: usize = 3;

/// A float64 array in C order. There must be as many values as the shape takes.
pub fn write_npy(shape: &[usize], values: &[f64]) -> Vec<u8> {
    /// Room for the header of an array with a few axes.
    const HEADER_BYTES: usize = 256;
    let array = ArrayViewD::from_shape(shape, values).expect("the values fill the shape");
    let mut bytes = Vec::with_capacity(HEADER_BYTES + size_of_val(values));
    array.write_npy(&mut bytes).expect("writing to memory cannot fail");
    bytes
}

/// The shape of an array of real numbers, and its values in C order.
pub fn read_npy_values(bytes: &[u8]) -> Result<(Vec<usize>, Vec<f64>)> {
    let header = NpyHeader::parse(bytes, bytes.len())?;
    let mut values = Vec::new();
    header.read_values(&mut &*bytes, &mut values)?;
    if header.is_column_major {
        let array = ArrayD::from_shape_vec(IxDyn(&header.shape).f(), values)
            .map_err(|_| invalid!("the .npy shape {:?} is impossible", header.shape))?;
        values = array.iter().copied().collect();
    }
    Ok((header.shape, values))
}

/// A header that agrees with the length of its file.
#[derive(Clone)]
pub(super) struct NpyHeader {
    pub shape: Vec<usize>,
    pub element: Element,
    pub is_column_major: bool,
    /// Where the numbers start.
    data_start: usize,
}

impl NpyHeader {
    /// `head` is the start of a file of `file_length` bytes.
    pub fn parse(head: &[u8], file_length: usize) -> Result<Self> {
        let plain = plain_header(head)?;
        let header = Header::from_reader(&mut &plain[..])
            .map_err(|_| invalid!("the .npy header is damaged; save the array again with numpy.save"))?;
        let descriptor = header.type_descriptor.as_string().map_or("", String::as_str);
        let element = element_named(descriptor).ok_or_else(|| {
            invalid!("the .npy type {} is not a real number; save array.astype(float)", quoted(descriptor))
        })?;
        let expected = claimed_product(&header.shape).saturating_mul(element.size());
        let found = file_length - plain.len();
        if expected != found {
            return Err(invalid!(
                "the .npy header gives the shape {:?}, which takes {expected} bytes, but {found} follow; \
                 the file is cut short or holds more than one array",
                header.shape
            ));
        }
        let is_column_major = header.layout.is_fortran();
        Ok(Self { shape: header.shape, element, is_column_major, data_start: plain.len() })
    }

    /// Appends the numbers in their stored order. `file` is read from its beginning.
    pub fn read_values(&self, file: &mut dyn Read, values: &mut Vec<f64>) -> Result<()> {
        file.read_exact(&mut vec![0; self.data_start]).map_err(cut_short)?;
        self.element.read(file, claimed_product(&self.shape), values).map_err(cut_short)
    }
}

/// The header, made safe for a parser that allocates the length claimed and recurses into brackets.
fn plain_header(head: &[u8]) -> Result<Vec<u8>> {
    let missing = || invalid!("the .npy header is missing or cut short");
    let (length, rest) = match head.strip_prefix(SIGNATURE) {
        Some([1, _, low, high, rest @ ..] | [2 | 3, _, low, high, 0, 0, rest @ ..]) => {
            (usize::from(u16::from_le_bytes([*low, *high])), rest)
        }
        _ => return Err(missing()),
    };
    let text_start = head.len() - rest.len();
    let mut header = head.get(..text_start + length).ok_or_else(missing)?.to_vec();
    let text = &mut header[text_start..];
    if text.iter().filter(|byte| b"([{".contains(byte)).count() > MOST_BRACKETS {
        return Err(invalid!(
            "the .npy file holds records; save a plain array, with numpy.column_stack for a table"
        ));
    }
    // Python 2 wrote a long integer as `480L`.
    for at in 1..text.len() {
        if text[at] == b'L' && text[at - 1].is_ascii_digit() {
            text[at] = b' ';
        }
    }
    Ok(header)
}

/// The type that a descriptor such as `<f4` names.
fn element_named(descriptor: &str) -> Option<Element> {
    let order = if descriptor.starts_with('>') { ByteOrder::Big } else { ByteOrder::Little };
    let (letter, size) = descriptor.trim_start_matches(['<', '>', '|', '=']).split_at_checked(1)?;
    let kind = match letter {
        "f" => Kind::Float,
        "i" => Kind::Signed,
        "u" => Kind::Unsigned,
        _ => return None,
    };
    Element::new(kind, size.parse().ok()?, order)
}
