//! FLIR's radiometric files, in °C.
//!
//! They are all made of FFF blocks, each with one frame of counts and the calibration for it. A
//! `.fff` file is one block, a `.seq` or `.csq` file is many in a row, and a radiometric JPEG
//! carries one in its APP1 segments. The layout is that of ExifTool's table of FLIR tags.

mod block;
mod calibration;
mod image;
mod jpeg;

pub use block::SIGNATURE as RECORDING_SIGNATURE;
pub use jpeg::SIGNATURE as JPEG_SIGNATURE;

use super::content::{Content, Grid, ObservationFile, ReadOptions, Times};
use crate::formats::error::{Note, Result, invalid};
use crate::formats::foreign::refuse_picture;
use crate::formats::limits::{Budget, claimed_product};
use block::{Block, Record};
use calibration::Calibration;

/// A block that holds an image.
struct Frame<'a> {
    image: Record<'a>,
    camera: Record<'a>,
}

pub fn read_jpeg(bytes: &[u8], options: &ReadOptions, budget: &mut Budget) -> Result<ObservationFile> {
    let block = jpeg::embedded_block(bytes)?.ok_or_else(|| refuse_picture(bytes, "JPEG"))?;
    let file = read_recording(&block, options, budget)?;
    Ok(ObservationFile { format: "flir_jpeg", ..file })
}

pub fn read_recording(bytes: &[u8], options: &ReadOptions, budget: &mut Budget) -> Result<ObservationFile> {
    let mut notes = Vec::new();
    let frames = find_frames(bytes, &mut notes)?;
    let first = frames.first().ok_or_else(|| {
        invalid!(
            "the FLIR file holds no thermal image; take it in a thermal mode, or export the \
             temperatures as CSV"
        )
    })?;
    let [rows, columns] = image::shape(first.image)?;
    let count = claimed_product(&[frames.len(), rows, columns]);
    budget.check_readings(count)?;
    let mut values = Vec::with_capacity(count);
    for (at, frame) in frames.iter().enumerate() {
        if image::shape(frame.image)? != [rows, columns] {
            return Err(invalid!(
                "frame {at} has another size than the first; export the frames of one size"
            ));
        }
        let calibration = Calibration::read(frame.camera, options.emissivity)?;
        let start = values.len();
        image::append_counts(frame.image, &mut values, budget)
            .map_err(|error| error.at(format!("frame {at}")))?;
        values[start..].iter_mut().for_each(|value| *value = calibration.celsius(*value));
    }
    let grid = Grid { times: times(&frames), ..Grid::new([frames.len(), rows, columns], values)? };
    Ok(ObservationFile::new("flir_fff", Content::Grid(grid), notes))
}

fn find_frames<'a>(bytes: &'a [u8], notes: &mut Vec<Note>) -> Result<Vec<Frame<'a>>> {
    let mut frames = Vec::new();
    let mut camera = None;
    let mut rest = bytes;
    // Some recorders pad the blocks, so each is searched for.
    while let Some(start) = rest.windows(block::SIGNATURE.len()).position(|window| window == block::SIGNATURE)
    {
        let Some(block) = Block::parse(&rest[start..]) else {
            if frames.is_empty() {
                return Err(invalid!("the FLIR file is damaged or cut short; copy it from the camera again"));
            }
            let count = frames.len();
            notes.push(Note::ignored(format!(
                "the recording is damaged or cut short after {count} frame(s), which were read"
            )));
            break;
        };
        // A block may leave out a calibration that has not changed.
        camera = block.camera.or(camera);
        if let Some(image) = block.image {
            let camera = camera.ok_or_else(|| {
                invalid!("the FLIR file holds no calibration; export the temperatures as CSV")
            })?;
            frames.push(Frame { image, camera });
        }
        rest = &rest[start + block.length..];
    }
    Ok(frames)
}

/// Seconds since the first frame, if the camera's clock was running.
fn times(frames: &[Frame]) -> Option<Times> {
    let clock: Vec<u64> =
        frames.iter().map(|frame| calibration::milliseconds(frame.camera)).collect::<Option<_>>()?;
    let first = *clock.first()? as f64;
    let values = clock.iter().map(|&time| (time as f64 - first) / 1000.0).collect();
    Some(Times { origin: Some(first / 1000.0), ..Times::new(values) })
}
