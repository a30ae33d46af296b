//! `overview.png`: the panels side by side, with the source table and the warnings below.
//!
//! Lengths are in pixels, and heights count downwards.

mod camera;
mod canvas;
mod histories;
mod plot;
mod scales;
mod settings;
mod style;

use std::io;

use camera::Camera;
use canvas::{Canvas, Pen};
use plot::Plot;
use settings::Units;
use style::{
    ALERT, AXIS_ROOM, BODY, FAINT, GUTTER, HEADING, INK, MARGIN, RULE, SMALL, TITLE, WIDTH, column_width,
};

use super::Scene;
use crate::linalg::point::rounded;
use crate::report::{self, Estimated, JobResult, Source};

/// The canvas's height. What is not drawn on is cut off.
const MOST_HEIGHT: usize = 1900;
/// The height of a line of text.
const LINE: f64 = 28.0;
/// The most sources in the table, and the most lines each for what was given and what was estimated.
const MOST_ROWS: usize = 10;
const MOST_LINES_OF_SETTINGS: usize = 2;
/// The model's own panel is left to the web page.
const MOST_PANELS: usize = 3;
/// Where the title and the summary stand, and where the panels would start without any lines of settings.
const TITLE_Y: f64 = 48.0;
const SUMMARY_Y: f64 = 86.0;
const HEADER_HEIGHT: f64 = 140.0;
/// A line of settings stands this far above the place that the panels would take without it.
const SETTINGS_RISE: f64 = 24.0;
/// The gaps above and below the panels, and at the foot of the picture.
const ABOVE_PANELS: f64 = 8.0;
const BELOW_PANELS: f64 = 40.0;
const FOOT: f64 = 10.0;
/// How far below a panel's title its caption and its plot start, and the plot's greatest height.
const CAPTION_DROP: f64 = 27.0;
const PLOT_DROP: f64 = 56.0;
const PLOT_HEIGHT: f64 = 480.0;
/// How far edges and dots may reach beyond a plot's frame.
const BLEED: f64 = 4.0;
/// How far below a plot its colour bar starts and its panel ends.
const COLOUR_BAR_DROP: f64 = 68.0;
const PANEL_END_DROP: f64 = 110.0;
/// Where the table of sources ends on the right, and the width of its column of numbers.
const TABLE_RIGHT: f64 = 1176.0;
const NUMBER_WIDTH: f64 = 60.0;
/// More columns than these only fit in a smaller type.
const FULL_SIZE_COLUMNS: f64 = 6.0;
/// How far below a row its rule lies, the room that the rule adds to the row, and the gap above the table's note.
const RULE_DROP: f64 = 15.0;
const RULE_ROOM: f64 = 2.0;
const ABOVE_NOTE: f64 = 4.0;

pub fn overview(scene: &Scene, name: Option<&str>, result: &JobResult) -> io::Result<Vec<u8>> {
    let mut canvas = Canvas::new(WIDTH, MOST_HEIGHT)?;
    let title = name.unwrap_or(if result.fit.is_some() { "Heat sources" } else { "Simulation" });
    canvas.text(title, [MARGIN, TITLE_Y], TITLE);
    canvas.text(&summary(result), [MARGIN, SUMMARY_Y], Pen { colour: FAINT, ..BODY });
    let mut top = HEADER_HEIGHT;
    let units = Units::of(&result.settings, scene.dimension);
    for (text, pen) in [(settings::given(&result.settings, &units), SMALL), (estimates(result, &units), BODY)]
    {
        for line in
            wrapped(&canvas, &text, pen, WIDTH as f64 - 2.0 * MARGIN).into_iter().take(MOST_LINES_OF_SETTINGS)
        {
            canvas.text(&line, [MARGIN, top - SETTINGS_RISE], pen);
            top += LINE;
        }
    }
    let top = panels(&mut canvas, scene, &result.sources, top + ABOVE_PANELS) + BELOW_PANELS;
    let top = histories::draw(&mut canvas, &result.histories, top);
    let table_end = source_table(&mut canvas, &result.sources, &units, top);
    let end = table_end.max(warnings(&mut canvas, result, top));
    canvas.png((end + FOOT) as usize)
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
    let whole = canvas.clip;
    let mut bottom = top;
    let column = column_width(scene.panels.len().min(MOST_PANELS));
    for (place, panel) in (0..).zip(&scene.panels).take(MOST_PANELS) {
        let left = MARGIN + f64::from(place) * column;
        let width = column - GUTTER;
        canvas.text(&panel.title, [left + AXIS_ROOM, top], HEADING);
        let through = if scene.dimension == 3 && panel.shows_sources && !panel.at_readings {
            ", seen through"
        } else {
            ""
        };
        canvas.text(&format!("{}{through}", panel.caption), [left + AXIS_ROOM, top + CAPTION_DROP], SMALL);
        let plot = Plot {
            scene,
            panel,
            camera: Camera::new(scene, [left + AXIS_ROOM, top + PLOT_DROP], [width, PLOT_HEIGHT]),
        };
        let [x0, y0, x1, y1] = plot.camera.frame;
        canvas.clip =
            [(x0 - BLEED).max(0.0), y0 - BLEED, (x1 + BLEED).min(whole[2]), (y1 + BLEED).min(whole[3])];
        plot.draw(canvas);
        canvas.clip = whole;
        scales::axes(canvas, scene, &plot.camera);
        canvas.flatten();
        if panel.shows_sources {
            canvas.clip = plot.camera.frame;
            plot.mark(canvas, sources);
            canvas.clip = whole;
        }
        scales::colour_bar(canvas, panel, [left + AXIS_ROOM, y1 + COLOUR_BAR_DROP], width);
        bottom = y1 + PANEL_END_DROP;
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
    let left = MARGIN + AXIS_ROOM;
    let right = TABLE_RIGHT;
    let mut y = top;
    for (number, row) in rows.iter().enumerate() {
        let pen = Pen {
            is_bold: number == 0,
            size: BODY.size * (FULL_SIZE_COLUMNS / row.len() as f64).min(1.0),
            ..BODY
        };
        canvas.text(&if number == 0 { "Source".into() } else { number.to_string() }, [left, y], pen);
        let step = (right - left - NUMBER_WIDTH) / row.len() as f64;
        for (column, cell) in (1..).zip(row) {
            canvas.text(
                cell,
                [left + NUMBER_WIDTH + f64::from(column) * step, y],
                Pen { anchor: 1.0, ..pen },
            );
        }
        let rule = if number == 0 { FAINT } else { RULE };
        canvas.line([left, y + RULE_DROP, 0.0], [right, y + RULE_DROP, 0.0], 1.0, rule);
        y += LINE + RULE_ROOM;
    }
    let more = (sources.len() > MOST_ROWS)
        .then(|| format!("{} more are in sources.csv.", sources.len() - MOST_ROWS));
    let key =
        first.heat_std.map(|_| "± is one standard deviation; the bars in the rings reach two.".to_string());
    let note: Vec<String> = more.into_iter().chain(key).collect();
    canvas.text(&note.join(" "), [left, y + ABOVE_NOTE], SMALL);
    y + LINE
}

fn warnings(canvas: &mut Canvas, result: &JobResult, top: f64) -> f64 {
    /// The column of warnings, which stands on the right of the table.
    const MOST_LINES: usize = 22;
    const LEFT: f64 = 1270.0;
    const COLUMN_WIDTH: f64 = 480.0;
    const LINE_HEIGHT: f64 = 25.0;
    let heading = Pen { colour: ALERT, is_bold: true, ..BODY };
    let text = Pen { colour: INK, ..SMALL };
    let mut lines: Vec<(String, Pen)> = Vec::new();
    for warning in &result.warnings {
        lines.push((format!("Warning: {}", warning.code.replace('_', " ")), heading));
        lines.extend(
            wrapped(canvas, &warning.message, text, COLUMN_WIDTH).into_iter().map(|line| (line, text)),
        );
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
        canvas.text(&line, [LEFT, y], pen);
        y += LINE_HEIGHT;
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
