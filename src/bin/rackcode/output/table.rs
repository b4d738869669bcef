//! Indented columns of styled text.

use std::fmt;

use super::style;

pub struct Table {
    /// `<` or `>` for each column, as in a format string. Further columns align left.
    alignment: String,
    rows: Vec<Vec<String>>,
}

impl Table {
    pub fn new(alignment: impl Into<String>) -> Self {
        Self {
            alignment: alignment.into(),
            rows: Vec::new(),
        }
    }

    /// Two columns: a name and its value.
    pub fn of_facts<'a>(facts: impl IntoIterator<Item = (&'a str, String)>) -> Self {
        let mut table = Self::new("<<");
        for (name, value) in facts {
            table.row([style::faint(name), value]);
        }
        table
    }

    pub fn header<'a>(&mut self, names: impl IntoIterator<Item = &'a str>) {
        self.row(names.into_iter().map(style::faint));
    }

    pub fn row(&mut self, cells: impl IntoIterator<Item = String>) {
        self.rows.push(cells.into_iter().collect());
    }

    fn widths(&self) -> Vec<usize> {
        let mut widths = Vec::new();
        for row in &self.rows {
            widths.resize(widths.len().max(row.len()), 0);
            for (width, cell) in widths.iter_mut().zip(row) {
                *width = style::width(cell).max(*width);
            }
        }
        widths
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let widths = self.widths();
        for row in &self.rows {
            let filled = row
                .iter()
                .rposition(|cell| style::width(cell) > 0)
                .map_or(0, |last| last + 1);
            let mut line = String::new();
            for (column, cell) in row[..filled].iter().enumerate() {
                let padding = " ".repeat(widths[column] - style::width(cell));
                match self.alignment.as_bytes().get(column) {
                    Some(b'>') => line.extend(["  ", &padding, cell]),
                    _ => line.extend(["  ", cell, &padding]),
                }
            }
            writeln!(f, "{}", line.trim_end())?;
        }
        Ok(())
    }
}
