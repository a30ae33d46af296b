use tiff::encoder::Compression;
use tiff::encoder::colortype::{Gray16, Gray32Float, RGB8};

use super::samples::{GRID, gzip, jpeg, npy, png, tiff, worksheet, xlsx, zip};
use super::*;

#[test]
fn written_arrays_are_aligned_and_read_back() {
    for shape in [vec![6], vec![2, 3], vec![1, 2, 3]] {
        let values = vec![1., -2.5, 3., 4., 5e-300, 6.];
        let bytes = write_npy(&shape, &values);
        assert_eq!((bytes.len() - 48) % 64, 0);
        assert_eq!(read_npy_values(&bytes), Ok((shape, values)));
    }
}

#[test]
fn npy_types_byte_orders_and_layouts() {
    let cases: [(&str, &[u8], f64); 6] = [
        ("'|i1'", &[0xfe], -2.),
        ("'>i2'", &[0xff, 0x00], -256.),
        ("'<u2'", &[0x00, 0xff], 65280.),
        ("'<f2'", &[0x00, 0xc1], -2.5),
        ("'>f4'", &1.5f32.to_be_bytes(), 1.5),
        ("'<i8'", &(-7i64).to_le_bytes(), -7.),
    ];
    for (descriptor, data, value) in cases {
        assert_eq!(read_npy_values(&npy(descriptor, "False", "(1,)", data)).unwrap().1, [value]);
    }
    let file = observation(npy("'|u1'", "True", "(2, 2, 2)", &[0, 4, 2, 6, 1, 5, 3, 7]));
    let values = file.select(&Choice { timing: Timing::Listed(2), ..PIXELS }).unwrap().values;
    assert_eq!(flat(&values), [0., 1., 2., 3., 4., 5., 6., 7.]);
    let table = observation(write_npy(&[2, 3], &[1., 2., 3., 4., 5., 6.])).select(&POINTS).unwrap();
    assert_eq!((flat(&table.points.unwrap()), flat(&table.values)), (vec![1., 2., 4., 5.], vec![3., 6.]));
}

#[test]
fn python_2_wrote_long_integers_in_a_shape() {
    let file = observation(npy("'|u1'", "False", "(1L, 5L)", &[1, 2, 3, 4, 5]));
    assert_eq!(frames(file), (vec![1, 1, 5], vec![1., 2., 3., 4., 5.]));
}

#[test]
fn tiff_pages_are_frames() {
    for compression in [Compression::Uncompressed, Compression::Lzw, Compression::Packbits] {
        let file =
            observation(tiff::<Gray16>(compression, &[&[1, 2, 3, 4, 5, 6], &[7, 8, 9, 10, 11, 60000]]));
        assert_eq!(file.summary().shape, [2, 2, 3]);
        let second = file.select(&Choice { frames: Some(FrameChoice::Listed(vec![1])), ..PIXELS }).unwrap();
        assert_eq!(flat(&second.values), [7., 8., 9., 10., 11., 60000.]);
    }
    let summary = observation(tiff::<Gray32Float>(Compression::Lzw, &[&[-1.5, f32::NAN, 2.25]])).summary();
    assert_eq!((summary.layout, summary.min, summary.max), ("grid", -1.5, 2.25));
}

#[test]
fn worksheets_are_read_like_text() {
    let grid = observation(xlsx(&[worksheet("Notes"), worksheet(&format!("Emissivity,0.95\n\n{GRID}"))]));
    assert_eq!((grid.summary(), grid.notes), (observation(GRID).summary(), vec![]));
    let table = observation(xlsx(&[worksheet("Run 7\nT,y,x\n20,1,2\n,3,4\n")])).select(&POINTS).unwrap();
    assert_eq!((flat(&table.points.unwrap()), table.values[[0, 0, 0]]), (vec![2., 1., 4., 3.], 20.));
    let frames = observation(xlsx(&[worksheet(GRID), worksheet("a,1,2"), worksheet(GRID)]));
    assert_eq!((frames.summary().shape, frames.notes.len()), (vec![2, 3, 5], 2));
}

#[test]
fn claimed_sizes_and_bombs_are_refused() {
    assert_refused(npy("'<f8'", "False", "(99999999999, 99999999999)", &[0; 8]), "cut short");
    assert_refused(npy("'|u1'", "False", "(200, 200)", &[0; 40_000]), "max-readings");
    assert_refused(npy("'|u1'", "False", "(99999999999, 99999999999, 0)", &[]), "no readings");
    assert_refused(tiff::<Gray16>(Compression::Lzw, &[&[0; 30_000]]), "max-readings");
    assert_refused(gzip(&vec![b' '; 2 << 20]), "max-decompressed-bytes");
    assert_refused(xlsx(&[vec![b' '; 2 << 20]]), "max-decompressed-bytes");
    let far_apart = String::from_utf8(worksheet(&"1,2\n".repeat(100))).unwrap().replace("C101", "XFD101");
    assert_refused(xlsx(&[far_apart.into_bytes()]), "max-readings");
}

#[test]
fn other_files_are_refused_by_name() {
    assert_refused(jpeg(&[(0xe1, b"Exif\0\0FLIR Systems\0".to_vec())]), "plain colour picture");
    assert_refused(jpeg(&[(0xe1, b"Exif\0\0DJI\0".to_vec())]), "DJI Thermal SDK");
    assert_refused([jpeg(&[]), b"<ToFo version".to_vec()].concat(), "testo IRSoft");
    assert_refused([&b"BM............\x28\0\0\0"[..], &[0; 5000], b"<ToFo"].concat(), "testo IRSoft");
    assert_refused(zip(&[("Images/Main/IR.data".to_owned(), vec![0])]), "Fluke SmartView");
    assert_refused(png(png::ColorType::Rgb, [1, 1], &[0; 6]), "colours are not temperatures");
    assert_refused(b"\x01\0\0\0\x02\0\0\x03", "observation.shape");
    assert_refused(b"\xd0\xcf\x11\xe0\xa1\xb1", ".xls");
    assert_refused(tiff::<RGB8>(Compression::Lzw, &[&[0; 9]]), "colours are not temperatures");
    assert_refused(tiff::<Gray16>(Compression::Lzw, &[&[0; 3], &[0; 6]]), "page 1");
    assert_refused(npy("[('x', '<f8'), ('y', '<f8')]", "False", "(1,)", &[0; 16]), "records");
    assert_refused(npy("'|O'", "False", "(1,)", &[0; 8]), "not a real number");
    assert_refused("[[1, 2, 3],\n[4, 5, 6]]", "JSON");
}
