//! SIMD kernels for erasure coding.
#![no_std]
