//! Presents updates off a terminal.

use std::time::{Duration, Instant};

use crate::cli::console::Console;
use crate::cli::results::Results;
use crate::error::{Error, Result};
use crate::follow::{FollowEvent, Presenter, Snapshot};
use crate::model::Run;
use crate::options::Options;
use crate::render::updates::{Rendered, Updates};

/// A due update gets this long to come before the last one is repeated in its place.
const GRACE: Duration = Duration::from_millis(200);
/// A larger update is written only when it has changed, which keeps an idle run cheap.
const LARGEST_REPEATED: usize = 256 << 10;
/// A file that is longer and still has nothing to report may never have.
const PREAMBLE_BYTES: u64 = 64 << 10;
const LONGEST_WAIT: Duration = Duration::from_millis(250);

pub(super) fn present(
    presenter: &mut Presenter<'_>,
    refresh: Duration,
    options: &Options,
    results: &Results<'_>,
    updates: &mut Updates,
    console: &Console,
) -> Result<()> {
    // The latest update, and when to repeat it.
    let mut latest: Option<(Rendered, Instant)> = None;
    let mut told_of_empty = false;
    loop {
        let until_repeat = latest.as_ref().map(|(_, due)| due.duration_since(Instant::now()));
        let timeout = until_repeat.map_or(LONGEST_WAIT, |wait| wait.min(LONGEST_WAIT));
        let Some(event) = presenter.next(refresh, timeout) else { return Ok(()) };
        match event {
            FollowEvent::Update(Snapshot { runs, .. })
                if runs.iter().all(|run| run.empty_reason().is_some()) =>
            {
                presenter.shown();
                if !told_of_empty && presenter.live().activity().bytes > PREAMBLE_BYTES {
                    told_of_empty = true;
                    runs.last().and_then(Run::empty_reason).inspect(|empty_reason| {
                        console.warn(format_args!("so far, {}", empty_reason.with_flags()))
                    });
                }
            }
            FollowEvent::Update(Snapshot { mut runs, .. }) => {
                runs.iter_mut().for_each(|run| results.explain(run, options));
                let mut update = updates.render(&runs).map_err(Error::of_output)?;
                presenter.shown();
                console.print(|out| updates.write(out, &mut update))?;
                let due = Instant::now() + refresh + GRACE;
                latest = (update.bytes() <= LARGEST_REPEATED).then_some((update, due));
            }
            FollowEvent::Restarted(notice) => {
                latest = None;
                console.warn(notice);
            }
            FollowEvent::Notice(notice) if !console.quiet => console.say(notice),
            FollowEvent::Notice(_) | FollowEvent::Idle => {
                if let Some((update, due)) = latest.as_mut().filter(|held| held.1 <= Instant::now())
                {
                    console.print(|out| updates.write(out, update))?;
                    *due = Instant::now() + refresh;
                }
            }
        }
    }
}
