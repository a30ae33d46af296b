//! The parameters of a fit: which there are, what is believed of each, and how far one step may move it.

use super::state::{Fit, Fitter, Member};
use crate::linalg::point;
use crate::model::{Belief, Constant, Constants, Heating, Unknown};
use crate::source::{Forward, ShapeParameter, Slope, Source};

/// The linearisation holds for about this share of an image's width.
const TRUSTED_MOVE: f64 = 0.8;
/// One step changes a positive constant by at most this factor.
const TRUSTED_FACTOR: f64 = 2.5;
/// From a peak with a skirt to a little more than a disc.
const FLATNESS: [f64; 2] = [-0.5, 1.1];
/// An instant stays this share of the interval away from the frames on either side of it.
const CLEARANCE: f64 = 0.02;
/// Keeps the prior finite for a source that no reading sees.
const LEAST_RESPONSE: f64 = 1e-100;
/// A strength's vague prior is so many times the strength, or the least that could be detected.
const VAGUE_STRENGTH: f64 = 10.0;
/// A constant's vague prior is so many times its size.
const VAGUE_CONSTANT: f64 = 3.0;
/// The vague prior of a position or a stretch, in widths of the image. That of a variance is its square.
const VAGUE_LENGTH: f64 = 2.0;
/// One step takes at most this share off the variance of a source's image.
const TRUSTED_NARROWING: f64 = 0.6;
/// One step changes the flatness by at most the first. Its vague prior is the second, which is more than its whole
/// range.
const TRUSTED_FLATTENING: f64 = 0.6;
const VAGUE_FLATNESS: f64 = 2.0;
/// This share of its natural size lets a constant grow from zero, which no factor could.
const LEAST_GROWTH: f64 = 0.1;
/// One step moves the start of a lasting heating by a frame, or by this share of the time watched.
const TRUSTED_DELAY: f64 = 0.1;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Parameter {
    /// Of the member at this position.
    Own(usize, Slope),
    Strength(usize),
    Shared(Unknown),
}

/// What is known of a parameter before the data are asked.
pub(super) struct Range {
    pub value: f64,
    /// How far down and up one step may go. 0 at a bound.
    pub reach: [f64; 2],
    /// The deviation of a prior so weak that it only keeps the equations regular where the data say nothing.
    pub vague: f64,
    pub belief: Option<Belief>,
}

/// The order of the parameters: member after member, and then the shared ones.
pub(super) struct Layout {
    pub parameters: Vec<Parameter>,
    /// Where each member's begin, and then where the shared ones do.
    starts: Vec<usize>,
}

impl Layout {
    pub fn of_member(&self, member: usize) -> std::ops::Range<usize> {
        self.starts[member]..self.starts[member + 1]
    }

    pub fn shared(&self) -> std::ops::Range<usize> {
        self.starts[self.starts.len() - 1]..self.parameters.len()
    }

    pub fn find(&self, member: usize, slope: Slope) -> Option<usize> {
        self.of_member(member).find(|&i| self.parameters[i] == Parameter::Own(member, slope))
    }

    pub fn shape(&self, member: usize, parameter: ShapeParameter) -> Option<usize> {
        self.find(member, Slope::Shape(parameter))
    }

    pub fn strength(&self, member: usize) -> usize {
        self.starts[member + 1] - 1
    }
}

impl Source {
    pub(super) fn shifted(mut self, slope: Slope, change: f64) -> Self {
        match slope {
            Slope::Shape(parameter) => self.shape = self.shape.shifted(parameter, change),
            Slope::Constant(Constant::Start) => self.timing.start += change,
            Slope::Constant(_) => self.timing.duration += change,
        }
        self
    }
}

impl Fitter<'_> {
    pub(super) fn own_slopes(&self, forward: &Forward<'_>, source: &Source) -> Vec<Slope> {
        let of_shape = source.shape.parameters(self.dimension()).into_iter().map(Slope::Shape);
        of_shape.chain(forward.model.own_timing.iter().copied().map(Slope::Constant)).collect()
    }

    pub(super) fn layout(&self, fit: &Fit<'_>, free: &[Unknown]) -> Layout {
        let mut layout = Layout { parameters: Vec::new(), starts: vec![0] };
        for (k, member) in fit.members.iter().enumerate() {
            layout.parameters.extend(
                self.own_slopes(&fit.forward, &member.source)
                    .into_iter()
                    .map(|slope| Parameter::Own(k, slope)),
            );
            layout.parameters.push(Parameter::Strength(k));
            layout.starts.push(layout.parameters.len());
        }
        layout.parameters.extend(free.iter().copied().map(Parameter::Shared));
        layout
    }

    pub(super) fn range(&self, fit: &Fit<'_>, parameter: Parameter) -> Range {
        match parameter {
            Parameter::Own(k, Slope::Shape(parameter)) => self.shape_range(&fit.members[k], parameter),
            Parameter::Own(k, Slope::Constant(constant)) => {
                let constants =
                    Constants { timing: fit.members[k].source.timing, ..fit.forward.constants.clone() };
                self.constant_range(&fit.forward, &constants, constant)
            }
            Parameter::Shared(Unknown { constant, belief }) => {
                let range = self.constant_range(&fit.forward, &fit.forward.constants, constant);
                Range { belief: product(belief, range.belief), ..range }
            }
            Parameter::Strength(k) => {
                let Member { source, response, .. } = &fit.members[k];
                let detectable = 1.0 / crate::linalg::vector::norm(response.values()).max(LEAST_RESPONSE);
                Range {
                    value: source.strength,
                    reach: [f64::INFINITY; 2],
                    vague: VAGUE_STRENGTH * source.strength.abs().max(detectable),
                    belief: None,
                }
            }
        }
    }

    fn shape_range(&self, member: &Member, parameter: ShapeParameter) -> Range {
        let shape = &member.source.shape;
        let value = shape.get(parameter);
        let width = self.image_width(shape);
        let within =
            |[low, high]: [f64; 2], most: f64| [value - low, high - value].map(|room| room.clamp(0.0, most));
        let (reach, vague) = match parameter {
            ShapeParameter::Position(_) => ([TRUSTED_MOVE * width; 2], VAGUE_LENGTH * width),
            ShapeParameter::Variance => {
                let [narrowest, widest] = self.settings.widths;
                // The image's variance must stay well above zero.
                let least = (narrowest * narrowest)
                    .max(value - TRUSTED_NARROWING * (value + self.settings.length.powi(2)));
                (within([least, widest * widest], width * width), VAGUE_LENGTH * VAGUE_LENGTH * width * width)
            }
            ShapeParameter::Stretch(_) => {
                let longest = self.settings.widths[1].max(point::length(shape.long_axis()));
                (within([-longest, longest], TRUSTED_MOVE * width / 2.0), VAGUE_LENGTH * width)
            }
            ShapeParameter::Flatness => (within(FLATNESS, TRUSTED_FLATTENING), VAGUE_FLATNESS),
        };
        Range { value, reach, vague, belief: None }
    }

    /// The size below which a constant has no effect on the readings. 0 for those that always have one.
    pub(super) fn natural_size(&self, forward: &Forward<'_>, constant: Constant) -> f64 {
        let size = self.geometry.size();
        let time = forward.model.time_scale(&forward.constants, size);
        match constant {
            Constant::Decay | Constant::Cooling(_) if forward.model.heating == Heating::Steady => 0.0,
            Constant::Decay => 1.0 / time,
            Constant::Cooling(_) => {
                self.settings.length.max((forward.constants.diffusivity[0] * time).sqrt()).min(size) / time
            }
            Constant::Start => time,
            Constant::Diffusivity | Constant::DiffusivityAlong(_) | Constant::Duration => 0.0,
        }
    }

    fn constant_range(&self, forward: &Forward<'_>, constants: &Constants, constant: Constant) -> Range {
        /// The state may grow by at most this power of e while it is watched.
        const MOST_GROWTH: f64 = 40.0;
        /// A positive constant stays within the range of numbers that a spec may hold.
        const SIZES: [f64; 2] = [1e-30, 1e30];
        let value = constants.get(constant);
        let natural = self.natural_size(forward, constant);
        let vague = VAGUE_CONSTANT * (value.abs() + natural);
        match constant {
            Constant::Start => start_range(forward, constants, natural),
            Constant::Decay if natural > 0.0 => {
                let step = natural + value.abs();
                Range {
                    value,
                    reach: [(step / 2.0).min(value + MOST_GROWTH * natural).max(0.0), step],
                    vague,
                    belief: None,
                }
            }
            _ => {
                let [low, high] = [value / TRUSTED_FACTOR, (value + LEAST_GROWTH * natural) * TRUSTED_FACTOR]
                    .map(|end| end.clamp(SIZES[0], SIZES[1]));
                Range {
                    value,
                    reach: [value - low, high - value].map(|room| room.max(0.0)),
                    vague,
                    belief: None,
                }
            }
        }
    }
}

/// An instant that happened a little earlier looks like a wider source, so the data only give the two frames that
/// it fell between. There it has the mean and the spread of an even distribution.
fn start_range(forward: &Forward<'_>, constants: &Constants, watched: f64) -> Range {
    let times = forward.model.frame_times();
    let value = constants.timing.start;
    let next = times.partition_point(|&time| time <= value).min(times.len() - 1);
    let earliest = forward.model.earliest_start();
    let interval =
        times[next] - next.checked_sub(1).map_or(value.min(times[0] - CLEARANCE * watched), |k| times[k]);
    let (bounds, most, belief) = match (&forward.model.heating, next) {
        (Heating::Instant, 0) => ([earliest, times[0] - CLEARANCE * interval], interval / 2.0, None),
        (Heating::Instant, _) => {
            let belief =
                Belief { value: times[next] - interval / 2.0, deviation: interval / 12.0_f64.sqrt() };
            (
                [times[next - 1] + CLEARANCE * interval, times[next] - CLEARANCE * interval],
                interval,
                Some(belief),
            )
        }
        _ => (
            [earliest, times[times.len() - 1] - CLEARANCE * interval],
            interval.max(TRUSTED_DELAY * watched),
            None,
        ),
    };
    let reach = [value - bounds[0], bounds[1] - value].map(|room| room.clamp(0.0, most));
    Range { value, reach, vague: watched, belief }
}

/// Two Gaussian priors as one.
fn product(a: Option<Belief>, b: Option<Belief>) -> Option<Belief> {
    let (Some(a), Some(b)) = (a, b) else { return a.or(b) };
    let [of_a, of_b] = [a, b].map(|belief| belief.deviation.powi(-2));
    Some(Belief {
        value: (of_a * a.value + of_b * b.value) / (of_a + of_b),
        deviation: (of_a + of_b).powf(-0.5),
    })
}
