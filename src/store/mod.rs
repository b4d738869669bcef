//! Files kept as self-describing shards, in directories or on S3.
//!
//! A [`Store`] holds one object, one shard file to a node. Every block of every shard carries a
//! checksum that binds it to its object, node and position, so damage of any kind becomes an
//! erasure of that block alone. Files stream through in bounded memory, and coding runs in the
//! caller's rayon pool. `docs/format.md` gives the bytes, and `docs/store.md` the guarantees.
//!
//! ```
//! use rackcode::store::{Existing, RepairOptions, Store};
//! use rackcode::{Code, Shape};
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let dir = tempfile::tempdir()?;
//! let store = Store::new(dir.path())?;
//! store.encode(&Code::new(Shape::default())?, &b"the only copy"[..], Existing::Refuse)?;
//!
//! std::fs::remove_dir_all(dir.path().join("rack-0"))?;
//! assert_eq!(store.repair(&RepairOptions::new())?.repaired().len(), 5);
//!
//! let mut bytes = Vec::new();
//! store.decode(4..8, &mut bytes)?;
//! assert_eq!(bytes, b"only");
//! # Ok(())
//! # }
//! ```

mod call;
mod damage;
mod decode;
mod encode;
mod error;
mod format;
#[cfg(fuzzing)]
pub mod fuzzing;
mod notice;
mod progress;
mod read;
mod repair;
mod report;
mod survey;
#[cfg(test)]
mod tests;
mod verify;
mod volume;
mod write;

use std::collections::BTreeSet;
use std::ffi::{OsStr, OsString};
use std::fmt;
use std::sync::Arc;

pub use damage::Damage;
pub use error::{Error, ErrorKind, Result};
pub use format::envelope::FORMAT_VERSION;
pub use format::grid::{payload_bytes, suited_unit};
pub use format::object::{Object, ObjectId};
pub use notice::Notice;
pub use progress::{Progress, Stage};
pub use repair::inbox::Message;
pub use repair::rebuild::RebuildOptions;
pub use repair::whole::RepairOptions;
pub use report::{Decoded, Health, Repair, Sent};
pub use verify::VerifyOptions;

use crate::ShardId;
use progress::Callback;
use volume::template::{Name, Template};
use volume::{Local, Volume};

/// Where one object's shards live. Making one does no I/O, and clones are cheap.
#[derive(Clone)]
pub struct Store {
    template: Arc<Template>,
    volume: Arc<dyn Volume>,
    progress: Option<Callback>,
    listener: Option<notice::Listener>,
    unavailable: Arc<Unavailable>,
    creates_directories: bool,
    /// The block size that new objects aim for.
    block_target: usize,
}

/// The places that the caller wants left alone.
#[derive(Clone, Default)]
struct Unavailable {
    racks: BTreeSet<usize>,
    shards: BTreeSet<ShardId>,
}

/// What to do when the place to be written is taken.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Existing {
    /// Fail with [`ErrorKind::Exists`], and change nothing.
    #[default]
    Refuse,
    /// Replace it. A failure or a crash leaves the old contents or the new.
    Replace,
}

impl Store {
    /// The store at `location`, which is one of:
    ///
    /// - a directory, which stands for `DIRECTORY/rack-{rack}/node-{node}.shard`;
    /// - a path that holds both placeholders, such as `/mnt/r{rack}/disk{node}/db.shard`;
    /// - with the `s3` feature, a URL that holds both, such as `s3://zone-{rack}/db/{node}`. The
    ///   client is set up from the `AWS_*` environment variables, and one rack's from
    ///   `RACKCODE_RACK_2_AWS_ENDPOINT` and the like.
    ///
    /// # Errors
    /// [`Error::Location`] if it is none of these, or if it gives two shards one name.
    pub fn new(location: impl AsRef<OsStr>) -> Result<Self> {
        let template = Template::parse(location.as_ref())?;
        if !template.is_s3() {
            return Ok(Self::on(template, Arc::new(Local)));
        }
        #[cfg(feature = "s3")]
        return Self::on_s3(template, volume::s3::environment());
        #[cfg(not(feature = "s3"))]
        Err(template.refuse("this build has no S3 support; it needs the `s3` feature"))
    }

    /// The store at an `s3://` template, set up from `settings` alone and not from the
    /// environment. The names are those of the variables, such as `AWS_ENDPOINT`.
    ///
    /// # Errors
    /// [`Error::Location`] for a bad template, an unknown setting, or no credentials.
    #[cfg(feature = "s3")]
    pub fn s3(
        template: &str,
        settings: impl IntoIterator<Item = (impl Into<String>, impl Into<String>)>,
    ) -> Result<Self> {
        let template = Template::parse(template.as_ref())?;
        if !template.is_s3() {
            return Err(template.refuse("it does not start with s3://"));
        }
        let settings = settings.into_iter().map(|(k, v)| (k.into(), v.into()));
        Self::on_s3(template, settings.collect())
    }

    #[cfg(feature = "s3")]
    fn on_s3(template: Template, settings: Vec<(String, String)>) -> Result<Self> {
        let volume = volume::s3::S3::new(&template, settings)?;
        Ok(Self::on(template, Arc::new(volume)))
    }

    fn on(template: Template, volume: Arc<dyn Volume>) -> Self {
        Self {
            template: Arc::new(template),
            volume,
            progress: None,
            listener: None,
            unavailable: Arc::default(),
            creates_directories: true,
            block_target: format::grid::BLOCK_TARGET,
        }
    }

    /// Calls `report` as work gets done, from any thread but never from two at once.
    #[must_use]
    pub fn with_progress(mut self, report: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        self.progress = Some(Arc::new(report));
        self
    }

    /// Calls `listen` with each thing that the caller should know and that is no failure.
    #[must_use]
    pub fn with_notices(mut self, listen: impl Fn(Notice) + Send + Sync + 'static) -> Self {
        self.listener = Some(Arc::new(listen));
        self
    }

    /// Leaves `shards` alone: no call reads or writes them, or counts them as lost.
    #[must_use]
    pub fn with_unavailable_shards(mut self, shards: impl IntoIterator<Item = ShardId>) -> Self {
        Arc::make_mut(&mut self.unavailable).shards.extend(shards);
        self
    }

    /// [`with_unavailable_shards`](Self::with_unavailable_shards) for a whole rack.
    #[must_use]
    pub fn with_unavailable_rack(mut self, rack: usize) -> Self {
        Arc::make_mut(&mut self.unavailable).racks.insert(rack);
        self
    }

    /// Makes writers fail where a directory is missing, as it is under a disk that is not mounted.
    #[must_use]
    pub fn without_creating_directories(mut self) -> Self {
        self.creates_directories = false;
        self
    }

    /// Whether one node's directory can fail alone. A failure on S3 says nothing so lasting.
    fn has_a_disk_per_node(&self) -> bool {
        self.template.parts_nodes() && !self.volume.is_remote()
    }

    fn is_unavailable(&self, shard: ShardId) -> bool {
        self.unavailable.racks.contains(&shard.rack) || self.unavailable.shards.contains(&shard)
    }

    /// The path or URL of a shard's file.
    pub fn shard_location(&self, shard: ShardId) -> OsString {
        self.template.path(shard, Name::Final).into_os_string()
    }

    /// The code and the file's metadata, from headers and trailers. Any one shard is enough,
    /// and the location may be that shard's own file.
    ///
    /// # Errors
    /// [`Error::NoObject`], [`Error::TwoObjects`] or [`Error::Version`], as every reader gives.
    pub fn inspect(&self) -> Result<Object> {
        self.call(|call| Ok(call.glance_at_store_or_shard()?.1.object))
    }
}

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Store")
            .field(&self.template.location())
            .finish()
    }
}

/// Runs `background` in the rayon pool while `foreground`, which may hold a reader or a writer
/// that is not `Send`, runs on this thread.
fn overlap<A: Send, B>(
    background: impl FnOnce() -> Result<A> + Send,
    foreground: impl FnOnce() -> Result<B>,
) -> Result<(A, B)> {
    let mut behind = None;
    let ahead = rayon::in_place_scope(|scope| {
        scope.spawn(|_| behind = Some(background()));
        foreground()
    });
    Ok((behind.expect("a scope waits for its task")?, ahead?))
}
