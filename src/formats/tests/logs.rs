//! Text with a row for each time, and frames that only the spec can tell apart.

use super::samples::{COMSOL, worksheet, xlsx};
use super::*;

const OWN_TIMES: Choice = Choice {
    timing: Timing::Unstated,
    frames: None,
    column: None,
    dimension: None,
    wants_grid: false,
    values_needed: true,
};

/// Three sensors at three times. `S` stands for the stamp and `R` for the readings.
fn log(header: &str, row: &str, stamps: [&str; 3]) -> String {
    let readings = ["20.5,21,19", "22,20.5,18", "21,23,19.5"];
    let rows =
        stamps.iter().zip(readings).map(|(stamp, readings)| row.replace('R', readings).replace('S', stamp));
    [header.to_owned()].into_iter().chain(rows).collect::<Vec<_>>().join("\n")
}

#[track_caller]
fn assert_is_the_log(file: impl AsRef<[u8]>, times: [f64; 3]) {
    let text = String::from_utf8_lossy(file.as_ref()).into_owned();
    let selected =
        read(file, &sensors(3)).select(&OWN_TIMES).unwrap_or_else(|error| panic!("{error}\n{text}"));
    assert_eq!(flat(&selected.values), [20.5, 21., 19., 22., 20.5, 18., 21., 23., 19.5], "{text}");
    assert_eq!(selected.times.unwrap().values, times, "{text}");
}

#[test]
fn a_thermocouple_log_gives_its_sensors_and_its_times() {
    for (header, row) in [
        ("Time (s),TC1 (°C),TC2 (°C),TC3 (°C)", "S,R"),
        ("", "S,R"),
        ("t,a,b,c", "S,R"),
        ("time,1,2,3", "S,R"),
        ("Time,A,B,C\ns,-,-,-", "S,R"),
        ("Time,A,B,C", "S s,R"),
        ("Logger 7\nRate,2,Hz\n\nA,B,C,Zeit\n°C,°C,°C,s", "R,S"),
        ("# time T1 T2 T3", "S,R"),
        ("Time,T1,T2,T3,Humidity,Status", "S,R,40,ok"),
        ("Time,Ambient,Ch1,Ch2,Ch3", "S,17,R"),
        (",Time,A,B,C,", ",S,R,"),
    ] {
        let text = log(header, row, ["0.5", "1", "2.5"]);
        for text in [text.replace(',', ";").replace('.', ","), text.replace(',', "\t"), text] {
            assert_is_the_log(text, [0.5, 1.0, 2.5]);
        }
    }
    assert_is_the_log(log("", "S,R", ["1,0.5", "2,1", "3,2.5"]), [0.5, 1.0, 2.5]);
    assert_is_the_log(log("time,A,B,C", "S,R", ["1700000000", "1700000001", "1700000003"]), [0., 1., 3.]);
}

#[test]
fn a_row_without_a_time_is_no_reading() {
    let text = log("time,A,B,C\n,-,-,-", "S,R", ["10:00:00", "10:00:01", "10:00:03"]);
    let with_total = format!("{text}\nTotal,63.5,64.5,56.5");
    assert_noted(&read(&with_total, &sensors(3)), "line 6 and what follows");
    assert_is_the_log(with_total, [0., 1., 3.]);
    assert_refused_with(text.replace("10:00:01", "pause"), &sensors(3), "line 4: \"pause\" is not a date");
    assert_eq!(observation("id,x,y,T\nA,0,1,20\nB,2,3,21\nMean,1,2,20.5").summary().shape, [2, 4]);
}

#[test]
fn a_spreadsheets_day_numbers_are_dates_and_seconds_since_midnight_are_not() {
    let times = |stamps| log("time,A,B,C", "S,R", stamps);
    assert_is_the_log(times(["46146.9999884259", "46147", "46147.0000231481"]), [0., 1., 3.]);
    assert_is_the_log(times(["46146.01", "46146.02", "46146.03"]), [46146.01, 46146.02, 46146.03]);
}

#[test]
fn a_smooth_image_keeps_its_first_column() {
    let pixel =
        |row: usize, column: usize| 20.0 + 0.5 * row as f64 + 0.4 * (column * usize::from(row == 5)) as f64;
    let line = |row| {
        (0..12).map(|column| format!("{:.1},", pixel(row, column) + 0.1 * column as f64)).collect::<String>()
    };
    assert_eq!(observation((0..10).map(line).collect::<Vec<_>>().join("\n")).summary().shape, [10, 12]);
}

#[test]
fn dates_may_be_spelled_in_any_way() {
    for stamps in [
        ["2025-12-31 23:59:59", "2026-01-01 00:00:00", "2026-01-01 00:00:01.5"],
        ["2025-12-31T23:59:59Z", "2026-01-01T01:00:00+01:00", "2025-12-31T19:00:01.500-0500"],
        ["31.12.2025 23:59:59", "01.01.2026 00:00:00", "\"01.01.2026 00:00:01,5\""],
        ["12/31/25,11:59:59 PM", "1/1/26,12:00:00 AM", "1/1/26,12:00:01.5 AM"],
        ["31-Dec-2025 23:59:59", "01-Jan-2026 00:00:00", "01-Jan-2026 00:00:01:500"],
        ["Wed Dec 31 23:59:59 2025", "Thu Jan  1 00:00:00 2026", "Thu Jan  1 00:00:01.5 2026"],
        ["20251231T235959", "20260101T000000", "20260101T000001.5"],
        ["23:59:59", "00:00:00", "00:00:01.5"],
        ["00:59.0", "01:00.0", "01:01.5"],
    ] {
        assert_is_the_log(log("", "S,R", stamps), [0.0, 1.0, 2.5]);
    }
    let between_spaces =
        log("", "S R", ["2026-05-04 10:00:00", "2026-05-04 10:00:01", "2026-05-04 10:01:00"]);
    assert_is_the_log(between_spaces.replace(',', " "), [0., 1., 60.]);
    let either_way = log("", "S,R", ["04/05/2026 23:59:59", "05/05/2026 00:00:00", "05/05/2026 00:00:01"]);
    let times = read(either_way, &sensors(3)).times().unwrap();
    assert!(times.values == [0., 1., 2.] && times.caveat.is_some());
}

#[test]
fn the_dates_of_a_workbook_tell_its_frames_apart() {
    assert_is_the_log(
        xlsx(&[worksheet(&log("Time,A,B,C", "@S,R", ["46146.75", "46147", "46147.25"]))]),
        [0., 21600., 43200.],
    );
    let table = worksheet("time,x,y,T\n@46146.5,0,0,1\n@46146.5,1,0,2\n@46146.75,0,0,3\n@46146.75,1,0,4");
    let selected = observation(xlsx(&[table])).select(&OWN_TIMES).unwrap();
    assert_eq!((selected.values.dim(), selected.times.unwrap().values), ((2, 2, 1), vec![0., 21600.]));
}

#[test]
fn tables_give_their_times_but_not_their_frame_numbers() {
    assert_eq!(times(&observation(COMSOL)), Some(vec![0.0, 0.5]));
    let rows = "\n1,0,0,10\n1,1,0,11\n3,0,0,12\n3,1,0,13";
    assert_eq!(times(&observation(format!("time,x,y,T{rows}"))), Some(vec![1.0, 3.0]));
    assert_eq!(times(&observation(format!("frame,x,y,T{rows}"))), None);
}

#[test]
fn a_log_is_not_taken_for_points_or_an_image() {
    let text = log("Time (s),TC1,TC2,TC3", "S,R", ["0.5", "1", "2.5"]);
    assert_noted(&observation(&text), "observation.points");
    assert_eq!(field_at_fault(observation(&text).select(&OWN_TIMES)), "points");
    assert_eq!(field_at_fault(observation(&text).select(&PIXELS)), "shape");
    assert_refused_with(&text, &sensors(4), "3 column(s) of readings (\"TC1\", \"TC2\", \"TC3\")");
    assert_refused_with(text.replace(",18", ",OPEN"), &sensors(3), "line 3, cell 4");
    assert_eq!(field_at_fault(try_read("x,y,T\n0,1,20\n2,3,21", &sensors(2))), "points");
    let bare = |width: usize| -> String {
        let row = |row: usize| {
            (0..width).map(|column| format!(",{}", 20 + (row * 7 + column * 3) % 5)).collect::<String>()
        };
        (1..=12).map(|at| format!("{}{}\n", at as f64 / 4.0, row(at))).collect()
    };
    assert_noted(&observation(bare(3)), "observation.points");
    assert_eq!(field_at_fault(try_read(bare(3), &sensors(4))), "points");
    let profiles = observation(bare(20));
    assert_noted(&profiles, "line profiles");
    assert_eq!(profiles.summary().shape, [12, 20]);
}

/// Frames of 8 × 8 pixels with a hot spot that fades.
fn recording() -> Vec<f64> {
    let pixel = |at: usize| {
        20.0 + (48 / (1 + at / 64) / (1 + (at / 8 % 8).abs_diff(2) + (at % 8).abs_diff(5))) as f64 / 4.0
    };
    (0..3 * 64).map(pixel).collect()
}

fn lines(width: usize, start: impl Fn(usize) -> String) -> String {
    let line = |(at, row): (usize, &[f64])| {
        start(at) + &row.iter().map(f64::to_string).collect::<Vec<_>>().join(",") + "\n"
    };
    recording().chunks(width).enumerate().map(line).collect()
}

#[test]
fn frames_may_stand_one_to_a_line_or_be_joined() {
    let truth = (vec![3, 8, 8], recording());
    let stamped = lines(64, |at| format!("2026-05-04 10:00:0{at},"));
    let numbers: String = (0..64).map(|pixel| format!(",{pixel}")).collect();
    let names = numbers.replace(',', ",P");
    for text in [
        stamped.clone(),
        format!("timestamp{numbers}\n{stamped}"),
        lines(64, |_| String::new()),
        lines(64, |at| format!("{at},{at}.5,")),
        format!("ms,thermistor{names}\n{}", lines(64, |at| format!("{at}00,25,"))),
        lines(8, |_| String::new()),
    ] {
        assert_eq!(frames(read(&text, &shaped(8, 8))), truth, "{text}");
    }
    let guessed = observation(&stamped);
    assert_noted(&guessed, "AMG88");
    assert_eq!((times(&guessed), frames(guessed)), (Some(vec![0., 1., 2.]), truth));
    assert_noted(&observation(lines(64, |_| String::new())), "[8, 8]");
    assert_noted(&observation(lines(8, |_| String::new())), "3 frames joined");
    assert_eq!(field_at_fault(try_read(&stamped, &shaped(7, 8))), "shape");
    assert_eq!(field_at_fault(try_read(lines(8, |_| String::new()), &shaped(7, 8))), "shape");
}
