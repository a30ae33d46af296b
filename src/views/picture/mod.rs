//! `overview.png`: the panels side by side, with the source table and the warnings below.

mod camera;
mod canvas;
mod histories;
mod plot;
mod scales;
mod settings;

use std::io;

use camera::Camera;
use canvas::{Canvas, Colour, Pen};
use plot::Plot;
use settings::Units;

use super::Scene;
use crate::linalg::point::rounded;
use crate::report::{self, Estimated, JobResult, Source};

const WIDTH: usize = 1800;
/// What is not drawn on is cut off.
const MOST_HEIGHT: usize = 1900;
const MARGIN: f64 = 40.0;
const LINE: f64 = 28.0;
const MOST_ROWS: usize = 10;
const MOST_LINES_OF_SETTINGS: usize = 2;
/// The model's own panel is left to the web page.
const MOST_PANELS: usize = 3;

const INK: Colour = [24, 28, 38];
const FAINT: Colour = [100, 108, 124];
const RULE: Colour = [208, 213, 221];
const ALERT: Colour = [166, 72, 0];
const BODY: Pen = Pen { size: 20.0, colour: INK, is_bold: false, anchor: 0.0 };
const SMALL: Pen = Pen { size: 18.0, colour: FAINT, ..BODY };

pub fn overview(scene: &Scene, name: Option<&str>, result: &JobResult) -> io::Result<Vec<u8>> {
    let mut canvas = Canvas::new(WIDTH, MOST_HEIGHT)?;
    let title = name.unwrap_or(if result.fit.is_some() { "Heat sources" } else { "Simulation" });
    canvas.text(title, [MARGIN, 48.0], Pen { size: 36.0, is_bold: true, ..BODY });
    canvas.text(&summary(result), [MARGIN, 86.0], Pen { colour: FAINT, ..BODY });
    let mut top = 140.0;
    let units = Units::of(&result.settings, scene.dimension);
    for (text, pen) in [(settings::given(&result.settings, &units), SMALL), (estimates(result, &units), BODY)]
    {
        for line in
            wrapped(&canvas, &text, pen, WIDTH as f64 - 2.0 * MARGIN).into_iter().take(MOST_LINES_OF_SETTINGS)
        {
            canvas.text(&line, [MARGIN, top - 24.0], pen);
            top += LINE;
        }
    }
    let top = panels(&mut canvas, scene, &result.sources, top + 8.0) + 40.0;
    let top = histories::draw(&mut canvas, &result.histories, top);
    let table_end = source_table(&mut canvas, &result.sources, &units, top);
    let end = table_end.max(warnings(&mut canvas, result, top));
    canvas.png((end + 10.0) as usize)
}

fn summary(result: &JobResult) -> String {
    let count = result.sources.len();
    let mut facts = vec![format!("{count} source{}", if count == 1 { "" } else { "s" })];
    if let Some(fit) = &result.fit {
        facts.push(format!("{} readings", fit.readings.used));
        facts.push(format!("noise {}", rounded(fit.noise_std)));
        facts.push(format!("ambient {}", measured(fit.ambient, fit.ambient_std)));
        facts.push(format!("reduced χ² {:.2}", fit.reduced_chi_square));
        facts.extend(fit.unexplained.map(|share| format!("{:.1}% of the peak unexplained", 100.0 * share)));
    }
    facts.push(format!("{} unknowns", result.discretization.unknowns));
    facts.join("   ·   ")
}

fn estimates(result: &JobResult, units: &Units) -> String {
    let entry = |(pointer, estimate): (&String, &Estimated)| {
        let name = pointer.trim_start_matches("/model/").trim_start_matches("heating/").replace('/', " ");
        format!("estimated {name} {} {}", measured(estimate.value, Some(estimate.std)), units.at(pointer))
    };
    result.estimates.iter().map(entry).collect::<Vec<_>>().join("   ·   ")
}

/// Returns where they end.
fn panels(canvas: &mut Canvas, scene: &Scene, sources: &[Source], top: f64) -> f64 {
    let (whole, mut bottom) = (canvas.clip, top);
    let column = (WIDTH as f64 - 2.0 * MARGIN + 20.0) / scene.panels.len().min(MOST_PANELS) as f64;
    for (place, panel) in (0..).zip(&scene.panels).take(MOST_PANELS) {
        let (left, width) = (MARGIN + f64::from(place) * column, column - 100.0);
        canvas.text(&panel.title, [left + 70.0, top], Pen { size: 25.0, is_bold: true, ..BODY });
        let through = if scene.dimension == 3 && panel.shows_sources && !panel.at_readings {
            ", seen through"
        } else {
            ""
        };
        canvas.text(&format!("{}{through}", panel.caption), [left + 70.0, top + 27.0], SMALL);
        let plot =
            Plot { scene, panel, camera: Camera::new(scene, [left + 70.0, top + 56.0], [width, 480.0]) };
        let [x0, y0, x1, y1] = plot.camera.frame;
        canvas.clip = [(x0 - 4.0).max(0.0), y0 - 4.0, (x1 + 4.0).min(whole[2]), (y1 + 4.0).min(whole[3])];
        plot.draw(canvas);
        canvas.clip = whole;
        scales::axes(canvas, scene, &plot.camera);
        canvas.flatten();
        if panel.shows_sources {
            canvas.clip = plot.camera.frame;
            plot.mark(canvas, sources);
            canvas.clip = whole;
        }
        scales::colour_bar(canvas, panel, [left + 70.0, y1 + 68.0], width);
        bottom = y1 + 110.0;
    }
    bottom
}

fn source_table(canvas: &mut Canvas, sources: &[Source], units: &Units, top: f64) -> f64 {
    let Some(first) = sources.first() else { return top };
    let names = ["x", "y", "z"]
        .into_iter()
        .take(first.position.len())
        .chain(first.quantities().map(|(name, ..)| name));
    let mut rows = vec![names.map(|name| units.titled(name)).collect::<Vec<_>>()];
    for source in sources.iter().take(MOST_ROWS) {
        let position =
            source.position.iter().enumerate().map(|(axis, &x)| measured(x, source.error_bar(axis)));
        let rest = source.quantities().map(|(_, value, deviation)| measured(value, deviation));
        rows.push(position.chain(rest).collect());
    }
    let (left, right, mut y) = (MARGIN + 70.0, 1176.0, top);
    for (number, row) in rows.iter().enumerate() {
        // More than six columns only fit in a smaller type.
        let pen = Pen { is_bold: number == 0, size: BODY.size * (6.0 / row.len() as f64).min(1.0), ..BODY };
        canvas.text(&if number == 0 { "Source".into() } else { number.to_string() }, [left, y], pen);
        let step = (right - left - 60.0) / row.len() as f64;
        for (column, cell) in (1..).zip(row) {
            canvas.text(cell, [left + 60.0 + f64::from(column) * step, y], Pen { anchor: 1.0, ..pen });
        }
        let rule = if number == 0 { FAINT } else { RULE };
        canvas.line([left, y + 15.0, 0.0], [right, y + 15.0, 0.0], 1.0, rule);
        y += LINE + 2.0;
    }
    let more = (sources.len() > MOST_ROWS)
        .then(|| format!("{} more are in sources.csv.", sources.len() - MOST_ROWS));
    let key =
        first.heat_std.map(|_| "± is one standard deviation; the bars in the rings reach two.".to_string());
    let note: Vec<String> = more.into_iter().chain(key).collect();
    canvas.text(&note.join(" "), [left, y + 4.0], SMALL);
    y + LINE
}

fn warnings(canvas: &mut Canvas, result: &JobResult, top: f64) -> f64 {
    const MOST_LINES: usize = 22;
    let (left, width) = (1270.0, 480.0);
    let (heading, text) = (Pen { colour: ALERT, is_bold: true, ..BODY }, Pen { colour: INK, ..SMALL });
    let mut lines: Vec<(String, Pen)> = Vec::new();
    for warning in &result.warnings {
        lines.push((format!("Warning: {}", warning.code.replace('_', " ")), heading));
        lines.extend(wrapped(canvas, &warning.message, text, width).into_iter().map(|line| (line, text)));
    }
    if lines.len() > MOST_LINES {
        lines.truncate(MOST_LINES - 1);
        lines.push((format!("… all {} warnings are in result.json", result.warnings.len()), heading));
    }
    if lines.is_empty() {
        lines.push(("No warnings".into(), Pen { colour: FAINT, ..BODY }));
    }
    let mut y = top;
    for (line, pen) in lines {
        canvas.text(&line, [left, y], pen);
        y += 25.0;
    }
    y
}

fn wrapped(canvas: &Canvas, text: &str, pen: Pen, width: f64) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        match lines.last_mut() {
            Some(line) if canvas.text_width(&format!("{line} {word}"), pen) <= width => {
                *line += &format!(" {word}")
            }
            _ => lines.push(word.into()),
        }
    }
    lines
}

fn measured(value: f64, deviation: Option<f64>) -> String {
    report::measured(value, deviation).replace('-', "−")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_are_round_in_any_unit() {
        let labels =
            |range| scales::ticks(range, 4.0).into_iter().map(|(_, label)| label).collect::<Vec<_>>();
        assert_eq!(labels([-0.21, 0.6]), ["−0.2", "0", "0.2", "0.4", "0.6"]);
        assert_eq!(labels([0.0, 4e-7]), ["0", "1e−7", "2e−7", "3e−7", "4e−7"]);
        assert!(labels([1.0, 1.0]).is_empty() && labels([0.0, f64::NAN]).is_empty());
    }
}
