//! The progress of reading one file, or several side by side.

use std::sync::OnceLock;
use std::time::Instant;

use indicatif::{ProgressBar, ProgressStyle};

use crate::request::ReadProgress;

/// Appears when it is due, and vanishes when dropped.
pub(super) struct FilesBar {
    due: Instant,
    bar: OnceLock<ProgressBar>,
}

impl FilesBar {
    pub(super) fn new(due: Instant) -> Self {
        Self { due, bar: OnceLock::new() }
    }

    pub(super) fn show(&self, at: ReadProgress) {
        if Instant::now() < self.due {
            return;
        }
        let bar = self.bar.get_or_init(|| {
            let template = match at.bytes {
                0 => "{msg}{bytes} at {bytes_per_sec}",
                _ => "{msg}{wide_bar} {bytes} of {total_bytes}, {eta} left",
            };
            let style = ProgressStyle::with_template(template);
            ProgressBar::no_length()
                .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
        });
        if at.files > 1 {
            bar.set_message(format!("{} of {} files ", at.files_done, at.files));
        }
        bar.set_length(at.bytes);
        bar.set_position(at.bytes_done);
    }
}

impl Drop for FilesBar {
    fn drop(&mut self) {
        self.bar.get().into_iter().for_each(ProgressBar::finish_and_clear);
    }
}
