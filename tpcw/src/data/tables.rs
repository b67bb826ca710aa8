//! The ten tables. Each index is there for the queries named beside it.

use db::schema::{
    Changes, Column, Index, Table,
    Type::{self, Date, Int, Timestamp, Varchar},
};

const MONEY: Type = Type::Decimal(17, 2);

pub const TABLES: &[Table] =
    &[COUNTRY, AUTHOR, ITEM, ADDRESS, CUSTOMER, ORDERS, ORDER_LINE, CC_XACTS, CART, CART_LINE];

const COUNTRY: Table = Table {
    name: "country",
    columns: &[
        Column("co_id", Int),
        Column("co_name", Varchar(50)),
        Column("co_exchange", Type::Decimal(12, 6)),
        Column("co_currency", Varchar(18)),
    ],
    primary_key: &["co_id"],
    generated_key: false,
    indexes: &[
        // country_by_name
        Index::on(&["co_name"]),
    ],
    changes: Changes::NONE,
};

const AUTHOR: Table = Table {
    name: "author",
    columns: &[
        Column("a_id", Int),
        Column("a_fname", Varchar(20)),
        Column("a_lname", Varchar(20)),
        Column("a_mname", Varchar(20)),
        Column("a_dob", Date),
        Column("a_bio", Varchar(500)),
    ],
    primary_key: &["a_id"],
    generated_key: false,
    indexes: &[
        // search_by_author
        Index::on(&["a_lname"]),
    ],
    changes: Changes::NONE,
};

const ITEM: Table = Table {
    name: "item",
    columns: &[
        Column("i_id", Int),
        Column("i_title", Varchar(60)),
        Column("i_a_id", Int),
        Column("i_pub_date", Date),
        Column("i_publisher", Varchar(60)),
        Column("i_subject", Varchar(60)),
        Column("i_desc", Varchar(500)),
        Column("i_related1", Int),
        Column("i_related2", Int),
        Column("i_related3", Int),
        Column("i_related4", Int),
        Column("i_related5", Int),
        Column("i_thumbnail", Varchar(40)),
        Column("i_image", Varchar(40)),
        Column("i_srp", MONEY),
        Column("i_cost", MONEY),
        Column("i_avail", Date),
        Column("i_stock", Int),
        Column("i_isbn", Varchar(13)),
        Column("i_page", Int),
        Column("i_backing", Varchar(15)),
        Column("i_dimensions", Varchar(25)),
    ],
    primary_key: &["i_id"],
    generated_key: false,
    indexes: &[
        // search_by_author
        Index::on(&["i_a_id"]),
        // search_by_title, which scans this instead of the much wider table
        Index::on(&["i_title", "i_id", "i_a_id"]),
        // search_by_subject, best_sellers
        Index::on(&["i_subject", "i_title", "i_id", "i_a_id"]),
        // new_products
        Index::on(&["i_subject", "i_pub_date DESC", "i_title", "i_id"]),
    ],
    changes: Changes {
        updates: &[
            "i_pub_date",
            "i_related1",
            "i_related2",
            "i_related3",
            "i_related4",
            "i_related5",
            "i_thumbnail",
            "i_image",
            "i_cost",
            "i_stock",
        ],
        ..Changes::NONE
    },
};

const ADDRESS: Table = Table {
    name: "address",
    columns: &[
        Column("addr_id", Int),
        Column("addr_street1", Varchar(40)),
        Column("addr_street2", Varchar(40)),
        Column("addr_city", Varchar(30)),
        Column("addr_state", Varchar(20)),
        Column("addr_zip", Varchar(10)),
        Column("addr_co_id", Int),
    ],
    primary_key: &["addr_id"],
    generated_key: true,
    indexes: &[
        // matching_address
        Index::on(&["addr_zip"]),
    ],
    changes: Changes::INSERTS,
};

const CUSTOMER: Table = Table {
    name: "customer",
    columns: &[
        Column("c_id", Int),
        Column("c_uname", Varchar(20)),
        Column("c_passwd", Varchar(20)),
        Column("c_fname", Varchar(17)),
        Column("c_lname", Varchar(17)),
        Column("c_addr_id", Int),
        Column("c_phone", Varchar(18)),
        Column("c_email", Varchar(50)),
        Column("c_since", Date),
        Column("c_last_login", Date),
        Column("c_login", Timestamp),
        Column("c_expiration", Timestamp),
        Column("c_discount", MONEY),
        Column("c_balance", MONEY),
        Column("c_ytd_pmt", MONEY),
        Column("c_birthdate", Date),
        Column("c_data", Varchar(500)),
    ],
    primary_key: &["c_id"],
    generated_key: true,
    indexes: &[
        // customer_by_name, password_by_name. Not unique: a new row has no name until its id is
        // known, and registrations would queue for the blank one.
        Index::on(&["c_uname"]),
    ],
    changes: Changes { updates: &["c_login", "c_expiration"], ..Changes::INSERTS },
};

const ORDERS: Table = Table {
    name: "orders",
    columns: &[
        Column("o_id", Int),
        Column("o_c_id", Int),
        Column("o_date", Timestamp),
        Column("o_sub_total", MONEY),
        Column("o_tax", MONEY),
        Column("o_total", MONEY),
        Column("o_ship_type", Varchar(10)),
        Column("o_ship_date", Timestamp),
        Column("o_bill_addr_id", Int),
        Column("o_ship_addr_id", Int),
        Column("o_status", Varchar(15)),
    ],
    primary_key: &["o_id"],
    generated_key: true,
    indexes: &[
        // latest_order, bought_together
        Index::on(&["o_c_id", "o_id"]),
    ],
    changes: Changes::INSERTS,
};

const ORDER_LINE: Table = Table {
    name: "order_line",
    columns: &[
        Column("ol_o_id", Int),
        Column("ol_id", Int),
        Column("ol_i_id", Int),
        Column("ol_qty", Int),
        Column("ol_discount", MONEY),
        Column("ol_comments", Varchar(110)),
    ],
    primary_key: &["ol_o_id", "ol_id"],
    generated_key: false,
    indexes: &[
        // best_sellers, bought_together
        Index::on(&["ol_i_id", "ol_o_id", "ol_qty"]),
    ],
    changes: Changes::INSERTS,
};

const CC_XACTS: Table = Table {
    name: "cc_xacts",
    columns: &[
        Column("cx_o_id", Int),
        Column("cx_type", Varchar(10)),
        Column("cx_num", Varchar(20)),
        Column("cx_name", Varchar(30)),
        Column("cx_expire", Date),
        Column("cx_auth_id", Varchar(15)),
        Column("cx_xact_amt", MONEY),
        Column("cx_xact_date", Timestamp),
        Column("cx_co_id", Int),
    ],
    primary_key: &["cx_o_id"],
    generated_key: false,
    indexes: &[],
    changes: Changes::INSERTS,
};

const CART: Table = Table {
    name: "shopping_cart",
    columns: &[Column("sc_id", Int), Column("sc_time", Timestamp)],
    primary_key: &["sc_id"],
    generated_key: true,
    indexes: &[],
    changes: Changes::INSERTS,
};

const CART_LINE: Table = Table {
    name: "shopping_cart_line",
    columns: &[Column("scl_sc_id", Int), Column("scl_i_id", Int), Column("scl_qty", Int)],
    primary_key: &["scl_sc_id", "scl_i_id"],
    generated_key: false,
    indexes: &[],
    changes: Changes::INSERTS,
};
