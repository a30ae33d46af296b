//! Zip files.

use std::io::{self, Cursor, Read};

use zip::{CompressionMethod, ZipArchive};

use super::names::{Archive, Visitor};
use crate::formats::error::{Result, contained, damaged, invalid};
use crate::formats::limits::Budget;
use crate::formats::source::{Packed, Source};
use crate::formats::text::{Encoding, quoted};

pub struct Zip<'a> {
    archive: ZipArchive<Cursor<&'a [u8]>>,
    names: Vec<String>,
}

struct Entry<'a> {
    /// A copy of an archive shares its directory.
    archive: ZipArchive<Cursor<&'a [u8]>>,
    index: usize,
}

impl<'a> Zip<'a> {
    /// An empty archive has only the record that ends its directory.
    pub fn has_signature(head: &[u8]) -> bool {
        head.starts_with(b"PK\x03\x04") || head.starts_with(b"PK\x05\x06")
    }

    pub fn open(bytes: &'a [u8]) -> Result<Self> {
        const FORMAT: &str = "zip or .xlsx";
        let archive = contained(FORMAT, || ZipArchive::new(Cursor::new(bytes)).map_err(|_| damaged(FORMAT)))?;
        let names =
            archive.file_names_raw().map(|name| Encoding::Bytes.characters(name).into_owned()).collect();
        Ok(Self { archive, names })
    }

    pub fn names(&self) -> &[String] {
        &self.names
    }

    pub fn member(&self, index: usize, budget: &mut Budget) -> Result<Source<'a>> {
        let mut archive = self.archive.clone();
        let name = quoted(&self.names[index]);
        let entry = archive.by_index_raw(index).map_err(|_| damaged("zip").at(&name))?;
        if entry.encrypted()
            || ![CompressionMethod::STORE, CompressionMethod::DEFLATE].contains(&entry.compression())
        {
            return Err(invalid!(
                "{name} has a password or a rare compression; zip it again with neither, or use tar"
            ));
        }
        drop(entry);
        Source::unpack(Entry { archive, index }, "zip", budget).map_err(|error| error.at(name))
    }
}

impl Archive for Zip<'_> {
    fn names(&self) -> &[String] {
        &self.names
    }

    fn visit(&mut self, chosen: &[usize], budget: &mut Budget, visitor: &mut Visitor) -> Result<()> {
        for &index in chosen {
            let source = self.member(index, budget)?;
            visitor(index, &self.names[index], source, budget)?;
        }
        Ok(())
    }
}

impl Packed for Entry<'_> {
    fn open(&mut self) -> io::Result<Box<dyn Read + '_>> {
        Ok(Box::new(self.archive.by_index(self.index)?))
    }
}
