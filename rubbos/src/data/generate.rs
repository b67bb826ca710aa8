//! Streams each table's rows, in constant memory.

use db::{Result, Value, params};
use rand::RngExt;
use workload::{Rng, seeded};

use super::{
    Board, CATEGORIES, Era, Partition,
    accounts::{ANONYMOUS, AUTHORS, Account, digest},
    calendar::{ALL_DAYS, DAY, after_epoch},
};

type Emit<'a> = &'a mut dyn FnMut(&[Value]) -> Result<()>;

const LARGEST_THREAD: u32 = 5;

pub fn categories(emit: Emit) -> Result<()> {
    const FIELDS: &str = "Books Business Chips Databases Education Games Graphics Hardware Law \
                          Music Networks Privacy Robots Science Security Software Space";
    const ANGLES: [&str; 5] = ["news", "reviews", "interviews", "Q&A", "history"];
    let names = FIELDS.split(' ').flat_map(|field| ANGLES.map(|angle| format!("{field} {angle}")));
    (0..CATEGORIES).zip(names).try_for_each(|(id, name)| emit(params![id, name]))
}

pub fn users(board: &Board, emit: Emit) -> Result<()> {
    let joined = after_epoch(-ALL_DAYS * DAY);
    // No password has an empty digest, so nobody logs in as this one.
    emit(params![ANONYMOUS, "Anonymous", "Coward", "Anonymous Coward", "", "", 0, 0, joined])?;
    let mut rng = seeded(board.seed, "rubbos users", 0);
    let mut name = || super::prose::pick(&mut rng, board.prose.words());
    let accounts = (1..=board.users).map(Account::User).chain((1..=AUTHORS).map(Account::Author));
    for account in accounts {
        let (id, nickname) = (account.id(board.users), account.nickname());
        let password = digest(&nickname, &account.password());
        let email = format!("{nickname}@example.org");
        let access = i64::from(matches!(account, Account::Author(_)));
        emit(params![id, name(), name(), nickname, password, email, 0, access, joined])?;
    }
    Ok(())
}

pub fn stories(board: &Board, partition: &Partition, table: &str, emit: Emit) -> Result<()> {
    let rng = &mut seeded(board.seed, table, 0);
    for (position, id) in partition.stories.clone().enumerate() {
        let (title, body) = (board.prose.title(rng), board.prose.body(rng));
        let (writer, category) =
            (rng.random_range(1..=board.users), rng.random_range(0..CATEGORIES));
        emit(params![id, title, body, after_epoch(partition.posted(position)), writer, category])?;
    }
    Ok(())
}

pub fn comments(board: &Board, era: Era, emit: Emit) -> Result<()> {
    let partition = board.partition(era);
    let rng = &mut seeded(board.seed, era.comment_table(), 0);
    let mut ratings = board.ratings(era);
    let mut id = partition.comments.start;
    for (position, story) in partition.stories.clone().enumerate() {
        let (first, end) = (id, end_of_comments(partition, position, rng));
        // A story's comments are all older than the next story, so that ids are in date order.
        let (opened, closed) = (partition.posted(position), partition.posted(position + 1));
        while id < end {
            let (root, size) = (id, rng.random_range(1..=LARGEST_THREAD).min(end - id));
            let mut parents = [0; LARGEST_THREAD as usize];
            for reply in 1..size {
                parents[reply as usize] = root + rng.random_range(0..reply);
            }
            for (&parent, rating) in parents[..size as usize].iter().zip(&mut ratings) {
                let childs = parents.iter().filter(|&&parent| parent == id).count() as i64;
                let wait =
                    (closed - opened) * i64::from(id - first + 1) / i64::from(end - first + 1);
                let date = after_epoch(opened + wait);
                let writer = rng.random_range(1..=board.users);
                let (subject, text) = (board.prose.title(rng), board.prose.body(rng));
                emit(params![id, writer, story, parent, childs, rating, date, subject, text])?;
                id += 1;
            }
        }
    }
    Ok(())
}

/// The id after a story's last comment. Moving each boundary by up to a fifth of the mean gives
/// stories 60% to 140% of it, and keeps the total exact.
fn end_of_comments(partition: &Partition, position: usize, rng: &mut Rng) -> u32 {
    let (stories, comments) = (partition.stories.len() as i64, partition.comments.len() as i64);
    let done = position as i64 + 1;
    let shift = if done == stories { 0 } else { rng.random_range(-20..=20) };
    partition.comments.start + ((done * 100 + shift) * comments / (stories * 100)) as u32
}
