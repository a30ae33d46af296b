//! MATLAB's files of version 5.

use std::io::Write;

use flate2::write::ZlibEncoder;

#[derive(Clone, Copy)]
pub struct Writer {
    is_big_endian: bool,
}

impl Writer {
    pub const LITTLE_ENDIAN: Self = Self { is_big_endian: false };
    pub const BIG_ENDIAN: Self = Self { is_big_endian: true };

    fn words(self, words: &[usize]) -> Vec<u8> {
        let bytes = if self.is_big_endian { u32::to_be_bytes } else { u32::to_le_bytes };
        words.iter().flat_map(|&word| bytes(word as u32)).collect()
    }

    fn element(self, kind: usize, content: &[u8]) -> Vec<u8> {
        let is_small = (1..=4).contains(&content.len());
        let mut bytes = if is_small {
            self.words(&[content.len() << 16 | kind])
        } else {
            self.words(&[kind, content.len()])
        };
        bytes.extend(content);
        bytes.resize(bytes.len().next_multiple_of(8), 0);
        bytes
    }

    fn array(self, class: usize, name: &str, shape: &[usize], content: &[u8]) -> Vec<u8> {
        let flags = self.element(6, &self.words(&[class, 0]));
        let description =
            [flags, self.element(5, &self.words(shape)), self.element(1, name.as_bytes())].concat();
        self.element(14, &[&description, content].concat())
    }

    /// The values are in MATLAB's order, first axis fastest.
    pub fn doubles(self, name: &str, shape: &[usize], values: &[f64]) -> Vec<u8> {
        let bytes = if self.is_big_endian { f64::to_be_bytes } else { f64::to_le_bytes };
        self.array(
            6,
            name,
            shape,
            &self.element(9, &values.iter().copied().flat_map(bytes).collect::<Vec<_>>()),
        )
    }

    /// Doubles that MATLAB stores as bytes, because they are small and whole.
    pub fn small_doubles(self, name: &str, shape: &[usize], values: &[u8]) -> Vec<u8> {
        self.array(6, name, shape, &self.element(2, values))
    }

    pub fn text(self, name: &str, text: &str) -> Vec<u8> {
        self.array(4, name, &[1, text.len()], &self.element(16, text.as_bytes()))
    }

    pub fn cell(self, name: &str, elements: &[Vec<u8>]) -> Vec<u8> {
        self.array(1, name, &[1, elements.len()], &elements.concat())
    }

    pub fn structure(self, name: &str, fields: &[(&str, Vec<u8>)]) -> Vec<u8> {
        let names: String = fields.iter().map(|(name, _)| format!("{name:\0<8}")).collect();
        let mut content = [self.element(5, &self.words(&[8])), self.element(1, names.as_bytes())].concat();
        content.extend(fields.iter().flat_map(|(_, array)| array));
        self.array(2, name, &[1, 1], &content)
    }

    pub fn compressed(self, variable: &[u8]) -> Vec<u8> {
        let mut encoder = ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(variable).unwrap();
        let packed = encoder.finish().unwrap();
        [self.words(&[15, packed.len()]), packed].concat()
    }

    pub fn file(self, variables: &[Vec<u8>]) -> Vec<u8> {
        let mark = if self.is_big_endian { b"\x01\x00MI" } else { b"\x00\x01IM" };
        [format!("{:124}", "MATLAB 5.0 MAT-file").as_bytes(), mark, &variables.concat()].concat()
    }
}
