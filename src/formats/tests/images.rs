//! TIFF, PNG and bare counts.

use super::samples::png;
use super::samples::tiff_file::{Page, write};
use super::*;

/// A gentle slope in centikelvin.
fn counts(count: u16) -> Vec<u16> {
    (0..count).map(|at| 29_300 + 7 * at).collect()
}

fn widened(counts: &[u16]) -> Vec<f64> {
    counts.iter().copied().map(f64::from).collect()
}

/// Pages of one pixel, which is the page's number.
fn stack(description: &[u8], pages: u16) -> Vec<u8> {
    let mut pages: Vec<Page> = (0..pages).map(|page| Page::plain([1, 1], &[page])).collect();
    pages[0].description = description.to_vec();
    write(&pages)
}

#[test]
fn lzw_tiles_in_separate_planes_overhang_the_image() {
    let pixels = counts(3 * 20 * 37);
    let file = observation(write(&[Page::tiled([20, 37], 3, [16, 16], &pixels)]));
    assert_eq!(frames(file), (vec![3, 20, 37], widened(&pixels)));
}

#[test]
fn predictors_are_undone() {
    let horizontal = Page::plain([1, 3], &[1000, 5, 65_533]).with(317, 2);
    assert_eq!(frames(observation(write(&[horizontal]))).1, [1000., 1005., 1002.]);
    // 1.0 and 2.5 are 3f80_0000 and 4020_0000.
    let differences = vec![0x3f, 0x01, 0x40, 0xa0, 0xe0, 0, 0, 0];
    let floating = Page {
        chunks: vec![differences],
        ..Page::plain([1, 2], &[]).with(258, 32).with(339, 3).with(317, 3)
    };
    assert_eq!(frames(observation(write(&[floating]))).1, [1.0, 2.5]);
}

#[test]
fn a_mask_page_marks_missing_pixels() {
    let (shape, values) =
        frames(observation(write(&[Page::plain([2, 3], &counts(6)), Page::mask([2, 3], &[0xa0, 0xe0])])));
    let missing: Vec<bool> = values.iter().map(|value| value.is_nan()).collect();
    assert_eq!((shape, missing), (vec![1, 2, 3], vec![false, true, false, false, false, false]));
}

#[test]
fn calibrations_are_applied() {
    assert_eq!(
        frames(observation(stack(b"ImageJ=1.46r\ncf=0\nc0=-10\nc1=0.5\nvunit=\xb0C\n", 2))).1,
        [-10.0, -9.5]
    );
    let items = r#"<GDALMetadata><Item sample="0" role="offset">-10</Item><Item sample="0" role="scale">0.5</Item></GDALMetadata>"#;
    let page = Page { gdal_metadata: items.into(), ..Page::plain([1, 1], &[7]) };
    assert_eq!(frames(observation(write(&[page]))).1, [-6.5]);
}

#[test]
fn channels_are_not_taken_for_frames() {
    let imagej = stack(b"ImageJ=1.53\nimages=6\nchannels=2\nframes=3\nfinterval=0.5\n", 6);
    assert_eq!(field_at_fault(try_read(&imagej, &NO_OPTIONS)), "variable");
    let second = read(&imagej, &variable("1"));
    assert_eq!((times(&second), frames(second).1), (Some(vec![0.0, 0.5, 1.0]), vec![1., 3., 5.]));
    let ome = br#"<OME><Pixels DimensionOrder="XYZTC" SizeC="2" SizeT="3"><Channel Name="photo"/><Channel Name="IR"/>"#;
    assert_refused(stack(ome, 6), "\"photo\", \"IR\"");
    assert_eq!(frames(read(stack(ome, 6), &variable("IR"))).1, [3., 4., 5.]);
    assert_noted(
        &observation(stack(b"ImageJ=1.53\nimages=3\nchannels=3\n", 3)),
        "channels were read as frames",
    );
    assert_refused(stack(b"ImageJ=1.53\nslices=2\nframes=3\n", 6), "2 slices");
}

#[test]
fn a_png_keeps_its_16_bits() {
    let bytes: Vec<u8> = counts(6).into_iter().flat_map(u16::to_be_bytes).collect();
    assert_eq!(
        frames(observation(png(png::ColorType::Grayscale, [2, 3], &bytes))),
        (vec![1, 2, 3], widened(&counts(6)))
    );
}

#[test]
fn bare_counts_are_read_in_the_order_that_is_smooth() {
    let bytes = |convert: fn(u16) -> [u8; 2]| counts(600).into_iter().flat_map(convert).collect::<Vec<u8>>();
    let truth = (vec![2, 15, 20], widened(&counts(600)));
    assert_eq!(frames(read(bytes(u16::to_le_bytes), &shaped(15, 20))), truth);
    let swapped = read(bytes(u16::to_be_bytes), &shaped(15, 20));
    assert_noted(&swapped, "high byte first");
    assert_eq!(frames(swapped), truth);
    let around_zero = [-2i16, -1, 1, 0, -1, 2];
    assert_eq!(
        frames(read(around_zero.map(i16::to_le_bytes).concat(), &shaped(2, 3))).1,
        around_zero.map(f64::from)
    );
    assert_eq!(field_at_fault(try_read(bytes(u16::to_le_bytes), &shaped(16, 20))), "shape");
    let floats: Vec<u8> =
        counts(300).into_iter().flat_map(|count| (f32::from(count) / 100.0).to_le_bytes()).collect();
    assert_refused_with(floats, &shaped(15, 20), "32-bit");
}
