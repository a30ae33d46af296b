//! What ImageJ, OME, tifffile and GDAL say of a TIFF's pages in its text tags.

use crate::formats::error::{Note, Result, bad_field, invalid};
use crate::formats::observation::content::Times;
use crate::formats::text::{listed, number, quoted};

/// The code of ImageJ's straight-line calibration.
const STRAIGHT_LINE: f64 = 0.0;

/// reading = offset + scale × stored.
#[derive(Clone, Copy)]
pub struct Line {
    offset: f64,
    scale: f64,
}

impl Line {
    const IDENTITY: Self = Self { offset: 0.0, scale: 1.0 };

    pub fn apply(self, stored: f64) -> f64 {
        self.offset + self.scale * stored
    }
}

/// How the planes of all pages divide into channels and frames.
pub struct Stack {
    pub calibration: Line,
    planes: usize,
    channels: usize,
    channel_names: Vec<String>,
    /// How many planes lie between one channel and the next.
    channel_stride: usize,
    /// The time from one frame to the next.
    interval: Option<f64>,
}

impl Stack {
    pub fn describe(
        text: &str,
        planes: usize,
        planes_on_a_page: usize,
        notes: &mut Vec<Note>,
    ) -> Result<Self> {
        let mut stack = Self {
            calibration: Line::IDENTITY,
            planes,
            channels: 1,
            channel_names: Vec::new(),
            channel_stride: 1,
            interval: None,
        };
        if text.starts_with("ImageJ=") {
            stack.read_imagej(text, notes)?;
        } else if elements(text, "OME").next().is_some() {
            stack.read_ome(text, planes_on_a_page)?;
        } else if let Ok(description) = serde_json::from_str(text) {
            stack.read_tifffile(&description)?;
        }
        if !planes.is_multiple_of(stack.channels.saturating_mul(stack.channel_stride)) {
            return Err(invalid!(
                "the TIFF states {} channels, but has {planes} image(s); save it again",
                stack.channels
            ));
        }
        Ok(stack)
    }

    fn read_imagej(&mut self, text: &str, notes: &mut Vec<Note>) -> Result<()> {
        let field = |key: &str| text.lines().find_map(|line| number(line.strip_prefix(key)?.trim()));
        if let Some(images) = field("images=").filter(|&images| images > self.planes as f64) {
            return Err(invalid!(
                "the ImageJ stack has {images} images in {} page(s); save a shorter stack",
                self.planes
            ));
        }
        refuse_volumes(count(field("slices=")), count(field("frames=")))?;
        self.channels = count(field("channels="));
        self.interval = field("finterval=");
        match (field("cf="), field("c0="), field("c1=")) {
            (Some(STRAIGHT_LINE), Some(offset), Some(scale)) => self.calibration = Line { offset, scale },
            (Some(_), ..) => notes.push(Note::ignored(
                "the TIFF's ImageJ calibration is not a straight line and was not applied; convert \
                 it to 32-bit",
            )),
            _ => {}
        }
        Ok(())
    }

    fn read_ome(&mut self, text: &str, planes_on_a_page: usize) -> Result<()> {
        let series: Vec<&str> = elements(text, "Pixels").collect();
        let pixels = match series[..] {
            [] => return Ok(()),
            [pixels] => pixels,
            _ => {
                return Err(invalid!(
                    "the OME-TIFF holds {} series; save the one with the temperatures",
                    series.len()
                ));
            }
        };
        let size = |axis: char| count(attribute(pixels, &format!("Size{axis}")).and_then(number));
        refuse_volumes(size('Z'), size('T'))?;
        self.channels = size('C');
        // In an order such as XYTCZ, the axes before C change faster. Planes on one page change fastest.
        let order = attribute(pixels, "DimensionOrder").filter(|_| planes_on_a_page == 1).unwrap_or_default();
        let faster = order.chars().take_while(|&axis| axis != 'C').filter(|axis| "ZT".contains(*axis));
        self.channel_stride =
            if self.channels > 1 { faster.map(size).fold(1, usize::saturating_mul) } else { 1 };
        let name = |channel| attribute(channel, "Name").unwrap_or_default().to_owned();
        self.channel_names = elements(text, "Channel").map(name).collect();
        self.interval = attribute(pixels, "TimeIncrement").and_then(number);
        Ok(())
    }

    /// tifffile gives the array's shape, of which frames × channels × rows × columns has four axes.
    fn read_tifffile(&mut self, description: &serde_json::Value) -> Result<()> {
        if description["truncated"] == true {
            return Err(invalid!(
                "the TIFF lists only the first page of its stack; save it without truncate=True"
            ));
        }
        let sizes = description["shape"].as_array().into_iter().flatten().map(|size| count(size.as_f64()));
        if let [_, channels, _, _] = sizes.filter(|&size| size > 1).collect::<Vec<_>>()[..] {
            self.channels = channels;
        }
        Ok(())
    }

    /// The planes that are the frames. `variable` is a channel's name, or its position from 0.
    pub fn choose(&self, variable: Option<&str>, notes: &mut Vec<Note>) -> Result<Vec<usize>> {
        let channels = self.channels;
        let name = |channel: usize| self.channel_names.get(channel).filter(|name| !name.is_empty());
        let is_wanted = |&channel: &usize| {
            variable == name(channel).map(String::as_str) || variable == Some(&channel.to_string())
        };
        if let Some(channel) = variable.and_then(|_| (0..channels).find(is_wanted)) {
            return Ok((0..self.planes)
                .filter(|plane| plane / self.channel_stride % channels == channel)
                .collect());
        }
        let label = |channel: usize| name(channel).map_or(format!("\"{channel}\""), |name| quoted(name));
        let list = listed((0..channels).map(label));
        // Python's tifffile calls a stack's first axis channels unless it is told otherwise.
        let may_be_frames = channels == self.planes;
        if variable.is_some() || (channels > 1 && !may_be_frames) {
            return Err(bad_field!(
                "variable",
                "the TIFF has {channels} channel(s), {list}; choose the temperature's with \
                 observation.variable"
            ));
        }
        if channels > 1 {
            notes.push(Note::assumed(format!(
                "the TIFF's {channels} channels were read as frames; observation.variable chooses \
                 one of {list}"
            )));
        }
        Ok((0..self.planes).collect())
    }

    pub fn times(&self, frames: usize) -> Option<Times> {
        let interval = self.interval.filter(|&interval| interval > 0.0)?;
        Some(Times::new((0..frames).map(|frame| frame as f64 * interval).collect()))
    }
}

/// A stated size, which is 1 where it is left out.
fn count(size: Option<f64>) -> usize {
    size.map_or(1, |size| (size as usize).max(1))
}

fn refuse_volumes(slices: usize, frames: usize) -> Result<()> {
    if slices > 1 && frames > 1 {
        return Err(invalid!(
            "the TIFF has {slices} slices at each of {frames} times; save the frames of one slice"
        ));
    }
    Ok(())
}

/// GDAL's scale and offset for a band, from items such as `<Item sample="0" role="scale">0.01</Item>`.
pub fn gdal_line(metadata: &str, band: usize) -> Line {
    let value = |role: &str| {
        let is_wanted = |item: &&str| {
            attribute(item, "role") == Some(role) && attribute(item, "sample") == Some(&band.to_string())
        };
        number(elements(metadata, "Item").find(is_wanted)?.split_once('>')?.1.trim())
    };
    Line { offset: value("offset").unwrap_or(0.0), scale: value("scale").unwrap_or(1.0) }
}

/// The opening tags of this name, each with the text that follows it. A few attributes are all that
/// is needed, and a search cannot be led into deep nesting as a parser can.
fn elements<'a>(xml: &'a str, name: &'a str) -> impl Iterator<Item = &'a str> {
    xml.split('<').filter(move |tag| {
        let qualified = tag.split([' ', '\n', '\r', '\t', '>']).next().unwrap_or_default();
        qualified.rsplit(':').next() == Some(name) && !tag.starts_with('/')
    })
}

fn attribute<'a>(element: &'a str, name: &str) -> Option<&'a str> {
    let key = format!("{name}=");
    let (at, _) =
        element.match_indices(&key).find(|(at, _)| element[..*at].ends_with(char::is_whitespace))?;
    element[at + key.len()..].split(['"', '\'']).nth(1)
}
