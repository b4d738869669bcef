//! Any shape, family and loss through encode, decode, plan and repair.
#![no_main]

use arbitrary::Arbitrary;
use libfuzzer_sys::fuzz_target;
use rackcode::bounds::Ratio;
use rackcode::{Error, Plan, PlanOptions, Scheme, Verdict};
use rackcode_fuzz::{CodeChoice, Outage, loss, repair, stripe};

#[derive(Arbitrary, Debug)]
struct Case {
    code: CodeChoice,
    symbols: u16,
    scheme: Option<u8>,
    max_helpers: Option<u8>,
    serialize: bool,
    outages: Vec<Outage>,
}

fuzz_target!(|case: Case| {
    let Some(code) = case.code.build(60) else {
        return;
    };
    let (shape, (loss, gone)) = (code.shape(), loss(code.shape(), &case.outages));
    let shards = stripe(
        &code,
        usize::from(case.symbols) % (10_000 / code.granularity().pow(2) + 5),
    );
    let len = shards[0].len() as u64;

    let recoverable = code.is_recoverable(&loss).expect("a loss inside the shape");
    let mut decoded = shards.clone();
    let index = |&id| shape.index(id).expect("a shard");
    gone.iter().for_each(|id| decoded[index(id)].fill(0xa5));
    assert_eq!(code.decode(&loss, &mut decoded).is_ok(), recoverable);
    assert!(recoverable || gone.len() >= shape.distance());

    let mut filled = Vec::from_iter(shards.iter().cloned().map(Some));
    gone.iter().for_each(|id| filled[index(id)] = None);
    match code.reconstruct(&mut filled) {
        Ok(()) => assert!(filled.iter().flatten().eq(&shards)),
        Err(error) => assert!(gone.len() >= shape.distance(), "{error}"),
    }
    if let (Some(id), Some(last)) = (gone.first(), shards[0].len().checked_sub(1)) {
        let mut damaged = shards.clone();
        damaged[index(id)][last] ^= 1;
        let right = match shape.distance() {
            2 => Verdict::Inconsistent,
            _ => Verdict::Corrupt(*id),
        };
        assert_eq!(code.verify(&damaged), Ok(right));
    }

    let mut options = PlanOptions::new().length(len);
    if let Some(scheme) = case.scheme {
        options = options.scheme(Scheme::ALL[usize::from(scheme) % Scheme::ALL.len()]);
    }
    if let Some(most) = case.max_helpers {
        options = options.max_helpers(usize::from(most) % shape.racks());
    }
    let mut plan = match code.plan_repair_with(&loss, &options) {
        Err(Error::Unrecoverable { .. }) if !recoverable => return,
        Err(Error::SchemeNotApplicable { .. }) if case.scheme.is_some() => return,
        Err(Error::Parameter { .. }) if case.max_helpers.is_some() => return,
        plan => plan.expect("a plan"),
    };
    if case.serialize {
        plan = Plan::from_bytes(&plan.to_bytes()).expect("the same plan");
    }
    assert!(
        plan.lost()
            .iter()
            .all(|id| decoded[index(id)] == shards[index(id)])
    );
    let reads = plan.helpers().iter().flat_map(|helper| helper.reads());
    assert!(reads.chain(plan.survivors()).all(|id| !gone.contains(id)));
    let (sent, cost) = (repair(&plan, &shards) as u64, plan.cost());
    assert!(len == 0 || Ratio::new(sent, len) == Ok(cost.cross_rack()));
    assert!(cost.bound() <= cost.cross_rack());
});
