//! Packs the files of a recording into one tar file, so that a job has a single observation.

use std::io::{self, Read, Write};

/// Anyone may read a packed file, and its owner may change it.
const FILE_MODE: u32 = 0o644;

pub struct FramePack<W: Write> {
    builder: tar::Builder<W>,
    count: usize,
}

impl<W: Write> FramePack<W> {
    pub fn new(target: W) -> Self {
        Self { builder: tar::Builder::new(target), count: 0 }
    }

    /// Adds a file under a name that keeps it in its turn, and that a message can call it by.
    pub fn add_next(&mut self, length: u64, content: impl Read) -> io::Result<()> {
        self.add(&format!("file {}", self.count + 1), length, content)
    }

    /// No date or owner is stored, so the same files always give the same bytes.
    pub fn add(&mut self, name: &str, length: u64, content: impl Read) -> io::Result<()> {
        let mut header = tar::Header::new_gnu();
        header.set_size(length);
        header.set_mode(FILE_MODE);
        self.count += 1;
        self.builder.append_data(&mut header, name, content)
    }

    pub fn finish(self) -> io::Result<W> {
        self.builder.into_inner()
    }
}
