//! Gaussian elimination, one vector at a time, that remembers how it got there.
//!
//! Generator i is pivot_i·R_i + Σ_(j<i) steps_ij·R_j, where the reduced row R_i has a leading 1
//! in a column in which all later ones are 0. A vector is first written in the R_i, and then in
//! the generators by substituting backwards.

use super::row::Row;
use super::{Element, Field};

/// The span of the vectors accepted so far.
#[derive(Clone)]
pub(crate) struct Span {
    field: Field,
    width: usize,
    generators: Vec<Generator>,
}

#[derive(Clone)]
struct Generator {
    /// The column of the leading 1.
    column: usize,
    /// 1/pivot.
    scale: Element,
    reduced: Row,
    steps: Row,
}

impl Span {
    pub fn new(field: &Field, width: usize) -> Self {
        Self {
            field: field.clone(),
            width,
            generators: Vec::new(),
        }
    }

    pub fn rank(&self) -> usize {
        self.generators.len()
    }

    /// Whether `vector` is independent. If so, it becomes generator number `rank() - 1`.
    pub fn insert(&mut self, vector: &[Element]) -> bool {
        if self.rank() == self.width {
            return false;
        }
        let (rest, steps) = self.reduce(vector);
        let Some(column) = self.leading_column(&rest) else {
            return false;
        };
        let scale = self.field.inverse(&rest.get(column));
        let scale = scale.expect("the leading entry is not zero");
        let mut reduced = Row::pack(&self.field, &vec![Element::zero(); self.width]);
        reduced.mul_add(&self.field, &scale, &rest, column);
        self.generators.push(Generator {
            column,
            scale,
            reduced,
            steps,
        });
        true
    }

    /// The `rank()` coefficients that make `vector` from the generators, if it is in the span.
    pub fn express(&self, vector: &[Element]) -> Option<Vec<Element>> {
        let (rest, mut steps) = self.reduce(vector);
        if self.leading_column(&rest).is_some() {
            return None;
        }
        let mut coefficients = vec![Element::zero(); self.rank()];
        for (index, generator) in self.generators.iter().enumerate().rev() {
            let coefficient = self.field.mul(&steps.get(index), &generator.scale);
            steps.mul_add(&self.field, &coefficient, &generator.steps, 0);
            coefficients[index] = coefficient;
        }
        Some(coefficients)
    }

    /// What is left of `vector`, and the multiple of each reduced row that was taken from it.
    fn reduce(&self, vector: &[Element]) -> (Row, Row) {
        assert_eq!(vector.len(), self.width);
        let mut rest = Row::pack(&self.field, vector);
        let step = |generator: &Generator| {
            let factor = rest.get(generator.column);
            rest.mul_add(&self.field, &factor, &generator.reduced, generator.column);
            factor
        };
        let steps: Vec<Element> = self.generators.iter().map(step).collect();
        (rest, Row::pack(&self.field, &steps))
    }

    fn leading_column(&self, row: &Row) -> Option<usize> {
        (0..self.width).find(|&column| !row.get(column).is_zero())
    }
}
