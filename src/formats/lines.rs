//! The lines of a text file, read a block at a time so that its size costs no memory.

use std::io::Read;

use super::error::{FormatError, Result, invalid};
use super::foreign::refuse_unknown_binary;
use super::limits::Budget;
use super::source::{Source, cut_short};
use super::text::Encoding;

/// A multiple of every code unit, and small enough to stay in the processor's cache.
const BLOCK_BYTES: usize = 1 << 18;
/// A megapixel frame on one line, with all the digits of a double, takes half of this.
const LONGEST_LINE_BYTES: usize = 64 << 20;

/// Calls `visit` with each line and its number from 1, until it fails.
pub fn for_each_line(
    source: &mut Source,
    budget: &Budget,
    mut visit: impl FnMut(usize, &str) -> Result<()>,
) -> Result<()> {
    let encoding = Encoding::of(source.head());
    let mut stream = source.open().map_err(cut_short)?;
    let mut pending = Vec::new();
    let mut line_number = 0;
    loop {
        let searched = pending.len();
        let added = stream.by_ref().take(BLOCK_BYTES as u64).read_to_end(&mut pending).map_err(cut_short)?;
        let is_last = added < BLOCK_BYTES;
        let end = if is_last { pending.len() } else { last_line_start(&pending, searched, encoding) };
        if end == 0 && pending.len() > LONGEST_LINE_BYTES {
            return Err(refuse_endless_line(&pending, line_number + 1, budget));
        }
        let text = encoding.decode(&pending[..end]).ok_or_else(refuse_unknown_binary)?;
        for line in text.lines() {
            line_number += 1;
            visit(line_number, line)?;
        }
        if is_last {
            return Ok(());
        }
        pending.drain(..end);
    }
}

/// Where the last line after `from` starts, or 0. A run of CR and LF is never split.
fn last_line_start(bytes: &[u8], from: usize, encoding: Encoding) -> usize {
    let (size, order) = encoding.unit();
    let is_break = |unit: usize| {
        let code = order.unsigned(&bytes[unit * size..][..size]);
        code == u64::from(b'\n') || code == u64::from(b'\r')
    };
    let mut units = (from / size).max(1)..bytes.len() / size;
    units.rfind(|&unit| is_break(unit - 1) && !is_break(unit)).map_or(0, |unit| unit * size)
}

fn refuse_endless_line(line: &[u8], line_number: usize, budget: &Budget) -> FormatError {
    let starts_number = |pair: &&[u8]| b",;\t |".contains(&pair[0]) && pair[1].is_ascii_digit();
    let numbers = line.windows(2).filter(starts_number).count();
    budget.check_readings(numbers).err().unwrap_or_else(|| {
        invalid!(
            "line {line_number} is longer than {} MiB; write one row to a line",
            LONGEST_LINE_BYTES >> 20
        )
    })
}
