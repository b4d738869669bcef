//! Systematic Tamo-Barg codes: making them, encoding, decoding at one site, and checking stripes.
//!
//! Rack i stores a polynomial f_i of degree < r at the L roots of h(x) = y_i. Coefficient j of f_i
//! is H_j(y_i) with deg H_j < K, so each row of coefficients, and each fixed combination of rows,
//! is an [N, K] Reed-Solomon codeword across the racks (the paper's Lemma 3). With fewer than
//! K·r data shards the top rows have deg H_j < K − 1. A node holds f_i at its point, times a
//! multiplier of its own.

mod algebra;
mod backend;
mod builder;
mod decode;
mod descriptor;
mod encode;
mod family;
mod loss;
mod recent;
mod samples;
mod self_test;
mod split;
mod stripe;
mod update;
mod verify;

use std::fmt;
use std::sync::Arc;

use rackcode_kernels::Backend;

pub(crate) use algebra::{Construction, Decoding, Rack, Solution, coupled, solve};
pub use backend::default_backend;
pub use builder::CodeBuilder;
pub use decode::Decoder;
pub use descriptor::Descriptor;
pub use family::{Coupling, Family, Matrix};
pub(crate) use family::{digits_at, tower};
pub use loss::Loss;
pub(crate) use loss::ResolvedLoss;
pub use self_test::self_test;
pub use update::Encoding;
pub use verify::Verdict;

use crate::engine::{Budget, Target};
use crate::error::{Error, Result};
use crate::field::{Element, Field};
use crate::shape::Shape;
use encode::Encoder;
use recent::RecentDecoders;
use update::Updaters;

/// An erasure code with one repair group to a rack. It is cheap to clone and to share.
///
/// Calls work in the caller's buffers, which all have one length, a multiple of
/// [`granularity`](Self::granularity). A call named `x` takes whole shards. `x_at` takes the piece
/// of each shard that starts at an offset, and gives the same bytes as `x` gives there.
#[derive(Clone)]
pub struct Code {
    encoder: Arc<Encoder>,
    updaters: Arc<Updaters>,
    recent: Arc<RecentDecoders>,
}

impl Code {
    /// The [`Family::Plain`] code of `shape`, on the [`default_backend`].
    ///
    /// # Errors
    /// As [`CodeBuilder::build`].
    pub fn new(shape: Shape) -> Result<Self> {
        Self::builder(shape).build()
    }

    /// Starts on a code of another family, or on another back end.
    pub fn builder(shape: Shape) -> CodeBuilder {
        CodeBuilder::new(shape)
    }

    /// The code that `descriptor` came from, on the [`default_backend`].
    ///
    /// # Errors
    /// [`Error::Malformed`] if its modulus is reducible or its points are not a code's.
    pub fn from_descriptor(descriptor: &Descriptor) -> Result<Self> {
        let backend = default_backend()?;
        let field = Field::with_modulus(&descriptor.modulus);
        let field = field.map_err(|error| Error::malformed("descriptor", error))?;
        Self::assemble(Budget::new(), descriptor.clone(), field, backend)
    }

    /// The same code on another back end. Its decoders and plans use that back end too.
    ///
    /// # Errors
    /// [`Error::SelfCheck`] if the back end cannot compile the code's programs.
    pub fn with_backend(&self, backend: Backend) -> Result<Self> {
        Self::assemble(
            Budget::new(),
            self.descriptor().clone(),
            self.field().clone(),
            backend,
        )
    }

    /// The same coupled code with another [unit](CodeBuilder::unit), at almost no cost, since it
    /// shares these tables. That serves a short last round, and a *column*: the same `unit` bytes of
    /// each unit of a round, end to end, which is all that a small update or read needs.
    ///
    /// # Errors
    /// [`Error::Parameter`] if the family is not [`Family::Coupled`], or the unit is past its limit.
    pub fn with_unit(&self, unit: usize) -> Result<Self> {
        Ok(Self {
            encoder: Arc::new(self.encoder.with_unit(unit)?),
            ..self.clone()
        })
    }

    fn assemble(
        budget: Budget,
        descriptor: Descriptor,
        field: Field,
        backend: Backend,
    ) -> Result<Self> {
        let construction = Construction::new(descriptor, Target { field, backend })?;
        Ok(Self {
            updaters: Arc::new(Updaters::new(construction.shape)),
            recent: Arc::default(),
            encoder: Arc::new(Encoder::new(construction, budget)?),
        })
    }

    pub(crate) fn encoder(&self) -> &Encoder {
        &self.encoder
    }

    #[inline]
    pub(crate) fn construction(&self) -> &Construction {
        &self.encoder.construction
    }

    /// The layout of a stripe.
    #[inline]
    pub fn shape(&self) -> Shape {
        self.construction().shape
    }

    /// The family.
    pub fn family(&self) -> Family {
        self.descriptor().family
    }

    /// The other library's matrix that gives the same bytes, if there is one.
    pub fn matrix(&self) -> Option<Matrix> {
        let is_ours = |matrix: &Matrix| {
            let descriptor = |placement| Descriptor::new(self.shape(), Family::Plain, placement);
            matrix
                .place(self.shape())
                .is_ok_and(|placement| descriptor(placement) == *self.descriptor())
        };
        Matrix::ALL.iter().copied().find(is_ours)
    }

    /// The kernels that this code runs on.
    pub fn backend(&self) -> Backend {
        self.construction().target.backend
    }

    /// What to store with the data in order to make this code again.
    pub fn descriptor(&self) -> &Descriptor {
        &self.construction().descriptor
    }

    /// The field of the symbols.
    pub fn field(&self) -> &Field {
        self.construction().field()
    }

    /// What offsets and lengths are multiples of. It is the bytes in a symbol, so 1 in GF(2^8),
    /// except in a coupled code, where it is a *round*: one unit of every layer.
    pub fn granularity(&self) -> usize {
        self.construction().granularity()
    }

    /// The number of layers, which is 1 unless the family is [`Family::Rotating`] or
    /// [`Family::Coupled`].
    pub fn layers(&self) -> usize {
        self.construction().layers()
    }

    /// The unit. Byte p of a shard is in layer ⌊p / `layer_bytes`⌋ mod [`layers`](Self::layers).
    #[inline]
    pub fn layer_bytes(&self) -> usize {
        self.construction().unit_bytes()
    }

    /// The couplings of a coupled code, in the order that they are applied. Other codes have none.
    /// Their digits are those of p XOR (p >> 1), for the layer numbered p.
    pub fn couplings(&self) -> &[Coupling] {
        self.construction().couplings().list()
    }

    /// The evaluation points of `layer`, by rack and then by node. In a coupled code they are those
    /// before the couplings, and are the same in every layer.
    ///
    /// # Errors
    /// [`Error::Parameter`] if there is no such layer.
    pub fn points(&self, layer: usize) -> Result<Vec<Vec<Element>>> {
        if layer >= self.layers() {
            let last = self.layers() - 1;
            let reason = format!("layers count from 0 to {last}, so there is no layer {layer}");
            return Err(Error::parameter("layer", reason));
        }
        let code = self
            .construction()
            .base
            .as_deref()
            .unwrap_or(self.construction());
        let of_rack = |rack| code.points(layer, rack).to_vec();
        Ok((0..self.shape().racks()).map(of_rack).collect())
    }

    /// The memory that the code's compiled tables hold so far, its recent decoders' included.
    pub fn table_bytes(&self) -> usize {
        self.encoder.budget.spent() + self.recent.bytes()
    }
}

impl fmt::Debug for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Code")
            .field("descriptor", self.descriptor())
            .field("backend", &self.backend())
            .finish()
    }
}
