//! The words that the data, the site and the browsers must agree on.

use rand::RngExt;
use workload::Rng;

#[rustfmt::skip]
pub const SUBJECTS: [&str; 24] = [
    "ARTS", "BIOGRAPHIES", "BUSINESS", "CHILDREN", "COMPUTERS", "COOKING", "HEALTH", "HISTORY",
    "HOME", "HUMOR", "LITERATURE", "MYSTERY", "NON-FICTION", "PARENTING", "POLITICS", "REFERENCE",
    "RELIGION", "ROMANCE", "SELF-HELP", "SCIENCE-NATURE", "SCIENCE-FICTION", "SPORTS", "YOUTH",
    "TRAVEL",
];

/// In order of id.
#[rustfmt::skip]
pub const COUNTRIES: [&str; 92] = [
    "United States", "United Kingdom", "Canada", "Germany", "France", "Japan", "Netherlands",
    "Italy", "Switzerland", "Australia", "Algeria", "Argentina", "Armenia", "Austria", "Azerbaijan",
    "Bahamas", "Bahrain", "Bangla Desh", "Barbados", "Belarus", "Belgium", "Bermuda", "Bolivia",
    "Botswana", "Brazil", "Bulgaria", "Cayman Islands", "Chad", "Chile", "China",
    "Christmas Island", "Colombia", "Croatia", "Cuba", "Cyprus", "Czech Republic", "Denmark",
    "Dominican Republic", "Eastern Caribbean", "Ecuador", "Egypt", "El Salvador", "Estonia",
    "Ethiopia", "Falkland Island", "Faroe Island", "Fiji", "Finland", "Gabon", "Gibraltar",
    "Greece", "Guam", "Hong Kong", "Hungary", "Iceland", "India", "Indonesia", "Iran", "Iraq",
    "Ireland", "Israel", "Jamaica", "Jordan", "Kazakhstan", "Kuwait", "Lebanon", "Luxembourg",
    "Malaysia", "Mexico", "Mauritius", "New Zealand", "Norway", "Pakistan", "Philippines", "Poland",
    "Portugal", "Romania", "Russia", "Saudi Arabia", "Singapore", "Slovakia", "South Africa",
    "South Korea", "Spain", "Sudan", "Sweden", "Taiwan", "Thailand", "Trinidad", "Turkey",
    "Venezuela", "Zambia",
];

pub const SHIPPING: [&str; 6] = ["AIR", "UPS", "FEDEX", "SHIP", "COURIER", "MAIL"];
pub const CARDS: [&str; 5] = ["VISA", "MASTERCARD", "DISCOVER", "AMEX", "DINERS"];

pub fn any_of(words: &[&'static str], rng: &mut Rng) -> &'static str {
    words[rng.random_range(0..words.len())]
}

/// The standard's DigSyl: a syllable for each digit, padded on the left to `width` of them.
fn syllables(number: i64, width: u32) -> String {
    const SYLLABLES: [&str; 10] = ["BA", "OG", "AL", "RI", "RE", "SE", "AT", "UL", "IN", "NG"];
    let number = number.unsigned_abs();
    let digits = number.checked_ilog10().map_or(1, |highest| highest + 1).max(width);
    (0..digits).rev().map(|place| SYLLABLES[(number / 10u64.pow(place) % 10) as usize]).collect()
}

/// The word that is put in titles and last names, and searched for.
pub fn search_word(number: u32) -> String {
    syllables(number.into(), 7)
}

pub fn user_name(customer: i64) -> String {
    syllables(customer, 0)
}

pub fn password(customer: i64) -> String {
    user_name(customer).to_ascii_lowercase()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn digits_become_syllables() {
        assert_eq!(syllables(1972, 6), "BABAOGNGULAL");
        assert_eq!(search_word(30), "BABABABABARIBA");
        assert_eq!((user_name(100), password(58)), ("OGBABA".into(), "sein".into()));
    }
}
