//! Mutates a sample of every format. Whatever comes out must be refused, or be consistent.
//!
//! `RETROHEAT_FUZZ_ROUNDS` sets the number of mutants of each sample.

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use tiff::encoder::Compression;
use tiff::encoder::colortype::{Gray16, Gray32Float};

use super::samples::*;
use super::*;

const SPLINTERS: &[&str] = &[
    "\n",
    "\n\n",
    ",",
    ",,",
    ";",
    "\t",
    " ",
    "\"",
    "#",
    "%",
    "-",
    ".",
    "0",
    "1",
    "<",
    ">",
    "(",
    "[",
    "é",
    "x",
    "y",
    "@",
    "NaN",
    "1e999",
    "4294967295",
    "18446744073709551615",
    "Frame 3",
    "0,1,2,3,4\n",
    "\0",
];

fn mutate(sample: &[u8], random: &mut StdRng) -> Vec<u8> {
    let mut bytes = sample.to_vec();
    for _ in 0..random.random_range(1..6) {
        let start = random.random_range(0..=bytes.len());
        let end = bytes.len().min(start + random.random_range(0..24));
        let splinter = SPLINTERS.choose(random).unwrap().bytes();
        match random.random_range(0..12) {
            0 => bytes.truncate(start),
            1 | 2 => drop(bytes.drain(start..end)),
            3 => drop(bytes.splice(start..start, bytes[start..end].to_vec())),
            4..7 => drop(bytes.splice(start..start, splinter)),
            7 => drop(bytes.splice(start..end, splinter)),
            8 => bytes[start..end].iter_mut().take(4).for_each(|byte| *byte = 0xff),
            9 => bytes[start..end].iter_mut().take(1).for_each(|byte| *byte = random.random_range(0..9)),
            _ => bytes[start..end].iter_mut().take(1).for_each(|byte| *byte = random.random()),
        }
    }
    bytes
}

fn for_each_mutant(samples: &[Vec<u8>], check: impl Fn(&[u8], &mut StdRng)) {
    let rounds = std::env::var("RETROHEAT_FUZZ_ROUNDS").map_or(300, |rounds| rounds.parse().unwrap());
    for (seed, sample) in (0..).zip(samples) {
        let mut random = StdRng::seed_from_u64(seed);
        for _ in 0..rounds {
            check(&mutate(sample, &mut random), &mut random);
        }
    }
}

fn check_observation(bytes: &[u8], random: &mut StdRng) {
    let Ok(file) = read_observation(bytes, &LIMITS) else { return };
    assert!(file.summary().shape.iter().all(|&size| size > 0));
    let columns = [None, None, Some(ColumnChoice::Position(3)), Some(ColumnChoice::Name("T".into()))];
    let choice = Choice {
        dimension: *[None, Some(2), Some(3)].choose(random).unwrap(),
        wants_grid: random.random(),
        frames: random.random_bool(0.2).then(|| vec![1]),
        column: columns.choose(random).unwrap().clone(),
        frame_count: random.random_range(1..3),
        values_needed: random.random_bool(0.8),
    };
    let Ok(Selected { points, values, .. }) = file.select(&choice) else { return };
    assert_eq!(values.dim().0, if choice.values_needed { choice.frame_count } else { 1 });
    assert!(values.len() <= LIMITS.max_readings && !values.iter().any(|value| value.is_infinite()));
    assert_eq!(points.is_none(), choice.wants_grid);
    if let Some(points) = points {
        assert_eq!((points.nrows(), 1), (values.dim().1, values.dim().2));
        assert!((2..=3).contains(&points.ncols()) && points.iter().all(|x| x.is_finite()));
    }
}

#[test]
fn geometry() {
    for_each_mutant(&[GISMO, GEOPDES, G2, GEOMDL].map(Vec::from), |bytes, _| {
        for patch in read_geometry(bytes, &LIMITS).map_or(Vec::new(), |file| file.patches) {
            let sizes =
                patch.knots.iter().zip(&patch.degrees).map(|(knots, degree)| knots.len() - degree - 1);
            assert_eq!(sizes.product::<usize>(), patch.control_points.len());
            assert!(patch.weights.is_none_or(|weights| weights.len() == patch.control_points.len()));
            assert!(patch.control_points.iter().flatten().all(|x| x.is_finite()));
        }
    });
}

#[test]
fn delimited_text() {
    let texts = [
        GRID,
        FLIR,
        COMSOL,
        "5,3\n,1,2,3,4\n1,2.5,3,4,5\n2,4,,5,6\n3,7,8,9,1\n",
        "0 1 2\n0 2,5 3 4\n1 4 5 6\n2 7 8 9\n",
        "id;t;x;y;T\n;s;mm;mm;K\nA;1;0;0;\"2,5\"\nB;1;1;0;3\nA;2;0;0;4\nB;2;1;0;5\n",
        "row,col,v\n1,2,3\n4,5,6\n\n7,8,9\n1,5,9\n",
    ];
    for_each_mutant(&texts.map(Vec::from), check_observation);
    for_each_mutant(&[utf16(GRID), gzip(GRID.as_bytes())], check_observation);
}

#[test]
fn arrays_and_images() {
    let samples = [
        npy("'<u2'", "True", "(2, 2, 3)", &[7; 24]),
        npy("'|i1'", "False", "(2, 3)", &[7; 6]),
        tiff::<Gray16>(Compression::Lzw, &[&[1, 2, 3, 4, 5, 6], &[7; 6]]),
        tiff::<Gray32Float>(Compression::Uncompressed, &[&[1.5; 6]]),
    ];
    for_each_mutant(&samples, check_observation);
}

#[test]
fn workbooks() {
    for_each_mutant(&[xlsx(&[worksheet(GRID)])], check_observation);
    // A checksum guards the archive, so the cells are reached by mutating them before they are packed.
    for_each_mutant(&[worksheet("x,y,T\n1,2,3\n4,5,6")], |sheet, random| {
        check_observation(&xlsx(&[sheet.to_vec()]), random);
    });
}
