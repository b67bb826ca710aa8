//! Logs hold passwords and tokens, and reports get passed around.

const LONGEST: usize = 160;
const TELLING: [&str; 11] = [
    "pass",
    "pwd",
    "secret",
    "token",
    "key",
    "auth",
    "sig",
    "session",
    "credential",
    "jwt",
    "code",
];

/// The start of a URL or line, without control characters or the values of telling parameters.
pub fn excerpt(bytes: &[u8]) -> String {
    let text = String::from_utf8_lossy(&bytes[..bytes.len().min(4 * LONGEST)]);
    let mut masked = String::new();
    let ends = ['?', '&', ';', ' ', '\t', '"'];
    for piece in text.split_inclusive(ends) {
        let is_telling = |name: &str| TELLING.iter().any(|word| name.to_lowercase().contains(word));
        match piece.split_once('=').filter(|(name, _)| is_telling(name)) {
            Some((name, value)) => {
                masked += &format!("{name}=***{}", &value[value.trim_end_matches(ends).len()..]);
            }
            None => masked += piece,
        }
    }
    let visible = |letter: char| match letter {
        '\t' => ' ',
        letter if letter.is_control() => '\u{fffd}',
        letter => letter,
    };
    let cut = masked.chars().nth(LONGEST).map(|_| '…');
    masked.chars().take(LONGEST).map(visible).chain(cut).collect()
}
