//! `.mat`, HDF5 and `.npz`.

use hdf5_writer::{AttributeBuilder, DatasetBuilder};

use super::samples::mat::Writer;
use super::samples::{hdf5, zip};
use super::*;

const MAT: Writer = Writer::LITTLE_ENDIAN;
/// Two frames of 3 × 5 pixels.
const COUNT: usize = 30;

fn in_c_order() -> Vec<f64> {
    (0..COUNT).map(|at| at as f64).collect()
}

/// The same frames as MATLAB stores rows × columns × frames.
fn in_matlab_order() -> Vec<f64> {
    (0..COUNT).map(|at| (at / 15 * 15 + at % 3 * 5 + at % 15 / 3) as f64).collect()
}

fn narrowed(values: Vec<f64>) -> Vec<f32> {
    values.into_iter().map(|value| value as f32).collect()
}

#[track_caller]
fn assert_is_the_recording(file: ObservationFile) {
    assert_eq!(file.notes, []);
    assert_eq!(frames(file), (vec![2, 3, 5], in_c_order()));
}

fn npz(arrays: &[(&str, &[usize], &[f64])]) -> Vec<u8> {
    zip(&arrays
        .iter()
        .map(|(name, shape, values)| (format!("{name}.npy"), write_npy(shape, values)))
        .collect::<Vec<_>>())
}

#[test]
fn matlab_keeps_its_frames_last() {
    for mat in [Writer::LITTLE_ENDIAN, Writer::BIG_ENDIAN] {
        let variables = [
            mat.text("note", "run 7"),
            mat.doubles("T", &[3, 5, 2], &in_matlab_order()),
            mat.small_doubles("fps", &[1, 1], &[4]),
        ];
        assert_is_the_recording(observation(mat.file(&variables)));
        let file = observation(mat.file(&variables.map(|variable| mat.compressed(&variable))));
        assert_eq!((file.format, times(&file)), ("mat", Some(vec![0.0, 0.25])));
        assert_is_the_recording(file);
    }
    assert_is_the_recording(observation(MAT.file(&[MAT.doubles(
        "movie",
        &[3, 5, 1, 2],
        &in_matlab_order(),
    )])));
    assert_is_the_recording(observation(hdf5::matlab(vec![hdf5::floats(
        "T",
        &[2, 5, 3],
        &narrowed(in_matlab_order()),
    )])));
}

#[test]
fn a_cell_of_images_is_a_recording() {
    let mut images: Vec<Vec<u8>> =
        in_matlab_order().chunks(15).map(|image| MAT.doubles("", &[3, 5], image)).collect();
    images.push(MAT.doubles("", &[0, 0], &[]));
    let run = MAT.structure(
        "run",
        &[("images", MAT.cell("", &images)), ("time", MAT.doubles("", &[2, 1], &[0.5, 2.0]))],
    );
    let file = MAT.file(&[MAT.compressed(&run)]);
    assert_eq!(times(&observation(&file)), Some(vec![0.5, 2.0]));
    assert_is_the_recording(observation(&file));
    assert_eq!(frames(read(&file, &variable("run.images{2}"))).1, in_c_order()[15..]);
    let values = narrowed(in_matlab_order());
    assert_is_the_recording(observation(hdf5::matlab_cell("T", [3, 5], &[&values[..15], &values[15..]])));
}

#[test]
fn hdf5_gives_its_times_and_is_unpacked() {
    let recording = hdf5::floats("run 1/temperature", &[2, 3, 5], &narrowed(in_c_order())).chunked([1, 2, 2]);
    let others = [hdf5::floats("run 1/time", &[2], &[0.5, 2.0]), hdf5::floats("lens", &[3, 3], &[1.0; 9])];
    let file = observation(hdf5::file([recording].into_iter().chain(others).collect()));
    assert_eq!((file.format, times(&file)), ("hdf5", Some(vec![0.5, 2.0])));
    assert_is_the_recording(file);
    let attributes = [("scale_factor", 0.5), ("add_offset", 20.0), ("_FillValue", -9.0)];
    let packed = DatasetBuilder::typed_data("T", [2, 5], &[-9i16, 1, 2, 3, 4, 5, 6, 7, 8, 9]).unwrap();
    let packed = attributes
        .into_iter()
        .fold(packed, |set, (name, value)| set.attribute(AttributeBuilder::scalar(name, value).unwrap()));
    let (_, values) = frames(observation(hdf5::file(vec![packed])));
    assert!(values[0].is_nan() && values[1..3] == [20.5, 21.0]);
}

#[test]
fn several_arrays_are_listed_and_one_is_chosen() {
    let file =
        npz(&[("dark", &[3, 6], &[0.0; 18]), ("hot", &[2, 3, 5], &in_c_order()), ("gain", &[], &[2.0])]);
    assert_refused(&file, "\"dark\" (3 × 6), \"hot\" (2 × 3 × 5)");
    assert_eq!(field_at_fault(try_read(&file, &variable("warm"))), "variable");
    assert_is_the_recording(read(&file, &variable("Hot")));
    let values = narrowed(in_c_order());
    let numbered = hdf5::file(vec![
        hdf5::floats("a/frame_10", &[3, 5], &values[15..]),
        hdf5::floats("a/frame_9", &[3, 5], &values[..15]),
    ]);
    assert_is_the_recording(read(numbered, &variable("frame_*")));
}

#[test]
fn the_times_or_the_shape_show_where_the_frames_are() {
    let frames_last: Vec<f64> = (0..COUNT).map(|at| (at % 2 * 15 + at / 2) as f64).collect();
    assert_is_the_recording(observation(npz(&[("T", &[3, 5, 2], &frames_last), ("t", &[2], &[1.0, 2.0])])));
    assert_is_the_recording(read(write_npy(&[3, 5, 2], &frames_last), &shaped(3, 5)));
    assert_is_the_recording(read(write_npy(&[2, 15], &in_c_order()), &shaped(3, 5)));
    assert_is_the_recording(read(write_npy(&[30], &in_c_order()), &shaped(3, 5)));
    assert_noted(&observation(write_npy(&[12, 16, 2], &[1.0; 384])), "[12, 16]");
}

#[test]
fn a_matrix_may_be_a_log() {
    let log = read(write_npy(&[2, 3], &[0.5, 20., 21., 1.5, 22., 23.]), &sensors(2));
    assert_eq!(times(&log), Some(vec![0.5, 1.5]));
    assert_eq!(
        flat(&log.select(&Choice { timing: Timing::Unstated, ..POINTS }).unwrap().values),
        [20., 21., 22., 23.]
    );
}
