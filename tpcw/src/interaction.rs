//! The fourteen web interactions: what each is called, where it lives and how long it may take.

use std::time::Duration;

/// What comes before every [`Kind::servlet`] in a path.
pub const SERVLETS: &str = "/tpcw/TPCW_";
/// What comes between a path and its session id.
pub const SESSION_TAG: &str = ";jsessionid=";

macro_rules! interactions {
    ($($kind:ident: $name:literal, $servlet:literal, $title:literal, $limit_s:literal;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Kind { $($kind),* }

        impl Kind {
            pub const ALL: [Kind; 14] = [$(Kind::$kind),*];

            pub fn name(self) -> &'static str {
                match self { $(Kind::$kind => $name),* }
            }

            /// Its name in the Java implementation, whose emulator builds paths by itself.
            pub fn servlet(self) -> &'static str {
                match self { $(Kind::$kind => $servlet),* }
            }

            pub fn title(self) -> &'static str {
                match self { $(Kind::$kind => $title),* }
            }

            /// The most that its 90th percentile may be.
            pub fn limit(self) -> Duration {
                Duration::from_secs(match self { $(Kind::$kind => $limit_s),* })
            }
        }
    };
}

interactions! {
    Home: "home", "home_interaction", "Home", 3;
    NewProducts: "new_products", "new_products_servlet", "New Products", 5;
    BestSellers: "best_sellers", "best_sellers_servlet", "Best Sellers", 5;
    ProductDetail: "product_detail", "product_detail_servlet", "Product Detail", 3;
    SearchRequest: "search_request", "search_request_servlet", "Search Request", 3;
    SearchResults: "search_results", "execute_search", "Search Results", 10;
    ShoppingCart: "shopping_cart", "shopping_cart_interaction", "Shopping Cart", 3;
    CustomerRegistration:
        "customer_registration", "customer_registration_servlet", "Customer Registration", 3;
    BuyRequest: "buy_request", "buy_request_servlet", "Buy Request", 3;
    BuyConfirm: "buy_confirm", "buy_confirm_servlet", "Buy Confirm", 5;
    OrderInquiry: "order_inquiry", "order_inquiry_servlet", "Order Inquiry", 3;
    OrderDisplay: "order_display", "order_display_servlet", "Order Display", 3;
    AdminRequest: "admin_request", "admin_request_servlet", "Admin Request", 3;
    AdminConfirm: "admin_confirm", "admin_response_servlet", "Admin Confirm", 20;
}

impl Kind {
    pub fn shows_promotions(self) -> bool {
        use Kind::*;
        matches!(
            self,
            Home | NewProducts | BestSellers | SearchRequest | SearchResults | ShoppingCart
        )
    }
}
