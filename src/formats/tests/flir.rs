use super::samples::flir::{EMISSIVITY, PAYLOADS, SCENE, Shot, radiometric_jpeg};
use super::samples::zip;
use super::*;

#[track_caller]
fn assert_is_the_scene(file: ObservationFile, count: usize) {
    let (shape, values) = frames(file);
    assert_eq!(shape, [count, 2, 3]);
    assert!(
        values.iter().zip(SCENE.iter().cycle()).all(|(read, truth)| (read - truth).abs() < 0.01),
        "{values:?}"
    );
}

fn taken_at(milliseconds: u32) -> Vec<u8> {
    Shot { milliseconds, ..Shot::default() }.block()
}

#[test]
fn every_payload_and_byte_order_gives_the_scene() {
    for payload in PAYLOADS {
        for [has_big_endian_index, has_big_endian_records] in [[false, false], [true, false], [true, true]] {
            let block =
                Shot { payload, has_big_endian_index, has_big_endian_records, milliseconds: 0 }.block();
            assert_is_the_scene(observation(&block), 1);
            let photo = observation(radiometric_jpeg(&block));
            assert_eq!((photo.format, times(&photo), photo.notes.len()), ("flir_jpeg", None, 0));
            assert_is_the_scene(photo, 1);
        }
    }
}

#[test]
fn the_spec_may_replace_the_emissivity() {
    let with = |emissivity| read(taken_at(0), &ReadOptions { emissivity: Some(emissivity), ..NO_OPTIONS });
    assert_is_the_scene(with(EMISSIVITY), 1);
    // The scene reflects surroundings at 40 °C, which a black body would have to give off itself.
    assert!((frames(with(1.0)).1[0] - 24.3).abs() < 0.1);
    assert_noted(&read("1,2,3\n4,5,6", &ReadOptions { emissivity: Some(0.9), ..NO_OPTIONS }), "no effect");
}

#[test]
fn a_recording_and_a_folder_of_photos_have_their_own_times() {
    let recording = observation([taken_at(900), vec![0; 13], taken_at(1150), taken_at(2900)].concat());
    assert_eq!(times(&recording), Some(vec![0.0, 0.25, 2.0]));
    assert_is_the_scene(recording, 3);
    let photos = [(9, 500), (10, 2000)]
        .map(|(number, time)| (format!("FLIR{number}.jpg"), radiometric_jpeg(&taken_at(time))));
    assert_eq!(times(&observation(zip(&photos))), Some(vec![0.0, 1.5]));
}

#[test]
fn what_is_cut_short_is_named() {
    let block = taken_at(0);
    let recording = observation([&block[..], &block, &block[..200]].concat());
    assert_noted(&recording, "after 2 frame(s)");
    assert_is_the_scene(recording, 2);
    assert_refused(&block[..200], "cut short");
    assert_refused(&radiometric_jpeg(&block)[..900], "lacks part");
}

#[test]
fn stray_bytes_and_a_second_copy_do_not_hide_the_thermal_data() {
    let photo = radiometric_jpeg(&taken_at(0));
    assert_is_the_scene(observation([&photo[..12], &[0; 3], &photo[12..]].concat()), 1);
    assert_is_the_scene(observation(photo.repeat(2)), 1);
}
