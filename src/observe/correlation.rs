//! How an image's noise is correlated between pixels.
//!
//! Cameras smooth their noise, enlarge their frames, and add an offset to each row and column. A source's image is
//! wider than the smoothing, so all that it sees of the first two is the noise's spectrum at frequency zero: the
//! *smooth level*. That is the limit of the spread of Σ noise/√n over ever larger squares of n pixels.

use ndarray::{Array2, ArrayView2, Axis, s};

use super::noisy::robust_size;

/// A spread is only taken from at least this many squares, which gives it to about 7%.
const FEWEST_SQUARES: usize = 100;
/// The spread counts as growing if doubling the squares raises it by this factor. A smooth field doubles it.
const GROWTH: f64 = 1.27;
/// Below this, the smooth level is taken to be that of one pixel.
const LEAST_CORRELATION: f64 = 1.2;
/// Stripes are evident if whole lines vary this many times more than their pieces let expect.
const EVIDENT_STRIPES: f64 = 1.45;
/// A piece of a line is longer than any smoothing, and much shorter than the line.
const PIECE: usize = 12;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Correlation {
    /// The spread of one pixel.
    pub pixel: f64,
    pub smooth: f64,
    /// The spread of the offsets of the rows, and of the columns.
    pub stripes: [f64; 2],
}

impl Correlation {
    pub fn white(level: f64) -> Self {
        Self { pixel: level, smooth: level, stripes: [0.0; 2] }
    }

    pub fn is_white(&self) -> bool {
        *self == Self::white(self.pixel)
    }

    /// A generous estimate from frames that still hold their sources. `contrast` is the spread of the finest detail.
    pub fn beside_sources(frames: &[ArrayView2<'_, f64>], contrast: f64) -> Self {
        /// Second differences see the spectrum at high frequencies, where it is lower than at zero.
        const SHORTFALL: f64 = 1.3;
        /// Only an enlarged frame's detail still grows this fast on squares of four pixels.
        const ENLARGED: f64 = 2.5;
        /// No camera enlarges more than eight times. What still grows on larger squares is the scene.
        const MOST_DOUBLINGS: usize = 3;
        let mut level = contrast;
        let mut binned: Vec<Array2<f64>> = frames.iter().map(halved).collect();
        for doublings in 1..=MOST_DOUBLINGS {
            let Some(next) = spread(binned.iter().flat_map(second_differences)) else { break };
            let growth = next / level;
            if growth < GROWTH {
                break;
            }
            level = next;
            if doublings >= 2 && growth < ENLARGED {
                break;
            }
            binned = binned.iter().map(|frame| halved(&frame.view())).collect();
        }
        if level == contrast {
            return Self::white(contrast);
        }
        Self { pixel: level, smooth: SHORTFALL * level, stripes: stripes(frames) }
    }

    /// The estimate from what a fit leaves. A smooth misfit is not taken for noise: its spread never stops growing.
    pub fn of_residuals(frames: &[ArrayView2<'_, f64>], contrast: f64) -> Self {
        let stripes = stripes(frames);
        let mut binned: Vec<Array2<f64>> =
            frames.iter().map(|frame| without_stripes(frame, stripes)).collect();
        let mut levels = Vec::new();
        while let Some(level) = spread(binned.iter().flatten().copied()) {
            // Taking off the lines' means has also taken some of the noise.
            let lines = binned[0].shape().iter().rev().zip(stripes).filter(|(_, stripe)| *stripe > 0.0);
            levels.push(
                lines.fold(level, |level, (&count, _)| level / (1.0 - 1.0 / count.max(2) as f64).sqrt()),
            );
            let Some(&[.., smaller, larger]) = Some(&levels[..]).filter(|levels| levels.len() > 1) else {
                binned = binned.iter().map(|frame| halved(&frame.view())).collect();
                continue;
            };
            if larger < GROWTH * smaller {
                // The spread nears its limit like 1 − c/size, so Richardson's step gives that.
                let smooth = larger.max(2.0 * larger - smaller);
                if larger > LEAST_CORRELATION * contrast && levels.len() > 2 {
                    return Self { pixel: levels[0], smooth, stripes };
                }
                break;
            }
            binned = binned.iter().map(|frame| halved(&frame.view())).collect();
        }
        Self { stripes, ..Self::white(contrast) }
    }
}

fn spread(values: impl Iterator<Item = f64>) -> Option<f64> {
    /// More samples than these would only take longer.
    const MOST: usize = 60_000;
    let sizes: Vec<f64> = values.filter(|value| !value.is_nan()).map(f64::abs).collect();
    (sizes.len() >= FEWEST_SQUARES)
        .then(|| robust_size(sizes.iter().copied().step_by(sizes.len().div_ceil(MOST)).collect()))?
}

/// Σ/√4 over squares of two by two, which keeps the spread of white noise.
fn halved(frame: &ArrayView2<'_, f64>) -> Array2<f64> {
    let sum = |(i, j): (usize, usize)| {
        let [i, j] = [2 * i, 2 * j];
        (frame[[i, j]] + frame[[i, j + 1]] + frame[[i + 1, j]] + frame[[i + 1, j + 1]]) / 2.0
    };
    Array2::from_shape_fn((frame.nrows() / 2, frame.ncols() / 2), sum)
}

/// Second differences down the columns, scaled to keep the spread of white noise.
fn curvature(frame: ArrayView2<'_, f64>) -> Array2<f64> {
    if frame.nrows() < 3 {
        return Array2::zeros((0, frame.ncols()));
    }
    let shifted = |by: usize| frame.slice(s![by..frame.nrows() - 2 + by, ..]);
    (&shifted(0) + &shifted(2) - 2.0 * &shifted(1)) / 6.0_f64.sqrt()
}

/// Along both axes, so that stripes and smooth fields cancel.
fn second_differences(frame: &Array2<f64>) -> Array2<f64> {
    curvature(curvature(frame.view()).t())
}

/// Σ/√n over the values that are there.
fn score<'a>(values: impl IntoIterator<Item = &'a f64>) -> (f64, f64) {
    let present = values.into_iter().filter(|value| !value.is_nan());
    let (sum, count) = present.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    (sum / f64::sqrt(count), count)
}

fn stripes(frames: &[ArrayView2<'_, f64>]) -> [f64; 2] {
    let turned: Vec<_> = frames.iter().map(|frame| frame.t()).collect();
    [row_offsets(frames), row_offsets(&turned)].map(Option::unwrap_or_default)
}

/// The spread of the rows' offsets, from how much whole rows differ from their neighbours beyond what their pieces do.
fn row_offsets(frames: &[ArrayView2<'_, f64>]) -> Option<f64> {
    /// Fewer rows cannot show stripes beyond doubt.
    const FEWEST_ROWS: usize = 40;
    let mut whole = Vec::new();
    let mut pieces = Vec::new();
    let mut readings = 0.0;
    for frame in frames.iter().filter(|frame| frame.ncols() >= 4 * PIECE) {
        for row in curvature(*frame).rows() {
            let (of_row, count) = score(row);
            if count >= (4 * PIECE) as f64 {
                whole.push(of_row.abs());
                readings += count;
                let centred = |(of_piece, own): (f64, f64)| {
                    (of_piece - of_row * (own / count).sqrt()) / (1.0 - own / count).sqrt()
                };
                pieces.extend(row.exact_chunks(PIECE).into_iter().map(|piece| centred(score(piece)).abs()));
            }
        }
    }
    pieces.retain(|size| size.is_finite());
    let length = readings / whole.len() as f64;
    let of_rows = robust_size(Some(whole).filter(|whole| whole.len() >= FEWEST_ROWS)?)?;
    let of_pieces = robust_size(pieces)?;
    (of_rows > EVIDENT_STRIPES * of_pieces).then(|| ((of_rows.powi(2) - of_pieces.powi(2)) / length).sqrt())
}

fn without_stripes(frame: &ArrayView2<'_, f64>, stripes: [f64; 2]) -> Array2<f64> {
    let mut frame = frame.to_owned();
    for (axis, _) in stripes.into_iter().enumerate().filter(|(_, stripe)| *stripe > 0.0) {
        for mut line in frame.axis_iter_mut(Axis(axis)) {
            let (of_line, count) = score(&line);
            line -= of_line / count.sqrt();
        }
    }
    frame
}
