//! NumPy's `.npy` arrays.

use ndarray::{ArrayD, IxDyn, ShapeBuilder};
use ndarray_npy::npy::header::Header;

use super::error::{Result, claimed_product, invalid};
use super::text::quoted;

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";

/// A float64 array in C order.
pub fn write_npy(shape: &[usize], values: &[f64]) -> Vec<u8> {
    let axes: Vec<String> = shape.iter().map(usize::to_string).collect();
    let tuple = axes.join(", ") + if shape.len() == 1 { "," } else { "" };
    let mut header = format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({tuple}), }}");
    // The data starts at a multiple of 64 bytes, after 10 bytes of preamble and a newline.
    header += &" ".repeat((header.len() + 11).next_multiple_of(64) - header.len() - 11);
    header.push('\n');
    let mut bytes = [MAGIC, &[1, 0], &(header.len() as u16).to_le_bytes(), header.as_bytes()].concat();
    bytes.reserve(8 * values.len());
    bytes.extend(values.iter().flat_map(|value| value.to_le_bytes()));
    bytes
}

/// The shape of an array of real numbers, and its values in C order.
pub fn read_npy_values(bytes: &[u8]) -> Result<(Vec<usize>, Vec<f64>)> {
    let array = NpyArray::open(bytes)?;
    let values = array.values()?;
    Ok((array.shape, values))
}

/// An array whose header agrees with the length of its file.
pub(super) struct NpyArray<'a> {
    pub shape: Vec<usize>,
    pub element: Element,
    big_endian: bool,
    fortran_order: bool,
    data: &'a [u8],
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Element {
    Float(usize),
    Signed(usize),
    Unsigned(usize),
}

impl<'a> NpyArray<'a> {
    pub fn open(bytes: &'a [u8]) -> Result<Self> {
        check_header_is_plain(bytes)?;
        let mut data = bytes;
        let header = Header::from_reader(&mut data)
            .map_err(|_| invalid!("the .npy header is damaged; save the array again with numpy.save"))?;
        let descriptor = header.type_descriptor.as_string().map_or("", String::as_str);
        let element =
            Element::named(descriptor.trim_start_matches(['<', '>', '|', '='])).ok_or_else(|| {
                invalid!(
                    "the .npy type {} is not a real number; save array.astype(float)",
                    quoted(descriptor)
                )
            })?;
        let expected = claimed_product(&header.shape).saturating_mul(element.size());
        if expected != data.len() {
            return Err(invalid!(
                "the .npy header gives the shape {:?}, which takes {expected} bytes, but {} follow; \
                 the file is cut short or holds more than one array",
                header.shape,
                data.len()
            ));
        }
        let (big_endian, fortran_order) = (descriptor.starts_with('>'), header.layout.is_fortran());
        Ok(Self { shape: header.shape, element, big_endian, fortran_order, data })
    }

    pub fn values(&self) -> Result<Vec<f64>> {
        let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        let bits = |item: &[u8]| match self.big_endian {
            true => item.iter().fold(0, append),
            false => item.iter().rev().fold(0, append),
        };
        let stored = self.data.chunks_exact(self.element.size()).map(|item| self.element.value(bits(item)));
        if !self.fortran_order {
            return Ok(stored.collect());
        }
        let array = ArrayD::from_shape_vec(IxDyn(&self.shape).f(), stored.collect())
            .map_err(|_| invalid!("the .npy shape {:?} is impossible", self.shape))?;
        Ok(array.iter().copied().collect())
    }
}

/// The header parser allocates the length that is claimed and recurses into brackets, so both are
/// bounded first.
fn check_header_is_plain(bytes: &[u8]) -> Result<()> {
    let header = match bytes.strip_prefix(MAGIC) {
        Some([1, _, a, b, rest @ ..]) => rest.get(..usize::from(u16::from_le_bytes([*a, *b]))),
        Some([2 | 3, _, a, b, 0, 0, rest @ ..]) => rest.get(..usize::from(u16::from_le_bytes([*a, *b]))),
        _ => None,
    };
    let header = header.ok_or_else(|| invalid!("the .npy header is missing or cut short"))?;
    if header.iter().filter(|byte| b"([{".contains(byte)).count() > 3 {
        return Err(invalid!(
            "the .npy file holds records; save a plain array, with numpy.column_stack for a table"
        ));
    }
    Ok(())
}

impl Element {
    fn named(code: &str) -> Option<Self> {
        let (kind, size) = code.split_at_checked(1)?;
        match (kind, size.parse().ok()?) {
            ("f", size @ (2 | 4 | 8)) => Some(Self::Float(size)),
            ("i", size @ (1 | 2 | 4 | 8)) => Some(Self::Signed(size)),
            ("u", size @ (1 | 2 | 4 | 8)) => Some(Self::Unsigned(size)),
            _ => None,
        }
    }

    fn size(self) -> usize {
        let (Self::Float(size) | Self::Signed(size) | Self::Unsigned(size)) = self;
        size
    }

    fn value(self, bits: u64) -> f64 {
        match self {
            Self::Float(2) => half_precision(bits),
            Self::Float(4) => f64::from(f32::from_bits(bits as u32)),
            Self::Float(_) => f64::from_bits(bits),
            Self::Signed(size) => ((bits as i64) << (64 - 8 * size) >> (64 - 8 * size)) as f64,
            Self::Unsigned(_) => bits as f64,
        }
    }
}

fn half_precision(bits: u64) -> f64 {
    let fraction = (bits & 0x3ff) as f64 / 1024.0;
    let magnitude = match (bits >> 10 & 0x1f) as i32 {
        0 => fraction * 2f64.powi(-14),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        exponent => (1.0 + fraction) * 2f64.powi(exponent - 15),
    };
    if bits & 0x8000 == 0 { magnitude } else { -magnitude }
}
