//! An observation file, before the spec has chosen from it.

use ndarray::Array3;

use super::choice::{Choice, FrameChoice, ReadOptions, Selected, Times, Timing};
use super::grid::Grid;
use super::log::Log;
use super::summary::FileSummary;
use super::table::Table;
use super::unlabelled::Unlabelled;
use crate::formats::error::{Note, Result, bad_field, invalid};
use crate::formats::limits::Budget;
use crate::formats::text::quoted;

#[derive(Debug)]
pub struct ObservationFile {
    /// What the inspection calls the format. For an archive, it is that of the files inside.
    pub format: &'static str,
    pub notes: Vec<Note>,
    pub(in crate::formats) content: Content,
}

#[derive(Debug)]
pub enum Content {
    Grid(Grid),
    Table(Table),
    /// Rows of numbers that may be a grid or a table.
    Unlabelled(Unlabelled),
    /// A log for which the spec gives neither points nor a shape. It can only be inspected.
    Log(Log),
    /// A log that fits the spec's points: frames of one column, with a row for each sensor.
    Sensors(Grid),
    /// The tables of an archive with their names, one for each frame. There are at least two.
    Tables(Vec<(String, Content)>),
}

impl ObservationFile {
    pub(in crate::formats) fn new(format: &'static str, content: Content, notes: Vec<Note>) -> Self {
        Self { format, notes, content }
    }

    /// Applies the options that hold for every format, and the limit on readings.
    pub(in crate::formats) fn fitted_to(mut self, options: &ReadOptions, budget: &Budget) -> Result<Self> {
        if options.sensors.is_some() && !matches!(self.content, Content::Sensors(_)) {
            return Err(bad_field!(
                "points",
                "the uploaded file is an image or has its own coordinates, so leave out `points`; \
                 they go with a log that has a row for each time and a column for each point"
            ));
        }
        if let Some(shape) = options.shape {
            self.content = match self.content {
                Content::Grid(grid) | Content::Unlabelled(Unlabelled { grid, .. }) => {
                    Content::Grid(grid.cut(shape)?)
                }
                _ => {
                    return Err(bad_field!(
                        "shape",
                        "the file is a table, which has no frames of pixels; remove this"
                    ));
                }
            };
        }
        budget.check_readings(self.content.reading_count())?;
        if let Content::Unlabelled(rows) = &mut self.content {
            rows.excess_as_grid = budget.check_readings(rows.grid.values.len()).err();
        }
        Ok(self)
    }

    /// Gives times to frames that have none.
    pub(in crate::formats) fn set_frame_rate(&mut self, rate: Option<f64>) {
        if let (Content::Grid(grid) | Content::Sensors(grid), Some(rate)) = (&mut self.content, rate) {
            let times = (0..grid.frames()).map(|frame| frame as f64 / rate).collect();
            grid.times.get_or_insert(Times::new(times));
        }
    }

    pub fn summary(&self) -> FileSummary {
        self.content.summary()
    }

    /// The times of the file's frames, if it has several and says when they were taken.
    pub fn times(&self) -> Option<Times> {
        let times = match &self.content {
            Content::Grid(grid) | Content::Sensors(grid) => grid.times.clone(),
            Content::Log(log) => log.times.clone(),
            Content::Table(table) => table.times(),
            Content::Unlabelled(_) | Content::Tables(_) => None,
        };
        times.filter(|times| times.values.len() > 1 && times.values.iter().all(|time| time.is_finite()))
    }

    /// Frames × rows × columns, if this is an image or a recording.
    pub fn image(&self) -> Option<ndarray::ArrayView3<'_, f64>> {
        self.content.as_image().map(|grid| grid.values.view())
    }

    /// The readings that a spec asks for.
    pub fn select(self, choice: &Choice) -> Result<Selected> {
        self.content.select(choice)
    }

    /// Something to show with no spec: the first frame of an image or a table, or all of a log.
    pub fn preview(self) -> Result<Selected> {
        self.content.preview()
    }
}

impl Content {
    pub fn reading_count(&self) -> usize {
        match self {
            Self::Grid(grid) | Self::Sensors(grid) => grid.values.len(),
            Self::Table(table) => table.reading_count(),
            Self::Unlabelled(rows) => rows.reading_count(),
            Self::Log(log) => log.reading_count(),
            Self::Tables(tables) => tables.iter().map(|(_, table)| table.reading_count()).sum(),
        }
    }

    /// The frames, if this is an image or a recording.
    pub fn as_image(&self) -> Option<&Grid> {
        match self {
            Self::Grid(grid) => Some(grid),
            Self::Unlabelled(rows) if !rows.looks_like_table() => Some(&rows.grid),
            _ => None,
        }
    }

    fn summary(&self) -> FileSummary {
        match self {
            Self::Grid(grid) => grid.summary(),
            Self::Sensors(grid) => FileSummary::new("table", &grid.values.shape()[..2], &[], &grid.values),
            Self::Table(table) => table.summary(),
            Self::Unlabelled(rows) => rows.summary(),
            Self::Log(log) => log.summary(),
            Self::Tables(tables) => {
                let mut whole = tables[0].1.summary();
                for part in tables[1..].iter().map(|(_, table)| table.summary()) {
                    whole.min = whole.min.min(part.min);
                    whole.max = whole.max.max(part.max);
                }
                whole.shape.insert(0, tables.len());
                whole
            }
        }
    }

    fn select(self, choice: &Choice) -> Result<Selected> {
        match self {
            Self::Grid(grid) => grid.select(choice),
            Self::Table(table) => table.select(choice),
            Self::Unlabelled(rows) => rows.select(choice),
            Self::Tables(tables) => select_tables(tables, choice),
            Self::Sensors(_) if choice.column.is_some() => {
                Err(bad_field!("column", "each column of a log belongs to one of the points; remove this"))
            }
            Self::Sensors(grid) => grid.select_frames(choice),
            Self::Log(log) => Err(bad_field!(
                if choice.wants_grid { "shape" } else { "points" },
                "the file is a log with a row of {} readings for each time; give observation.points if the \
                 columns are sensors, or observation.shape if each row is a frame of pixels",
                log.width()
            )),
        }
    }

    fn preview(self) -> Result<Selected> {
        let first = Choice {
            dimension: None,
            wants_grid: false,
            frames: Some(FrameChoice::Listed(vec![0])),
            column: None,
            timing: Timing::Rate,
            values_needed: true,
        };
        match self {
            Self::Table(table) => table.preview(&first),
            Self::Unlabelled(rows) if rows.looks_like_table() => rows.into_table(&first)?.0.preview(&first),
            Self::Grid(grid) | Self::Sensors(grid) | Self::Unlabelled(Unlabelled { grid, .. }) => {
                grid.select_frames(&first)
            }
            Self::Log(log) => log.into_picture()?.select_frames(&first),
            Self::Tables(mut tables) => tables.swap_remove(0).1.preview(),
        }
    }
}

/// Takes one frame from each chosen table. They must all list the same points.
fn select_tables(tables: Vec<(String, Content)>, choice: &Choice) -> Result<Selected> {
    let positions = if choice.values_needed { choice.frame_positions(tables.len(), None)? } else { vec![0] };
    let one_frame = Choice { frames: None, timing: Timing::Listed(1), ..choice.clone() };
    let mut tables: Vec<_> = tables.into_iter().map(Some).collect();
    let mut first = None;
    let mut values = Vec::new();
    for (name, table) in positions.iter().filter_map(|&position| tables[position].take()) {
        let frame = table.select(&one_frame).map_err(|error| error.at(quoted(&name)))?;
        values.extend(&frame.values);
        match &first {
            None => first = Some(frame),
            Some(first) if first.points == frame.points && first.values.dim() == frame.values.dim() => {}
            Some(_) => {
                return Err(invalid!(
                    "{} has other points than the first file; list the same points in the same order in each",
                    quoted(&name)
                ));
            }
        }
    }
    let unfilled = || invalid!("the files do not make frames of one size");
    let first = first.ok_or_else(unfilled)?;
    let (_, rows, columns) = first.values.dim();
    let values = Array3::from_shape_vec((positions.len(), rows, columns), values).map_err(|_| unfilled())?;
    Ok(Selected { values, positions, times: None, ..first })
}
