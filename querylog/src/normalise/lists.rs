//! Folds the items of `IN (…)` and `ARRAY[…]`, and the rows of VALUES, where all are alike.
//!
//! The first item stays, and each of its values becomes the list of that value in every item.

use super::{MARK, Normaliser, Parameter};

/// An open bracket, or the rows after a VALUES.
#[derive(Clone, Copy, Default)]
pub struct Frame {
    pub role: Role,
    /// In an ORDER BY or GROUP BY, where a number may be a column's.
    pub is_ordering: bool,
    /// Its first among the normaliser's `items`, and among its `parameters`.
    pub first_item: usize,
    pub first_parameter: usize,
    /// Only the innermost can be folded, or nothing would say which a list belongs to.
    pub holds_list: bool,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Role {
    #[default]
    Plain,
    /// A type's size.
    Size,
    List,
    Rows,
    Row,
}

impl Normaliser {
    pub(super) fn open(&mut self, role: Role) {
        let (first_item, first_parameter) = (self.items.len(), self.parameters.len());
        let inner = Frame { role, first_item, first_parameter, ..Frame::default() };
        self.outer.push(std::mem::replace(&mut self.frame, inner));
        self.begin_item();
    }

    pub(super) fn begin_item(&mut self) {
        if matches!(self.frame.role, Role::List | Role::Rows) {
            self.items.push(self.text.len());
        }
    }

    /// False if nothing is open.
    pub(super) fn close(&mut self) -> bool {
        let Some(outer) = self.outer.pop() else { return false };
        let frame = std::mem::replace(&mut self.frame, outer);
        let is_list = matches!(frame.role, Role::List | Role::Rows);
        self.frame.holds_list |= is_list || frame.holds_list;
        if is_list && !frame.holds_list {
            self.fold(frame);
        }
        self.items.truncate(frame.first_item);
        true
    }

    fn fold(&mut self, frame: Frame) {
        let starts = &self.items[frame.first_item..];
        let item = |at: usize| {
            let end = starts.get(at + 1).map_or(self.text.len(), |next| next - 1);
            self.text[starts[at]..end].trim_ascii_start()
        };
        let (count, width) = (starts.len(), item(0).iter().filter(|byte| **byte == MARK).count());
        if count > 1 && width > 0 && (1..count).all(|at| item(at) == item(0)) {
            self.text.truncate(starts[1] - 1);
            self.parameters.truncate(frame.first_parameter + width);
            for parameter in &mut self.parameters[frame.first_parameter..] {
                *parameter = Parameter { count, stride: width, ..*parameter };
            }
        }
    }
}
