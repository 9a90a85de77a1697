//! The first Ctrl-C ends the input, so that there is a result. A second ends the process.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use signal_hook::consts::{SIGINT, SIGTERM};

use crate::error::{Error, Result};

/// `restore_terminal` is called before any signal ends the process.
pub(super) fn end_on_signals(
    requested: &Arc<AtomicBool>,
    restore_terminal: Option<fn()>,
) -> Result<()> {
    register(requested.clone(), restore_terminal)
        .map_err(|error| Error::of_io("cannot handle signals", error))
}

#[cfg(unix)]
fn register(requested: Arc<AtomicBool>, restore_terminal: Option<fn()>) -> std::io::Result<()> {
    use std::sync::atomic::Ordering;
    use std::time::{Duration, Instant};

    use signal_hook::consts::{SIGHUP, SIGQUIT};

    /// `timeout` and some shells deliver one signal twice.
    const ECHO: Duration = Duration::from_millis(500);

    let fatal = if restore_terminal.is_some() { &[SIGHUP, SIGQUIT][..] } else { &[] };
    let mut signals = signal_hook::iterator::Signals::new([SIGINT, SIGTERM].iter().chain(fatal))?;
    let listen = move || {
        let mut first: Option<Instant> = None;
        for signal in signals.forever() {
            let is_second = requested.swap(true, Ordering::Relaxed)
                && first.is_none_or(|first| first.elapsed() > ECHO);
            first.get_or_insert_with(Instant::now);
            if is_second || fatal.contains(&signal) {
                restore_terminal.inspect(|restore| restore());
                let _ = signal_hook::low_level::emulate_default_handler(signal);
            }
        }
    };
    std::thread::Builder::new().name("signals".into()).spawn(listen).map(drop)
}

#[cfg(not(unix))]
fn register(requested: Arc<AtomicBool>, _: Option<fn()>) -> std::io::Result<()> {
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register_conditional_default(signal, requested.clone())?;
        signal_hook::flag::register(signal, requested.clone())?;
    }
    Ok(())
}
