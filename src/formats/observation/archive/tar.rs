//! Tar files. A gzipped one is unpacked as it is read, so only one of its files is held at a time.

use std::collections::HashSet;
use std::io::{self, Read};

use super::names::{Archive, Visitor};
use crate::formats::error::{FormatError, Result, damaged, invalid};
use crate::formats::limits::Budget;
use crate::formats::source::Source;
use crate::formats::text::{Encoding, quoted};

const SIGNATURE: &[u8] = b"ustar";
const SIGNATURE_AT: usize = 257;
/// No system allows a longer path than this, and a forged one is cut off.
const LONGEST_PATH: usize = 4096;

pub struct Tar<'a> {
    source: Source<'a>,
    names: Vec<String>,
}

impl<'a> Tar<'a> {
    pub fn has_signature(head: &[u8]) -> bool {
        // A name is padded with zeros, which text that happens to have the signature lacks.
        head.get(SIGNATURE_AT..).is_some_and(|rest| rest.starts_with(SIGNATURE)) && head.contains(&0)
    }

    pub fn open(mut source: Source<'a>) -> Result<Self> {
        let mut names = Vec::new();
        let mut archive = tar::Archive::new(source.open().map_err(damage)?);
        for entry in archive.entries().map_err(damage)? {
            let entry = entry.map_err(damage)?;
            let path = entry.path_bytes();
            let name = Encoding::Bytes.characters(&path[..path.len().min(LONGEST_PATH)]).into_owned();
            let kind = entry.header().entry_type();
            let is_content =
                kind.is_file() || kind.is_symlink() || kind.is_hard_link() || kind.is_gnu_sparse();
            names.push(if is_content { name } else { name + "/" });
        }
        drop(archive);
        Ok(Self { source, names })
    }
}

impl Archive for Tar<'_> {
    fn names(&self) -> &[String] {
        &self.names
    }

    fn visit(&mut self, chosen: &[usize], budget: &mut Budget, visitor: &mut Visitor) -> Result<()> {
        let chosen: HashSet<&usize> = chosen.iter().collect();
        let mut archive = tar::Archive::new(self.source.open().map_err(damage)?);
        for ((index, name), entry) in self.names.iter().enumerate().zip(archive.entries().map_err(damage)?) {
            let mut entry = entry.map_err(damage)?;
            if !chosen.contains(&index) {
                continue;
            }
            // Leaving a frame out would shift the rest in time.
            if !entry.header().entry_type().is_file() {
                return Err(invalid!(
                    "{} is a link or a sparse file; pack the files themselves",
                    quoted(name)
                ));
            }
            let mut content = Vec::new();
            if entry.read_to_end(&mut content).map_err(damage)? as u64 != entry.size() {
                return Err(damaged("tar"));
            }
            visitor(index, name, Source::of(&content), budget)?;
        }
        Ok(())
    }
}

fn damage(_: io::Error) -> FormatError {
    damaged("tar")
}
