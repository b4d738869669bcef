//! A small storage back end: it encodes a batch of stripes, loses a rack, and repairs it with one
//! thread for each helper rack. Only bytes pass between the threads, as they would over a network.

use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread;

use rackcode::{Code, Family, Helper, Loss, PlanOptions, Result, Shape, Stripe};

const STRIPES: usize = 32;
const SHARD_BYTES: usize = 64 << 10;
const LOST_RACK: usize = 2;

/// A rack's disks. Each holds its shard of every stripe, one after another.
type Rack = Vec<Vec<u8>>;

/// A stripe's number, the rack that sends, and its message.
type Packet = (usize, usize, Vec<u8>);

fn encode(code: &Code, racks: &mut [Rack]) -> Result<()> {
    let shape = code.shape();
    let mut lists: Vec<(Vec<&[u8]>, Vec<_>)> = Vec::new();
    lists.resize_with(STRIPES, Default::default);
    for (id, disk) in shape.shard_ids().zip(racks.iter_mut().flatten()) {
        for ((data, parity), shard) in lists.iter_mut().zip(disk.chunks_mut(SHARD_BYTES)) {
            if shape.is_data(id) {
                data.push(shard);
            } else {
                parity.push(shard);
            }
        }
    }
    let stripes = lists
        .into_iter()
        .map(|(data, parity)| Stripe::new(data, parity));
    code.encode_batch(&mut stripes.collect::<Vec<_>>())
}

/// Runs in a helper rack, which is given its part of the plan and sees only its own disks.
fn help(part: &[u8], disks: &Rack, network: &SyncSender<Packet>) -> Result<()> {
    let helper = Helper::from_bytes(part)?;
    for stripe in 0..STRIPES {
        let reads = helper
            .reads()
            .iter()
            .map(|id| &disks[id.node][stripe * SHARD_BYTES..][..SHARD_BYTES]);
        let mut message = vec![0; helper.message_len(SHARD_BYTES)];
        helper.run(&reads.collect::<Vec<_>>(), &mut message)?;
        if network.send((stripe, helper.rack(), message)).is_err() {
            break;
        }
    }
    Ok(())
}

/// Returns the lost rack's disks, and the bytes that crossed racks.
fn repair(code: &Code, racks: &[Rack]) -> Result<(Rack, usize)> {
    let options = PlanOptions::new().length(SHARD_BYTES as u64);
    let plan = code.plan_repair_with(&Loss::rack(LOST_RACK), &options)?;
    let cost = plan.cost();
    println!(
        "{}: {} shards a stripe, against {}",
        plan.scheme(),
        cost.cross_rack(),
        cost.ordinary()
    );

    let mut disks: Rack = vec![vec![0; STRIPES * SHARD_BYTES]; plan.lost().len()];
    let mut lost: Vec<Vec<&mut [u8]>> = Vec::new();
    lost.resize_with(STRIPES, Vec::new);
    for disk in &mut disks {
        lost.iter_mut()
            .zip(disk.chunks_mut(SHARD_BYTES))
            .for_each(|(to, shard)| to.push(shard));
    }
    let survivors: [&[u8]; 0] = [];
    let rebuilds = lost
        .iter_mut()
        .map(|shards| plan.start_rebuild(&survivors, shards));
    let mut rebuilds: Vec<_> = rebuilds.collect::<Result<_>>()?;

    let mut crossed = 0;
    thread::scope(|scope| {
        let (network, arrivals) = sync_channel::<Packet>(8);
        let start = |helper: &Helper| {
            let (part, disks, network) =
                (helper.to_bytes(), &racks[helper.rack()], network.clone());
            scope.spawn(move || help(&part, disks, &network))
        };
        let helpers: Vec<_> = plan.helpers().iter().map(start).collect();
        drop(network);
        for (stripe, rack, message) in arrivals {
            crossed += message.len();
            rebuilds[stripe].add(rack, &message)?;
        }
        helpers
            .into_iter()
            .try_for_each(|helper| helper.join().expect("a helper does not panic"))
    })?;
    rebuilds
        .into_iter()
        .try_for_each(|rebuild| rebuild.finish())?;
    Ok((disks, crossed))
}

fn main() -> Result<()> {
    rackcode::self_test(rackcode::default_backend()?)?;
    let code = Code::builder(Shape::default())
        .family(Family::Rotating)
        .build()?;
    let shape = code.shape();
    let mut racks = vec![vec![vec![0; STRIPES * SHARD_BYTES]; shape.rack_size()]; shape.racks()];
    let mut random = fastrand::Rng::with_seed(1);
    shape
        .data_ids()
        .for_each(|id| random.fill(&mut racks[id.rack][id.node]));
    encode(&code, &mut racks)?;

    let original = std::mem::take(&mut racks[LOST_RACK]);
    let (rebuilt, crossed) = repair(&code, &racks)?;
    assert!(rebuilt == original);
    println!(
        "rack {LOST_RACK} is whole again, and {} MiB crossed racks",
        crossed >> 20
    );
    Ok(())
}
