//! Construction 1 over any field.
