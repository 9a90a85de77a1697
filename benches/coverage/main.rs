//! How often the intervals hold the truth.

fn main() {}
