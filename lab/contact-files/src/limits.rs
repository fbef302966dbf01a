//! What a file may hold. Reading stops as soon as one of these is passed.

/// A seat is a `u16`.
pub const AGENTS: usize = 65_535;
/// Rows of data, links of a graph, or contacts between positions. Each takes 24 bytes.
pub const ROWS: usize = 20_000_000;
/// Rows of positions. Each takes 64 bytes.
pub const FIXES: usize = 10_000_000;
/// How often two agents may come so close between two fixes that their distance must be worked out.
pub const APPROACHES: u64 = 1_000_000_000;
/// Empty lines and comments included.
pub const LINES: u64 = 50_000_000;
/// After decompression.
pub const BYTES: u64 = 2 << 30;
/// Also a row whose quotes hold line breaks.
pub const LINE_BYTES: usize = 64 << 10;
/// From the first time to the last, so that sums of milliseconds are far from overflow.
pub const SPAN_YEARS: u64 = 1_000;
/// One value in JSON, or one tag or text in XML, where the whole file may be one line.
pub const VALUE_BYTES: usize = 1 << 20;
/// How deep JSON or XML may nest.
pub const DEPTH: usize = 100;
