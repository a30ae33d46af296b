//! What a FLIR camera would save of a known scene.

use super::{jpeg, png};

#[derive(Clone, Copy, Debug, Default)]
pub enum Payload {
    #[default]
    Bare,
    /// A PNG with the low byte first, as most cameras write it.
    SwappedPng,
    Png,
    JpegLs,
}

pub const PAYLOADS: [Payload; 4] = [Payload::Bare, Payload::SwappedPng, Payload::Png, Payload::JpegLs];
/// Two rows of three pixels, in °C.
pub const SCENE: [f64; 6] = [20.0, 21.0, 22.0, 23.5, 25.0, 24.0];
pub const EMISSIVITY: f64 = 0.8;

const R1: f64 = 17000.0;
const R2: f64 = 0.0125;
const B: f64 = 1430.0;
const O: i32 = -5000;
const WINDOW: f64 = 0.9;
/// Of 9 m of air at 20 °C and 50% humidity, worked out by hand from the constants below.
const AIR: f64 = 0.9815;

#[derive(Clone, Copy, Default)]
pub struct Shot {
    pub payload: Payload,
    pub has_big_endian_index: bool,
    pub has_big_endian_records: bool,
    pub milliseconds: u32,
}

/// Fills in numbers at their offsets.
fn record(length: usize, is_big_endian: bool, fields: &[(usize, &[u8])]) -> Vec<u8> {
    let mut bytes = vec![0; length];
    for &(at, little_endian) in fields {
        let target = &mut bytes[at..at + little_endian.len()];
        target.copy_from_slice(little_endian);
        if is_big_endian {
            target.reverse();
        }
    }
    bytes
}

fn counts() -> [u16; 6] {
    let black_body = |celsius: f64| R1 / (R2 * ((B / (celsius + 273.15)).exp() - 1.0)) - f64::from(O);
    SCENE.map(|celsius| {
        let leaving = EMISSIVITY * black_body(celsius) + (1.0 - EMISSIVITY) * black_body(40.0);
        let at_window = AIR * leaving + (1.0 - AIR) * black_body(20.0);
        (WINDOW * at_window + (1.0 - WINDOW) * black_body(30.0)).round() as u16
    })
}

impl Shot {
    fn image(self) -> Vec<u8> {
        let low_first = counts().map(u16::to_le_bytes).concat();
        let high_first = counts().map(u16::to_be_bytes).concat();
        let mut pixels = Vec::new();
        match self.payload {
            Payload::Bare => pixels = if self.has_big_endian_records { high_first } else { low_first },
            Payload::SwappedPng => pixels = png(png::ColorType::Grayscale, [2, 3], &low_first),
            Payload::Png => pixels = png(png::ColorType::Grayscale, [2, 3], &high_first),
            Payload::JpegLs => jpegls::encode(&counts(), 3, 2, &mut pixels).unwrap(),
        }
        [record(32, self.has_big_endian_records, &[(0, &[2, 0]), (2, &[3, 0]), (4, &[2, 0])]), pixels]
            .concat()
    }

    fn camera(self) -> Vec<u8> {
        let scene = [
            (0x20, EMISSIVITY),
            (0x24, 9.0),
            (0x28, 313.15),
            (0x2c, 293.15),
            (0x30, 303.15),
            (0x34, WINDOW),
            (0x3c, 0.5),
        ];
        let planck = [(0x58, R1), (0x5c, B), (0x60, 1.0), (0x30c, R2)];
        let air = [(0x70, 0.006569), (0x74, 0.01262), (0x78, -0.002276), (0x7c, -0.00667), (0x80, 1.9)];
        let floats =
            scene.into_iter().chain(planck).chain(air).map(|(at, value)| (at, (value as f32).to_le_bytes()));
        let integers = [
            (0x308, O.cast_unsigned()),
            (0x384, 1_700_000_000 + self.milliseconds / 1000),
            (0x388, self.milliseconds % 1000),
        ];
        let words: Vec<(usize, [u8; 4])> =
            floats.chain(integers.map(|(at, value)| (at, value.to_le_bytes()))).collect();
        let fields: Vec<(usize, &[u8])> =
            words.iter().map(|(at, word)| (*at, &word[..])).chain([(0, &[2u8, 0][..])]).collect();
        record(0x390, self.has_big_endian_records, &fields)
    }

    pub fn block(self) -> Vec<u8> {
        let word = |value: usize| (value as u32).to_le_bytes();
        let mut block =
            record(64, self.has_big_endian_index, &[(20, &word(100)), (24, &word(64)), (28, &word(2))]);
        block[..4].copy_from_slice(b"FFF\0");
        let mut start = 128;
        for (kind, content) in [(0x01, self.image()), (0x20, self.camera())] {
            block.extend(record(
                32,
                self.has_big_endian_index,
                &[(0, &[kind, 0]), (12, &word(start)), (16, &word(content.len()))],
            ));
            start += content.len();
        }
        [block, self.image(), self.camera()].concat()
    }
}

/// The block in three segments.
pub fn radiometric_jpeg(block: &[u8]) -> Vec<u8> {
    let pieces = (0..).zip(block.chunks(block.len().div_ceil(3)));
    let segments = pieces.map(|(number, piece)| (0xe1, [b"FLIR\0\x01", &[number, 2][..], piece].concat()));
    jpeg(&[(0xe1, b"Exif\0\0".to_vec())].into_iter().chain(segments).collect::<Vec<_>>())
}
