use super::samples::{FLIR, GRID, gzip, utf16};
use super::*;

fn grid_values() -> Vec<f64> {
    GRID.split([',', '\n']).filter_map(|cell| cell.parse().ok()).collect()
}

fn each_line(change: impl Fn(usize, &str) -> String) -> String {
    GRID.lines().enumerate().map(|(at, line)| change(at, line) + "\n").collect()
}

#[track_caller]
fn assert_is_the_grid(file: impl AsRef<[u8]>, notes: usize) {
    let text = String::from_utf8_lossy(file.as_ref());
    let file = observation(&file);
    assert_eq!((file.summary().layout, file.summary().shape), ("grid", vec![3, 5]), "{text}");
    assert_eq!(file.notes.len(), notes, "{text}{:?}", file.notes);
    assert_eq!(flat(&file.select(&PIXELS).unwrap().values), grid_values(), "{text}");
}

#[test]
fn separators_decimal_marks_and_line_endings_do_not_matter() {
    for separator in [",", ";", "\t", " ", "   ", ", ", " | ", "\t\t"] {
        for ending in ["\n", "\r\n", "\r", "\r\r\n", "\n\n", &format!("{separator}\n")] {
            let text = GRID.replace(',', separator).replace('\n', ending);
            assert_is_the_grid(&text, 0);
            if !separator.contains(',') {
                assert_is_the_grid(text.replace('.', ","), 0);
            }
        }
    }
    assert_is_the_grid(
        each_line(|_, line| format!("\"{}\"", line.replace(',', "\",\"").replace('.', ","))),
        0,
    );
    assert_is_the_grid(each_line(|_, line| line.replace(',', " °C;") + " °C"), 0);
}

#[test]
fn encodings_do_not_matter() {
    assert_is_the_grid([b"Pr\xfcfling 7,\xb0C\n", GRID.as_bytes()].concat(), 0);
    assert_is_the_grid(format!("\u{feff}{GRID}\u{1a}"), 0);
    assert_is_the_grid(utf16(&format!("\u{feff}{GRID}")), 0);
    assert_is_the_grid(utf16(GRID), 0);
    assert_is_the_grid(gzip(GRID.as_bytes()), 0);
}

#[test]
fn text_around_the_grid_is_skipped() {
    for above in [
        "5,3\n",
        "3,5,,,\n",
        "# 1,2,3,4,5\n",
        "[Settings]\nRange=290,000;310,000\nImageWidth=5\nImageHeight=3\n\n[Data]\n",
        "Emissivity,0.95,,,\n,,,,\n",
        "Size,640,480\n",
        "Plate 7 at 20 C\n-----\n",
        "c1,c2,c3,c4,c5\n",
    ] {
        assert_is_the_grid(format!("{above}{GRID}"), 0);
    }
    assert_is_the_grid(format!("{GRID}\nMax,27.5\nEnd of export\n"), 0);
    assert_is_the_grid(format!("5,3\n{}", GRID.replace(',', ";")), 0);
    assert_is_the_grid(format!("Box,10\n,20,30\n\nFrame 1{}", each_line(|_, line| format!(",{line}"))), 0);
    assert_is_the_grid(format!("5,7\n{GRID}"), 1);
}

#[test]
fn row_and_column_numbers_are_left_out() {
    let numbered = each_line(|at, line| format!("{},{line}", at + 1));
    assert_is_the_grid(format!(",1,2,3,4,5\n{numbered}"), 0);
    assert_is_the_grid(format!("y\\x,1,2,3,4,5\n{numbered}"), 0);
    assert_is_the_grid(format!(" ,X0,X1,X2,X3,X4\n{}", each_line(|at, line| format!("Y{at},{line}"))), 0);
    assert_is_the_grid(format!("1,2,3,4,5\n{numbered}").replace(',', " "), 0);
    assert_is_the_grid(
        format!(",1,2,3,4,5,\n{},1,2,3,4,5,\n", each_line(|at, line| format!("{0},{line},{0}", at + 1))),
        0,
    );
    assert_is_the_grid(format!("0,1,2,3,4\n{GRID}"), 1);
    assert_is_the_grid(&numbered, 1);
    assert_is_the_grid(format!(",0.5,1,1.5,2,2.5\n{}", each_line(|at, line| format!("0.{at},{line}"))), 1);
    assert_eq!(observation("0,1,2,3,4\n5,6,7,8,9\n10,11,12,13,14\n").summary().shape, [3, 5]);
}

#[test]
fn missing_cells_keep_their_places() {
    for separator in [",", "\t"] {
        let text = ",2.5,NaN,4,5\n6,,8,#N/A,\n-,12,13,14,inf\n16,17,18,19,20\n".replace(',', separator);
        let values = observation(text).select(&PIXELS).unwrap().values;
        let missing: Vec<usize> =
            (0..).zip(&values).filter(|(_, value)| value.is_nan()).map(|(at, _)| at).collect();
        assert_eq!((values.dim(), missing), ((1, 4, 5), vec![0, 2, 6, 8, 9, 10, 14]));
    }
}

#[test]
fn a_masked_grid_keeps_its_empty_margins() {
    let file = observation(",,,,,,,\n,,2.5,3,4,,,\n,1,2,3,4,5,,\n,,2,3,4,,,\n");
    let values = file.select(&PIXELS).unwrap().values;
    assert_eq!((values.dim(), values[[0, 1, 2]]), ((1, 4, 8), 2.5));
}

#[test]
fn frames_are_told_by_labels_titles_sizes_or_blank_lines() {
    let frames =
        |between: &str| format!("1.5,2,3,4,5\n6,7,8,9,10\n{between}11.5,12,13,14,15\n16,17,18,19,20\n");
    for text in [FLIR.to_owned(), frames("Frame 2\n"), frames("\n"), format!("5,2\n{}", frames(""))] {
        let file = observation(&text);
        assert_eq!(file.summary().shape, [2, 2, 5], "{text}");
        let second = file.select(&Choice { frames: Some(FrameChoice::Listed(vec![1])), ..PIXELS }).unwrap();
        assert_eq!(flat(&second.values), [11.5, 12., 13., 14., 15., 16., 17., 18., 19., 20.]);
    }
    let field = |choice: Choice| field_at_fault(observation(FLIR).select(&choice));
    assert_eq!(field(PIXELS), "frames");
    assert_eq!(field(Choice { frames: Some(FrameChoice::Listed(vec![2])), ..PIXELS }), "frames");
    assert_eq!(field(Choice { timing: Timing::Listed(3), ..PIXELS }), "times");
    assert_eq!(field(POINTS), "pixel_size");
}

#[test]
fn damage_and_doubt_are_refused_with_their_line() {
    assert_refused(GRID.replace(",26,", ","), "line 2 has 4 cell(s)");
    assert_refused(GRID.replace("20.5,", ""), "line 1 has 4 cell(s)");
    assert_refused(GRID.replace('\n', ",\n").replace(",26,", ","), "line 2 has 4 cell(s)");
    assert_refused(format!("{GRID}22.5"), "line 4 has 1 cell(s)");
    assert_refused(GRID.replace("20.5", "2O.5"), "line 1, cell 1: \"2O.5\"");
    assert_refused(GRID.replace("27.5", "hot"), "line 3, cell 3");
    assert_refused(GRID.replace(',', ";").replace("26", "1,026"), "line 2 has a number with a comma");
    assert_refused("22,05,21,69,20,50\n22,87,22,02,21,46\n", "line 1: commas seem both");
    assert_refused(FLIR.replace(",16,17,18,19,20\n", ""), "equally high");
    assert_refused("nan,nan\nnan,nan\n", "no readings");
    assert_refused(FLIR.replace(",15\n", "\n").replace(",20\n", "\n"), "the frame at line 10");
    assert_refused("", "no line holds");
}

#[test]
fn the_limit_on_readings_holds_for_grids_that_could_be_tables() {
    assert_refused(GRID.repeat(1700), "max-readings");
    let as_grid = observation(GRID.repeat(700)).select(&PIXELS);
    assert!(matches!(as_grid, Err(FormatError::Limit { flag: "max-readings", .. })));
}
