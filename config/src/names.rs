//! What the user typed: matching it to a known name, suggesting one, and showing it safely.

/// The position of `typed`, or of the only name that differs from it just in letter case.
pub fn position(typed: &str, names: &[impl AsRef<str>]) -> Option<usize> {
    names.iter().position(|name| name.as_ref() == typed).or_else(|| {
        let typed = typed.trim().to_lowercase();
        let mut alike = (0..names.len()).filter(|&at| names[at].as_ref().to_lowercase() == typed);
        alike.next().filter(|_| alike.next().is_none())
    })
}

/// One of our own words, in any letter case and with any joiners: `TPC-W`, `globecbc_weak`.
pub fn word<'a>(typed: &str, words: &[&'a str]) -> Option<&'a str> {
    let bare = |text: &str| text.trim().to_lowercase().replace(['-', '_', ' '], "");
    let typed = bare(typed);
    words.iter().copied().find(|word| bare(word) == typed)
}

/// The name that `typed` is probably a misspelling of.
pub fn nearest<'a>(typed: &str, names: &'a [impl AsRef<str>]) -> Option<&'a str> {
    let typed = typed.chars().take(crate::limits::NAME_CHARS).collect::<String>().to_lowercase();
    let likeness = |name: &str| {
        let name = name.to_lowercase();
        let spelling = strsim::normalized_damerau_levenshtein(&typed, &name);
        let part =
            typed.len().min(name.len()) >= 3 && (name.contains(&typed) || typed.contains(&name));
        if part { spelling.max(0.6) } else { spelling }
    };
    let scored = names.iter().rev().map(|name| (likeness(name.as_ref()), name.as_ref()));
    scored.filter(|(score, _)| *score >= 0.55).max_by(|a, b| a.0.total_cmp(&b.0)).map(|best| best.1)
}

/// "did you mean b? Use a, b or c"
pub fn advice(typed: &str, names: &[impl AsRef<str>]) -> String {
    match nearest(typed, names) {
        Some(name) if names.len() == 1 => format!("did you mean {}?", printable(name)),
        Some(name) => format!("did you mean {}? Use {}", printable(name), listed(names)),
        None if names.is_empty() => "there is none to choose from".into(),
        None => format!("use {}", listed(names)),
    }
}

/// "a, b or c"
pub fn listed(names: &[impl AsRef<str>]) -> String {
    const MOST: usize = 20;
    let mut shown: Vec<_> = names.iter().take(MOST).map(|name| printable(name.as_ref())).collect();
    if names.len() > MOST {
        shown.push(format!("one of {} more", names.len() - MOST));
    }
    match shown.split_last() {
        Some((last, others)) if !others.is_empty() => format!("{} or {last}", others.join(", ")),
        _ => shown.concat(),
    }
}

/// Why `name` cannot name a scenario, variant, group or script, if it cannot.
pub fn flaw(name: &str) -> Option<String> {
    let most = crate::limits::NAME_CHARS;
    let fine = !name.trim().is_empty()
        && name.chars().count() <= most
        && !name.chars().any(char::is_control);
    (!fine).then(|| format!("cannot be a name; use 1 to {most} characters, on one line"))
}

/// A user's text, made safe to print: no password, no control characters, and not too long.
pub fn printable(text: &str) -> String {
    const CHARS: usize = 120;
    let redacted = db::redact(text);
    let mut shown = String::new();
    for letter in redacted.chars().take(CHARS) {
        if letter.is_control() {
            shown.extend(letter.escape_default());
        } else {
            shown.push(letter);
        }
    }
    if redacted.chars().nth(CHARS).is_some() {
        shown.push_str("...");
    }
    shown
}
