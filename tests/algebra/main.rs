//! Fields, polynomials and the paper's general construction, against slow reference arithmetic.

mod fields;
mod polynomials;
mod reference;
