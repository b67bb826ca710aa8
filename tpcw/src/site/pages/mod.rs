//! The fourteen interactions, a file each.

pub mod admin_confirm;
pub mod admin_request;
pub mod best_sellers;
pub mod buy_confirm;
pub mod buy_request;
pub mod customer_registration;
pub mod home;
pub mod new_products;
pub mod order_display;
pub mod order_inquiry;
pub mod product_detail;
pub mod search_request;
pub mod search_results;
pub mod shopping_cart;
