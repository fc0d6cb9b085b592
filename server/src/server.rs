//! Starting and stopping the whole backend.

use std::fs::File;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use axum::serve::ListenerExt;
use metapipe_api::{Api, Setup};
use metapipe_auth::{Authority, Confinement};
use metapipe_client::config::{Auth, ClientSecret, Credentials, Endpoint};
use metapipe_client::durable::write_durably;
use metapipe_client::{Config, Error, ErrorKind, IdPrefix, Result};
use metapipe_common::db::Database;
use metapipe_common::secret::new_secret;
use metapipe_guard::{Guard, Site};
use tokio::net::{TcpListener, TcpSocket};
use tokio::task::JoinHandle;
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;

use crate::admin::delivery;
use crate::folder::Folder;
use crate::routes;
use crate::settings::Settings;

const FIRST_CLIENT: &str = "galaxy";
const SECRET_FILE: &str = "client-secret";
const CLIENT_FILE: &str = "client.toml";
/// Room for every waiting run to come back at once after a restart.
const BACKLOG: u32 = 4096;

/// Where a [`Server`] keeps its data, and where it is reached.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The data folder. It is created if need be.
    pub data_dir: PathBuf,
    /// The address to listen on. Port 0 picks a free one.
    pub listen: SocketAddr,
    /// The program that runs attempts. See [`WORKER_COMMAND`](crate::WORKER_COMMAND).
    pub worker: PathBuf,
    /// The URL that clients use; by default the listening address.
    pub public_url: Option<Endpoint>,
    /// The settings file; by default `server.toml` in the data folder, if it exists.
    pub settings: Option<PathBuf>,
}

impl Options {
    /// Options for a free port on loopback.
    pub fn new(data_dir: impl Into<PathBuf>, worker: impl Into<PathBuf>) -> Self {
        let listen = (Ipv4Addr::LOCALHOST, 0).into();
        Self { data_dir: data_dir.into(), listen, worker: worker.into(), public_url: None, settings: None }
    }
}

/// A running backend. End it with [`shut_down`](Self::shut_down).
pub struct Server {
    url: Endpoint,
    folder: Folder,
    authority: Authority,
    grace: Duration,
    closing: CancellationToken,
    http: JoinHandle<std::io::Result<()>>,
    scheduler: JoinHandle<()>,
    _lock: File,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Mode {
    Service,
    Embedded,
}

impl Server {
    /// Starts a service. Its first start registers the client `galaxy`, and every start writes
    /// `client.toml` once requests are accepted.
    pub async fn start(options: &Options) -> Result<Self> {
        let server = Self::launch(options, Mode::Service).await?;
        server.write_client_files().await.map_err(|error| unusable(&options.data_dir, &error))?;
        Ok(server)
    }

    /// Starts a backend for this process alone, and returns a configuration that reaches it. Jobs
    /// and files stay in the data folder; the client, its secret and its tokens are in memory only.
    pub async fn embed(options: &Options) -> Result<(Self, Config)> {
        let server = Self::launch(options, Mode::Embedded).await?;
        let register = async {
            let secret = new_secret()?;
            server
                .authority
                .add_client(FIRST_CLIENT, Confinement::Prefix(IdPrefix::default()), &secret, || Ok(()))
                .await?;
            anyhow::Ok(secret)
        };
        let secret = register.await.map_err(|error| unusable(&options.data_dir, &error))?;
        let url = server.url().clone();
        let mut credentials =
            Credentials::new(url.join("oauth2/token"), FIRST_CLIENT, ClientSecret::Memory(secret));
        credentials.revocation_url = Some(url.join("oauth2/revoke"));
        let mut config = Config::new(Auth::Direct(credentials.into()), url.clone(), url.join("storage"));
        // There is nobody to spare by backing off.
        config.jobs.poll_interval = Duration::from_millis(100);
        Ok((server, config))
    }

    /// The URL that clients use.
    pub fn url(&self) -> &Endpoint {
        &self.url
    }

    /// Takes no more requests or attempts, and gives those under way their grace period.
    pub async fn shut_down(self) {
        self.closing.cancel();
        let requests = timeout(self.grace, self.http);
        let _ = tokio::join!(requests, self.scheduler);
    }

    async fn launch(options: &Options, mode: Mode) -> Result<Self> {
        if !options.listen.ip().is_loopback() && !options.public_url.as_ref().is_some_and(Endpoint::is_https)
        {
            return Err(Error::new(
                ErrorKind::Config,
                format!("{} is not a loopback address, and the public URL is not https", options.listen),
                "put a TLS proxy in front, and give its URL with --public-url",
            ));
        }
        let unusable = |error: anyhow::Error| unusable(&options.data_dir, &error);
        let data = Folder::new(&options.data_dir).map_err(unusable)?;
        let settings = load_settings(options, &data, mode)?;
        let lock = data.claim().map_err(unusable)?;
        let db = data.open_database().map_err(unusable)?;
        let auth_db = if mode == Mode::Embedded {
            Database::in_memory(&[metapipe_auth::SCHEMA]).map_err(unusable)?
        } else {
            db.clone()
        };

        let (listener, address) = listen(options.listen).map_err(|error| {
            let message = format!("cannot listen on {}: {error}", options.listen);
            Error::new(ErrorKind::Config, message, "choose another address, or stop what is using this one")
        })?;
        let url = options.public_url.clone().map_or_else(|| format!("http://{address}").parse(), Ok)?;
        let authority = Authority::new(auth_db, settings.tokens);
        let (closing, grace) = (CancellationToken::new(), settings.api.shutdown_grace());
        let setup = Setup {
            data_dir: data.root().into(),
            db,
            url: url.clone(),
            settings: settings.api,
            worker: options.worker.clone(),
        };
        let (api, scheduler) =
            Api::start(setup, &closing).await.map_err(|error| error.downcast().unwrap_or_else(unusable))?;
        let guard = Guard::new(&url, Arc::new(authority.clone()));
        let parts = metapipe_auth::router(authority.clone(), Site::new(&url)).merge(api.router(guard));
        let listener = listener.tap_io(|connection| drop(connection.set_nodelay(true)));
        let http = axum::serve(listener, routes::complete(parts, api))
            .with_graceful_shutdown(closing.clone().cancelled_owned());
        tracing::info!("listening on {address} as {url}");
        Ok(Self {
            url,
            folder: data,
            authority,
            grace,
            closing,
            http: tokio::spawn(http.into_future()),
            scheduler,
            _lock: lock,
        })
    }

    async fn write_client_files(&self) -> anyhow::Result<()> {
        let (root, authority) = (self.folder.root(), &self.authority);
        if !authority.has_had_a_client().await? {
            let (secret, everyone) = (new_secret()?, Confinement::Prefix(IdPrefix::default()));
            authority
                .add_client(FIRST_CLIENT, everyone, &secret, delivery(&secret, &root.join(SECRET_FILE)))
                .await?;
        }
        let quoted = |url: Endpoint| toml::Value::from(url.to_string());
        let [token, revoke, storage] =
            ["oauth2/token", "oauth2/revoke", "storage"].map(|path| quoted(self.url().join(path)));
        let text = format!(
            "# `metapipe serve` writes this file at every start. Make your changes in a copy.\n\n\
             [auth]\ntoken_url = {token}\nrevocation_url = {revoke}\n\
             client_id = \"{FIRST_CLIENT}\"\nclient_secret_file = \"{SECRET_FILE}\"\n\n\
             [service]\njobs_url = {}\nstorage_url = {storage}\n",
            quoted(self.url().clone()),
        );
        Ok(write_durably(&root.join(CLIENT_FILE), text.as_bytes())?)
    }
}

fn load_settings(options: &Options, data: &Folder, mode: Mode) -> Result<Settings> {
    let given =
        options.settings.as_ref().map(|path| std::path::absolute(path).unwrap_or_else(|_| path.clone()));
    let path = given.or_else(|| Some(data.default_settings()).filter(|path| path.exists()));
    let mut settings = path.as_deref().map(Settings::load).transpose()?.unwrap_or_default();
    if mode == Mode::Embedded {
        settings.api.hurry();
    }
    Ok(settings)
}

fn listen(address: SocketAddr) -> std::io::Result<(TcpListener, SocketAddr)> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4()? } else { TcpSocket::new_v6()? };
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    let bound = socket.local_addr()?;
    Ok((socket.listen(BACKLOG)?, bound))
}

fn unusable(data_dir: &Path, error: &anyhow::Error) -> Error {
    let message = format!("cannot use the data folder {}: {error:#}", data_dir.display());
    Error::new(
        ErrorKind::Config,
        message,
        "it must be writable, and used by one server of this version or newer at a time",
    )
}
