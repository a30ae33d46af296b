use super::samples::{gzip, tar, zip};
use super::*;

/// A grid whose pixels are all `value`.
fn grid(value: usize) -> Vec<u8> {
    format!("{value}.0,").repeat(5).trim_end_matches(',').to_owned().into_bytes()
}

fn folder(files: &[(&str, Vec<u8>)]) -> Vec<(String, Vec<u8>)> {
    files.iter().map(|(name, content)| ((*name).to_owned(), content.clone())).collect()
}

fn first_pixels(file: ObservationFile) -> Vec<f64> {
    frames(file).1.into_iter().step_by(5).collect()
}

#[test]
fn frames_come_in_natural_order_without_the_clutter() {
    let files = folder(&[
        ("run/Rec_10.csv", grid(3)),
        ("__MACOSX/run/._Rec_9.csv", vec![0, 5, 22, 7]),
        ("run/rec_2.CSV", grid(1)),
        ("run/.DS_Store", vec![0]),
        ("run/Thumbs.db", vec![0]),
        ("run/Rec_09.csv.gz", gzip(&grid(2))),
    ]);
    for archive in [zip(&files), tar(&files), gzip(&tar(&files)), zip(&folder(&[("inner.tar", tar(&files))]))]
    {
        let file = observation(archive);
        assert_eq!((file.format, &file.notes[..]), ("text", &[][..]));
        assert_eq!(first_pixels(file), [1., 2., 3.]);
    }
    let arrays =
        [10, 9].map(|number| (format!("f{number}.npy"), write_npy(&[1, 5], &[f64::from(number); 5])));
    assert_eq!(first_pixels(observation(zip(&arrays))), [9., 10.]);
}

#[test]
fn other_files_and_doubtful_orders_are_named() {
    let photo = samples::jpeg(&[]);
    let files = [
        ("1.txt", grid(1)),
        ("2.txt", grid(2)),
        ("README.txt", b"Run 7".to_vec()),
        ("1.jpg", photo.clone()),
        ("2.jpg", photo),
    ];
    let file = observation(zip(&folder(&files)));
    assert_noted(&file, "\"README.txt\", \"1.jpg\"");
    assert_eq!(first_pixels(file), [1., 2.]);
    assert_noted(&observation(zip(&folder(&[("t0.25.csv", grid(1)), ("t0.5.csv", grid(2))]))), "decimal");
    assert_noted(
        &observation(zip(&folder(&[("dark.csv", grid(1)), ("f1.csv", grid(2))]))),
        "more than a number",
    );
}

#[test]
fn a_bad_frame_is_refused_by_its_name() {
    let with = |second: &str| zip(&folder(&[("1.csv", grid(1)), ("2.csv", second.into())]));
    assert_refused(with("1,2,3,4,5\n1,2,hot,4,5"), "\"2.csv\": line 2, cell 3");
    assert_refused(with("1,2,3,4,5,6"), "\"2.csv\" has 1 × 6 pixels");
    assert_refused(zip(&[]), "no file of measurements");
}

#[test]
fn tables_of_the_same_points_are_frames() {
    let with = |second: &str| {
        observation(zip(&folder(&[("1.csv", "x,y,T\n0,1,20\n2,3,21".into()), ("2.csv", second.into())])))
    };
    let both = Choice { timing: Timing::Listed(2), ..POINTS };
    let selected = with("x,y,T\n0,1,22\n2,3,23").select(&both).unwrap();
    assert_eq!(
        (flat(&selected.points.unwrap()), flat(&selected.values)),
        (vec![0., 1., 2., 3.], vec![20., 21., 22., 23.])
    );
    assert!(with("x,y,T\n2,3,22\n0,1,23").select(&both).unwrap_err().to_string().contains("other points"));
}

#[test]
fn ranges_choose_frames_and_keep_their_positions() {
    let files: Vec<_> = (0..6).map(|frame| (format!("{frame}.csv"), grid(frame))).collect();
    let range = |from, to| Choice {
        frames: Some(FrameChoice::Range { from, to, step: 2 }),
        timing: Timing::Rate,
        ..PIXELS
    };
    let selected = observation(tar(&files)).select(&range(1, None)).unwrap();
    assert_eq!(
        (selected.positions, flat(selected.values.slice(ndarray::s![.., 0, 0]))),
        (vec![1, 3, 5], vec![1., 3., 5.])
    );
    assert_eq!(field_at_fault(observation(tar(&files)).select(&range(0, Some(usize::MAX)))), "frames");
}
