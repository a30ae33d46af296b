//! Loads the chosen array of a file of named arrays, and the times that go with it.

use super::layout::{FramesAxis, Layout};
use super::variables::{Entry, Variable, choose, last_step};
use crate::formats::error::Result;
use crate::formats::limits::Budget;
use crate::formats::observation::content::columns::{Role, roles};
use crate::formats::observation::content::{ObservationFile, ReadOptions};
use crate::formats::text::quoted;

/// What a number that gives the frames in a second is called, without its underscores.
const RATE_NAMES: [&str; 3] = ["fps", "framerate", "framespersecond"];

/// A file of named arrays.
pub trait Container {
    type Handle;
    const FORMAT: &'static str;
    const FRAMES_AXIS: FramesAxis;

    /// Appends an array's numbers in their stored order. Its size was checked against the limit.
    fn load(&mut self, entry: &Entry<Self::Handle>, values: &mut Vec<f64>, budget: &mut Budget)
    -> Result<()>;
}

pub fn read<C: Container>(
    container: &mut C,
    entries: &[Entry<C::Handle>],
    options: &ReadOptions,
    budget: &mut Budget,
) -> Result<ObservationFile> {
    let variable = choose(entries, options.variable.as_deref())?;
    let (layout, frames_axis) = variable.stacked_layout(C::FRAMES_AXIS);
    layout.check_size(budget)?;
    let mut values = Vec::with_capacity(layout.count());
    for part in &variable.parts {
        container.load(part, &mut values, budget)?;
    }
    let times = find_times(container, entries, &variable, &layout, budget)?;
    // Separate images leave no doubt about the axis of time.
    let frame_shape =
        variable.parts[0].layout.long_axes().try_into().ok().filter(|_| variable.parts.len() > 1);
    let options = ReadOptions { shape: frame_shape.or(options.shape), ..options.clone() };
    let file = layout.interpret(C::FORMAT, values, frames_axis, times, &options);
    let mut file = file.map_err(|error| error.at(quoted(variable.name)))?;
    file.set_frame_rate(find_rate(container, entries, budget)?);
    Ok(file)
}

/// A vector that is named as times and is as long as the first or the last axis. The nearest in the
/// file wins.
fn find_times<C: Container>(
    container: &mut C,
    entries: &[Entry<C::Handle>],
    variable: &Variable<C::Handle>,
    layout: &Layout,
    budget: &mut Budget,
) -> Result<Option<Vec<f64>>> {
    let axes = layout.long_axes();
    let holds_times = |entry: &&Entry<C::Handle>| {
        let name = last_step(&entry.name);
        let is_an_end = |length: usize| [axes.first(), axes.last()].contains(&Some(&length));
        let fits = matches!(entry.layout.long_axes()[..], [length] if is_an_end(length));
        fits && entry.layout.count() > 0 && (name == "t" || roles(&[name.to_owned()]) == [Role::Time])
    };
    let path = &variable.parts[0].name;
    let shared_path =
        |entry: &&Entry<C::Handle>| entry.name.bytes().zip(path.bytes()).take_while(|(a, b)| a == b).count();
    let Some(entry) = entries.iter().filter(holds_times).max_by_key(shared_path) else { return Ok(None) };
    let mut times = Vec::new();
    container.load(entry, &mut times, budget)?;
    Ok(times.iter().all(|time| time.is_finite()).then_some(times))
}

fn find_rate<C: Container>(
    container: &mut C,
    entries: &[Entry<C::Handle>],
    budget: &mut Budget,
) -> Result<Option<f64>> {
    let is_rate = |name: &str| RATE_NAMES.contains(&last_step(name).replace('_', "").to_lowercase().as_str());
    let rates: Vec<_> =
        entries.iter().filter(|entry| entry.layout.count() == 1 && is_rate(&entry.name)).collect();
    let [entry] = rates[..] else { return Ok(None) };
    let mut rate = Vec::new();
    container.load(entry, &mut rate, budget)?;
    Ok(rate.pop().filter(|rate| rate.is_normal() && *rate > 0.0))
}
