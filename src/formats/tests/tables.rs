use super::samples::COMSOL;
use super::*;

#[track_caller]
fn select(file: &str, choice: Choice) -> (Vec<f64>, Vec<f64>) {
    let selected = observation(file).select(&choice).unwrap_or_else(|error| panic!("{error:?}\n{file}"));
    (flat(&selected.points.unwrap()), flat(&selected.values))
}

/// Two readings, in rows whose `x`, `y` and `T` are filled in.
fn table(header: &str, row: &str) -> String {
    let fill = |x, y, value| row.replace('x', x).replace('y', y).replace('T', value);
    format!("{header}\n{}\n{}\n", fill("0.5", "1.5", "20.25"), fill("2.5", "3.5", "21"))
}

#[test]
fn headers_in_any_style_give_the_same_readings() {
    for (header, row) in [
        ("", "x,y,T"),
        ("x,y,T", "x,y,T"),
        ("X;Y;VALUE;", "x;y;T;"),
        ("x,y,t", "x,y,T"),
        ("Run 7,2024\nSize,640,480\n\nTemp (°C),Y [mm],x_mm", "T,y,x"),
        ("# x y T", "x,y,T"),
        ("x,y,T\nmm,mm,°C", "x,y,T"),
        ("Node Number\tX Location (m)\tY Location (m)\tTemperature (°C)", "7\tx\ty\tT"),
        ("X Location (m) Y Location (m) Temperature [deg C]", "x y T"),
        ("\"p\",\"Temperature\",\"Points:0\",\"Points:1\"", "9,T,x,y"),
        ("nodenumber, x-coordinate, y-coordinate, temperature, pressure", "1, x, y, T, 9"),
        ("VARIABLES = \"X\", \"Y\", \"T\"\nZONE I=2", "x y T"),
        ("sensor,date,x,y,t,T,remark", "A1,2024-01-02,x,y,5,T,fine"),
        ("% x   y   T (K)   ht.gradTx (K/m)   p (Pa)", "x   y   T   4   9"),
        ("x,y,T,T_std", "x,y,T,0.1"),
        ("x,y,T\n-,-,-", "x,y,T"),
        (",,x,y,T", ",,x,y,T"),
        ("x,y,value,weight", "x,y,T,1"),
        ("x,y,humidity,tempC", "x,y,40,T"),
        (",x,y,u", "0,x,y,T"),
        ("", "A1,x,y,T"),
        ("temperature,east,north", "T,x,y"),
    ] {
        let file = table(header, row);
        assert_eq!(select(&file, POINTS), (vec![0.5, 1.5, 2.5, 3.5], vec![20.25, 21.]), "{file}");
    }
}

#[test]
fn the_summary_counts_coordinates_but_leaves_them_out_of_the_range() {
    let summary = observation(table("id,x,y,T", "99,x,y,T")).summary();
    let columns = ["id", "x", "y", "T"].map(String::from).into();
    assert_eq!(summary, FileSummary { layout: "table", shape: vec![2, 4], columns, min: 20.25, max: 21. });
}

#[test]
fn comsol_columns_are_frames_of_each_quantity() {
    assert_eq!(observation(COMSOL).summary().columns[2..4], ["T (K) @ t=0", "p (Pa) @ t=0"]);
    assert_eq!(select(COMSOL, Choice { timing: Timing::Listed(2), ..POINTS }).1, [300., 301., 310., 311.]);
    assert_eq!(
        select(COMSOL, Choice { frames: Some(FrameChoice::Listed(vec![1])), ..POINTS }).1,
        [310., 311.]
    );
    let named = |name: &str| Some(ColumnChoice::Name(name.to_owned()));
    assert_eq!(
        select(COMSOL, Choice { column: named("P"), timing: Timing::Listed(2), ..POINTS }).1,
        [7., 9., 8., 6.]
    );
    assert_eq!(select(COMSOL, Choice { column: named("T (K) @ t=0.5"), ..POINTS }).1, [310., 311.]);
    assert_eq!(select(COMSOL, Choice { column: Some(ColumnChoice::Position(3)), ..POINTS }).1, [7., 9.]);
    let field = |choice: Choice| field_at_fault(observation(COMSOL).select(&choice));
    assert_eq!(field(POINTS), "frames");
    assert_eq!(field(Choice { column: named("X"), ..POINTS }), "column");
    assert_eq!(field(PIXELS), "pixel_size");
    assert_eq!(field(Choice { dimension: Some(3), ..POINTS }), "");
}

#[test]
fn a_time_column_sorts_recurring_points_into_frames() {
    let file = "t,x,y,T\n2,0,0,12\n2,1,0,13\n1,1,0,11\n1,0,0,10\n";
    assert_eq!(
        select(file, Choice { timing: Timing::Listed(2), ..POINTS }),
        (vec![0., 0., 1., 0.], vec![10., 11., 12., 13.])
    );
    let scan = observation("time,x,y,T\n1,0,0,10\n2,1,0,11\n").select(&POINTS).unwrap();
    assert_eq!((flat(&scan.values), scan.notes.len()), (vec![10., 11.], 1));
}

#[test]
fn the_spec_settles_what_headerless_columns_are() {
    let file = "0.5,1.5,7,20\n2.5,3.5,8,21\n";
    let flat_part = Choice { dimension: Some(2), ..POINTS };
    assert_eq!(select(file, POINTS), (vec![0.5, 1.5, 7., 2.5, 3.5, 8.], vec![20., 21.]));
    assert_eq!(select(file, Choice { timing: Timing::Listed(2), ..flat_part.clone() }).1, [7., 8., 20., 21.]);
    assert_eq!(field_at_fault(observation(file).select(&flat_part)), "column");
    assert_eq!(select(&file.replace(",8,", ",7,"), flat_part).1, [20., 21.]);
    assert_eq!(observation(file).select(&PIXELS).unwrap().values.dim(), (1, 2, 4));
    let places = Choice { dimension: Some(3), values_needed: false, ..POINTS };
    assert_eq!(select("1.5,2,3\n4,5,6\n", places).0, [1.5, 2., 3., 4., 5., 6.]);
}

#[test]
fn a_missing_value_keeps_its_row() {
    let (points, values) = select("x,y,T\n0,1,\n\n2,3,20\n4,5,n/a\n", POINTS);
    assert_eq!((points.len(), values[0].is_nan(), values[1], values[2].is_nan()), (6, true, 20., true));
}

#[test]
fn doubtful_tables_are_refused() {
    assert_eq!(field_at_fault(observation(table("x,y,a,b", "x,y,T,1")).select(&POINTS)), "column");
    assert_refused("x,y,T\n0,1,20\n2,,21\n", "line 3: the coordinate \"y\" is missing");
    assert_refused("x,y,T\n0,1,20\n2,3,warm\n4,5,21\n", "line 3, cell 3");
    assert_refused("x,y,T\n0,1,20\n2,3\n4,5,21\n", "line 3 has 2 cell(s)");
    assert_refused("x,y,T\n0,5,1,5,20,5\n2,5,3,5,21,5\n", "line 1 names 3 columns");
    assert_refused("% Grid\n0 1 2\n0 1 2\n% Data\n1 2 3\n", "Spreadsheet");
}
