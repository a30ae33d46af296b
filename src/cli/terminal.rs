//! Text that is safe to show on a terminal.

/// Messages quote users' files, which must not steer the terminal.
pub fn printable(text: &str) -> String {
    text.replace(char::is_control, "\u{fffd}")
}
