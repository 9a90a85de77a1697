//! Estimators that work in one pass and constant memory.
