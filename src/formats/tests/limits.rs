//! Every reader stops at the limits, however its file is compressed or nested.

use super::samples::flir::Shot;
use super::samples::mat::Writer;
use super::samples::{GRID, gzip, hdf5, npy, png, tar, utf16, zip};
use super::*;

#[track_caller]
fn assert_stops_at(file: impl AsRef<[u8]>, options: &ReadOptions, limit: &str) {
    match try_read(file, options) {
        Err(FormatError::Limit { flag, .. }) => assert_eq!(flag, limit),
        other => panic!("{:?}", other.map(|file| file.summary())),
    }
}

fn zipped(content: Vec<u8>) -> Vec<u8> {
    zip(&[("inner".to_owned(), content)])
}

#[test]
fn text_is_counted_before_its_cells_are_kept() {
    // Keeping the cells would first meet the section that is refused.
    for row in ["1,2,3\n", &("1 ".repeat(99) + "1\n")] {
        let text = format!("% Grid\n{}", row.repeat(500_000 / row.len()));
        for file in [text.clone().into_bytes(), gzip(text.as_bytes()), zipped(utf16(&text))] {
            assert_stops_at(file, &NO_OPTIONS, "max-readings");
        }
    }
}

#[test]
fn lines_are_whole_across_the_blocks_that_are_read() {
    for ending in ["\n", "\r\n", "\r", "\r\r\n"] {
        let text =
            format!("{}{GRID}1,2,x,4,5\n", "# é, and some remarks\n".repeat(15_000)).replace('\n', ending);
        assert_refused(&text, "line 15004, cell 3");
        assert_refused(utf16(&text), "line 15004, cell 3");
    }
}

#[test]
fn binary_formats_stop_at_the_readings() {
    let mat = Writer::LITTLE_ENDIAN;
    let array = npy("'|u1'", "False", "(200, 200)", &[0; 40_000]);
    let files = [
        gzip(&array),
        zip(&[("T.npy".to_owned(), array)]),
        png(png::ColorType::Grayscale, [200, 200], &[0; 80_000]),
        mat.file(&[mat.compressed(&mat.small_doubles("T", &[200, 200], &[0; 40_000]))]),
        mat.file(&[mat.cell("T", &vec![mat.small_doubles("", &[20, 20], &[0; 400]); 30])]),
        hdf5::file(vec![hdf5::floats("T", &[200, 200], &vec![0.0; 40_000])]),
        Shot::default().block().repeat(2000),
    ];
    files.iter().for_each(|file| assert_stops_at(file, &NO_OPTIONS, "max-readings"));
    assert_stops_at([1; 80_000], &shaped(200, 200), "max-readings");
}

#[test]
fn the_files_of_an_archive_share_the_limits() {
    let copies = |content: &[u8], count: usize| {
        (0..count).map(|at| (at.to_string(), content.to_vec())).collect::<Vec<_>>()
    };
    assert_stops_at(zip(&copies(GRID.as_bytes(), 700)), &NO_OPTIONS, "max-readings");
    let padded = gzip((GRID.to_owned() + &" ".repeat(400_000)).as_bytes());
    assert_stops_at(tar(&copies(&padded, 3)), &NO_OPTIONS, "max-decompressed-bytes");
    let mat = Writer::LITTLE_ENDIAN;
    assert_stops_at(
        mat.file(&[mat.compressed(&mat.text("a", &" ".repeat(2 << 20)))]),
        &NO_OPTIONS,
        "max-decompressed-bytes",
    );
}

#[test]
fn nesting_ends() {
    assert_stops_at((0..20).fold(GRID.into(), |inner, _| zipped(inner)), &NO_OPTIONS, "max-nesting");
    let mat = Writer::LITTLE_ENDIAN;
    let cells = (0..20).fold(mat.doubles("", &[1, 1], &[1.0]), |inner, _| mat.cell("c", &[inner]));
    assert_stops_at(mat.file(&[cells]), &NO_OPTIONS, "max-nesting");
}
