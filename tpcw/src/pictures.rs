//! The names of books' pictures.

/// The path that the names are relative to.
pub const FOLDER: &str = "/tpcw/Images/";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Picture {
    Thumbnail,
    Cover,
}

impl Picture {
    pub fn name(self, item: u32) -> String {
        let stem = match self {
            Picture::Thumbnail => "thumb",
            Picture::Cover => "image",
        };
        format!("img{}/{stem}_{item}.gif", item % 100)
    }

    /// The picture of that name and its book, in a catalogue of `items`.
    pub fn parse(name: &str, items: u32) -> Option<(Picture, u32)> {
        let (start, number) = name.strip_suffix(".gif")?.rsplit_once('_')?;
        let item = number.parse().ok().filter(|item| (1..=items).contains(item))?;
        let picture = if start.ends_with("thumb") { Picture::Thumbnail } else { Picture::Cover };
        (picture.name(item) == name).then_some((picture, item))
    }
}
