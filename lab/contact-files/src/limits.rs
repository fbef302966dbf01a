//! What a file may hold. Reading stops as soon as one of these is passed.

/// A seat is a `u16`.
pub const AGENTS: usize = 65_535;
/// Rows of data, or links in JSON. Each takes 24 bytes.
pub const ROWS: usize = 20_000_000;
/// Empty lines and comments included.
pub const LINES: u64 = 50_000_000;
/// After decompression.
pub const BYTES: u64 = 2 << 30;
pub const LINE_BYTES: usize = 64 << 10;
/// From the first time to the last, so that sums of milliseconds are far from overflow.
pub const SPAN_YEARS: u64 = 1_000;
/// One string or number in JSON, where the whole file may be one line.
pub const JSON_VALUE_BYTES: usize = 1 << 20;
pub const JSON_DEPTH: usize = 100;
