//! How a file was understood, for its inspection.

#[derive(Clone, Debug, PartialEq)]
pub struct FileSummary {
    /// `table` or `grid`.
    pub layout: &'static str,
    /// `[rows, columns]`, or `[frames, rows, columns]` for several frames of a grid.
    pub shape: Vec<usize>,
    /// The names in a table's header, if it has one.
    pub columns: Vec<String>,
    /// The range of the value cells; NaN for a table that holds only places.
    pub min: f64,
    pub max: f64,
}

impl FileSummary {
    pub(super) fn new<'a>(
        layout: &'static str,
        shape: &[usize],
        columns: &[String],
        values: impl IntoIterator<Item = &'a f64>,
    ) -> Self {
        // `min` and `max` pass over NaN, so missing readings do not count.
        let widen = |[min, max]: [f64; 2], &value: &f64| [min.min(value), max.max(value)];
        let [min, max] = values.into_iter().fold([f64::NAN; 2], widen);
        Self { layout, shape: shape.to_vec(), columns: columns.to_vec(), min, max }
    }
}
