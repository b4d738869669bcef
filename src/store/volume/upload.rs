//! Writes one S3 object: in a single request if it is small, and otherwise part by part.
//!
//! It holds one part in memory. The object appears only when the upload is finished.

use std::io::{self, IoSlice};
use std::mem;

use object_store::multipart::{MultipartStore, PartId};
use object_store::{MultipartId, ObjectStoreExt, PutPayload};

use super::Sink;
use super::s3::Remote;

/// The smallest part that S3 takes.
const FIRST_PART_BYTES: usize = 5 << 20;
/// Parts double in size this often, so that the limit of 10,000 parts allows about 5 TiB.
const PARTS_OF_ONE_SIZE: usize = 1000;

pub(super) struct Upload {
    remote: Remote,
    part: Vec<u8>,
    /// Set from the first full part until the upload is complete.
    id: Option<MultipartId>,
    sent: Vec<PartId>,
}

impl Upload {
    pub(super) fn new(remote: Remote) -> Self {
        Self {
            remote,
            part: Vec::new(),
            id: None,
            sent: Vec::new(),
        }
    }

    fn part_bytes(&self) -> usize {
        FIRST_PART_BYTES << (self.sent.len() / PARTS_OF_ONE_SIZE).min(9)
    }

    fn send_part(&mut self) -> io::Result<()> {
        let start = |r: Remote| async move { r.bucket.create_multipart(&r.key).await };
        let id = match &self.id {
            Some(id) => id.clone(),
            None => self.id.insert(self.remote.briefly(start)?).clone(),
        };
        let (index, part) = (
            self.sent.len(),
            bytes::Bytes::from(mem::take(&mut self.part)),
        );
        let payload = PutPayload::from(part.clone());
        let put = |r: Remote| async move { r.bucket.put_part(&r.key, &id, index, payload).await };
        self.sent.push(self.remote.call(put)?);
        // The buffer is used again, unless the client still has a reference to it.
        self.part = part.try_into_mut().map(Vec::from).unwrap_or_default();
        self.part.clear();
        Ok(())
    }
}

impl Sink for Upload {
    fn append(&mut self, buffers: &mut [IoSlice<'_>]) -> io::Result<()> {
        for buffer in buffers.iter() {
            let mut rest = &buffer[..];
            while !rest.is_empty() {
                let room = self.part_bytes() - self.part.len();
                let (now, later) = rest.split_at(room.min(rest.len()));
                self.part.reserve_exact(room);
                self.part.extend_from_slice(now);
                if now.len() == room {
                    self.send_part()?;
                }
                rest = later;
            }
        }
        Ok(())
    }

    fn finish(mut self: Box<Self>) -> io::Result<()> {
        let Some(id) = self.id.clone() else {
            let payload = PutPayload::from(mem::take(&mut self.part));
            let put = |r: Remote| async move { r.bucket.put(&r.key, payload).await };
            return self.remote.call(put).map(drop);
        };
        if !self.part.is_empty() {
            self.send_part()?;
        }
        let parts = mem::take(&mut self.sent);
        let complete =
            |r: Remote| async move { r.bucket.complete_multipart(&r.key, &id, parts).await };
        self.remote.call(complete)?;
        self.id = None;
        Ok(())
    }
}

impl Drop for Upload {
    fn drop(&mut self) {
        if let Some(id) = self.id.take() {
            let abort = |r: Remote| async move { r.bucket.abort_multipart(&r.key, &id).await };
            let _ = self.remote.briefly(abort);
        }
    }
}
