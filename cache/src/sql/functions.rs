//! Which functions a cached read may call. Any that is not listed here or in the schema may write.

use super::Dialect;
use super::catalogue::Catalogue;
use crate::Volatility;

/// Built in, with a result that depends only on the arguments.
const PURE: &str = "
    abs acos adddate addtime all any any_value array array_agg array_append array_cat array_dims
    array_length array_lower array_ndims array_position array_positions array_prepend
    array_remove array_to_json array_to_string array_upper ascii asin atan atan2 avg bin bit_and
    bit_count bit_length bit_or bit_xor bool_and bool_or btrim cardinality cbrt ceil ceiling
    char char_length character_length chr coalesce concat concat_ws conv corr cos cot count
    covar_pop covar_samp crc32 cume_dist date_add date_bin date_format date_part date_sub
    date_trunc datediff daterange day dayname dayofmonth dayofweek dayofyear decode degrees
    dense_rank difference div elt encode every exp field find_in_set first_value floor format
    from_base64 from_days from_unixtime gcd generate_series generate_subscripts glob greatest
    group_concat grouping hashtext hex hour if ifnull iif initcap insert instr int4range
    int8range isfinite isnull json json_agg json_array json_array_append json_array_elements
    json_array_elements_text json_array_length json_arrayagg json_build_array json_build_object
    json_contains json_contains_path json_each json_each_text json_extract json_extract_path
    json_extract_path_text json_group_array json_group_object json_insert json_keys json_length
    json_object json_object_agg json_objectagg json_overlaps json_quote json_remove json_replace
    json_search json_set json_strip_nulls json_tree json_type json_typeof json_unquote
    json_valid json_value jsonb_agg jsonb_array_elements jsonb_array_elements_text
    jsonb_array_length jsonb_build_array jsonb_build_object jsonb_each jsonb_each_text
    jsonb_extract_path jsonb_extract_path_text jsonb_insert jsonb_object_agg jsonb_object_keys
    jsonb_path_exists jsonb_path_query jsonb_path_query_array jsonb_path_query_first
    jsonb_pretty jsonb_set jsonb_strip_nulls jsonb_typeof lag last_day last_value lcase lcm lead
    least left length like likely ln locate log log10 log2 lower lpad ltrim make_date
    make_interval make_time make_timestamp makedate max md5 mid min minute mod mode month
    monthname nth_value ntile nullif num_nonnulls num_nulls numrange octet_length ord
    percent_rank percentile_cont percentile_disc phraseto_tsquery pi plainto_tsquery position
    pow power printf quarter quote quote_ident quote_literal radians rank regexp_count
    regexp_instr regexp_like regexp_match regexp_matches regexp_replace regexp_split_to_array
    regexp_substr repeat replace reverse right round row row_number row_to_json rpad rtrim
    sec_to_time second setweight sha1 sha2 sha256 sha512 sign sin some soundex space split_part
    sqrt starts_with std stddev stddev_pop stddev_samp str_to_date strcmp string_agg
    string_to_array strip strpos subdate substr substring substring_index subtime sum tan
    time_format time_to_sec timediff timestamp timestampadd timestampdiff timezone to_base64
    to_char to_date to_days to_hex to_json to_jsonb to_number to_timestamp to_tsquery
    to_tsvector total translate trim trunc truncate ts_headline ts_rank ts_rank_cd tsrange
    tstzrange typeof ucase unhex unicode unlikely unnest upper values var_pop var_samp variance
    websearch_to_tsquery week weekday weekofyear width_bucket year yearweek";

/// Built in and changing no table, but with a result that varies or an effect that must happen.
const VARYING: &str = "
    benchmark changes clock_timestamp connection_id curdate current_catalog current_database
    current_date current_role current_schema current_schemas current_setting current_time
    current_timestamp current_user currval curtime database found_rows gen_random_uuid get_lock
    is_free_lock last_insert_id last_insert_rowid lastval localtime localtimestamp nextval now
    pg_advisory_lock pg_advisory_lock_shared pg_advisory_unlock pg_advisory_unlock_all
    pg_advisory_xact_lock pg_advisory_xact_lock_shared pg_backend_pid pg_current_xact_id
    pg_notify pg_sleep pg_try_advisory_lock pg_try_advisory_xact_lock rand random random_normal
    randomblob release_lock row_count schema session_user set_config setseed setval sleep
    sqlite_version statement_timestamp sysdate system_user timeofday total_changes
    transaction_timestamp txid_current user utc_date utc_time utc_timestamp uuid uuid_short
    uuidv4 uuidv7 version";

/// These read the clock when given fewer arguments than this.
const CLOCK_BY_DEFAULT: &[(&str, usize)] = &[
    ("age", 2),
    ("date", 1),
    ("datetime", 1),
    ("julianday", 1),
    ("strftime", 2),
    ("time", 1),
    ("unix_timestamp", 1),
    ("unixepoch", 1),
];

/// Functions that are called without parentheses.
const BARE: &str = "
    current_catalog current_date current_role current_schema current_time current_timestamp
    current_user localtime localtimestamp session_user system_user utc_date utc_time utc_timestamp";

fn lists(list: &str, name: &str) -> bool {
    list.split_ascii_whitespace().any(|known| known.eq_ignore_ascii_case(name))
}

fn built_in(name: &str, arguments: usize) -> Option<Volatility> {
    let needs = CLOCK_BY_DEFAULT.iter().find(|(known, _)| known.eq_ignore_ascii_case(name));
    match needs {
        Some(&(_, needs)) if arguments < needs => Some(Volatility::Stable),
        Some(_) => Some(Volatility::Immutable),
        None if lists(PURE, name) => Some(Volatility::Immutable),
        None => lists(VARYING, name).then_some(Volatility::Stable),
    }
}

pub fn volatility(
    catalogue: &Catalogue,
    schema: Option<&str>,
    name: &str,
    arguments: usize,
) -> Volatility {
    let may_be_built_in = schema.is_none_or(|schema| schema == "pg_catalog");
    let built_in =
        built_in(name, arguments).or(catalogue.built_in(name)).filter(|_| may_be_built_in);
    built_in.max(catalogue.function(name)).unwrap_or(Volatility::Volatile)
}

/// Judges a word before a parenthesis in a statement that did not parse.
pub fn may_write_by_name(catalogue: &Catalogue, name: &str, is_keyword: bool) -> bool {
    match catalogue.function(name) {
        Some(volatility) => volatility == Volatility::Volatile,
        None => !is_keyword && built_in(name, 0).or(catalogue.built_in(name)).is_none(),
    }
}

pub fn is_bare_function(dialect: Dialect, word: &str) -> bool {
    lists(BARE, word) || (dialect == Dialect::Postgres && word.eq_ignore_ascii_case("user"))
}

/// SQLite's functions that take 'now' for a time.
pub fn parses_times(name: &str) -> bool {
    lists("date datetime julianday strftime time timediff unixepoch", name)
}

/// Whether a database could take `text` for a time relative to the present, as in 'today 10:00'.
pub fn names_a_moment(text: &str) -> bool {
    const MOMENTS: &str = "now today tomorrow yesterday subsec subsecond";
    let words = || text.split(|c: char| !c.is_ascii_alphabetic()).filter(|word| !word.is_empty());
    !text.contains('%') && words().nth(4).is_none() && words().any(|word| lists(MOMENTS, word))
}
