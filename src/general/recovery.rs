//! Local repair, which is interpolation within a rack, and decoding, which is a linear solve.

use super::Construction;
use crate::error::{Error, Result};
use crate::field::{Element, Polynomial, Span};

impl Construction {
    /// The polynomial f_i that a rack holds, from that rack's `symbols` alone, with `None` for a
    /// lost one. Coefficient j of f_i is H_j(y_i) of Lemma 3.
    ///
    /// A data rack needs as many symbols as it has data symbols, and a parity rack needs
    /// [`rows`](Self::rows).
    ///
    /// # Errors
    /// [`Error::SchemeNotApplicable`] if too few are left, [`Error::BufferCount`] unless there is
    /// an entry for each node, and [`Error::Parameter`] for a rack that does not exist, a symbol
    /// outside the field, or symbols that contradict one another.
    pub fn rack_polynomial(&self, rack: usize, symbols: &[Option<Element>]) -> Result<Polynomial> {
        self.check_rack(rack, symbols)?;
        let points = self.racks()[rack].points();
        let known = points.iter().zip(symbols);
        let (known_points, known): (Vec<Element>, Vec<Element>) = known
            .filter_map(|(point, symbol)| Some((point.clone(), symbol.clone()?)))
            .unzip();
        let (has, needs) = (known.len(), self.needs(rack));
        if has < needs {
            return Err(Error::SchemeNotApplicable {
                scheme: "local",
                reason: format!("rack {rack} has {has} of the {needs} symbols it needs"),
            });
        }
        let polynomial = Polynomial::interpolate(self.field(), &known_points, &known)?;
        if polynomial.coefficients().len() > needs {
            return Err(contradiction());
        }
        Ok(polynomial)
    }

    /// All the symbols of a rack, from those of its own that are left.
    ///
    /// # Errors
    /// As for [`rack_polynomial`](Self::rack_polynomial).
    pub fn repair_locally(&self, rack: usize, symbols: &[Option<Element>]) -> Result<Vec<Element>> {
        let polynomial = self.rack_polynomial(rack, symbols)?;
        let points = self.racks()[rack].points().iter();
        Ok(points.map(|point| polynomial.evaluate(point)).collect())
    }

    /// The data, from whatever is left of a codeword, with `None` for a lost symbol.
    ///
    /// This succeeds whenever the symbols left determine the data. It takes some k³
    /// multiplications, and memory for 2k² symbols.
    ///
    /// # Errors
    /// [`Error::Unrecoverable`] if they do not, [`Error::BufferCount`] unless there is an entry for
    /// each node of each rack, and [`Error::Parameter`] for a symbol outside the field, or symbols
    /// that contradict one another.
    pub fn decode(&self, codeword: &[impl AsRef<[Option<Element>]>]) -> Result<Vec<Element>> {
        Error::check_count("racks", self.racks().len(), codeword.len())?;
        let codeword: Vec<&[Option<Element>]> = codeword.iter().map(AsRef::as_ref).collect();
        let (field, dimension) = (self.field(), self.data_symbols());
        let mut span = Span::new(field, dimension);
        let mut used = Vec::new();
        for (rack, symbols) in codeword.iter().enumerate() {
            self.check_rack(rack, symbols)?;
            for (row, symbol) in self.generator(rack).zip(*symbols) {
                used.extend(symbol.as_ref().filter(|_| span.insert(&row)));
            }
        }
        let mut data = Vec::new();
        for (rack, layout) in self.racks().iter().enumerate() {
            for row in self.generator(rack).take(layout.data_symbols()) {
                let factors = span.express(&row);
                let factors = factors.ok_or_else(|| self.unrecoverable(rack, &codeword))?;
                let terms = factors.iter().zip(&used);
                data.push(terms.map(|(a, b)| field.mul(a, b)).sum());
            }
        }
        let encoded = self.encode(&data)?;
        let mut pairs = codeword
            .iter()
            .copied()
            .flatten()
            .zip(encoded.iter().flatten());
        if pairs.any(|(given, right)| given.as_ref().is_some_and(|given| given != right)) {
            return Err(contradiction());
        }
        Ok(data)
    }

    fn needs(&self, rack: usize) -> usize {
        match self.racks()[rack].data_symbols() {
            0 => self.rows(),
            own => own,
        }
    }

    fn check_rack(&self, rack: usize, symbols: &[Option<Element>]) -> Result<()> {
        let Some(layout) = self.racks().get(rack) else {
            let reason = format!("{rack} is outside 0 to {}", self.racks().len() - 1);
            return Err(Error::parameter("rack", reason));
        };
        Error::check_count("symbols of a rack", layout.points().len(), symbols.len())?;
        self.check_symbols(symbols.iter().flatten())
    }

    fn unrecoverable(&self, rack: usize, codeword: &[&[Option<Element>]]) -> Error {
        let all = codeword.iter().copied().flatten();
        Error::Unrecoverable {
            rack,
            has: codeword[rack].iter().flatten().count(),
            needs: self.needs(rack),
            missing: all.clone().filter(|symbol| symbol.is_none()).count(),
            total: all.count(),
        }
    }
}

fn contradiction() -> Error {
    Error::parameter("symbols", "no codeword holds them all, so one is corrupt")
}
