//! Threads for reads that a caller may walk away from.
//!
//! A read that hangs cannot be stopped, so it must own what it uses and hold up no thread that has
//! other work. It ends in its own time, and its answer is dropped.

use std::collections::VecDeque;
use std::panic::{self, AssertUnwindSafe};
use std::sync::mpsc::{self, Sender, TryRecvError};
use std::sync::{Arc, Condvar, Mutex, PoisonError, Weak};
use std::time::{Duration, Instant};
use std::{mem, thread};

use super::spread::{QUICK_MICROS, STACK_BYTES};
use super::{Volume, hold};

/// The time that the first threads get to start, before a lack of answers calls for more.
const START: Duration = Duration::from_millis(3);
/// How long a thread stays awake for its next work, or for answers. Reads from the page cache come
/// back sooner than a core wakes up.
const VIGIL: Duration = Duration::from_micros(200);
/// The bytes a second that a read is allowed to be as slow as, when there is none to compare with.
const SLOWEST_RATE: f64 = 2e6;

/// Work for a thread, and the way to give that thread more.
struct Shift(Box<dyn FnOnce() + Send>, Sender<Shift>);

type Idle = Mutex<Vec<Sender<Shift>>>;

/// Its idle threads end when it is dropped.
pub(crate) struct Crew {
    volume: Arc<dyn Volume>,
    idle: Arc<Idle>,
    /// How long half of the last reads took.
    usual: Mutex<Duration>,
}

/// The reads of one call to [`Crew::run`].
struct Board<T, R> {
    waiting: VecDeque<(usize, T)>,
    answers: Vec<Option<R>>,
    answered: usize,
    half_answered: Option<Instant>,
    panic: Option<Box<dyn std::any::Any + Send>>,
}

impl Crew {
    pub(crate) fn new(volume: Arc<dyn Volume>) -> Self {
        Self {
            volume,
            idle: Arc::default(),
            usual: Mutex::default(),
        }
    }

    /// Does `read`, of up to `bytes`, for each of `items`. Whenever some are overdue, `is_enough`
    /// may settle for the answers so far.
    pub(crate) fn run<T: Send + 'static, R: Send + 'static>(
        &self,
        items: Vec<T>,
        bytes: usize,
        read: impl Fn(T) -> R + Send + Sync + 'static,
        is_enough: impl Fn(&[Option<R>]) -> bool,
    ) -> Vec<Option<R>> {
        let Some(patience) = self.volume.patience() else {
            return self.volume.each(items, |item| Some(read(item)));
        };
        let (count, started) = (items.len(), Instant::now());
        let board = Board {
            answers: items.iter().map(|_| None).collect(),
            waiting: items.into_iter().enumerate().collect(),
            answered: 0,
            half_answered: None,
            panic: None,
        };
        let shared = Arc::new((Mutex::new(board), Condvar::new(), read));
        let hire = |threads: usize| {
            let hire_one = |_: &usize| {
                let shared = Arc::clone(&shared);
                self.hire(Box::new(move || serve(&shared.0, &shared.1, &shared.2)))
            };
            (0..threads).take_while(hire_one).count()
        };
        let widest = count.min(self.volume.width());
        let mut threads = match self.volume.is_remote() {
            true => widest,
            false => widest.min(rayon::current_num_threads()),
        };
        if hire(threads) == 0 {
            serve(&shared.0, &shared.1, &shared.2);
        }
        let usual = *hold(&self.usual);
        if !self.volume.is_remote() {
            watch(|| (hold(&shared.0).answered == count).then_some(()));
        }
        let mut board = hold(&shared.0);
        while board.answered < count {
            let (elapsed, may_widen) = (started.elapsed(), threads < widest);
            let stalled = START + Duration::from_micros(QUICK_MICROS) * board.answered as u32;
            let overdue = patience
                + match board.half_answered {
                    Some(half) => 4 * (half - started),
                    None => 4 * usual + Duration::from_secs_f64(bytes as f64 / SLOWEST_RATE),
                };
            let pause = if may_widen && elapsed < stalled {
                stalled - elapsed
            } else if may_widen {
                let more = board.waiting.len().min(widest - threads);
                drop(board);
                hire(more);
                (board, threads) = (hold(&shared.0), widest);
                continue;
            } else if elapsed >= overdue && is_enough(&board.answers) {
                break;
            } else {
                patience / 4
            };
            let woken = shared.1.wait_timeout(board, pause);
            board = woken.unwrap_or_else(PoisonError::into_inner).0;
        }
        board.waiting.clear();
        if let Some(half) = board.half_answered {
            *hold(&self.usual) = half - started;
        }
        if let Some(panic) = board.panic.take() {
            drop(board);
            panic::resume_unwind(panic);
        }
        mem::take(&mut board.answers)
    }

    /// Gives `work` to an idle thread or a new one, and says whether there was any to be had.
    fn hire(&self, work: Box<dyn FnOnce() + Send>) -> bool {
        let idle = hold(&self.idle).pop();
        let sender = idle.or_else(|| start_thread(Arc::downgrade(&self.idle)));
        sender.is_some_and(|sender| sender.send(Shift(work, sender.clone())).is_ok())
    }
}

/// Asks `poll` until it answers or [`VIGIL`] is over, and lets other threads run in between.
fn watch<T>(mut poll: impl FnMut() -> Option<T>) -> Option<T> {
    let started = Instant::now();
    while started.elapsed() < VIGIL {
        if let Some(answer) = poll() {
            return Some(answer);
        }
        thread::yield_now();
    }
    None
}

fn start_thread(idle: Weak<Idle>) -> Option<Sender<Shift>> {
    let (sender, shifts) = mpsc::channel();
    let thread = thread::Builder::new()
        .stack_size(STACK_BYTES)
        .spawn(move || {
            let next = || {
                let soon = watch(|| match shifts.try_recv() {
                    Err(TryRecvError::Empty) => None,
                    other => Some(other.ok()),
                });
                soon.unwrap_or_else(|| shifts.recv().ok())
            };
            for Shift(work, sender) in std::iter::from_fn(next) {
                work();
                if let Some(idle) = idle.upgrade() {
                    hold(&idle).push(sender);
                }
            }
        });
    thread.ok().map(|_| sender)
}

/// Takes reads from `board` until none is waiting.
fn serve<T, R>(board: &Mutex<Board<T, R>>, done: &Condvar, read: &impl Fn(T) -> R) {
    for (index, item) in std::iter::from_fn(|| hold(board).waiting.pop_front()) {
        let answer = panic::catch_unwind(AssertUnwindSafe(|| read(item)));
        let mut board = hold(board);
        match answer {
            Ok(answer) if index < board.answers.len() => board.answers[index] = Some(answer),
            Ok(_too_late) => {}
            Err(panic) => board.panic = Some(panic),
        }
        board.answered += 1;
        if 2 * board.answered > board.answers.len() {
            board.half_answered.get_or_insert_with(Instant::now);
        }
        if board.answered == board.answers.len() {
            drop(board);
            done.notify_one();
        }
    }
}
