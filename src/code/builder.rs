//! Chooses a new code's field, points and layers.

use rackcode_kernels::Backend;

use super::Code;
use super::backend::default_backend;
use super::descriptor::Descriptor;
use super::family::{Family, Matrix, Preferences, Rotation, coupled};
use crate::engine::Budget;
use crate::error::{Error, Result};
use crate::shape::Shape;

/// The choices behind a new [`Code`], from [`Code::builder`].
#[derive(Clone, Debug)]
#[must_use]
pub struct CodeBuilder {
    shape: Shape,
    family: Family,
    max_layers: Option<usize>,
    matrix: Option<Matrix>,
    unit: Option<usize>,
    backend: Option<Backend>,
    is_lazy: bool,
}

impl CodeBuilder {
    /// The most layers that a rotating code may have unless told otherwise.
    pub const DEFAULT_MAX_LAYERS: usize = 256;
    /// The limit of [`max_layers`](Self::max_layers).
    pub const MAX_LAYERS: usize = Rotation::MAX_LAYERS;
    /// The [`unit`](Self::unit) of a coupled code unless told otherwise.
    pub const DEFAULT_UNIT: usize = coupled::DEFAULT_UNIT;
    /// The limit of [`unit`](Self::unit). A round has a limit too, of 1 GiB.
    pub const MAX_UNIT: usize = coupled::MAX_UNIT;

    pub(super) fn new(shape: Shape) -> Self {
        Self {
            shape,
            family: Family::Plain,
            max_layers: None,
            matrix: None,
            unit: None,
            backend: None,
            is_lazy: false,
        }
    }

    /// The family. The default is [`Family::Plain`].
    pub fn family(self, family: Family) -> Self {
        Self { family, ..self }
    }

    /// The most layers that a rotating or a coupled code may have, in place of 256 and 64. More
    /// layers bring more shapes to the cut-set bound, and cost table memory and longer aligned
    /// pieces. A coupled code also keeps its layers times its shards within 32768.
    pub fn max_layers(mut self, max_layers: usize) -> Self {
        self.max_layers = Some(max_layers);
        self
    }

    /// The bytes of a coupled code's shard that lie in one layer before the next takes over. A
    /// repair reads ranges of one or more units, and lengths are multiples of one unit of each layer.
    pub fn unit(mut self, bytes: usize) -> Self {
        self.unit = Some(bytes);
        self
    }

    /// Gives a Reed-Solomon shape of up to 256 shards another library's bytes. The family must be
    /// [`Family::Plain`].
    pub fn matrix(mut self, matrix: Matrix) -> Self {
        self.matrix = Some(matrix);
        self
    }

    /// The back end, in place of [`default_backend`]. It changes no byte.
    pub fn backend(self, backend: Backend) -> Self {
        Self {
            backend: Some(backend),
            ..self
        }
    }

    /// Compiles each layer's tables when they are first used, and not when the code is made. That
    /// suits a code that is only asked about costs. A call that meets a layer first then allocates.
    pub fn lazy(self, is_lazy: bool) -> Self {
        Self { is_lazy, ..self }
    }

    /// Makes the code.
    ///
    /// # Errors
    /// [`Error::Shape`] if the family has no code of this shape, [`Error::Parameter`] for a number
    /// of layers or a unit past its limit, or a matrix or a unit in another family, and the error of
    /// [`default_backend`].
    pub fn build(&self) -> Result<Code> {
        let preferences = Preferences {
            max_layers: self.max_layers.unwrap_or(self.family.rules().max_layers),
            matrix: self.matrix,
            unit: self.unit,
        };
        if self.unit.is_some() {
            self.family.require_coupled()?;
        }
        if !(1..=Self::MAX_LAYERS).contains(&preferences.max_layers) {
            let (asked, limit) = (preferences.max_layers, Self::MAX_LAYERS);
            let reason = format!("{asked} is outside the limit of 1 to {limit}");
            return Err(Error::parameter("number of layers", reason));
        }
        if let (Some(matrix), false) = (self.matrix, self.family == Family::Plain) {
            let reason = format!(
                "{matrix} is a code of the plain family, not {}",
                self.family
            );
            return Err(Error::parameter("matrix", reason));
        }
        let backend = self.backend.map_or_else(default_backend, Ok)?;
        let placement = (self.family.rules().place)(self.shape, &preferences)?;
        let field = placement.field.clone();
        let descriptor = Descriptor::new(self.shape, self.family, placement);
        let budget = match self.is_lazy {
            true => Budget::lazy(),
            false => Budget::new(),
        };
        Code::assemble(budget, descriptor, field, backend)
    }
}
