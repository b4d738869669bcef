//! Timing candidates against each other on the same stripes.
//!
//! Candidates take turns, so that a slow spell of the machine falls on all of them, and each one's
//! figure is the median of its samples.

use std::hint::black_box;
use std::ops::Range;
use std::time::{Duration, Instant};

use crate::stripes::Stripe;

/// A sample repeats the work until it lasts about this long.
const SAMPLE: Duration = Duration::from_millis(3);
/// Rounds go on for this long, within the limits below.
const BUDGET: Duration = Duration::from_millis(300);
const MIN_ROUNDS: usize = 5;
/// After two rounds, a peer whose best sample is this many times slower than another's drops out.
const HOPELESS: f64 = 1.3;

type Work<'w> = Box<dyn FnMut(&mut [Stripe<'_>]) + 'w>;

/// A named way to process all the stripes.
pub struct Candidate<'w> {
    name: String,
    work: Work<'w>,
}

impl<'w> Candidate<'w> {
    /// A candidate that is called once for each stripe.
    pub fn each(name: impl Into<String>, mut work: impl FnMut(&mut Stripe<'_>) + 'w) -> Self {
        Self {
            name: name.into(),
            work: Box::new(move |stripes| stripes.iter_mut().for_each(&mut work)),
        }
    }

    /// Panics unless every peer writes the same bytes to the `outputs` of the first stripe.
    pub fn assert_agrees(
        &mut self,
        peers: &mut [Self],
        stripes: &mut [Stripe<'_>],
        outputs: Range<usize>,
    ) {
        let mut result = |candidate: &mut Self| {
            (candidate.work)(&mut stripes[..1]);
            stripes[0].take(outputs.clone())
        };
        let expected = result(self);
        for peer in peers {
            assert!(
                result(peer) == expected,
                "{} and {} write different bytes",
                self.name,
                peer.name
            );
        }
    }

    /// Seconds for one pass over the stripes.
    fn sample(&mut self, stripes: &mut [Stripe<'_>], passes: u32) -> f64 {
        let start = Instant::now();
        for _ in 0..passes {
            (self.work)(black_box(stripes));
        }
        start.elapsed().as_secs_f64() / f64::from(passes)
    }
}

/// One measurement. Speeds are in GB/s.
pub struct Row {
    pub work: String,
    pub ours: f64,
    pub peer: f64,
    /// The fastest of the peers.
    pub peer_name: String,
}

impl Row {
    pub fn ratio(&self) -> f64 {
        self.ours / self.peer
    }
}

struct Runner<'w> {
    candidate: Candidate<'w>,
    passes: u32,
    samples: Vec<f64>,
}

impl Runner<'_> {
    fn median(&self) -> f64 {
        self.samples[self.samples.len() / 2]
    }
}

/// Times `ours` against the fastest of `peers`. A stripe counts as `stripe_bytes` of data.
pub fn race<'w>(
    work: String,
    stripes: &mut [Stripe<'_>],
    stripe_bytes: usize,
    ours: Candidate<'w>,
    peers: Vec<Candidate<'w>>,
) -> Row {
    let warm_up = |mut candidate: Candidate<'w>| {
        candidate.sample(&mut stripes[..1], 1);
        let pass = candidate.sample(&mut stripes[..1], 2) * stripes.len() as f64;
        let passes = (SAMPLE.as_secs_f64() / pass).ceil() as u32;
        Runner {
            candidate,
            passes,
            samples: Vec::new(),
        }
    };
    let mut runners: Vec<Runner<'w>> = [ours].into_iter().chain(peers).map(warm_up).collect();

    let (start, mut rounds) = (Instant::now(), 0);
    while rounds < MIN_ROUNDS || start.elapsed() < BUDGET {
        for runner in &mut runners {
            runner
                .samples
                .push(runner.candidate.sample(stripes, runner.passes));
            runner.samples.sort_by(f64::total_cmp);
        }
        rounds += 1;
        if rounds == 2 {
            let mut peers = runners.split_off(1);
            let best = peers
                .iter()
                .map(|peer| peer.samples[0])
                .fold(f64::INFINITY, f64::min);
            peers.retain(|peer| peer.samples[0] <= HOPELESS * best);
            runners.append(&mut peers);
        }
    }

    let speed = |runner: &Runner<'_>| (stripes.len() * stripe_bytes) as f64 / runner.median() / 1e9;
    let best = runners[1..]
        .iter()
        .min_by(|left, right| left.median().total_cmp(&right.median()));
    let best = best.expect("every race has a peer");
    Row {
        work,
        ours: speed(&runners[0]),
        peer: speed(best),
        peer_name: best.candidate.name.clone(),
    }
}
