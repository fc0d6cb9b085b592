//! `metapipe daemon`: holds the client secret under its own account, and leases access tokens.
//!
//! It stores nothing. A lease is a connection, and a run whose daemon restarts opens a new one.

mod admission;
mod lease;
mod rate;
mod state;

use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use metapipe_client::config::Auth;
use metapipe_client::{Client, Error, ErrorKind, Result};
use tokio::net::{UnixListener, UnixStream};
use tokio::sync::Semaphore;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use self::admission::Admission;
use self::state::Daemon;
use crate::process;
use crate::service::ConfigArg;
use crate::signals::Signals;

/// How many grants, and how many revocations, are under way at once.
const UPSTREAM_REQUESTS: usize = 32;
/// How long a shutdown waits for revocations and cancellations.
const SHUTDOWN_GRACE: Duration = Duration::from_secs(20);

const EXAMPLES: &str = "\
Example:
  metapipe daemon --config /etc/metapipe/daemon.toml

Its configuration is a client's, with this added:
  [daemon]
  socket = \"/run/metapipe/daemon.sock\"
  allowed_uids = [1001]

The [auth] table of a run's configuration then holds only:
  daemon_socket = \"/run/metapipe/daemon.sock\"";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    config: ConfigArg,
}

pub async fn run(args: &Args, signals: &Signals) -> Result<()> {
    let config = args.config.load()?;
    let (Some(settings), Auth::Direct(credentials)) = (config.daemon.clone(), &config.auth) else {
        let hint = "give it the client's credentials in [auth], and a socket in [daemon]";
        return Err(Error::new(ErrorKind::Config, "this is not a configuration for the daemon", hint));
    };
    let can_revoke = credentials.revocation_url.is_some();
    if !can_revoke {
        tracing::warn!("there is no revocation_url, so tokens outlive their leases until they expire");
    }
    process::allow_many_connections();
    let allowed = settings.allowed_uids.unwrap_or_else(|| vec![rustix::process::geteuid().as_raw()]);
    let client = Client::new(config)?;
    let listener = listen(&settings.socket).await.map_err(|error| {
        let message = format!("cannot listen on {}: {error}", settings.socket.display());
        Error::new(
            ErrorKind::Config,
            message,
            "its folder must exist and be writable, with no other daemon there",
        )
    })?;
    tracing::info!("listening on {} for uids {allowed:?}", settings.socket.display());
    process::announce_readiness();

    let daemon = Arc::new(Daemon {
        client,
        can_revoke,
        admission: Admission::new(allowed),
        grants: Semaphore::new(UPSTREAM_REQUESTS),
        revocations: Semaphore::new(UPSTREAM_REQUESTS),
        closing: CancellationToken::new(),
    });
    let leases = TaskTracker::new();
    while let Ok(accepted) = signals.or(async { Ok(listener.accept().await) }).await {
        match accepted {
            Ok((connection, _)) => drop(leases.spawn(lease::serve(Arc::clone(&daemon), connection))),
            Err(error) => {
                // Most likely out of file descriptors, which ending leases give back.
                tracing::error!("cannot accept a connection: {error}");
                sleep(Duration::from_millis(200)).await;
            }
        }
    }

    drop(listener);
    let _ = fs::remove_file(&settings.socket);
    daemon.closing.cancel();
    leases.close();
    if timeout(SHUTDOWN_GRACE, leases.wait()).await.is_err() {
        tracing::warn!("{} leases could not be wound up in time", leases.len());
    }
    Ok(())
}

async fn listen(socket: &Path) -> io::Result<UnixListener> {
    // A daemon that was killed leaves its socket behind. Nothing else is ever removed.
    let is_socket = fs::symlink_metadata(socket).is_ok_and(|file| file.file_type().is_socket());
    if is_socket
        && UnixStream::connect(socket)
            .await
            .is_err_and(|error| error.kind() == io::ErrorKind::ConnectionRefused)
    {
        fs::remove_file(socket)?;
    }
    let listener = UnixListener::bind(socket)?;
    // Peers are admitted by their credentials, so that a refused one can be told why.
    fs::set_permissions(socket, Permissions::from_mode(0o666))?;
    Ok(listener)
}
