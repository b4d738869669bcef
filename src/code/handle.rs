//! The code that callers hold, and encoding.

use std::fmt;
use std::sync::{Arc, OnceLock};

use rackcode_kernels::Backend;

use super::backend::default_backend;
use super::builder::CodeBuilder;
use super::construction::Construction;
use super::descriptor::Descriptor;
use super::family::Family;
use super::loss::Loss;
use super::recovery::Recovery;
use super::update::Updater;
use crate::engine::{Budget, Library, Stream, Stripe, Task};
use crate::error::{Error, Result};
use crate::field::{Element, Field};
use crate::shape::Shape;

/// An erasure code with one repair group to a rack. It is cheap to clone and to share.
///
/// Calls work in the caller's buffers, which all have one length, a multiple of
/// [`granularity`](Self::granularity). A call named `x` takes whole shards. `x_at` takes the piece
/// of each shard that starts at an offset, and gives the same bytes as `x` gives there.
#[derive(Clone)]
pub struct Code {
    pub(super) inner: Arc<Inner>,
}

pub(super) struct Inner {
    pub(super) construction: Arc<Construction>,
    pub(super) encoder: Task,
    /// For each data shard, what a change to it adds to the parity.
    pub(super) updaters: Box<[OnceLock<Updater>]>,
    pub(super) budget: Budget,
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
        let field = Field::with_modulus(&descriptor.modulus).map_err(|error| Error::Malformed {
            what: "descriptor",
            reason: error.to_string(),
        })?;
        Self::assemble(descriptor.clone(), field, backend)
    }

    /// The same code on another back end. Its decoders and plans use that back end too.
    ///
    /// # Errors
    /// [`Error::SelfCheck`] if the back end cannot compile the code's programs.
    pub fn with_backend(&self, backend: Backend) -> Result<Self> {
        Self::assemble(self.descriptor().clone(), self.field().clone(), backend)
    }

    pub(super) fn assemble(descriptor: Descriptor, field: Field, backend: Backend) -> Result<Self> {
        let construction = Arc::new(Construction::new(descriptor, field, backend)?);
        let shape = construction.shape;
        let damage = Loss::shards(shape.parity_ids()).resolve(shape)?;
        let recovery = Recovery::new(&construction, damage)?;
        let (budget, owned) = (Budget::default(), Arc::clone(&construction));
        let library = Library::new(construction.rotation.layers(), &budget, move |layer| {
            Ok(vec![owned.compile(&recovery.circuit(&owned, layer)?)?])
        })?;
        let encoder = Task {
            layout: Arc::clone(&construction.layout),
            library,
            entry: 0,
            inputs: Stream::shards("data shards", shape.data_shards()),
            outputs: Stream::shards("parity shards", shape.parity_shards()),
        };
        let inner = Inner {
            construction,
            encoder,
            updaters: (0..shape.data_shards()).map(|_| OnceLock::new()).collect(),
            budget,
        };
        Ok(Self {
            inner: Arc::new(inner),
        })
    }

    pub(crate) fn construction(&self) -> &Construction {
        &self.inner.construction
    }

    /// The budget for a decoder or a plan, which is checked against the encoder as it is compiled.
    pub(crate) fn new_budget(&self) -> Budget {
        self.inner.budget.dependent()
    }

    /// The layout of a stripe.
    pub fn shape(&self) -> Shape {
        self.construction().shape
    }

    /// The family.
    pub fn family(&self) -> Family {
        self.descriptor().family
    }

    /// The kernels that this code runs on.
    pub fn backend(&self) -> Backend {
        self.construction().backend
    }

    /// What to store with the data in order to make this code again.
    pub fn descriptor(&self) -> &Descriptor {
        &self.construction().descriptor
    }

    /// The field of the symbols.
    pub fn field(&self) -> &Field {
        &self.construction().field
    }

    /// The bytes in a symbol. Offsets and lengths are multiples of it. It is 1 in GF(2^8).
    pub fn granularity(&self) -> usize {
        self.descriptor().symbol_bytes
    }

    /// The number of layers, which is 1 unless the family is [`Family::Rotating`].
    pub fn layers(&self) -> usize {
        self.construction().rotation.layers()
    }

    /// Byte p of a shard is in layer ⌊p / `layer_bytes`⌋ mod [`layers`](Self::layers).
    pub fn layer_bytes(&self) -> usize {
        self.granularity() * self.descriptor().unit_symbols
    }

    /// The evaluation points of `layer`, by rack and then by node.
    ///
    /// # Errors
    /// [`Error::Parameter`] if there is no such layer.
    pub fn points(&self, layer: usize) -> Result<Vec<Vec<Element>>> {
        if layer >= self.layers() {
            let last = self.layers() - 1;
            let reason = format!("layers count from 0 to {last}, so there is no layer {layer}");
            return Err(Error::parameter("layer", reason));
        }
        let of_rack = |rack| self.construction().points(layer, rack).to_vec();
        Ok((0..self.shape().racks()).map(of_rack).collect())
    }

    /// The memory that the code's compiled tables hold so far.
    pub fn table_bytes(&self) -> usize {
        self.inner.budget.spent()
    }

    /// Computes the parity shards ([`Shape::parity_ids`]) from the data shards
    /// ([`Shape::data_ids`]). It copies nothing and allocates nothing.
    ///
    /// # Errors
    /// [`Error::BufferCount`], [`Error::BufferLength`] or [`Error::Misaligned`], with nothing
    /// written. The same holds for every call that takes buffers.
    pub fn encode(&self, data: &[impl AsRef<[u8]>], parity: &mut [impl AsMut<[u8]>]) -> Result<()> {
        self.encode_at(0, data, parity)
    }

    /// [`encode`](Self::encode) for the piece of each shard that starts at `offset`.
    ///
    /// # Errors
    /// As [`encode`](Self::encode).
    pub fn encode_at(
        &self,
        offset: u64,
        data: &[impl AsRef<[u8]>],
        parity: &mut [impl AsMut<[u8]>],
    ) -> Result<()> {
        self.inner.encoder.run_lists(offset, data, parity)
    }

    /// [`encode`](Self::encode) for many stripes, in the current rayon pool.
    ///
    /// # Errors
    /// As [`encode`](Self::encode).
    pub fn encode_batch(&self, stripes: &mut [Stripe<'_>]) -> Result<()> {
        self.inner.encoder.run_batch(stripes)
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
