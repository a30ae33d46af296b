//! A g2 file as a stream of numbers.

use std::iter::Peekable;

use crate::formats::error::{Result, invalid};
use crate::formats::text::{number, numbered_lines, quoted};

pub struct Tokens<'a> {
    stream: Peekable<Box<dyn Iterator<Item = (usize, &'a str)> + 'a>>,
    /// The line of the token read last.
    pub line: usize,
}

impl<'a> Tokens<'a> {
    pub fn of(text: &'a str) -> Self {
        let stream = numbered_lines(text)
            .filter(|(_, line)| !line.trim_start().starts_with('#'))
            .flat_map(|(at, line)| line.split_whitespace().map(move |token| (at, token)));
        let stream: Box<dyn Iterator<Item = _>> = Box::new(stream);
        Self { stream: stream.peekable(), line: 1 }
    }

    pub fn is_finished(&mut self) -> bool {
        self.stream.peek().is_none()
    }

    fn parse<T>(&mut self, what: &str, parse: impl Fn(&str) -> Option<T>) -> Result<T> {
        let (line, token) =
            self.stream.next().ok_or_else(|| invalid!("the file ends where {what} is due"))?;
        self.line = line;
        parse(token).ok_or_else(|| invalid!("expected {what}, but found {}", quoted(token)))
    }

    pub fn integer(&mut self, what: &str) -> Result<usize> {
        self.parse(what, |token| token.parse().ok())
    }

    pub fn flag(&mut self, what: &str) -> Result<bool> {
        match self.integer(what)? {
            flag @ (0 | 1) => Ok(flag == 1),
            flag => Err(invalid!("{what} is {flag}, but must be 0 or 1")),
        }
    }

    pub fn number(&mut self, what: &str) -> Result<f64> {
        self.parse(what, number)
    }

    /// Grows with what the file holds, not with the count that it claims.
    pub fn numbers(&mut self, count: usize, what: &str) -> Result<Vec<f64>> {
        (0..count).map(|_| self.number(what)).collect()
    }
}
