//! Mutates a sample of every format. Whatever comes out must be refused, or be consistent.
//!
//! `RETROHEAT_FUZZ_ROUNDS` sets the number of mutants of each sample.

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use tiff::encoder::Compression;
use tiff::encoder::colortype::{Gray16, Gray32Float};

use super::samples::*;
use super::samples::{cad, flir, hdf5, mat, tiff_file};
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
    let choices =
        [NO_OPTIONS, NO_OPTIONS, NO_OPTIONS, shaped(2, 3), sensors(3), variable("T"), variable("*")];
    let options = choices.choose(random).unwrap();
    let Ok(file) = try_read(bytes, options) else { return };
    assert!(times(&file).is_none_or(|times| times.len() > 1));
    if random.random_bool(0.1) {
        assert!(file.preview().map_or(true, |shown| shown.values.dim().0 == 1));
        return;
    }
    let time_count = random.random_range(1..3);
    assert!(file.summary().shape.iter().all(|&size| size > 0));
    let columns = [None, None, Some(ColumnChoice::Position(3)), Some(ColumnChoice::Name("T".into()))];
    let choice = Choice {
        dimension: *[None, Some(2), Some(3)].choose(random).unwrap(),
        wants_grid: options.sensors.is_none() && random.random(),
        frames: random.random_bool(0.2).then(|| FrameChoice::Listed(vec![1])),
        column: columns.choose(random).unwrap().clone(),
        timing: *[Timing::Listed(time_count), Timing::Rate, Timing::Unstated].choose(random).unwrap(),
        values_needed: random.random_bool(0.8),
    };
    let Ok(Selected { points, values, positions, times, .. }) = file.select(&choice) else { return };
    match choice.timing {
        _ if !choice.values_needed => assert_eq!(values.dim().0, 1),
        Timing::Listed(count) => assert_eq!(values.dim().0, count),
        Timing::Unstated => assert!(values.dim().0 == 1 || times.is_some()),
        Timing::Rate => {}
    }
    assert!(values.is_standard_layout() && positions.len() == values.dim().0);
    assert!(times.is_none_or(|times| times.values.len() == positions.len()));
    assert!(values.len() <= LIMITS.max_readings && !values.iter().any(|value| value.is_infinite()));
    assert_eq!(points.is_none(), choice.wants_grid || options.sensors.is_some());
    if let Some(points) = points {
        assert_eq!((points.nrows(), 1), (values.dim().1, values.dim().2));
        assert!((2..=3).contains(&points.ncols()) && points.iter().all(|x| x.is_finite()));
    }
}

#[test]
fn geometry() {
    for_each_mutant(&[GISMO, GEOPDES, G2, TRIMMED_G2, GEOMDL].map(Vec::from), |bytes, _| {
        for patch in read_geometry(bytes, &LIMITS).map_or(Vec::new(), |file| file.patches) {
            let sizes =
                patch.knots.iter().zip(&patch.degrees).map(|(knots, degree)| knots.len() - degree - 1);
            assert_eq!(sizes.product::<usize>(), patch.control_points.len());
            assert!(patch.weights.is_none_or(|weights| weights.len() == patch.control_points.len()));
            assert!(patch.control_points.iter().flatten().all(|x| x.is_finite()));
        }
    });
}

/// Whatever is taken for a solid must have an inside.
fn check_cad(bytes: &[u8]) {
    let Ok(PartFile::Cad(file)) = read_part(bytes, &LIMITS) else { return };
    let solid = match file.content {
        Content::Triangles(triangles) => crate::domain::Solid::of_triangles(&triangles),
        Content::Outline(loops) => crate::domain::Solid::of_outline(&loops, None),
        Content::Exact(_) => return assert!(file.unit.is_some() || file.format == "step"),
    };
    assert!(solid.is_err() || solid.is_ok_and(|solid| solid.measure > 0.0 && solid.measure.is_finite()));
}

#[test]
fn cad_files() {
    let slot = cad::dxf(cad::HOLE, cad::SLOT);
    let fitted = cad::dxf("", "0 SPLINE 70 1 11 0 21 0 11 1 21 0 11 1 21 1 0 ELLIPSE 10 5 11 1 40 0.5");
    let binary = [
        cad::binary_dxf(&slot),
        cad::ply("ascii"),
        cad::ply("binary_big_endian"),
        crate::domain::shapes::binary_stl(&cad::triangles()),
    ];
    let texts = [
        cad::text_stl(&cad::triangles()),
        cad::obj(),
        slot,
        cad::dxf("", cad::QUARTER),
        fitted,
        cad::STEP.into(),
        cad::iges(),
    ];
    for_each_mutant(&binary, |bytes, _| check_cad(bytes));
    for_each_mutant(&texts.map(Vec::from), |bytes, _| check_cad(bytes));
    for_each_mutant(&[cad::MODEL.into()], |model, _| check_cad(&cad::three_mf(model)));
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
        "Date;Time;A;B;C\n31.12.2025;23:59:59,5;1,5;2;3\n01.01.2026;00:00:00,5;4;5;6\n",
        "May 4, 2026 1:00:01 PM\t1\t2\t3\t4\t5\t6\n2026-05-05T10:00:02+02:00\t1\t2\t3\t4\t5\t6\n",
        "No,t (s),TC1,TC2,TC3,rh\n1,0.5,20,21,22,40\n2,1.0,21,22,23,41\n",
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

#[test]
fn tiff_tiles_and_descriptions() {
    let described =
        |text: &str| tiff_file::Page { description: text.into(), ..tiff_file::Page::plain([2, 3], &[7; 6]) };
    let samples = [
        tiff_file::write(&[
            tiff_file::Page::tiled([3, 5], 2, [2, 2], &[9; 30]),
            tiff_file::Page::mask([3, 5], &[0xa0; 3]),
        ]),
        tiff_file::write(&[
            described("ImageJ=1\nchannels=2\ncf=0\nc0=1\nc1=2\nfinterval=1\n"),
            described(""),
        ]),
        tiff_file::write(&[
            described("<OME><Pixels DimensionOrder=\"XYTC\" SizeC=\"2\"><Channel Name=\"T\"/>"),
            described(""),
        ]),
        tiff::<Gray16>(Compression::Packbits, &[&[1, 1, 1, 4, 5, 6]]),
    ];
    for_each_mutant(&samples, check_observation);
}

#[test]
fn pictures_and_bare_counts() {
    for_each_mutant(&[png(png::ColorType::Grayscale, [2, 3], &[7; 12]), vec![1; 24]], check_observation);
}

#[test]
fn flir_files() {
    let blocks = flir::PAYLOADS.map(|payload| flir::Shot { payload, ..flir::Shot::default() }.block());
    for_each_mutant(&blocks, check_observation);
    for_each_mutant(&[blocks[0].repeat(2), flir::radiometric_jpeg(&blocks[0])], check_observation);
}

#[test]
fn named_arrays() {
    let writer = mat::Writer::LITTLE_ENDIAN;
    let image = writer.doubles("", &[2, 3], &[1.5; 6]);
    let variables = [
        writer.cell("T", &[image.clone(), image.clone()]),
        writer.structure("s", &[("a", image), ("time", writer.doubles("", &[1, 2], &[1., 2.]))]),
    ];
    let array = write_npy(&[2, 2, 3], &[1.5; 12]);
    let samples = [
        writer.file(&variables),
        writer.file(&variables.clone().map(|variable| writer.compressed(&variable))),
        zip(&[("T.npy".to_owned(), array), ("t.npy".to_owned(), write_npy(&[2], &[1., 2.]))]),
        hdf5::file(vec![hdf5::floats("run/T", &[2, 2, 3], &[1.5; 12]).chunked([1, 2, 2])]),
        hdf5::matlab_cell("T", [2, 3], &[&[1.5; 6], &[2.5; 6]]),
    ];
    for_each_mutant(&samples, check_observation);
}

#[test]
fn archives() {
    let grids = [("a/1.csv".to_owned(), GRID.into()), ("a/2.csv".to_owned(), GRID.into())];
    for_each_mutant(&[zip(&grids), tar(&grids), gzip(&tar(&grids))], check_observation);
    // Checksums guard the archives, so their files are reached by mutating them before they are packed.
    for_each_mutant(&[GRID.into(), "x,y,T\n1,2,3\n4,5,6\n".into()], |member, random| {
        let files = [("1.csv".to_owned(), member.to_vec()), ("2.csv".to_owned(), member.to_vec())];
        check_observation(&tar(&files), random);
    });
}

#[test]
fn typed_json() {
    let text = "{\"a\": [0.5, 1e3,], // é\n /* b */ \"b\\n\": [true, null]\u{a0}}";
    for_each_mutant(&[text.into()], |bytes, _| {
        if let Err(fault) = read_json::<std::collections::HashMap<String, Vec<f64>>>(bytes) {
            assert!(!fault.detail.is_empty() && !fault.detail.contains("expected"), "{fault:?}");
        }
    });
}
