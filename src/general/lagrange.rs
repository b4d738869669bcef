//! The Lagrange polynomials of a set of points, evaluated without being written out.

use crate::field::{Element, Field};

#[derive(Clone, Debug)]
pub(super) struct Lagrange {
    field: Field,
    points: Vec<Element>,
    /// 1/∏(point − other), for each point.
    weights: Vec<Element>,
}

impl Lagrange {
    /// The points are distinct.
    pub fn new(field: &Field, points: Vec<Element>) -> Self {
        let weight = |point: &Element| {
            let others = points.iter().filter(|&other| other != point);
            let product = others.fold(Element::one(), |product, other| {
                field.mul(&product, &(point + other))
            });
            field.inverse(&product).expect("no factor is zero")
        };
        Self {
            field: field.clone(),
            weights: points.iter().map(weight).collect(),
            points,
        }
    }

    /// The value at `x` of each polynomial that is 1 at one point and 0 at the others.
    pub fn at(&self, x: &Element) -> Vec<Element> {
        let mut values = self.weights.clone();
        let mut scale_by_earlier = |order: &mut dyn Iterator<Item = usize>| {
            let mut product = Element::one();
            for index in order {
                values[index] = self.field.mul(&values[index], &product);
                product = self.field.mul(&product, &(x + &self.points[index]));
            }
        };
        scale_by_earlier(&mut (0..self.points.len()));
        scale_by_earlier(&mut (0..self.points.len()).rev());
        values
    }
}
