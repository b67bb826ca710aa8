//! The three mixes: where a browser goes from each page.

use rand::RngExt;
use workload::Rng;

use crate::interaction::Kind::{self, *};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Mix {
    Browsing,
    #[default]
    Shopping,
    Ordering,
}

/// What the weights of one page's links add up to, in each mix.
const WHOLE: u16 = 9999;

/// A page's links, with their weights in the browsing, shopping and ordering mix.
#[rustfmt::skip]
fn links(from: Kind) -> &'static [(Kind, [u16; 3])] {
    match from {
        Home => &[
            (NewProducts,          [3793, 3125,  500]),
            (BestSellers,          [3792, 3124,  499]),
            (SearchRequest,        [1871,  308,   26]),
            (ShoppingCart,         [ 440, 2973, 8704]),
            (OrderInquiry,         [ 103,  469,  270]),
        ],
        NewProducts => &[
            (Home,                 [ 299,  156,  504]),
            (ProductDetail,        [9568, 9579, 9438]),
            (SearchRequest,        [  74,   49,   34]),
            (ShoppingCart,         [  58,  215,   23]),
        ],
        BestSellers => &[
            (Home,                 [4607,  167,    1]),
            (ProductDetail,        [ 652,  305,  332]),
            (SearchRequest,        [4683, 9455, 9665]),
            (ShoppingCart,         [  57,   72,    1]),
        ],
        ProductDetail => &[
            (Home,                 [8299,  774, 3651]),
            (ProductDetail,        [1403,  456, 1871]),
            (SearchRequest,        [ 141, 7315,  720]),
            (ShoppingCart,         [ 109, 1396, 3658]),
            (AdminRequest,         [  47,   58,   99]),
        ],
        SearchRequest => &[
            (Home,                 [ 788,  635,  815]),
            (SearchResults,        [9167, 8500, 9000]),
            (ShoppingCart,         [  44,  864,  184]),
        ],
        SearchResults => &[
            (Home,                 [3674, 2657,  486]),
            (ProductDetail,        [6194, 6637, 7331]),
            (SearchRequest,        [  74,   10, 2181]),
            (ShoppingCart,         [  57,  695,    1]),
        ],
        ShoppingCart => &[
            (Home,                 [4784, 6967,  419]),
            (ShoppingCart,         [1116,  447,   81]),
            (CustomerRegistration, [4099, 2585, 9499]),
        ],
        CustomerRegistration => &[
            (Home,                 [ 474,   94,    2]),
            (SearchRequest,        [ 380, 1239,   98]),
            (BuyRequest,           [9145, 8666, 9899]),
        ],
        BuyRequest => &[
            (Home,                 [ 396, 1931, 1454]),
            (ShoppingCart,         [ 404, 3454,  546]),
            (BuyConfirm,           [9199, 4614, 7999]),
        ],
        BuyConfirm => &[
            (Home,                 [ 342,   84,    2]),
            (SearchRequest,        [9657, 9915, 9997]),
        ],
        OrderInquiry => &[
            (Home,                 [ 523,   72, 1168]),
            (SearchRequest,        [1143, 1127,   31]),
            (OrderDisplay,         [8333, 8800, 8800]),
        ],
        OrderDisplay => &[
            (Home,                 [ 802,   69, 9939]),
            (SearchRequest,        [9197, 9930,   60]),
        ],
        AdminRequest => &[
            (Home,                 [1000, 1000, 1000]),
            (AdminConfirm,         [8999, 8999, 8999]),
        ],
        AdminConfirm => &[
            (Home,                 [9877, 9952, 8348]),
            (SearchRequest,        [ 122,   47, 1651]),
        ],
    }
}

impl Mix {
    pub(crate) fn next(self, from: Kind, rng: &mut Rng) -> Kind {
        let mut ticket = rng.random_range(0..WHOLE);
        for &(to, weights) in links(from) {
            match ticket.checked_sub(weights[self as usize]) {
                Some(rest) => ticket = rest,
                None => return to,
            }
        }
        unreachable!("the weights of {from:?} add up to less than {WHOLE}")
    }

    pub(crate) fn throughput_name(self) -> &'static str {
        match self {
            Mix::Browsing => "WIPSb",
            Mix::Shopping => "WIPS",
            Mix::Ordering => "WIPSo",
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MIXES: [(Mix, &str); 3] =
        [(Mix::Browsing, "browsing"), (Mix::Shopping, "shopping"), (Mix::Ordering, "ordering")];

    fn weight(mix: Mix, from: Kind, to: Kind) -> u16 {
        links(from).iter().find(|link| link.0 == to).map_or(0, |link| link.1[mix as usize])
    }

    #[test]
    fn every_page_leads_somewhere() {
        for (mix, _) in MIXES {
            for from in Kind::ALL {
                let sum: u16 = Kind::ALL.map(|to| weight(mix, from, to)).iter().sum();
                assert_eq!(sum, WHOLE, "{mix:?} {from:?}");
            }
        }
    }

    #[test]
    fn the_weights_are_those_of_the_reference_tables() {
        let Ok(shared) = std::env::var("FLASHBENCH_SHARED") else {
            return println!("skipped: FLASHBENCH_SHARED is not set");
        };
        for (mix, name) in MIXES {
            let path = format!("{shared}/reference/tpcw-transitions-{name}.csv");
            let table = std::fs::read_to_string(path).unwrap();
            assert_eq!(table.lines().count(), 1 + Kind::ALL.len());
            for (line, from) in table.lines().skip(1).zip(Kind::ALL) {
                let mut cells = line.split(',');
                assert_eq!(cells.next(), Some(from.name()));
                for (cell, to) in cells.zip(Kind::ALL) {
                    let ours = f64::from(weight(mix, from, to)) / f64::from(WHOLE);
                    let gap = ours - cell.parse::<f64>().unwrap();
                    assert!(gap.abs() < 1e-5, "{name}: {from:?} to {to:?}");
                }
            }
        }
    }
}
