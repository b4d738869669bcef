//! Bounds on distance and repair traffic.
