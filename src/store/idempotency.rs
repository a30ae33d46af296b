//! Tells a repeated submission from a new one.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use sha2::{Digest, Sha256};
use sqlx::{Row, SqliteExecutor};

use super::files::blocking;
use super::job::Record;
use super::{Error, Job, PARTS, Result, Staged};

const LONGEST_KEY: usize = 255;
/// How much of a part is in memory while it is hashed.
const PIECE_BYTES: usize = 64 << 10;

/// An `Idempotency-Key`. Its draft standard wants a quoted string (RFC 8941), many clients send it bare,
/// and both spellings name one key.
#[derive(Debug, PartialEq)]
pub struct Key(String);

impl Key {
    /// `None` if the key is empty or too long.
    pub fn new(header: &str) -> Option<Self> {
        let key = unquoted(header).unwrap_or_else(|| header.into());
        (1..=LONGEST_KEY).contains(&key.len()).then_some(Self(key))
    }

    /// The spelling that is stored.
    pub(super) fn quoted(&self) -> String {
        format!("\"{}\"", self.0.replace('\\', "\\\\").replace('"', "\\\""))
    }

    /// Version 0.1.0 stored a key as it was sent. There is no bare spelling of a key that looks quoted.
    fn bare(&self) -> Option<&str> {
        unquoted(&self.0).is_none().then_some(&self.0)
    }
}

/// The content of a well-formed quoted string that is not empty.
fn unquoted(text: &str) -> Option<String> {
    let mut characters = text.strip_prefix('"')?.strip_suffix('"')?.chars();
    let mut content = String::new();
    while let Some(character) = characters.next() {
        content.push(match character {
            '\\' => characters.next().filter(|escaped| matches!(escaped, '"' | '\\'))?,
            '"' => return None,
            plain => plain,
        });
    }
    (!content.is_empty()).then_some(content)
}

pub struct Idempotency {
    pub(super) key: Key,
    pub(super) fingerprint: [u8; 32],
}

impl Idempotency {
    /// Only the parts' contents count: not their order, their file names or the multipart boundary.
    pub async fn new(key: Key, inputs: &Staged) -> io::Result<Self> {
        let folder = inputs.path().to_owned();
        Ok(Self { key, fingerprint: blocking(move || fingerprint(&folder)).await? })
    }

    pub(super) async fn earlier_job(&self, database: impl SqliteExecutor<'_>) -> Result<Option<Job>> {
        let query = sqlx::query("SELECT * FROM jobs WHERE idempotency_key IN (?, ?)");
        let rows = query.bind(self.key.quoted()).bind(self.key.bare()).fetch_all(database).await?;
        for row in &rows {
            if row.try_get::<&[u8], _>("fingerprint")? == self.fingerprint {
                return Ok(Some(Record::read(row)?.job));
            }
        }
        if rows.is_empty() { Ok(None) } else { Err(Error::KeyReused) }
    }
}

fn fingerprint(folder: &Path) -> io::Result<[u8; 32]> {
    let mut hash = Sha256::new();
    let mut piece = vec![0; PIECE_BYTES];
    for part in PARTS {
        let mut file = match File::open(folder.join(part)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => continue,
            file => file?,
        };
        hash.update(part);
        hash.update(file.metadata()?.len().to_le_bytes());
        while let length @ 1.. = file.read(&mut piece)? {
            hash.update(&piece[..length]);
        }
    }
    Ok(hash.finalize().into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_key_is_read_back_from_its_quoted_spelling() {
        for (header, content) in [
            ("one", "one"),
            (r#""one""#, "one"),
            (r#""a \"b\" \\""#, r#"a "b" \"#),
            (r#""\"one\"""#, r#""one""#),
            (r#""unclosed"#, r#""unclosed"#),
            (r#""a"b""#, r#""a"b""#),
            (r#""\n""#, r#""\n""#),
        ] {
            let key = Key::new(header).unwrap();
            assert_eq!(key.0, content);
            assert_eq!(Key::new(&key.quoted()), Some(key));
        }
        let longest = "k".repeat(LONGEST_KEY);
        assert!(Key::new(&format!("\"{longest}\"")).is_some() && Key::new(&format!("{longest}k")).is_none());
    }
}
