//! Coefficients that are numbers, or arithmetic in x, y and z.

use crate::linalg::Point;

/// In bytes.
const LONGEST_EXPRESSION: usize = 2_000;
/// The parser recurses, so no limit that is configured lets it go deeper than this.
const DEEPEST_NESTING: usize = 200;

type Unary = fn(f64) -> f64;
type Binary = fn(f64, f64) -> f64;

const UNARY: [(&str, Unary); 15] = [
    ("abs", f64::abs),
    ("sqrt", f64::sqrt),
    ("exp", f64::exp),
    ("ln", f64::ln),
    ("log", f64::ln),
    ("log10", f64::log10),
    ("sin", f64::sin),
    ("cos", f64::cos),
    ("tan", f64::tan),
    ("asin", f64::asin),
    ("acos", f64::acos),
    ("atan", f64::atan),
    ("sinh", f64::sinh),
    ("cosh", f64::cosh),
    ("tanh", f64::tanh),
];

// f64::min and f64::max would hide a NaN.
const BINARY: [(&str, Binary); 5] = [
    ("min", |a, b| if a < b || a.is_nan() { a } else { b }),
    ("max", |a, b| if a > b || a.is_nan() { a } else { b }),
    ("pow", f64::powf),
    ("atan2", f64::atan2),
    ("hypot", f64::hypot),
];

/// A function of the position.
#[derive(Clone, Debug)]
pub enum Field {
    Constant(f64),
    Coordinate(usize),
    Call(Unary, Box<Field>),
    /// The first operand, and then each operation with its right operand, from left to right.
    Chain(Box<Field>, Vec<(Binary, Field)>),
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum ExpressionError {
    #[error("at character {position} of the expression: {cause}")]
    Malformed { position: usize, cause: String },
    #[error("the expression is nested too deeply")]
    TooDeep,
}

impl Field {
    pub fn parse(text: &str, dimension: usize, most_depth: usize) -> Result<Self, ExpressionError> {
        let mut parser = Parser { text, rest: text, dimension, depth_left: most_depth.min(DEEPEST_NESTING) };
        if text.len() > LONGEST_EXPRESSION {
            return Err(
                parser.fault(format!("an expression may have at most {LONGEST_EXPRESSION} characters"))
            );
        }
        let field = parser.sum()?;
        match parser.peek() {
            None => Ok(if field.varies() { field } else { Self::Constant(field.at([0.0; 3])) }),
            Some(_) => Err(parser.unexpected("an operator (a product needs *)")),
        }
    }

    pub fn at(&self, position: Point) -> f64 {
        match self {
            Self::Constant(value) => *value,
            Self::Coordinate(axis) => position[*axis],
            Self::Call(function, argument) => function(argument.at(position)),
            Self::Chain(first, rest) => {
                rest.iter().fold(first.at(position), |left, (apply, right)| apply(left, right.at(position)))
            }
        }
    }

    pub fn varies(&self) -> bool {
        match self {
            Self::Constant(_) => false,
            Self::Coordinate(_) => true,
            Self::Call(_, argument) => argument.varies(),
            Self::Chain(first, rest) => first.varies() || rest.iter().any(|(_, operand)| operand.varies()),
        }
    }

    pub fn is_zero(&self) -> bool {
        matches!(self, Self::Constant(0.0))
    }
}

struct Parser<'a> {
    text: &'a str,
    rest: &'a str,
    dimension: usize,
    depth_left: usize,
}

type Parsed = Result<Field, ExpressionError>;

impl Parser<'_> {
    fn fault(&self, cause: String) -> ExpressionError {
        ExpressionError::Malformed {
            position: self.text[..self.text.len() - self.rest.len()].chars().count() + 1,
            cause,
        }
    }

    fn unexpected(&mut self, wanted: &str) -> ExpressionError {
        let found = self.peek().map_or("the end".into(), |found| format!("{found:?}"));
        self.fault(format!("expected {wanted}, found {found}"))
    }

    fn peek(&mut self) -> Option<char> {
        self.rest = self.rest.trim_start();
        self.rest.chars().next()
    }

    fn take(&mut self, symbol: &str) -> bool {
        self.rest.trim_start().strip_prefix(symbol).map(|rest| self.rest = rest).is_some()
    }

    fn expect(&mut self, symbol: &str) -> Result<(), ExpressionError> {
        if self.take(symbol) { Ok(()) } else { Err(self.unexpected(&format!("'{symbol}'"))) }
    }

    fn nested(&mut self, parse: fn(&mut Self) -> Parsed) -> Parsed {
        self.depth_left = self.depth_left.checked_sub(1).ok_or(ExpressionError::TooDeep)?;
        let field = parse(self);
        self.depth_left += 1;
        field
    }

    fn chain(&mut self, operators: [(&str, Binary); 2], operand: fn(&mut Self) -> Parsed) -> Parsed {
        let first = operand(self)?;
        let mut rest = Vec::new();
        while let Some((_, apply)) = operators.iter().find(|(symbol, _)| self.take(symbol)) {
            rest.push((*apply, operand(self)?));
        }
        Ok(if rest.is_empty() { first } else { Field::Chain(first.into(), rest) })
    }

    fn sum(&mut self) -> Parsed {
        self.chain([("+", |a, b| a + b), ("-", |a, b| a - b)], Self::product)
    }

    fn product(&mut self) -> Parsed {
        self.chain([("*", |a, b| a * b), ("/", |a, b| a / b)], Self::signed_power)
    }

    /// −x^2 is −(x^2), and 2^3^2 is 2^(3^2).
    fn signed_power(&mut self) -> Parsed {
        if self.take("-") {
            return Ok(Field::Call(|x| -x, self.nested(Self::signed_power)?.into()));
        }
        self.take("+");
        let base = self.atom()?;
        if self.take("^") || self.take("**") {
            return Ok(Field::Chain(base.into(), vec![(f64::powf, self.nested(Self::signed_power)?)]));
        }
        Ok(base)
    }

    fn atom(&mut self) -> Parsed {
        match self.peek() {
            Some('(') => {
                self.take("(");
                let inner = self.nested(Self::sum)?;
                self.expect(")").map(|()| inner)
            }
            Some('0'..='9' | '.') => self.number(),
            Some(letter) if letter.is_alphabetic() => self.named(),
            _ => Err(self.unexpected("a number, a name or '('")),
        }
    }

    fn number(&mut self) -> Parsed {
        let mut previous = ' ';
        let ends = |next: char| {
            let is_exponent_sign =
                matches!((std::mem::replace(&mut previous, next), next), ('e' | 'E', '+' | '-'));
            !(is_exponent_sign || matches!(next, '0'..='9' | '.' | 'e' | 'E'))
        };
        let (digits, rest) = self.rest.split_at(self.rest.find(ends).unwrap_or(self.rest.len()));
        let value = digits.parse().map_err(|_| self.fault(format!("{digits} is not a number")))?;
        self.rest = rest;
        Ok(Field::Constant(value))
    }

    fn named(&mut self) -> Parsed {
        let (name, rest) =
            self.rest.split_at(self.rest.find(|c: char| !c.is_alphanumeric()).unwrap_or(self.rest.len()));
        let axes = &["x", "y", "z"][..self.dimension];
        let unary = UNARY.iter().find(|(known, _)| *known == name);
        let binary = BINARY.iter().find(|(known, _)| *known == name);
        if unary.is_none() && binary.is_none() {
            let field = match name {
                "pi" => Some(Field::Constant(std::f64::consts::PI)),
                "e" => Some(Field::Constant(std::f64::consts::E)),
                _ => axes.iter().position(|axis| *axis == name).map(Field::Coordinate),
            };
            let Some(field) = field else {
                let functions =
                    UNARY.iter().map(|(name, _)| *name).chain(BINARY.iter().map(|(name, _)| *name));
                let known: Vec<_> = axes.iter().copied().chain(["pi", "e"]).chain(functions).collect();
                return Err(self.fault(format!("{name:?} is not one of {}", known.join(", "))));
            };
            self.rest = rest;
            return Ok(field);
        }
        self.rest = rest;
        self.expect("(")?;
        let mut field = self.nested(Self::sum)?;
        if let Some((_, function)) = unary {
            field = Field::Call(*function, field.into());
        } else if let Some((_, function)) = binary {
            self.expect(",")?;
            field = Field::Chain(field.into(), vec![(*function, self.nested(Self::sum)?)]);
        }
        self.expect(")").map(|()| field)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn arithmetic_binds_as_usual() {
        let cases = [
            ("1 - 2 - 3 * x / 4", -2.5),
            ("-x^2 + 2^3^2", 508.0),
            ("x**-1 + 1.5e+1", 15.5),
            ("max(x, y) * cos(pi) + hypot(y, 4)", 2.0),
            (" ( x+y ) * z ", 25.0),
        ];
        for (text, value) in cases {
            assert_eq!(Field::parse(text, 3, 9).unwrap().at([2.0, 3.0, 5.0]), value, "{text}");
        }
        assert!(!Field::parse("2 * pi", 2, 9).unwrap().varies());
    }

    #[test]
    fn faults_name_their_place() {
        for (text, place) in
            [("2x", 2), ("1 + ", 5), ("z", 1), ("sin x", 5), ("é(1)", 1), ("(1", 3), ("1..2", 1), ("", 1)]
        {
            assert!(
                matches!(Field::parse(text, 2, 9), Err(ExpressionError::Malformed { position, .. }) if position == place),
                "{text}"
            );
        }
        assert_eq!(Field::parse(&"(".repeat(1000), 2, 64).unwrap_err(), ExpressionError::TooDeep);
    }

    #[test]
    fn no_jumble_of_symbols_panics() {
        let pieces = ["x", "(", ")", "-", "+", "*", "^", "1e", "2", ".", "min", "sin", ",", " ", "π", "\0"];
        let mut random = crate::linalg::random::Random::new(0);
        let mut jumble =
            || (0..random.below(9)).map(|_| pieces[random.below(pieces.len())]).collect::<String>();
        let accepted =
            (0..20_000).filter(|_| Field::parse(&jumble(), 2, 4).map(|field| field.at([1.0; 3])).is_ok());
        assert!(accepted.count() > 100);
    }
}
