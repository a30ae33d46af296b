//! Numbers as binary files store them.

use std::io::{self, Read};

use half::f16;

/// A stream is converted in pieces of this many numbers, which stay in the processor's cache.
const NUMBERS_AT_A_TIME: usize = 1 << 13;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ByteOrder {
    Little,
    Big,
}

impl ByteOrder {
    /// The unsigned integer in up to eight bytes.
    pub fn unsigned(self, bytes: &[u8]) -> u64 {
        let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        match self {
            Self::Big => bytes.iter().fold(0, append),
            Self::Little => bytes.iter().rev().fold(0, append),
        }
    }

    pub fn other(self) -> Self {
        if self == Self::Big { Self::Little } else { Self::Big }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Float,
    Signed,
    Unsigned,
}

/// The type of an array's numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Element {
    kind: Kind,
    size: usize,
    pub order: ByteOrder,
}

impl Element {
    /// `None` if no such number exists. The size is in bytes.
    pub fn new(kind: Kind, size: usize, order: ByteOrder) -> Option<Self> {
        let exists = matches!(size, 2 | 4 | 8) || (size == 1 && kind != Kind::Float);
        exists.then_some(Self { kind, size, order })
    }

    /// What a detector's counts are stored as.
    pub fn counts(order: ByteOrder) -> Self {
        Self { kind: Kind::Unsigned, size: 2, order }
    }

    pub fn signed(self) -> Self {
        Self { kind: Kind::Signed, ..self }
    }

    pub fn size(self) -> usize {
        self.size
    }

    /// Whether this is the type of a picture's colours.
    pub fn is_byte(self) -> bool {
        self.kind == Kind::Unsigned && self.size == 1
    }

    /// Appends the numbers that `bytes` hold.
    pub fn append(self, bytes: &[u8], values: &mut Vec<f64>) {
        macro_rules! append_as {
            ($type:ty, $widen:expr) => {{
                let items = bytes.as_chunks().0.iter();
                match self.order {
                    ByteOrder::Little => {
                        values.extend(items.map(|&item| <$type>::from_le_bytes(item)).map($widen))
                    }
                    ByteOrder::Big => {
                        values.extend(items.map(|&item| <$type>::from_be_bytes(item)).map($widen))
                    }
                }
            }};
        }
        match (self.kind, self.size) {
            (Kind::Float, 2) => append_as!(f16, f64::from),
            (Kind::Float, 4) => append_as!(f32, f64::from),
            (Kind::Float, _) => append_as!(f64, std::convert::identity),
            (Kind::Signed, 1) => append_as!(i8, f64::from),
            (Kind::Signed, 2) => append_as!(i16, f64::from),
            (Kind::Signed, 4) => append_as!(i32, f64::from),
            (Kind::Signed, _) => append_as!(i64, |value| value as f64),
            (Kind::Unsigned, 1) => append_as!(u8, f64::from),
            (Kind::Unsigned, 2) => append_as!(u16, f64::from),
            (Kind::Unsigned, 4) => append_as!(u32, f64::from),
            (Kind::Unsigned, _) => append_as!(u64, |value| value as f64),
        }
    }

    /// Appends the next `count` numbers of a stream. The caller has checked `count` against the limit.
    pub fn read(self, stream: &mut dyn Read, count: usize, values: &mut Vec<f64>) -> io::Result<()> {
        values.reserve(count);
        let mut buffer = vec![0; self.size * count.min(NUMBERS_AT_A_TIME)];
        for start in (0..count).step_by(NUMBERS_AT_A_TIME) {
            let piece = &mut buffer[..self.size * NUMBERS_AT_A_TIME.min(count - start)];
            stream.read_exact(piece)?;
            self.append(piece, values);
        }
        Ok(())
    }
}
