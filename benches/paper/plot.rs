//! Two panels with logarithmic axes, as SVG.

use std::fmt::Write;

pub struct Series {
    pub name: &'static str,
    /// x, and the y of each panel.
    pub points: Vec<(f64, [f64; 2])>,
}

/// Apart in hue and in lightness, for any eyes.
const COLOURS: [&str; 3] = ["#d55e00", "#56b4e9", "#003f7f"];
/// In pixels: a panel's plotting area, and the margin around it.
const AREA: [f64; 2] = [330.0, 240.0];
const MARGIN: f64 = 55.0;

/// The whole decades that hold some values.
struct Decades(i32, i32);

impl Decades {
    fn of(values: impl Iterator<Item = f64> + Clone) -> Self {
        let least = values.clone().fold(f64::MAX, f64::min);
        Self(least.log10().floor() as i32, values.fold(least, f64::max).log10().floor() as i32 + 1)
    }

    fn share(&self, exponent: f64) -> f64 {
        (exponent - f64::from(self.0)) / f64::from(self.1 - self.0)
    }
}

pub fn svg(x_label: &str, titles: [&str; 2], all: &[Series]) -> String {
    let [width, height] = [2.0 * AREA[0] + 2.6 * MARGIN, AREA[1] + 2.0 * MARGIN];
    let mut svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 {width} {height}' font-family='sans-serif' font-size='12'>\n\
         <rect width='100%' height='100%' fill='white'/>\n"
    );
    for (panel, title) in titles.into_iter().enumerate() {
        draw_panel(&mut svg, panel, [title, x_label], all).unwrap();
    }
    svg + "</svg>\n"
}

fn draw_panel(
    svg: &mut String,
    panel: usize,
    [title, x_label]: [&str; 2],
    all: &[Series],
) -> std::fmt::Result {
    let points = all.iter().flat_map(|series| &series.points);
    let across = Decades::of(points.clone().map(|(x, _)| *x));
    let up = Decades::of(points.map(|(_, y)| y[panel]));
    let [width, height] = AREA;
    let x_of = |exponent: f64| width * across.share(exponent);
    let y_of = |exponent: f64| height * (1.0 - up.share(exponent));
    writeln!(
        svg,
        "<g transform='translate({},{})'>",
        MARGIN + panel as f64 * (width + 1.2 * MARGIN),
        0.8 * MARGIN
    )?;
    writeln!(svg, "<text y='-14' font-weight='bold'>{title}</text>")?;
    writeln!(svg, "<text x='{}' y='{}' text-anchor='middle'>{x_label}</text>", width / 2.0, height + 40.0)?;
    for exponent in across.0..=across.1 {
        let x = x_of(exponent.into());
        writeln!(svg, "<path d='M{x:.1} 0V{height}' stroke='#ddd'/>")?;
        writeln!(svg, "<text x='{x:.1}' y='{}' text-anchor='middle'>1e{exponent}</text>", height + 18.0)?;
    }
    for exponent in up.0..=up.1 {
        let y = y_of(exponent.into());
        writeln!(svg, "<path d='M0 {y:.1}H{width}' stroke='#ddd'/>")?;
        writeln!(svg, "<text x='-6' y='{:.1}' text-anchor='end'>{}</text>", y + 4.0, 10_f64.powi(exponent))?;
    }
    for (index, (series, colour)) in all.iter().zip(COLOURS).enumerate() {
        let places: Vec<_> =
            series.points.iter().map(|(x, y)| [x_of(x.log10()), y_of(y[panel].log10())]).collect();
        let line: Vec<_> = places.iter().map(|[x, y]| format!("{x:.1},{y:.1}")).collect();
        writeln!(
            svg,
            "<polyline points='{}' fill='none' stroke='{colour}' stroke-width='2'/>",
            line.join(" ")
        )?;
        let legend = [width - 95.0, height - 50.0 + 17.0 * index as f64];
        for [x, y] in places.into_iter().chain([legend]) {
            writeln!(svg, "<circle cx='{x:.1}' cy='{y:.1}' r='3.5' fill='{colour}'/>")?;
        }
        writeln!(svg, "<text x='{}' y='{}'>{}</text>", legend[0] + 10.0, legend[1] + 4.0, series.name)?;
    }
    writeln!(svg, "</g>")
}
