//! The paper's Construction 1 in full generality, on single symbols.
//!
//! The caller chooses the field, the polynomial h and the points. Racks may differ in size and in
//! how much data they hold. It is meant for study and for checking: nothing here runs on shards.
//!
//! The points of rack i share one value y_i of h. A data rack's r_i symbols define a polynomial
//! f_i of degree below r_i, and the codeword is the values of the F with F ≡ f_i mod h − y_i. By
//! Lemma 3, F mod h − y is Σ Λ_i(y)·f_i for every y, where the Λ_i are the Lagrange polynomials of
//! the data racks' values. So every rack holds a polynomial of degree below r = max r_i, and any r
//! of its symbols give the rest (Corollary 1).
//!
//! ```
//! use rackcode::field::{Element, Field, Polynomial};
//! use rackcode::general::{Construction, Rack};
//!
//! let h = Polynomial::monomial(&Field::of_degree(8)?, 5)?;
//! let fibre = |x| h.fibre(&h.evaluate(&Element::from_u64(x)));
//! let racks = vec![
//!     Rack::new(fibre(1)?, 3),
//!     Rack::new(fibre(2)?[..3].to_vec(), 1),
//!     Rack::new(fibre(4)?, 0),
//! ];
//! let code = Construction::new(&h, racks)?;
//! let data = [7, 8, 9, 10].map(Element::from_u64);
//! let codeword = code.encode(&data)?;
//!
//! let mut left: Vec<Vec<_>> = codeword
//!     .iter()
//!     .map(|rack| rack.iter().cloned().map(Some).collect())
//!     .collect();
//! left[2][0] = None;
//! assert_eq!(code.repair_locally(2, &left[2])?, codeword[2]);
//! left[0].fill(None);
//! assert_eq!(code.decode(&left)?, data);
//! # Ok::<(), rackcode::Error>(())
//! ```

mod construction;
mod recovery;

pub use construction::{Construction, Rack};
