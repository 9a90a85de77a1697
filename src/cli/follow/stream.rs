//! Presents updates off a terminal.

use std::time::{Duration, Instant};

use super::desk::{Desk, News};
use crate::cli::console::Console;
use crate::error::{Error, Result};
use crate::model::Run;
use crate::render::updates::{Rendered, Updates};

/// A due update gets this long to come before the last one is repeated in its place.
const GRACE: Duration = Duration::from_millis(200);
/// A larger update is written only when it has changed, which keeps an idle run cheap.
const LARGEST_REPEATED: usize = 256 << 10;
/// A file that is longer and still has nothing to report may never have.
const PREAMBLE_BYTES: u64 = 64 << 10;
const LONGEST_WAIT: Duration = Duration::from_millis(250);

pub(super) fn present(
    desk: &mut Desk<'_>,
    refresh: Duration,
    updates: &mut Updates,
    console: &Console,
) -> Result<()> {
    // The latest update, and when to repeat it.
    let mut latest: Option<(Rendered, Instant)> = None;
    let mut told_of_lack = false;
    while !desk.board.live.is_told_to_end() {
        let until_repeat = latest.as_ref().map(|(_, due)| due.duration_since(Instant::now()));
        match desk.next(refresh, until_repeat.map_or(LONGEST_WAIT, |wait| wait.min(LONGEST_WAIT))) {
            News::Update { runs, .. } if runs.iter().all(|run| run.lack().is_some()) => {
                desk.shown();
                if !told_of_lack && desk.board.live.activity().bytes > PREAMBLE_BYTES {
                    told_of_lack = true;
                    runs.last()
                        .and_then(Run::lack)
                        .inspect(|lack| console.warn(format_args!("so far, {lack}")));
                }
            }
            News::Update { runs, .. } => {
                let mut update = updates.render(&runs).map_err(Error::of_output)?;
                desk.shown();
                console.print(|out| updates.write(out, &mut update))?;
                let due = Instant::now() + refresh + GRACE;
                latest = (update.bytes() <= LARGEST_REPEATED).then_some((update, due));
            }
            News::Restarted(notice) => {
                latest = None;
                console.warn(notice);
            }
            News::Notice(notice) if !console.quiet => console.say(notice),
            News::Over => break,
            News::Notice(_) | News::Nothing => {
                if let Some((update, due)) = latest.as_mut().filter(|held| held.1 <= Instant::now())
                {
                    console.print(|out| updates.write(out, update))?;
                    *due = Instant::now() + refresh;
                }
            }
        }
    }
    Ok(())
}
