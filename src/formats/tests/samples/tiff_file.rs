//! TIFF files with the tiles, planes, masks and tags that the `tiff` crate does not write.

use std::collections::BTreeMap;

#[derive(Clone, Default)]
pub struct Page {
    pub tags: BTreeMap<u16, Vec<u32>>,
    pub chunks: Vec<Vec<u8>>,
    pub description: Vec<u8>,
    pub gdal_metadata: Vec<u8>,
}

impl Page {
    /// One strip of 16-bit pixels.
    pub fn plain([rows, columns]: [u32; 2], pixels: &[u16]) -> Self {
        let tags = [(256, columns), (257, rows), (258, 16), (262, 1)].map(|(tag, value)| (tag, vec![value]));
        Self {
            tags: tags.into(),
            chunks: vec![pixels.iter().flat_map(|x| x.to_le_bytes()).collect()],
            ..Self::default()
        }
    }

    pub fn with(mut self, tag: u16, value: u32) -> Self {
        self.tags.insert(tag, vec![value]);
        self
    }

    /// Separate planes of LZW tiles, which overhang the image.
    pub fn tiled([rows, columns]: [u32; 2], planes: u32, [height, width]: [u32; 2], pixels: &[u16]) -> Self {
        let mut page = Self::plain([rows, columns], &[])
            .with(259, 5)
            .with(277, planes)
            .with(284, 2)
            .with(322, width)
            .with(323, height);
        page.chunks.clear();
        for plane in 0..planes {
            for top in (0..rows).step_by(height as usize) {
                for left in (0..columns).step_by(width as usize) {
                    let pixel = |at: u32| match [top + at / width, left + at % width] {
                        [row, column] if row < rows && column < columns => {
                            pixels[((plane * rows + row) * columns + column) as usize]
                        }
                        _ => 0,
                    };
                    let tile: Vec<u8> = (0..height * width).flat_map(|at| pixel(at).to_le_bytes()).collect();
                    page.chunks.push(
                        weezl::encode::Encoder::with_tiff_size_switch(weezl::BitOrder::Msb, 8)
                            .encode(&tile)
                            .unwrap(),
                    );
                }
            }
        }
        page
    }

    /// One bit for each pixel, and whole bytes for each row.
    pub fn mask(shape: [u32; 2], bits: &[u8]) -> Self {
        Self { chunks: vec![bits.to_vec()], ..Self::plain(shape, &[]).with(254, 4).with(258, 1).with(262, 4) }
    }
}

pub fn write(pages: &[Page]) -> Vec<u8> {
    let mut file = b"II*\0\0\0\0\0".to_vec();
    let mut link = 4;
    for page in pages {
        let mut tags = page.tags.clone();
        let [offsets, lengths] = if tags.contains_key(&322) { [324, 325] } else { [273, 279] };
        for chunk in &page.chunks {
            tags.entry(offsets).or_default().push(file.len() as u32);
            tags.entry(lengths).or_default().push(chunk.len() as u32);
            file.extend(chunk);
        }
        // Each tag has a type, a count and its bytes.
        let numbers = tags.iter().map(|(&tag, values)| {
            (tag, (4u16, values.len(), values.iter().flat_map(|x| x.to_le_bytes()).collect()))
        });
        let texts = [(270, &page.description), (42112, &page.gdal_metadata)]
            .into_iter()
            .filter(|(_, text)| !text.is_empty());
        let texts = texts.map(|(tag, text)| (tag, (2, text.len() + 1, [&text[..], &[0]].concat())));
        let entries: BTreeMap<u16, (u16, usize, Vec<u8>)> = numbers.chain(texts).collect();
        let mut directory = (entries.len() as u16).to_le_bytes().to_vec();
        for (tag, (kind, count, bytes)) in entries {
            directory.extend([tag, kind].map(u16::to_le_bytes).concat());
            directory.extend((count as u32).to_le_bytes());
            directory.extend(if bytes.len() == 4 {
                bytes.clone()
            } else {
                (file.len() as u32).to_le_bytes().to_vec()
            });
            file.extend(bytes);
        }
        let start = file.len() as u32;
        file[link..link + 4].copy_from_slice(&start.to_le_bytes());
        file.extend(directory);
        link = file.len();
        file.extend([0; 4]);
    }
    file
}
