//! Chooses among the named arrays of a file.

use std::collections::HashMap;

use super::layout::{FramesAxis, Layout};
use crate::formats::error::{FormatError, Result, bad_field, invalid};
use crate::formats::limits::claimed_product;
use crate::formats::text::{listed, natural_key, quoted};

/// Up to 4 × 4, a matrix beside a larger one is a calibration or a transform, and no image.
const LARGEST_SETTING: usize = 16;
/// A file may list this many arrays, which is more frames than any job has.
const MOST_ARRAYS: usize = 200_000;

/// An array of real numbers, before it is loaded.
pub struct Entry<Handle> {
    /// Its path, such as `run/temperature`, `s.T` or `C{3}`.
    pub name: String,
    /// For an element of a MATLAB cell or struct array, the name without the index, which its siblings share.
    pub family: Option<String>,
    pub layout: Layout,
    pub handle: Handle,
}

/// What a user can choose: one array, or images of one size that are the frames.
pub struct Variable<'a, Handle> {
    pub name: &'a str,
    pub parts: Vec<&'a Entry<Handle>>,
}

/// The variable of the `wanted` name, or else the only one that can be meant.
pub fn choose<'a, Handle>(
    entries: &'a [Entry<Handle>],
    wanted: Option<&'a str>,
) -> Result<Variable<'a, Handle>> {
    wanted.map_or_else(|| only_candidate(entries), |wanted| named(entries, wanted))
}

impl<Handle> Variable<'_, Handle> {
    /// The layout of all parts stored one after another.
    pub fn stacked_layout(&self, usual: FramesAxis) -> (Layout, FramesAxis) {
        let part = &self.parts[0].layout;
        if self.parts.len() == 1 {
            return (part.clone(), usual);
        }
        let mut shape = part.long_axes();
        let axis = if part.is_column_major { FramesAxis::Last } else { FramesAxis::First };
        shape.insert(if part.is_column_major { shape.len() } else { 0 }, self.parts.len());
        (Layout { shape, is_column_major: part.is_column_major, holds_bytes: false }, axis)
    }

    fn count(&self) -> usize {
        claimed_product(&[self.parts.len(), self.parts[0].layout.count()])
    }

    fn describe(&self) -> String {
        let sizes: Vec<String> = self.parts[0].layout.shape.iter().map(usize::to_string).collect();
        let frames = if self.parts.len() > 1 { format!("{} of ", self.parts.len()) } else { String::new() };
        format!("{} ({frames}{})", quoted(self.name), sizes.join(" × "))
    }
}

fn are_frames<Handle>(parts: &[&Entry<Handle>]) -> bool {
    let first = &parts[0].layout;
    let is_like_first =
        |layout: &Layout| layout.shape == first.shape && layout.is_column_major == first.is_column_major;
    first.long_axes().len() == 2 && parts.iter().all(|part| is_like_first(&part.layout))
}

/// The arrays, with the images of each cell taken together.
fn variables<Handle>(entries: &[Entry<Handle>]) -> Vec<Variable<'_, Handle>> {
    let mut groups: Vec<Variable<Handle>> = Vec::new();
    let mut positions = HashMap::new();
    for entry in entries {
        let name = entry.family.as_deref().unwrap_or(&entry.name);
        let at = *positions.entry(name).or_insert_with(|| {
            groups.push(Variable { name, parts: Vec::new() });
            groups.len() - 1
        });
        groups[at].parts.push(entry);
    }
    let mut variables = Vec::new();
    for mut group in groups {
        // A cell is often made larger than the recording turns out to be.
        group.parts.truncate(
            group.parts.iter().rposition(|part| part.layout.count() > 0).map_or(0, |last| last + 1),
        );
        if !group.parts.is_empty() && are_frames(&group.parts) {
            variables.push(group);
        } else {
            variables
                .extend(group.parts.into_iter().map(|part| Variable { name: &part.name, parts: vec![part] }));
        }
    }
    variables
}

fn only_candidate<Handle>(entries: &[Entry<Handle>]) -> Result<Variable<'_, Handle>> {
    let mut candidates = variables(entries);
    candidates.retain(|variable| variable.parts[0].layout.long_axes().len() >= 2 && variable.count() > 0);
    if candidates.iter().any(|variable| variable.count() > LARGEST_SETTING) {
        candidates.retain(|variable| variable.count() > LARGEST_SETTING);
    }
    if candidates.len() > 1 {
        return Err(bad_field!(
            "variable",
            "any of the arrays {} could be the temperatures; name one in observation.variable, or \
             one for each frame with a pattern such as \"frame_*\"",
            listed(candidates.iter().map(Variable::describe))
        ));
    }
    candidates.pop().ok_or_else(|| {
        invalid!(
            "the file holds no matrix of real numbers; save the temperatures as a plain array, \
             not a table or an object"
        )
    })
}

/// The closest spelling wins: the whole path, then its last step, and then either in another case.
fn named<'a, Handle>(entries: &'a [Entry<Handle>], wanted: &'a str) -> Result<Variable<'a, Handle>> {
    let wanted = wanted.trim().trim_start_matches('/');
    if let Some((start, end)) = wanted.split_once('*') {
        let fits = |name: &str| name.strip_prefix(start).is_some_and(|rest| rest.ends_with(end));
        let mut parts: Vec<_> =
            entries.iter().filter(|entry| fits(&entry.name) || fits(last_step(&entry.name))).collect();
        parts.sort_by_cached_key(|part| natural_key(&part.name));
        if parts.is_empty() || !are_frames(&parts) {
            return Err(refuse_name(entries, "the pattern must match images of one size"));
        }
        return Ok(Variable { name: wanted, parts });
    }
    if let Some(entry) = entries.iter().find(|entry| entry.name == wanted) {
        return Ok(Variable { name: wanted, parts: vec![entry] });
    }
    let spellings: [&dyn Fn(&str) -> bool; 3] =
        [&|name| name == wanted, &|name| last_step(name) == wanted, &|name| {
            name.eq_ignore_ascii_case(wanted) || last_step(name).eq_ignore_ascii_case(wanted)
        }];
    for is_spelled in spellings {
        let mut found = variables(entries);
        found.retain(|variable| is_spelled(variable.name));
        match found.len() {
            0 => {}
            1 => return Ok(found.remove(0)),
            _ => return Err(refuse_name(entries, "several arrays have this name, so give its whole path")),
        }
    }
    Err(refuse_name(entries, "no array of real numbers has this name"))
}

fn refuse_name<Handle>(entries: &[Entry<Handle>], cause: &str) -> FormatError {
    bad_field!(
        "variable",
        "{cause}; the file has {}",
        listed(variables(entries).iter().map(Variable::describe))
    )
}

pub fn last_step(path: &str) -> &str {
    path.rsplit(['/', '.']).next().unwrap_or(path)
}

/// Fails if a file lists more arrays than can be meant.
pub fn check_count(arrays: usize) -> Result<()> {
    if arrays > MOST_ARRAYS {
        return Err(invalid!("the file holds more than {MOST_ARRAYS} arrays; save the temperatures as one"));
    }
    Ok(())
}
