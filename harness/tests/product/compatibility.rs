//! What users stored, and what their programs call, since the last release.
