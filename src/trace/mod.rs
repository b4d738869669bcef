//! Trace-repair schemes for Reed-Solomon rows.
