//! One line of progress on standard error, redrawn for each stage of a store's work.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use rackcode::store::{Progress, Stage};

const WITH_TOTAL: &str =
    "{msg} {wide_bar} {decimal_bytes}/{decimal_total_bytes} {decimal_bytes_per_sec} {eta}";
const WITHOUT_TOTAL: &str = "{msg} {decimal_bytes} {decimal_bytes_per_sec}";

#[derive(Clone, Default)]
pub struct ProgressLine(Arc<Mutex<Option<(Stage, ProgressBar)>>>);

impl ProgressLine {
    pub fn show(&self, progress: Progress) {
        let mut shown = self.lock();
        shown.take_if(|(stage, _)| *stage != progress.stage);
        let (_, bar) = shown.get_or_insert_with(|| (progress.stage, new_bar(progress)));
        bar.set_position(progress.done);
    }

    pub fn clear(&self) {
        self.lock().take();
    }

    fn lock(&self) -> MutexGuard<'_, Option<(Stage, ProgressBar)>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A bar that erases itself when it is dropped.
fn new_bar(progress: Progress) -> ProgressBar {
    let (bar, template) = match progress.total {
        Some(total) => (ProgressBar::new(total), WITH_TOTAL),
        None => (ProgressBar::no_length(), WITHOUT_TOTAL),
    };
    bar.with_style(ProgressStyle::with_template(template).expect("the templates are well formed"))
        .with_message(progress.stage.to_string())
        .with_finish(ProgressFinish::AndClear)
}
