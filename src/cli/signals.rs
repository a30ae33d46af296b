//! Ctrl-C and SIGTERM.

use tokio_util::sync::CancellationToken;

use super::Exit;
use crate::system;

/// A token that either signal cancels. From here on, neither ends the process by itself.
pub fn stop_requested() -> Result<CancellationToken, Exit> {
    let signal = system::stop_signal().map_err(|error| Exit::trouble("cannot listen for signals", error))?;
    let stop = CancellationToken::new();
    let requested = stop.clone();
    tokio::spawn(async move {
        signal.await;
        stop.cancel();
    });
    Ok(requested)
}
