//! One case's results, as text and as JSON.

use std::fmt;

use rackcode_kernels::Backend;
use serde_json::{Value, json};

use crate::Case;
use crate::race::Row;

/// A case's measurements. It has at least one row.
pub struct Outcome {
    pub case: &'static Case,
    pub backend: Backend,
    pub rows: Vec<Row>,
}

/// Rounds down, so that a narrow loss is never printed as 1.00.
fn hundredths(ratio: f64) -> f64 {
    (ratio * 100.0).floor() / 100.0
}

impl Outcome {
    /// The geometric mean of the workloads' ratios.
    fn ratio(&self) -> f64 {
        let logarithms: f64 = self.rows.iter().map(|row| row.ratio().ln()).sum();
        hundredths((logarithms / self.rows.len() as f64).exp())
    }

    fn lowest(&self) -> f64 {
        let ratios = self.rows.iter().map(Row::ratio);
        hundredths(ratios.fold(f64::INFINITY, f64::min))
    }

    pub fn json(&self) -> Value {
        let row = |row: &Row| {
            json!({
                "work": row.work,
                "ratio": hundredths(row.ratio()),
                "ours_gb_per_s": hundredths(row.ours),
                "peer_gb_per_s": hundredths(row.peer),
                "peer": row.peer_name,
            })
        };
        json!({
            "case": self.case.name,
            "ratio": self.ratio(),
            "lowest": self.lowest(),
            "instruction_set": self.backend.name(),
            "rows": self.rows.iter().map(row).collect::<Vec<_>>(),
        })
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Case {
            name, work, peer, ..
        } = self.case;
        let (backend, ratio, lowest) = (self.backend, self.ratio(), self.lowest());
        writeln!(f, "{work}, against {peer}")?;
        writeln!(f, "{name} on {backend}: {ratio:.2}, lowest {lowest:.2}")?;
        for row in &self.rows {
            let Row {
                work,
                ours,
                peer,
                peer_name,
            } = row;
            writeln!(
                f,
                "  {work:<36}{:6.2} {ours:7.1} GB/s against {peer:5.1} ({peer_name})",
                hundredths(row.ratio())
            )?;
        }
        Ok(())
    }
}
