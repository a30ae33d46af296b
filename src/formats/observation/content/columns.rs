//! What a column holds, judged by its name.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    /// x, y or z, as 0, 1 or 2.
    Axis(usize),
    Time,
    /// Tells the frames apart and gives their order, but not their times.
    Counter,
    /// Ids, labels and repeated coordinates.
    Skipped,
    /// A value column, and how sure it is that it holds the temperature.
    Value(Likeness),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Likeness {
    /// An uncertainty, a gradient or a reference, whatever its unit.
    Derived,
    Unknown,
    /// Only the unit is a temperature's, or the name is just `value`.
    Hinted,
    /// `T`, which in lower case may also be the time.
    Symbol,
    Named,
}

impl Role {
    /// Whether the column sorts the rows into frames.
    pub fn tells_frames(self) -> bool {
        matches!(self, Self::Time | Self::Counter)
    }

    pub fn is_temperature(self) -> bool {
        matches!(self, Self::Value(likeness) if likeness > Likeness::Unknown)
    }

    /// As [`Self::is_temperature`], but without a bare `t`, which may be the time.
    pub fn is_surely_temperature(self) -> bool {
        self.is_temperature() && self != Self::Value(Likeness::Symbol)
    }
}

const POSITION_WORDS: &[&str] =
    &["location", "position", "pos", "coordinate", "coordinates", "coord", "coords", "koordinate"];
const AXIS_FILLERS: &[&str] =
    &["point", "points", "centroid", "center", "centre", "node", "axis", "global", "sensor"];
const LENGTH_UNITS: &[&str] =
    &["m", "mm", "cm", "um", "µm", "μm", "nm", "in", "inch", "ft", "px", "pixel", "pixels"];
const TIME_WORDS: &[&str] = &[
    "time",
    "times",
    "timestamp",
    "zeit",
    "temps",
    "tempo",
    "tiempo",
    "elapsed",
    "seconds",
    "millis",
    "uhrzeit",
    "datum",
    "heure",
    "hora",
    "date",
    "datetime",
];
const COUNTER_WORDS: &[&str] = &["frame", "timestep"];
pub const TIME_UNITS: &[&str] = &["s", "ms", "us", "µs", "sec", "min", "h"];
const ID_WORDS: &[&str] = &[
    "id",
    "index",
    "idx",
    "no",
    "nr",
    "number",
    "nodenumber",
    "cellnumber",
    "label",
    "name",
    "unnamed",
    "vtkvalidpointmask",
    "vtkoriginalpointids",
];
const ID_NAMES: &[&str] =
    &["", "node", "point", "sensor", "probe", "channel", "n", "i", "j", "row", "col", "column"];
const DERIVED_WORDS: &[&str] = &[
    "std",
    "stddev",
    "sd",
    "sigma",
    "error",
    "err",
    "uncertainty",
    "noise",
    "gradient",
    "grad",
    "ambient",
    "amb",
    "ref",
    "reference",
    "reflected",
    "background",
    "rate",
];
const TEMPERATURE_UNITS: &[&str] =
    &["k", "c", "f", "°c", "°f", "ºc", "℃", "degc", "degf", "deg c", "kelvin", "celsius", "mk"];

/// The name without COMSOL's `@ t=0.2`: what the columns of one series share.
pub fn quantity(name: &str) -> &str {
    name.split('@').next().unwrap_or(name).trim()
}

/// The time in a name such as COMSOL's `T (K) @ t=0.2`.
pub fn time_in(name: &str) -> Option<f64> {
    let mut parameters = name.split_once('@')?.1.split(',');
    let time = parameters.find_map(|parameter| parameter.trim().strip_prefix("t="))?;
    time.split_whitespace().next()?.parse().ok().filter(|time: &f64| time.is_finite())
}

/// The name without its digits: what `TC1` and `TC2` share.
pub fn stem(name: &str) -> String {
    name.replace(|c: char| c.is_ascii_digit(), "")
}

/// Splits `T (K)`, `T [K]`, `T/K` or `T in K` into the bare name and the unit.
pub fn name_and_unit(name: &str) -> (&str, &str) {
    let name = quantity(name);
    let (bare, unit) =
        name.split_once(['(', '[', '/']).or_else(|| name.split_once(" in ")).unwrap_or((name, ""));
    (bare.trim(), unit.trim_matches([' ', ')', ']']))
}

pub fn is_position_word(word: &str) -> bool {
    POSITION_WORDS.iter().any(|known| known.eq_ignore_ascii_case(word))
}

/// How many different coordinates a header names.
pub fn axis_count(names: &[String]) -> usize {
    roles(names).iter().filter(|role| matches!(role, Role::Axis(_))).count()
}

pub fn roles(names: &[String]) -> Vec<Role> {
    let mut roles: Vec<Role> = names.iter().map(|name| role(name)).collect();
    for axis in 0..3 {
        // Of `x (mm)` and `x (px)` the length wins, and otherwise the first.
        let is_pixels =
            |at: usize| ["px", "pixel"].iter().any(|unit| names[at].to_lowercase().contains(unit));
        let columns: Vec<usize> = (0..roles.len()).filter(|&at| roles[at] == Role::Axis(axis)).collect();
        let kept = columns.iter().copied().min_by_key(|&at| is_pixels(at));
        columns.into_iter().filter(|&at| Some(at) != kept).for_each(|at| roles[at] = Role::Skipped);
    }
    roles
}

fn role(name: &str) -> Role {
    let lowered = name.to_lowercase();
    let (bare, unit) = name_and_unit(&lowered);
    let words: Vec<&str> =
        bare.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
    let has = |list: &[&str]| words.iter().any(|word| list.contains(word));
    let is_temperature = |word: &&str| {
        word.contains("temperat")
            || word.contains("températ")
            || ["temp", "tempc", "tempk", "tempf"].contains(&word.trim_end_matches(char::is_numeric))
            || *word == "温度"
    };
    let symbol = words.first().map_or("", |word| word.trim_end_matches(char::is_numeric));
    if let Some(axis) = axis(&words) {
        Role::Axis(axis)
    } else if has(DERIVED_WORDS) {
        Role::Value(Likeness::Derived)
    } else if words.iter().any(is_temperature) {
        Role::Value(Likeness::Named)
    } else if TEMPERATURE_UNITS.contains(&unit) {
        Role::Value(if symbol == "t" { Likeness::Named } else { Likeness::Hinted })
    } else if has(COUNTER_WORDS) && !has(TIME_WORDS) {
        Role::Counter
    } else if has(TIME_WORDS)
        || (symbol == "t" && (TIME_UNITS.contains(&unit) || (words.len() == 2 && has(TIME_UNITS))))
    {
        Role::Time
    } else if has(ID_WORDS) || ID_NAMES.contains(&words.concat().as_str()) {
        Role::Skipped
    } else if ["t", "tc", "nt"].contains(&symbol) {
        Role::Value(Likeness::Symbol)
    } else if words == ["value"] {
        Role::Value(Likeness::Hinted)
    } else {
        Role::Value(Likeness::Unknown)
    }
}

fn axis(words: &[&str]) -> Option<usize> {
    let is_filler =
        |word: &&str| [POSITION_WORDS, AXIS_FILLERS, LENGTH_UNITS].iter().any(|list| list.contains(word));
    let [word] = words.iter().copied().filter(|word| !is_filler(word)).collect::<Vec<_>>()[..] else {
        return None;
    };
    let joined = POSITION_WORDS
        .iter()
        .find_map(|part| word.strip_prefix(part).or(word.strip_suffix(part)).filter(|rest| rest.len() == 1));
    // ParaView writes `Points:0`, and Abaqus `COOR1`.
    let spellings = match words.first() {
        Some(&("points" | "coordinates")) if word.starts_with(char::is_numeric) => ["0", "1", "2"],
        _ if word.starts_with("coor") && joined.is_none() => ["coor1", "coor2", "coor3"],
        _ => ["x", "y", "z"],
    };
    spellings.iter().position(|&spelling| spelling == joined.unwrap_or(word))
}
