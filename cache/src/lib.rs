//! A query result cache for edge servers, with FlashCBC and GlobeCBC consistency
