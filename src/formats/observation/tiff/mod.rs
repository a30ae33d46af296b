//! TIFF with one channel. Each page is a frame.

mod chunk;
mod description;
mod directory;
mod page;

use super::content::{Content, Grid, ObservationFile, ReadOptions};
use crate::formats::error::{Note, Result, invalid};
use crate::formats::limits::{Budget, claimed_product};
use description::Stack;
use directory::{Directories, Purpose};
use page::Page;

pub fn has_signature(bytes: &[u8]) -> bool {
    [b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"].iter().any(|signature| bytes.starts_with(*signature))
}

/// A page of readings, and the page after it that marks which of its pixels are valid.
struct Image {
    page: Page,
    mask: Option<Page>,
}

pub fn read(bytes: &[u8], options: &ReadOptions, budget: &mut Budget) -> Result<ObservationFile> {
    let mut notes = Vec::new();
    let (images, description) = find_images(bytes, budget, &mut notes)?;
    let [rows, columns] =
        images.first().ok_or_else(|| invalid!("the TIFF holds only a thumbnail"))?.page.shape;
    let planes: Vec<(&Image, usize)> =
        images.iter().flat_map(|image| (0..image.page.planes).map(move |plane| (image, plane))).collect();
    let stack = Stack::describe(&description, planes.len(), images[0].page.planes, &mut notes)?;
    let chosen = stack.choose(options.variable.as_deref(), &mut notes)?;
    let mut values = Vec::with_capacity(chosen.len() * rows * columns);
    for (image, plane) in chosen.iter().map(|&at| planes[at]) {
        let mut frame = image.page.read_plane(bytes, plane, budget)?;
        if let Some(mask) = &image.mask {
            let marks = mask.read_plane(bytes, 0, budget)?;
            frame
                .iter_mut()
                .zip(marks)
                .filter(|(_, mark)| *mark == 0.0)
                .for_each(|(value, _)| *value = f64::NAN);
        }
        values.extend(frame.into_iter().map(|value| stack.calibration.apply(value)));
    }
    let grid = Grid { times: stack.times(chosen.len()), ..Grid::new([chosen.len(), rows, columns], values)? };
    Ok(ObservationFile::new("tiff", Content::Grid(grid), notes))
}

/// The pages that hold readings, and the description of the first page.
fn find_images(bytes: &[u8], budget: &Budget, notes: &mut Vec<Note>) -> Result<(Vec<Image>, String)> {
    let mut directories = Directories::open(bytes)?;
    let mut images: Vec<Image> = Vec::new();
    let mut description = None;
    let mut frames = 0;
    while let Some(mut tags) = directories.next_page()? {
        description.get_or_insert_with(|| tags.description());
        match (tags.purpose(), images.last_mut()) {
            (Purpose::Image, _) => {
                let page = Page::describe(&mut tags)?;
                let [rows, columns] = page.shape;
                if let Some(first) =
                    images.first().map(|image| image.page.shape).filter(|&first| first != page.shape)
                {
                    return Err(invalid!(
                        "page {} of the TIFF has {rows} × {columns} pixels, but the first has {} × \
                         {}; save only frames of one size",
                        tags.page_number,
                        first[0],
                        first[1]
                    ));
                }
                frames += page.planes;
                budget.check_readings(claimed_product(&[frames, rows, columns]))?;
                for note in page.doubts(&mut tags) {
                    if !notes.contains(&note) {
                        notes.push(note);
                    }
                }
                images.push(Image { page, mask: None });
            }
            (Purpose::Mask, Some(Image { page, mask: mask @ None })) => {
                *mask = Some(Page::describe(&mut tags)?).filter(|mask| mask.shape == page.shape);
            }
            (Purpose::Mask | Purpose::Thumbnail, _) => {}
        }
    }
    Ok((images, description.unwrap_or_default()))
}
