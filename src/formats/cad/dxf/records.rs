//! A DXF file is a list of numbered values. The code 0 starts a record, such as a section, a layer or an entity.

use std::borrow::Cow;

use super::codes;
use crate::formats::element::{ByteOrder, Element, Kind};
use crate::formats::error::{FormatError, Result, invalid};
use crate::formats::text::{Encoding, number, numbered_lines, quoted};

pub const BINARY_SIGNATURE: &[u8] = b"AutoCAD Binary DXF\r\n\x1a\0";
const COMMENT: i32 = 999;

pub struct Record<'a> {
    pub kind: Cow<'a, str>,
    /// Where it starts in a text file.
    line: Option<usize>,
    pub values: Vec<(i32, Cow<'a, str>)>,
}

impl Record<'_> {
    pub fn text(&self, code: i32) -> Option<&str> {
        self.values.iter().find(|(own, _)| *own == code).map(|(_, value)| &**value)
    }

    /// Names do not depend on letter case.
    pub fn name(&self, code: i32) -> String {
        self.text(code).unwrap_or_default().to_uppercase()
    }

    pub fn parsed(&self, value: &str) -> Result<f64> {
        number(&value.replace(',', "."))
            .ok_or_else(|| self.fault(&format!("has {} where a number belongs", quoted(value))))
    }

    pub fn number_or(&self, code: i32, usual: f64) -> Result<f64> {
        self.text(code).map_or(Ok(usual), |value| self.parsed(value))
    }

    pub fn numbers(&self, code: i32) -> Result<Vec<f64>> {
        self.values.iter().filter(|(own, _)| *own == code).map(|(_, value)| self.parsed(value)).collect()
    }

    /// The x with this code, and its y.
    pub fn point(&self, code: i32) -> Result<[f64; 2]> {
        Ok([self.number_or(code, 0.0)?, self.number_or(code + codes::X_TO_Y, 0.0)?])
    }

    pub fn points(&self, code: i32) -> Result<Vec<[f64; 2]>> {
        Ok(self.numbers(code)?.into_iter().zip(self.numbers(code + codes::X_TO_Y)?).map(Into::into).collect())
    }

    /// Whether any of these bits is set in the record's flags.
    pub fn has_flag(&self, bits: u32) -> bool {
        self.text(codes::FLAGS)
            .and_then(|flags| flags.parse::<u32>().ok())
            .is_some_and(|flags| flags & bits != 0)
    }

    pub fn fault(&self, cause: &str) -> FormatError {
        let line = self.line.map(|line| format!("line {line}: ")).unwrap_or_default();
        invalid!("{line}the DXF entity {} {cause}", quoted(&self.kind))
    }
}

fn push<'a>(records: &mut Vec<Record<'a>>, line: Option<usize>, code: i32, value: Cow<'a, str>) {
    match (code, records.last_mut()) {
        (0, _) => records.push(Record { kind: value, line, values: Vec::new() }),
        (COMMENT, _) | (_, None) => {}
        (_, Some(record)) => record.values.push((code, value)),
    }
}

fn has_ended(records: &[Record<'_>]) -> bool {
    records.last().is_some_and(|record| record.kind == "EOF")
}

pub fn of_text(text: &str) -> Result<Vec<Record<'_>>> {
    let mut records = Vec::new();
    let mut lines = numbered_lines(text).filter(|(_, line)| !line.starts_with('\u{1a}'));
    while let Some((line, code)) =
        lines.by_ref().find(|(_, code)| !code.trim().is_empty()).filter(|_| !has_ended(&records))
    {
        let code = code
            .trim()
            .parse()
            .map_err(|_| invalid!("line {line}: {} is not a DXF group code", quoted(code)))?;
        push(&mut records, Some(line + 1), code, lines.next().ok_or_else(cut_short)?.1.trim().into());
    }
    Ok(records)
}

/// Numbers are spelled out, so that both kinds of file are read alike from here on.
pub fn of_binary(bytes: &[u8]) -> Result<Vec<Record<'_>>> {
    let mut rest = &bytes[BINARY_SIGNATURE.len()..];
    // Until release 12 a code has one byte, and 255 announces two. The first code is 0, and its value a word.
    let has_short_codes = rest.get(1).is_some_and(|byte| *byte != 0);
    let mut records = Vec::new();
    while !rest.is_empty() && !has_ended(&records) {
        let mut take = |count: usize| rest.split_off(..count).ok_or_else(cut_short);
        let mut code = ByteOrder::Little.unsigned(take(if has_short_codes { 1 } else { 2 })?) as i32;
        if has_short_codes && code == 255 {
            code = ByteOrder::Little.unsigned(take(2)?) as i32;
        }
        let value = if let Some(element) = number_type(code) {
            let mut values = Vec::new();
            element.append(take(element.size())?, &mut values);
            values[0].to_string().into()
        } else if matches!(code, 310..=319 | 1004) {
            let length = take(1)?[0];
            take(length.into()).map(|_| "".into())?
        } else {
            let (string, after) =
                rest.split_at(rest.iter().position(|byte| *byte == 0).ok_or_else(cut_short)?);
            rest = &after[1..];
            Encoding::Bytes.characters(string)
        };
        push(&mut records, None, code, value);
    }
    Ok(records)
}

/// By the DXF reference's table of group code value types.
fn number_type(code: i32) -> Option<Element> {
    let (kind, size) = match code {
        10..=59 | 110..=149 | 210..=239 | 460..=469 | 1010..=1059 => (Kind::Float, 8),
        60..=79 | 170..=179 | 270..=289 | 370..=389 | 400..=409 | 1060..=1070 => (Kind::Signed, 2),
        90..=99 | 420..=429 | 440..=459 | 1071 => (Kind::Signed, 4),
        160..=169 => (Kind::Signed, 8),
        290..=299 => (Kind::Unsigned, 1),
        _ => return None,
    };
    Element::new(kind, size, ByteOrder::Little)
}

pub fn cut_short() -> FormatError {
    invalid!("the DXF file is cut short; export it again")
}
