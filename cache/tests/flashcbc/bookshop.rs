//! The thesis's templates, and short ways to tell a story with them.

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use flashcbc::*;

pub const BOOK: TemplateId = TemplateId::from_index(0);
pub const DEARER: TemplateId = TemplateId::from_index(1);
pub const RAISE: TemplateId = TemplateId::from_index(2);
pub const RESTOCK: TemplateId = TemplateId::from_index(3);

pub type Shop = Edge<&'static str>;

pub static TEMPLATES: LazyLock<Arc<Templates>> = LazyLock::new(|| templates(|raise| raise));

pub fn templates(raise: impl FnOnce(Template) -> Template) -> Arc<Templates> {
    let builder = Templates::builder(Dialect::Postgres)
        .add(Template::new("book", "SELECT price, stock, details FROM book WHERE id = ?"))
        .add(Template::new("dearer", "SELECT price, details FROM book WHERE price > ?"))
        .add(raise(Template::new("raise", "UPDATE book SET price = price + 1 WHERE id = ?")))
        .add(Template::new("restock", "UPDATE book SET stock = 9 WHERE id = ?"));
    Arc::new(builder.build().unwrap())
}

pub fn ms(millis: u64) -> Time {
    Time::from_nanos(millis * 1_000_000)
}

pub fn after(millis: u64) -> Tti {
    Tti::After(Duration::from_millis(millis))
}

pub fn flash(tti: u64) -> Config {
    Config::new(Mode::FlashCbc).tti(after(tti))
}

pub fn edges<const N: usize>(config: &Config) -> [Shop; N] {
    let edge = |id| Edge::new(id as u32, 0..N as u32, TEMPLATES.clone(), config.clone(), ms(0));
    std::array::from_fn(edge)
}

pub fn raise(book: i64) -> [Write; 1] {
    [TEMPLATES.write(RAISE, &[book.into()])]
}

pub fn restock(book: i64) -> [Write; 1] {
    [TEMPLATES.write(RESTOCK, &[book.into()])]
}

#[track_caller]
pub fn miss(edge: &mut Shop, template: TemplateId, param: i64, at: u64) -> Ticket {
    match edge.lookup(template, &[param.into()], ms(at)) {
        Lookup::Fetch(ticket) => ticket,
        other => panic!("expected a fetch, got {other:?}"),
    }
}

#[track_caller]
pub fn load(edge: &mut Shop, template: TemplateId, param: i64, at: u64) {
    let ticket = miss(edge, template, param, at);
    assert!(edge.fill(ticket, "rows", 100, ms(at)));
}

pub fn has(edge: &mut Shop, template: TemplateId, param: i64) -> bool {
    edge.try_hit(template, &[param.into()]).is_some()
}

pub fn bypasses(edge: &mut Shop, book: i64, at: u64) -> bool {
    matches!(edge.lookup(BOOK, &[book.into()], ms(at)), Lookup::Bypass)
}

/// What the edge has sent once it has ticked.
pub fn sent(edge: &mut Shop, at: u64) -> Vec<Message> {
    edge.tick(ms(at));
    edge.outgoing().map(|(_, message)| message).collect()
}

pub fn invalidations(edge: &mut Shop, at: u64) -> Vec<Message> {
    sent(edge, at).into_iter().filter(Message::is_invalidation).collect()
}

pub fn deliver(messages: impl IntoIterator<Item = Message>, edge: &mut Shop, at: u64) {
    messages.into_iter().for_each(|message| edge.receive(message, ms(at)).unwrap());
}
