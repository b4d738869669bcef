//! Good polynomials and their fibres.
